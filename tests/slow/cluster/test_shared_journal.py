"""The journal, its locks and its notes in PostgreSQL."""

import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import psycopg
import pytest

from censreg.errors import InputError
from censreg.flows.home.faults import JournalError, Unreachable
from censreg.flows.home.journal import exclusion, moving
from censreg.flows.home.journal.listing import Choice
from censreg.flows.home.journal.retention import prune_journal
from censreg.flows.lifecycle import announcements, attempts
from censreg.flows.tracking.decisions import Decision
from censreg.project.settings import Retention
from flow_lab import Lab, eventually, made_rows
from journal_bench import URL_VARIABLE, Bench, fitted_project

FLOWS = Path(__file__).parents[2] / "flows"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return fitted_project(tmp_path_factory.mktemp("fit") / "lab")


@pytest.fixture
def machine(fitted, postgres, tmp_path):
    """Gives a bench in the home of that name. A project's name needs no care for PostgreSQL."""

    def in_home(name, url=postgres.url):
        own = {"name": f"Blå {tmp_path.name}", "journal": {"url": url}}
        project = replace(fitted[0], settings=fitted[0].settings.changed(**own))
        (tmp_path / name).mkdir(exist_ok=True)
        return Bench(tmp_path / name, project, fitted[1])

    return in_home


def run_sql(postgres, bench, statement):
    with closing(psycopg.connect(postgres.url, autocommit=True)) as database:
        database.execute(statement.format(bench.desk.workspace.shared.name))


def test_the_journal_s_own_tests_pass_on_it(postgres):
    names = ("amendment", "any_sequence", "identity")
    files = [FLOWS / f"home/journal/test_{name}.py" for name in names]
    words = [Path(sys.executable).with_name("pytest"), *files, FLOWS / "services/test_batches.py"]
    assert not subprocess.run(words, env=os.environ | {URL_VARIABLE: postgres.url}).returncode
    with closing(psycopg.connect(postgres.url)) as database:
        made = database.execute("SELECT count(*) FROM pg_tables WHERE tablename = 'receipts'")
        assert made.fetchone()[0] > 20


def test_retention_prunes_it_and_that_is_no_loss(machine):
    (one := machine("one")).score(made_rows(5, 1000, labelled=False))
    one.score(made_rows(3, 2000))
    prune_journal(one.journal, Retention(unlabelled_days=1e-9))
    assert len(machine("other").rows()) == 3


@pytest.mark.parametrize("fixture", ["journal-1.db", "journal-2.db"])
def test_a_journal_moves_whole(machine, fixture):
    local = machine("one", None)
    shutil.copyfile(FLOWS / "fixtures" / fixture, local.journal.path)
    local.score(made_rows(2500, 5000).drop(columns="id"), "ö.csv")
    exclusion.exclude(local.journal, Choice(numbers=[1]).conditions(), "why")
    local.desk.workspace.write_note("pause", {"is_on": True})
    before, count, shared = local.stored(), len(local.rows()), machine("one")
    assert not machine("other").rows()  # a look from elsewhere must not stand in the way
    with pytest.raises(JournalError, match="--move"):
        shared.rows()

    assert moving.move(shared.desk.workspace) == count
    other = machine("other")
    assert other.stored() == before
    assert other.desk.workspace.note("pause") == {"is_on": True}
    other.score(made_rows(2500, 5000).drop(columns="id"), "ö.csv")
    assert len(shared.rows()) == count
    with pytest.raises(JournalError, match="was moved to PostgreSQL"):
        local.score(made_rows(1, 9000))


@pytest.mark.parametrize("step", ["_copy", "_rows", "witness.write"])
def test_a_move_that_was_cut_short_is_finished_by_the_next(machine, monkeypatch, step):
    (local := machine("one", None)).score(made_rows(5, 1000))
    before, shared = local.stored(), machine("one")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(f"{moving.__name__}.{step}", lambda *_: sys.exit())
        moving.move(shared.desk.workspace)
    for bench in (local, shared):
        with pytest.raises(JournalError):
            bench.score(made_rows(1, 2000))
    assert moving.move(shared.desk.workspace) == 5 and shared.stored() == before


def test_a_move_onto_other_rows_is_refused_and_changes_neither(machine):
    (local := machine("one", None)).score(made_rows(5, 1000))
    (other := machine("other")).score(made_rows(3, 2000))
    with pytest.raises(InputError, match="cannot be merged"):
        moving.move(machine("one").desk.workspace)
    assert (len(local.rows()), len(other.rows())) == (5, 3)


