import json

import numpy as np
import pandas as pd
import pytest

from censreg.errors import InputError
from flow_lab import made_rows


def result_of(lab, *words):
    return json.loads(lab.invoke(*words, "--json").stdout)


def test_rows_are_labelled_listed_excluded_readmitted_and_exported(lab):
    rows, out = made_rows(6, 1000), lab.folder / "out.csv"
    served = lab.score(rows[:4].drop(columns="y"), "monday.csv")
    lab.score(rows[4:], "tuesday.csv")
    labels = lab.write("labels.csv", pd.DataFrame({"id": ["r1000", "r1005", "r9"], "y": 7}))
    said = lab.invoke("label", labels)
    assert "1 newly labelled, 1 corrected" in said.stdout and "'r9'" in said.stderr
    assert "6 rows: 3 labelled" in (listed := lab.invoke("journal").stdout) and "r1005" in listed

    for choice, count in [
        (["--source", "monday.csv"], 4), (["--id", "r1001", "--id", "r1005"], 2),
        (["--since", "1h"], 6), (["--before", "2020-01-01"], 0), (["--row", "5"], 1),
    ]:  # fmt: skip
        assert result_of(lab, "journal", *choice)["rows"] == count
    lab.invoke("journal", "--source", "tuesday.csv", "--exclude", "Wrong units.")
    lab.invoke("journal", "--id", "r1001", "--exclude", "=Dry probe")
    assert lab.journal_counts() == (1, 2)
    assert result_of(lab, "journal", "--reason", "units", "--readmit")["readmitted"] == 2
    assert lab.journal_counts() == (3, 2)

    lab.invoke("journal", "--out", out)
    exported = pd.read_csv(out)
    assert exported["y"].tolist() == pytest.approx([7, *[np.nan] * 3, rows["y"][4], 7], nan_ok=True)
    assert exported["served_mean"][:4].equals(served["mean"])
    assert exported["journal_excluded"].dropna().tolist() == ["'=Dry probe"]


def test_what_could_be_a_slip_changes_nothing(lab):
    lab.score(made_rows(2, 1000, labelled=False))
    (cut := lab.folder / "labels.csv").write_text("id,y\nr1000,0.5121\nr1001,-1.")
    for words, message in [
        (["journal", "--exclude", "All."], "Choose the rows"),
        (["journal", "--id", "r1000", "--exclude", "--json"], "a reason"),
        (["journal", "--id", "r9", "--exclude", "Who?"], "No row"),
        (["journal", "--since", "1/2/26"], "not a time"),
        (["label", cut], "row 2, column 'y'.*cut short"),
    ]:
        with pytest.raises(InputError, match=message):
            lab.invoke(*words)
    assert lab.journal_counts() == (0, 2)


def test_a_lost_journal_raises_an_alarm_and_stops_training_until_that_is_accepted(lab):
    lab.score(made_rows(2, 1000))
    lab.journal.path.unlink()
    assert "journal.db is gone" in lab.status()["alarms"][0]
    for attempt in (lab.train, lab.retrain):
        with pytest.raises(Exception, match="is gone"):
            attempt()
    assert "goes on without" in lab.invoke("journal", "--accept-loss").stdout
    assert lab.retrain()["skipped"] and lab.status()["alarms"] == []


def test_status_scores_the_answers_that_were_served(lab):
    rows = made_rows(60, 1000)
    answers = [lab.score(rows[:40], journal=False)]
    lab.score(rows[:40].drop(columns="y"))
    lab.train("data.covariates=['x1']", promote=False)
    lab.invoke("promote", "2")
    answers.insert(0, lab.score(rows[40:]))
    lab.score(rows[:40], "labels.csv")  # version 2 answers them too, but too late
    served = lab.status()["served"]
    assert [(each["version"], each["rows"]) for each in served] == [(2, 20), (1, 40)]
    for each, answer, y in zip(served, answers, (rows["y"][40:], rows["y"][:40]), strict=True):
        y = y.to_numpy()
        assert each["log_score"] == pytest.approx(answer["log_score"].mean())
        assert each["rmse"] == pytest.approx(np.sqrt(((answer["mean"] - y) ** 2).mean()))
        assert each["coverage_90"] == ((answer["q05"] <= y) & (y <= answer["q95"])).mean()
    assert "version 1" in lab.invoke("status").stdout
