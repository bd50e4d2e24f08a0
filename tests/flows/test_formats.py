import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from censreg.flows import training_rows
from censreg.flows.home import Home
from censreg.flows.journal import Journal, JournalError
from flow_lab import made_rows

from censreg.errors import CensregError, InputError
from censreg.tables.project import load_project

VERSION_1 = Path(__file__).parent / "fixtures" / "journal-1.db"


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


@pytest.mark.parametrize("name", ["what?", "a%41"])
def test_a_home_that_a_database_address_would_misread_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Set --home"):
        Home.at(tmp_path / name)


def test_a_damaged_mlflow_database_is_named_and_the_champion_still_scores(lab):
    lab.home.mlflow_database.write_bytes(b"not a database" * 100)
    with pytest.raises(CensregError, match=r"mlflow\.db.*restore"):
        lab.status()
    assert len(lab.score(made_rows(3, 1000))) == 3
