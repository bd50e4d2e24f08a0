import re
from pathlib import Path

import pytest

from censreg.errors import InputError
from censreg.project.data import Data, Long, Rule
from censreg.project.file import load_project
from censreg.project.section import Section
from censreg.project.settings import Settings, duration
from table_files import A, project


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            A + "[[censoring]]\nlimt = 1",
            r"censoring\[1\]: unknown key 'limt'. Did you mean 'limit'",
        ),
        (A + "[[censoring]]\ncodes = [100]", "gives no limit"),
        (A + "[[censoring]]\nbelow_strongest = -1", "below_strongest"),
        (A + '[model]\nchains = "4"', "model.chains"),
        ("", "data.covariates: this key is required"),
        ("covariates = [", "not a project file"),
    ],
)
def test_faults_name_their_key(tmp_path: Path, keys: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        project(tmp_path, None, keys)


def test_overrides(tmp_path: Path) -> None:
    path = project(tmp_path, None, A + "[[censoring]]\nlimit = 1").path
    changed = load_project(path, "other.csv", ["model.draws=200", "censoring.1.side=right"])
    assert (changed.settings.model.draws, changed.settings.censoring[0].side) == (200, "right")
    assert changed.data_path == Path("other.csv")


def test_the_reference_names_every_key() -> None:
    text = (Path(__file__).parents[2] / "docs" / "project-file.md").read_text(encoding="utf-8")
    kinds = [field.annotation for field in Settings.model_fields.values()]
    sections = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)]
    assert Data in sections
    keys = {key for section in (*sections, Rule, Long) for key in section.model_fields}
    assert keys - {"long"} <= set(re.findall(r"`(\w+)`", text))


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("30s", 30),
        ("1.5 h", 5400),
        ("2w", 1_209_600),
        ("90 days", 7_776_000),
        ("0.5", 0.5),
        (1e15, 1e15),
    ],
)
def test_durations(text, seconds):
    assert duration(text) == seconds


@pytest.mark.parametrize("text", ["often", "0d", "-3d", "6M", "1:30", "nan"])
def test_what_is_no_clear_duration_is_refused(text):
    with pytest.raises(InputError, match="not a duration"):
        duration(text)


@pytest.mark.parametrize(
    "override",
    [
        "journal.url=postgresql://me:s3cret@db/lab",
        "journal.url=postgresql://me:s3cret@x/y#@db/lab",
        "journal.url=postgresql://me:12/s3cret@db/lab",
        "journal.url=postgresql://me@db/lab?password=s3cret",
        "journal.url=postgresql://me@db/lab?pass%77ord=s3cret",
        "journal.url=postgresql://me@db/lab?options=a:s3cret@x",
        "journal.url=host=db password=s3cret",
        "journal.url=mysql://me:s3cret@db/lab",
        "journal.url=['postgresql://me:s3cret@db/lab']",
        "journal=postgresql://me:s3cret@db/lab",
        "journal.url:postgresql://me:s3cret@db/lab",
    ],
)
def test_a_password_is_refused_and_not_repeated(tmp_path, override):
    with pytest.raises(InputError) as refusal:
        load_project(project(tmp_path, None, A).path, None, [override])
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    "url",
    [
        "postgres://me@db.lab:5432/rows?sslmode=require",
        "postgresql+psycopg2://me@[::1]/rows",
        "postgresql:///rows?host=/run/postgresql",
    ],
)
def test_the_usual_addresses_of_a_database_are_taken(tmp_path, url):
    changed = load_project(project(tmp_path, None, A).path, None, [f"journal.url={url}"])
    assert changed.settings.journal.url == url
