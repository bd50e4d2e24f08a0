"""Journals of every format open whole. The fixtures must never be rewritten."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from censreg.flows.home.journal import JournalError
from censreg.flows.home.journal.reading import for_training
from flow_lab import made_rows

FIXTURES = Path(__file__).parents[2] / "fixtures"
VERSION_1 = FIXTURES / "journal-1.db"


@pytest.fixture
def journal(bench):
    shutil.copyfile(VERSION_1, bench.journal.path)
    return bench.journal


def run(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def test_a_version_1_journal_opens_whole(bench, journal):
    rows, expected = bench.learnt(), made_rows(3, 1000)
    assert list(rows.ids) == ["r1000", "r1001", "r1002", ""]
    assert list(rows.labelled) == [True, False, False, False]
    assert rows.y.lower[0] == expected["y"][0]
    assert list(rows.X.upper[:3, 0]) == [float(x.lstrip("<")) for x in expected["x1"]]
    assert for_training(journal, False)[-1].cells == {"x1": 0.5, "x2": "<-0.85", "x3": None}


def test_migration_keeps_every_field_and_a_copy(journal):
    run(journal.path, "UPDATE rows SET replaced_by = 'key' WHERE key = 'id r1002'")
    before = run(journal.path, "SELECT * FROM rows")
    fields = "number, source, {}, version, labelled, decimal, cells, answer"
    old = run(journal.path, f"SELECT {fields.format('scored_at')} FROM rows ORDER BY number")
    assert journal.last_number() == old[-1][0]
    assert run(journal.path, f"SELECT {fields.format('time')} FROM receipts") == old
    assert [entry.id for entry in for_training(journal, False)] == ["r1001", None]
    [copy] = journal.path.parent.glob("journal-1.*.db")
    assert run(copy, "SELECT * FROM rows") == before


def test_a_file_that_version_1_recorded_is_not_recorded_again(bench, journal):
    [(cells,)] = run(journal.path, "SELECT cells FROM rows WHERE key NOT LIKE 'id %'")
    keys = "source = 'file a.csv', key = 'file a.csv row 1 digest'"
    run(journal.path, f"UPDATE rows SET {keys} WHERE key NOT LIKE 'id %'")
    assert json.loads(cells) == {"x1": 0.5, "x2": "<-0.85", "x3": None}
    bench.score("x1,x2,x3,y\n0.5,<-0.85,,2\n", "a.csv")
    assert list(bench.learnt().labelled) == [True, False, False, True]


def test_a_version_2_journal_opens_whole(bench):
    shutil.copyfile(FIXTURES / "journal-2.db", bench.journal.path)
    rows = bench.learnt()
    assert (list(rows.ids), list(rows.y.upper)) == (["a", "c", ""], [2.5, float("inf"), 4])
    events = [(line["journal_row"], line["journal_event"]) for line in bench.rows(history=True)]
    assert [event for _, event in events] == [
        "row", "label", "correction", "row", "exclusion", "row", "row",
    ]  # fmt: skip
    assert bench.rows(excluded=True)[0]["journal_excluded"] == "The probe was dry."


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 3", "format version 3.*Upgrade"),
        ("UPDATE rows SET cells = '{'", "damaged.*Restore"),
    ],
)
def test_a_newer_or_altered_journal_gets_a_clear_error(journal, change, message):
    run(journal.path, change)
    with pytest.raises(JournalError, match=message):
        for_training(journal, False)


@pytest.mark.parametrize("kept", [slice(200, None), slice(5000)])
def test_a_damaged_journal_gets_a_clear_error(journal, kept):
    journal.path.write_bytes(VERSION_1.read_bytes()[kept])
    with pytest.raises(JournalError, match=r"journal\.db is damaged"):
        for_training(journal, False)