LOSSES = {
    "is gone": "DROP SCHEMA {} CASCADE",
    "2 records deleted": "DELETE FROM {}.receipts WHERE number < 3",
    "older copy": """DELETE FROM {0}.receipts WHERE number > 2;
        DELETE FROM {0}.rows WHERE number > 2; UPDATE {0}.head SET last_number = 2, records = 4""",
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_stops_every_machine_until_one_accepts_it(machine, postgres, loss):
    machine("one").score(made_rows(5, 1000))
    machine("other").score(made_rows(3, 2000))
    run_sql(postgres, machine("one"), LOSSES[loss])
    for name in ("one", "other"):
        with pytest.raises(JournalError, match=loss):
            machine(name).score(made_rows(1, 3000))
    assert machine("one").journal.accept_loss()
    for first, name in enumerate(["other", "one", "new"], 3000):
        machine(name).score(made_rows(1, first))
        assert machine(name).rows(ids=[f"r{first}"])[0]["journal_row"] > 8


def test_a_lock_holds_across_machines_and_through_a_restart(machine, postgres):
    one, other = (machine(name).desk.workspace for name in ("one", "other"))
    entered = threading.Event()

    def enter():
        with other.lock("train"):
            entered.set()

    with one.lock("train"), attempts.noted(one):
        assert other.is_locked("train") and not other.is_locked("gate")
        one.confirm("train")
        postgres.restart()
        assert attempts.latest(other)["state"] == "running"
        with pytest.raises(Unreachable, match="nothing was decided"):
            one.confirm("train")
        threading.Thread(target=enter, daemon=True).start()
        assert not entered.wait(2)
    eventually(entered.is_set)


class Watchers:
    """Machines that look in turn, and all that a server would get from them."""

    def __init__(self, machine):
        self.machine, self.events = machine, {}

    def find(self, *names, **alarms):
        """The events that are new."""
        before = len(self.events)
        for workspace in (self.machine(name).desk.workspace for name in names):
            announcements.of_decisions(workspace, [Decision("held", 1, None, None, "")])
            announcements.of_alarms(workspace, alarms)
            self.events |= {e["id"]: e for e in announcements.latest(workspace)["unsent"]}
        news = [*self.events.values()][before:]
        return [(e["event"].rpartition(".")[2], e["payload"].get("alarm")) for e in news]


def test_an_outage_is_one_alarm_however_many_machines_see_it(machine, postgres):
    team = Watchers(machine)
    told = team.find("one", "other", "one", quarantine=["A row."])
    assert told == [("held", None), ("started", "quarantine")]
    postgres.crash()
    try:
        assert team.find("one", "other", "new", journal=["Down."]) == [("started", "journal")]
    finally:
        postgres.start()
    assert team.find("new", "one", "other", quarantine=["A row."]) == [("ended", "journal")]


def test_an_alarm_of_a_machine_that_was_cut_off_ends_whatever_happened_since(machine, postgres):
    (team := Watchers(machine)).find("laptop")
    postgres.crash()
    try:
        assert team.find("laptop", journal=["Down."]) == [("started", "journal")]
    finally:
        postgres.start()
    team.find("one", quarantine=["A row."]), team.find("one")
    assert team.find("laptop") == [("ended", "journal")]


def test_an_alarm_that_one_machine_sees_does_not_flap(machine, monkeypatch):
    (team := Watchers(machine)).find("one")
    assert team.find("one", bad_files=["A file."]) == [("started", "bad_files")]
    assert team.find("other") == team.find("one", bad_files=["A file."]) == []
    monkeypatch.setattr(announcements, "_OWNED_SECONDS", 0)  # as when that machine is gone
    assert team.find("other") == [("ended", "bad_files")]


def test_an_endpoint_lets_go_of_its_home_s_champion_once_the_team_has_its_own(machine, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    bench = machine("one")
    bench.desk.served = bench.served
    bench.desk.refresh()
    assert bench.desk.served
    bench.desk.workspace.write_note("mlflow", {"is_shared": True})
    bench.desk.refresh()
    assert bench.desk.served is None


def test_a_wrong_password_gets_its_cure_and_is_not_repeated(postgres, tmp_path):
    words = ["journal", "project.toml", "--json", "--set", f"journal.url={postgres.url}"]
    ended = Lab.create(tmp_path).run(*words, env=os.environ | {"PGPASSWORD": "not-this-one"})
    assert ended.returncode == 1 and "not-this-one" not in ended.stdout + ended.stderr
    assert "password authentication failed" in (error := json.loads(ended.stdout)["error"])
    assert "PGPASSWORD" in error
