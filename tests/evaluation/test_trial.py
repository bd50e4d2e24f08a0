import numpy as np
import pytest

from censreg.evaluation.contenders import incomparable
from evaluation_rows import QUICK, dataset, run_trial


@pytest.fixture(scope="module")
def first():
    return run_trial(dataset(300, id="id"), QUICK, None, warm=False)


def test_the_model_sees_all_rows_and_its_twin_none_of_the_holdout(first):
    contender, trial = first
    assert contender.model.record.labelled == 300
    assert contender.twin.record.labelled == 300 - trial.held_out.sum()
    assert trial.over_nothing.value > 3 * trial.over_nothing.se and trial.over_champion is None


def test_held_out_responses_do_not_reach_a_warm_started_twin(first):
    champion, trial = first

    def spoil(frame):
        frame.loc[trial.held_out, "y"] += 100

    twins = [
        run_trial(data, QUICK, champion, warm=True)[0].twin
        for data in (dataset(300, id="id"), dataset(300, spoil, id="id"))
    ]
    assert np.array_equal(*(twin.predictive(dataset(5).X).mean for twin in twins))


@pytest.mark.parametrize("roles", [{}, {"group": ["site"]}])
def test_a_challenger_with_fewer_columns_loses_on_any_holdout(first, roles):
    trial = run_trial(dataset(300, id="id", columns=["a"], **roles), QUICK, first[0], False)[1]
    assert trial.over_champion.value < -2 * trial.over_champion.se


def test_after_a_change_over_time_the_refit_wins():
    def shift(frame):
        frame.loc[200:, "y"] += 3

    data = dataset(400, shift, id="id", time="day")
    champion = run_trial(data[np.arange(400) < 200], QUICK, None, warm=False)[0]
    assert run_trial(data, QUICK, champion, warm=True)[1].over_champion.value > 1


def test_another_response_or_scale_cannot_be_compared(first):
    def positive(frame):
        frame["y"] = np.exp(frame["y"])

    theirs = first[0].model.design.layout
    assert incomparable(theirs, dataset(20).layout) == ""
    assert "predicts 'day'" in incomparable(theirs, dataset(20, response="day").layout)
    assert "another scale" in incomparable(theirs, dataset(20, positive, log=["y"]).layout)


def test_labels_that_fall_below_their_limit_show_drift():
    def cleaned_up(frame):
        frame["y"] = frame["y"].astype(object).where(frame.index < 200, "<-4")

    data = dataset(300, cleaned_up, id="id", time="day")
    champion = run_trial(data[np.arange(300) < 200], QUICK, None, warm=False)[0]
    assert run_trial(data, QUICK, champion, warm=True)[1].shows_drift


def test_two_sites_can_show_drift():
    def shift(frame):
        frame["site"] = np.where(frame.index % 2, "a", "b")
        frame.loc[200:, "y"] += 1.5 + 0.5 * (frame["site"][200:] == "a")

    data = dataset(400, shift, id="id", time="day", group=["site"])
    champion = run_trial(data[np.arange(400) < 200], QUICK, None, warm=False)[0]
    trial = run_trial(data, QUICK, champion, warm=True)[1]
    assert trial.shows_drift and not trial.over_champion.is_beyond_noise


def test_a_wild_label_that_ruins_only_a_pool_s_sd_is_seen():
    def spoil(frame):
        frame.loc[0, "y"] = -9999

    options = QUICK.changed(n_components="auto")
    champion = run_trial(dataset(600, id="id"), options, None, warm=False)[0]
    trial = run_trial(dataset(600, spoil, id="id"), options, champion, warm=True)[1]
    assert trial.over_champion.median > -0.1 and trial.by_moments.core.value < -1
