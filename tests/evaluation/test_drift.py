import numpy as np
import pytest

from censreg.evaluation.drift import measure
from evaluation_rows import QUICK, dataset, run_trial

OLD = np.arange(600) < 400


@pytest.fixture(scope="module")
def drift_of():
    champion, trial = run_trial(dataset(600, id="id")[OLD], QUICK, None, warm=False)

    def measured(change=None, seed=0, scored=200):
        data = dataset(600, change, seed, id="id")
        return measure(champion.model, data, champion.rows.find(data), trial.log_score, scored)

    return measured


def shifted(column, by):
    def change(frame):
        frame.loc[~OLD, column] += by

    return change


def test_rows_like_the_training_rows_raise_no_alarm(drift_of):
    for seed in range(20):
        found = drift_of(seed=seed)
        assert (found.new_labelled, found.alarms, found.silent_columns) == (200, [], [])


def test_a_silent_column_is_named(drift_of):
    found = drift_of(shifted("b", -99))
    alarm = (
        "1 column went silent: 'b'. If the source is gone, and not just below its limit, add "
        'silent = "missing" under [columns].'
    )
    assert found.silent_columns == ["b"]
    assert [text for text in found.alarms if "went silent" in text] == [alarm]


def test_a_gap_that_recurs_is_not_a_silence(drift_of):
    def same_walk_each_time(frame):
        frame.loc[(frame.index % 200 >= 100) | frame.index.isin(range(490, 500)), "b"] = -9

    assert drift_of(same_walk_each_time).silent_columns == []


def test_a_change_in_censoring_is_not_a_silence(drift_of):
    found = drift_of(shifted("a", -1))
    assert list(found.shifted_columns) == ["a"] and found.silent_columns == []


def test_a_fall_in_the_log_score_raises_an_alarm(drift_of):
    [alarm] = drift_of(shifted("y", 2)).alarms
    assert "log score on 200 newly labelled rows" in alarm


def test_more_scored_rows_than_training_rows_raise_an_alarm(drift_of):
    assert drift_of(scored=400).alarms == []
    assert "approximate strategy" in drift_of(scored=401).alarms[0]
