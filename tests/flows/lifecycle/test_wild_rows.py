import numpy as np
import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.flows.home.journal.reading import QUARANTINED, latest_first
from censreg.flows.lifecycle import promotion
from nightly_rows import FAULTS, RESIDUAL_SD, reported, true_rows

pytestmark = [
    pytest.mark.nights,
    pytest.mark.filterwarnings("ignore::censreg.errors.CensregWarning"),
]

CLEAN, TEST = (reported(true_rows(120, 30, seed=seed)) for seed in (2, 3))


def errors(lab, rows=TEST):
    return lab.score(rows, journal=False)["mean"] - rows["y"]


def quarantined(lab):
    return {entry.id for entry in latest_first(lab.journal, QUARANTINED)}


def shifted(count, day=30):
    return reported(true_rows(count, day, shift=10 * RESIDUAL_SD))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_quarantined_with_an_alarm_and_the_rest_is_learnt(dated, fault):
    make, word = FAULTS[fault]
    before, wild = errors(dated).pow(2).mean(), make(30)
    dated.score(pd.concat([CLEAN, wild]))
    result = dated.retrain()
    expected = set(wild["id"][1 if word == "stuck" else 0 :])
    assert quarantined(dated) == expected and result["quarantined"] == len(expected)
    assert result["promoted"] and result["labelled"] == 720 + len(wild) - len(expected)
    assert errors(dated).pow(2).mean() < 1.02**2 * before
    alarms = dated.status()["alarms"]
    assert alarms and all("quarantine" in text for text in alarms) and word in alarms[0]


def test_the_alarm_comes_before_the_retraining_and_lasts_until_a_later_version(dated):
    dated.score(CLEAN.assign(y=[-9999, *CLEAN["y"][1:]]))
    [alarm] = dated.status()["alarms"]
    assert "1 row will be held out" in alarm
    assert "quarantine" in " ".join(dated.retrain()["warnings"])
    assert dated.retrain()["skipped"] and len(dated.status()["alarms"]) == 1
    dated.score(reported(true_rows(20, 31)), "next.csv")
    assert dated.retrain()["labelled"] == 739
    state = dated.status()
    assert state["alarms"] == [] and "1 row held out" in state["warnings"][-1]

    dated.invoke("label", dated.write("labels.csv", CLEAN[["id", "y"]][:1]))
    assert quarantined(dated) == set() and dated.retrain()["labelled"] == 740


def test_a_learnt_label_that_is_corrected_to_a_wild_one_is_quarantined(dated):
    dated.score(CLEAN)
    assert dated.retrain()["promoted"]
    row = CLEAN.nsmallest(1, "y")  # so that only the champion can tell
    dated.invoke("label", dated.write("labels.csv", row[["id"]].assign(y=row["y"] + 12)))
    assert dated.retrain()["quarantined"] == 1


def test_a_readmitted_row_stays_in_and_the_gate_refuses_what_it_ruins(dated):
    dated.score(pd.concat([CLEAN, FAULTS["one row in the wrong units"][0](31)]))
    assert dated.retrain()["champion"] == 2
    dated.invoke("journal", "--excluded", "--readmit")
    result = dated.retrain()
    assert (result["labelled"], result["champion"]) == (721, 2) and "its twin" in result["reason"]


def test_a_stuck_sender_alone_leaves_one_alarm_that_no_retraining_could_end(dated):
    dated.score(FAULTS["a stuck sender"][0](30))
    [alarm] = dated.status()["alarms"]
    assert "stuck sender" in alarm


def test_a_large_shift_is_learnt_in_one_retraining(dated):
    dated.score(shifted(1500))
    result = dated.retrain()
    assert (result["promoted"], result["labelled"], result["quarantined"]) == (True, 2100, 0)
    assert all("real change" in " ".join(each["warnings"]) for each in (result, dated.status()))
    assert -errors(dated, shifted(100, 31)).mean() < 1.05 * 10 * RESIDUAL_SD * 600 / 2100


def test_a_shift_in_one_batch_is_held_until_later_labels_agree(dated):
    dated.score(shifted(120), "monday.csv")
    assert "'file monday.csv'" in dated.retrain()["reason"] and dated.history()[-1] == ("held", 2)
    assert dated.retrain()["skipped"] and "have moved by +4.8" in dated.status()["alarms"][0]
    dated.score(shifted(40, 31), "tuesday.csv")
    assert dated.retrain()["promoted"] and dated.status()["alarms"] == []


def test_a_shift_that_passes_is_quarantined(dated):
    dated.score(shifted(120))
    assert dated.retrain()["champion"] == 1
    dated.score(reported(true_rows(40, 31)))
    assert dated.retrain()["promoted"] and quarantined(dated) == set(shifted(120)["id"])


def test_a_shift_that_comes_a_few_rows_at_a_time_leaves_quarantine(dated):
    dated.score(shifted(20))
    assert dated.retrain()["quarantined"] == 20
    dated.score(shifted(20, 31))
    assert dated.retrain()["promoted"] and quarantined(dated) == set()


def test_a_shift_in_labels_that_come_late_is_learnt(dated):
    dated.score(pd.concat([shifted(700).drop(columns="y"), CLEAN[-1:]]))
    assert dated.retrain()["promoted"]
    dated.invoke("label", dated.write("labels.csv", shifted(700)[["id", "y"]]))
    result = dated.retrain()
    assert result["promoted"] and result["quarantined"] == 0


def test_a_leap_in_the_dates_is_held_until_someone_decides(dated):
    for day in (400, 401):
        dated.score(reported(true_rows(60, day)))
        assert "leaps ahead" in dated.retrain()["reason"] and dated.champion == 1
    promotion.promote(dated.store, 3)
    assert dated.status()["alarms"] == []
    dated.score(CLEAN)
    assert "lie before training.window" in dated.status()["alarms"][-1]


def test_exact_scores_leave_out_wild_rows_too(dated):
    dated.score(CLEAN.assign(y=-9999)[:1])
    assert np.abs(dated.score(TEST, exact=True)["mean"] - TEST["y"]).mean() < 0.5


def test_wild_rows_in_the_files_are_named_even_by_an_error(dated):
    dated.write("rows/more.csv", pd.concat([CLEAN, FAULTS["a row dated 2124"][0](30)]))
    with pytest.raises(InputError, match=r"more.csv row 121 \('time' is '2124"):
        dated.retrain()
    dated.write("rows/more.csv", pd.concat([CLEAN, FAULTS["one row in the wrong units"][0](31)]))
    result = dated.retrain()
    assert "more.csv row 121" in " ".join(result["warnings"]) and not result["promoted"]
    assert "more.csv row 121" in " ".join(dated.status()["warnings"])
