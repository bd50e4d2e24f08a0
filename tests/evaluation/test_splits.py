import numpy as np
import pytest

from censreg.errors import InputError
from censreg.evaluation.splits import Familiar, folds, holdout, periods
from evaluation_rows import dataset


@pytest.mark.parametrize("roles", [{}, {"id": "id"}, {"group": ["site"]}])
def test_the_holdout_is_a_fifth_and_new_rows_move_no_old_one(roles):
    data = dataset(2000, **roles)
    early = np.arange(2000) < 1500
    chosen = holdout(data)
    assert 0.14 < chosen.mean() < 0.26
    assert (holdout(data[early]) == chosen[early]).all()


def test_a_group_stays_together():
    data = dataset(600, id="id", group=["site"])
    for test in (holdout(data), *(fold.test for fold in folds(data, 4))):
        assert not set(data.groups[test]) & set(data.groups[~test])
    assert (sum(fold.test for fold in folds(data, 4)) == 1).all()


def test_rows_that_name_no_group_are_split_one_by_one():
    def blank(frame):
        frame["site"] = frame["site"].where(frame.index < 200)

    assert 0.1 < holdout(dataset(600, blank, group=["site"]))[200:].mean() < 0.3


def test_with_a_time_only_the_latest_of_the_new_labels_are_held_out():
    data, row = dataset(1000, time="day"), np.arange(1000)
    assert (holdout(data) == (row >= 800)).all()
    champion = Familiar(row < 500, row < 400, (row >= 400) & (row < 500))
    assert (holdout(data, champion) == (row >= 900)).all()


def test_with_no_new_labels_the_old_holdout_serves():
    data, row = dataset(500, time="day"), np.arange(500)
    assert (holdout(data, Familiar(row >= 0, row < 440, row >= 440)) == (row >= 440)).all()


def test_folds_and_periods_never_train_on_the_future():
    data = dataset(300, time="day")
    for made in (folds(data, 5), periods(data, 5)):
        assert len(made) == 5
        assert all(data.times[fold.train].max() < data.times[fold.test].min() for fold in made)


def test_too_little_data_gets_a_clear_error():
    with pytest.raises(InputError, match="Training needs 8"):
        holdout(dataset(7))
    with pytest.raises(InputError, match="20 folds cannot be made"):
        folds(dataset(30), 20)
    with pytest.raises(InputError, match="nothing to replay"):
        periods(dataset(300, time="day"), 1000)
