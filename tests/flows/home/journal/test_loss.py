"""A journal that has lost rows is refused until it is put back, or the loss is accepted."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from censreg.flows.home.journal import Journal, JournalError
from censreg.flows.home.workspace import Workspace
from flow_lab import made_rows
from journal_bench import Bench


def run(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def replace_with_another(bench):
    other = Bench(bench.folder / "other", bench.project, bench.served)
    other.score(made_rows(50, 5000))
    other.journal.path.replace(bench.journal.path)


LOSSES = {
    "is gone": lambda bench: bench.journal.path.unlink(),
    "is gone, so": lambda bench: shutil.rmtree(bench.journal.path.parent),
    "emptied": lambda bench: bench.journal.path.write_bytes(b""),
    "emptied, so": lambda bench: run(bench.journal.path, "DELETE FROM head"),
    "2 records deleted": lambda bench: run(
        bench.journal.path, "DELETE FROM receipts WHERE number < 3"
    ),
    "older copy, without the last 3": lambda bench: shutil.copy(
        bench.folder / "older", bench.journal.path
    ),
    "replaced by another": replace_with_another,
}


@pytest.mark.parametrize("loss", LOSSES)
def test_each_loss_is_refused_until_it_is_accepted(bench, loss):
    bench.score(made_rows(5, 1000))
    shutil.copy(bench.journal.path, bench.folder / "older")
    bench.score(made_rows(3, 2000))
    assert not bench.journal.accept_loss()
    LOSSES[loss](bench)
    bench = Bench(bench.folder, bench.project, bench.served)
    for attempt in (bench.learnt, lambda: bench.score(made_rows(1, 3000))):
        with pytest.raises(JournalError, match=rf"journal\.db .*{loss}.*--accept-loss"):
            attempt()
    assert bench.journal.accept_loss()
    bench.score(made_rows(5, 1000))
    assert len(bench.rows(sources=["today.csv"], ids=["r1000", "r1004"])) == 2
    bench.score(made_rows(1, 3000))
    assert bench.rows(ids=["r3000"])[0]["journal_row"] > 8


def test_a_journal_that_is_moved_while_in_use_takes_all_its_rows_along(bench):
    rows = made_rows(4, 1000).to_dict("records")
    bench.post(rows[:3])
    elsewhere = Journal(Workspace(bench.desk.home, "elsewhere"))
    bench.journal.path.replace(elsewhere.path)
    with pytest.raises(JournalError, match="is gone"):
        bench.post(rows[3:])
    assert elsewhere.last_number() == 3 and "is gone" in bench.desk.journal_fault()
    elsewhere.path.replace(bench.journal.path)
    bench.post(rows[3:])
    assert len(bench.learnt()) == 4 and bench.desk.journal_fault() is None


def test_looking_at_a_new_journal_creates_none(bench):
    assert bench.rows() == [] and not len(bench.learnt()) and bench.journal.is_new
