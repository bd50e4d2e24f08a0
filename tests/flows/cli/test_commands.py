import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.flows.runtime.text import printable
from censreg.flows.services import supervisor
from censreg.project.file import load_project
from flow_lab import made_rows


def test_each_command_speaks_to_a_person_or_in_one_json_object(lab):
    new, out = str(lab.write("new.csv", made_rows(4, 1000))), str(lab.folder / "out.csv")
    assert "Version 2 was not promoted" in lab.invoke("train", "--no-promote").stdout
    for words, text, figures in [
        (["retrain"], "Skipped", {"skipped": True, "labelled": 200, "unlabelled": 0}),
        (["score", new, "--out", out], "Scored 4 rows", {"rows": 4, "version": 1}),
        (["inbox"], "Scored 0 files", {"rows": 0}),
        (["summary"], "95% interval", {"version": 1}),
        (["status", "--check"], "No alarms", {"champion": 1}),
        (["promote", "2"], "promoted by hand", {"champion": 2}),
        (["resume"], "not on hold", {"champion": 2}),
    ]:
        assert text in lab.invoke(*words).stdout
        assert json.loads(lab.invoke(*words, "--json").stdout).items() >= figures.items()
    assert "Rolled back to version 1" in lab.invoke("rollback", "--reason", "Too wide.").stdout
    assert "Too wide." in lab.invoke("history").stdout
    assert json.loads(lab.invoke("history", "--json").stdout)["decisions"][-1]["champion"] == 1


def test_status_check_exits_1_on_an_alarm(lab):
    unknown = ("--set", "name=other")
    assert [lab.invoke("status", *unknown, *more).exit_code for more in ([], ["--check"])] == [
        0,
        1,
    ]


def test_up_warns_of_a_project_without_a_schedule(new_lab, monkeypatch):
    monkeypatch.setattr(supervisor, "up", lambda *given: given[-1]({"projects": {}}))
    assert "'lab' will not be retrained" in new_lab.invoke("up").stderr
    assert not new_lab.invoke("up", "--set", "schedule.every=1d").stderr


def test_bad_input_exits_2_with_one_message(lab):
    (lab.folder / "rows" / "first.csv").write_text("")
    ended = lab.run("train", "project.toml", "--json")
    assert ended.returncode == 2 and "first.csv" in json.loads(ended.stdout)["error"]
    assert ended.stderr.startswith("Error: ") and ended.stderr.count("\n") == 1


def test_help_has_examples_and_loads_nothing_heavy():
    script = """
import sys
from censreg.flows.cli import app
from typer.main import get_command
from typer.testing import CliRunner
for name in get_command(app).commands:
    assert "Example" in CliRunner().invoke(app, [name, "--help"]).stdout, name
print({"numpy", "pandas", "numba", "prefect", "mlflow"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-P", "-c", script], text=True) == "set()\n"


def test_text_cannot_command_the_terminal():
    assert printable("a\x1b[2Jö\n") == "a\\x1b[2Jö\n"


@pytest.mark.parametrize(
    "override",
    [
        "cron='0 0 2 * * *'",
        "cron='0 2 30 2 *'",
        "cron='0 2 LW * *'",
        "every='often'",
        "every='0.1s'",
    ],
)
def test_an_unusable_schedule_is_refused(new_lab, override):
    if not override.startswith(("cron='0 2 30", "cron='0 2 LW")):  # only Prefect can read those
        with pytest.raises(InputError, match="schedule"):
            load_project(new_lab.project, None, [f"schedule.{override}"])
    for command in ("validate", "status", "up"):
        with pytest.raises(InputError, match="schedule"):
            new_lab.invoke(command, "--set", f"schedule.{override}")


@pytest.mark.parametrize("command", ["validate", "score"])
def test_with_no_server_small_commands_load_neither_prefect_nor_mlflow(lab, command):
    script = """
import sys
from censreg.flows.cli import main
try:
    main()
finally:
    print({"prefect", "mlflow"} & set(sys.modules))
"""
    expected = lab.score(made_rows(4, 1000), journal=False)
    lab.status()  # the home was copied
    words = [command, "project.toml", *["new.csv", "--out", "out.csv"] * (command == "score")]
    environment = {k: v for k, v in os.environ.items() if k != "PREFECT_API_URL"}
    ended = subprocess.run(
        [sys.executable, "-P", "-c", script, *words],
        cwd=lab.folder, env=environment, capture_output=True, text=True,
    )  # fmt: skip
    assert (ended.returncode, ended.stderr, ended.stdout[-6:]) == (0, "", "set()\n")
    if command == "score":
        assert pd.read_csv(lab.folder / "out.csv").equals(expected)
        assert lab.journal_counts() == (4, 0)
