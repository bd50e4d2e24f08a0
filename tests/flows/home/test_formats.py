import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import alembic.command
import numpy as np
import pandas as pd
import pytest
from mlflow.store.db.utils import _get_alembic_config

from censreg.errors import CensregError, InputError
from censreg.flows.home.folder import Home
from censreg.flows.home.journal import Journal, JournalError
from censreg.flows.lifecycle import promotion, training_rows
from censreg.project.file import load_project
from flow_lab import Lab, made_rows

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "journal-1.db"


@pytest.fixture
def journal(new_lab):
    with Journal(new_lab.home, "lab") as opened:
        shutil.copyfile(VERSION_1, opened.path)
        yield opened


def test_a_version_1_journal_opens_whole(new_lab, journal):
    rows = training_rows.with_journal(load_project(new_lab.project), journal, None)
    expected = made_rows(3, 1000)
    assert list(rows.ids[200:]) == ["r1000", "r1001", "r1002", ""]
    assert list(rows.labelled[200:]) == [True, False, False, False]
    assert rows.y.lower[200] == expected["y"][0]
    assert list(rows.X.upper[200:203, 0]) == [float(x.lstrip("<")) for x in expected["x1"]]
    assert journal.entries(False)[-1].cells == {"x1": 0.5, "x2": "<-0.85", "x3": None}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "format version 2.*Upgrade"),
        ("UPDATE rows SET cells = '{'", "damaged.*Restore"),
    ],
)
def test_a_newer_or_altered_journal_gets_a_clear_error(journal, change, message):
    with closing(sqlite3.connect(journal.path)) as database, database:
        database.execute(change)
    with pytest.raises(JournalError, match=message):
        journal.entries(False)


@pytest.mark.parametrize("kept", [slice(200, None), slice(5000)])
def test_a_damaged_journal_gets_a_clear_error(journal, kept):
    journal.path.write_bytes(VERSION_1.read_bytes()[kept])
    with pytest.raises(JournalError, match=r"journal\.db is damaged"):
        journal.entries(False)


@pytest.mark.parametrize(
    ("marker", "message"), [('{"format_version": 2}', "Upgrade"), ('{"for', "damaged")]
)
def test_a_newer_or_damaged_home_gets_a_clear_error(tmp_path, marker, message):
    (tmp_path / "home.json").write_text(marker)
    with pytest.raises(InputError, match=message):
        Home.at(tmp_path)


@pytest.fixture
def old_lab(prefect_home, tmp_path):
    """A project whose home was written by format 1, elsewhere. The file must never be rewritten."""
    with tarfile.open(VERSION_1.with_name("home-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return Lab(tmp_path / "lab")


def test_a_version_1_home_opens_whole_and_carries_on(old_lab):
    assert old_lab.history() == [("promoted", 1), ("promoted", 2)]
    assert old_lab.journal_counts() == (4, 10)
    recorded = pd.read_csv(old_lab.folder / "scores.csv")
    scores = old_lab.score(pd.read_csv(old_lab.folder / "new.csv"), journal=False)
    assert (np.abs(scores["mean"] - recorded["mean"]) < 0.2 * recorded["sd"]).all()
    assert scores["sd"].tolist() == pytest.approx(recorded["sd"], rel=0.15)
    retrained = old_lab.retrain()
    assert (retrained["version"], retrained["labelled"], retrained["unlabelled"]) == (3, 204, 10)
    assert abs(retrained["metrics"]["gain_over_champion"]) < 0.1
    promotion.rollback(old_lab.store)
    assert old_lab.champion == 2


def test_a_database_of_an_older_mlflow_is_upgraded(old_lab):
    uri = f"sqlite:///{old_lab.home.mlflow_database}"
    alembic.command.downgrade(_get_alembic_config(uri), "-1")
    (old_lab.home.path / "location.json").write_text('{"mlflow": "3.0.0"}')
    assert old_lab.champion == 2


@pytest.mark.parametrize("name", ["what?", "a%41"])
def test_a_home_that_a_database_address_would_misread_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Set --home"):
        Home.at(tmp_path / name)


def test_a_damaged_mlflow_database_is_named_and_the_champion_still_scores(lab):
    lab.home.mlflow_database.write_bytes(b"not a database" * 100)
    with pytest.raises(CensregError, match=r"mlflow\.db.*restore"):
        lab.status()
    assert len(lab.score(made_rows(3, 1000))) == 3
