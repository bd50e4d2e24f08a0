"""What is in done/ is what was scored, and no file blocks another."""

import os
import time
from pathlib import Path

import pandas as pd
import psutil

from censreg.flows import score as flows
from censreg.flows.home.inbox import Inbox
from censreg.flows.home.journal.reading import for_training
from flow_lab import made_rows

ROWS = made_rows(20, 1000)
TEXT = ROWS.to_csv(index=False)


def labels(lab):
    return [float(entry.cells["y"]) for entry in for_training(lab.journal, True)]


def test_a_file_that_may_be_cut_waits_and_its_last_label_is_not_trained_on(lab):
    path = lab.inbox / "cut.csv"
    path.write_text(TEXT[: TEXT.rindex(".") + 1])
    result = lab.empty_inbox(age=10)
    assert (result["delayed"], result["rows"]) == (["cut.csv"], 0)
    assert "may be cut off" in result["warnings"][0] and lab.status()["delayed"] == ["cut.csv"]

    assert "looks cut short" in lab.empty_inbox()["warnings"][0]
    assert labels(lab) == ROWS["y"][:-1].tolist()
    assert "1 row" in lab.status()["alarms"][0]
    path.write_text(TEXT)
    lab.empty_inbox()
    assert labels(lab) == ROWS["y"].tolist() and lab.status()["alarms"] == []


def test_rows_that_are_added_during_or_after_the_scoring_are_scored_too(lab, monkeypatch):
    lines, score_files = TEXT.splitlines(keepends=True), flows.score_files

    with (lab.inbox / "log.csv").open("w", buffering=1) as writer:

        def score_and_be_overtaken(*given):
            result = score_files(*given)
            writer.writelines(lines[11:16])
            return result

        writer.writelines(lines[:11])
        with monkeypatch.context() as patch:
            patch.setattr(flows, "score_files", score_and_be_overtaken)
            assert lab.empty_inbox()["scored"] == {}
        assert lab.empty_inbox()["scored"] == {"log.csv": 15}
        writer.writelines(lines[16:])  # it still has the file open
        os.utime(writer.fileno(), (time.time() - 100,) * 2)
    assert (lab.inbox / "done" / "log.csv").read_text() == "".join(lines[:16])
    assert lab.empty_inbox()["scored"] == {"log.csv": 20}
    assert [path.read_text() for path in (lab.inbox / "done").iterdir()] == [TEXT]
    assert len(pd.read_csv(lab.inbox / "scored" / "log.csv")) == 20
    assert labels(lab) == ROWS["y"].tolist()


def test_long_names_and_a_file_that_cannot_be_moved_block_no_other(lab, monkeypatch):
    good, bad, replace = "a" * 251 + ".csv", "b" * 251 + ".csv", Path.replace
    for name, text in {good: TEXT, bad: "x\n1\n", "held.csv": TEXT, "z.csv": TEXT}.items():
        (lab.inbox / name).write_text(text)

    def unless_held(path, target):  # no permission would stop root
        if path == lab.inbox / "held.csv":
            raise PermissionError(13, "Permission denied", str(path))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", unless_held)
    monkeypatch.setattr(os, "access", lambda path, *_, **__: not str(path).endswith("held.csv"))
    result = lab.empty_inbox()
    assert (list(result["scored"]), list(result["set_aside"])) == ([good, "z.csv"], [bad])
    assert result["stuck"] == {"held.csv": "Permission denied"}
    assert len(list((lab.inbox / "done").iterdir())) == 2
    assert any("'held.csv'" in alarm for alarm in lab.status()["alarms"])


def test_a_bad_file_is_closed_before_it_is_moved_as_windows_requires(lab, monkeypatch):
    bad = {"a.csv": TEXT + "1,2,3,4,5,6,7,8\n" + TEXT * 99, "b.jsonl": '{"x1": 1}\n{\n' * 99}
    for name, text in (bad | {"c.xlsx": "PK\x03\x04 no workbook", "desktop.ini": "."}).items():
        (lab.inbox / name).write_text(text)
    still_open, set_aside = [], Inbox.set_aside

    def watched(inbox, path, reason):
        still_open.extend(f.path for f in psutil.Process().open_files() if f.path == str(path))
        set_aside(inbox, path, reason)

    monkeypatch.setattr(Inbox, "set_aside", watched)
    assert (lab.empty_inbox()["set_aside"].keys(), still_open) == ({*bad, "c.xlsx"}, [])
