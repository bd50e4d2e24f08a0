import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

from censreg import Censored
from censreg.evaluation.rivals.calibrated import forest, gaussian_process, student_normals
from censreg.evaluation.rivals.substitution import censreg_substituted, no_covariates, substitute
from censreg.evaluation.rivals.trees import boosted_trees
from censreg.evaluation.scores import grid_step, score_rows
from censreg.kernels.prediction.mixtures import Normals
from censreg.model.inference.fitting import fit
from censreg.model.prediction.distribution import Predictive
from evaluation_rows import QUICK, dataset


def test_trees_are_tuned_even_where_all_training_rows_share_one_time():
    train = dataset(200, lambda frame: frame.eval("day = 1", inplace=True), time="day")
    test = dataset(200, seed=1)
    trees, nothing = (
        rival(train, test, QUICK).logpdf(test.y).mean() for rival in (boosted_trees, no_covariates)
    )
    assert trees > nothing + 0.3


def _curved(frame):
    """Where a is high the response is noisier, and it bends with b."""
    noise = frame["y"] - frame["a"] - frame["b"]
    frame["y"] = 2 * np.abs(frame["b"] - 0.5) + noise * np.where(frame["a"] > 0, 1.5, 0.3)


@pytest.mark.parametrize("rival", [forest, gaussian_process])
def test_a_calibrated_rival_beats_a_line_and_covers(rival):
    train, test = dataset(300, _curved, group=["site"]), dataset(1000, _curved, seed=1)
    own, line = (score_rows(each(train, test, QUICK), test.y).means for each in (rival, substitute))
    assert own["log_score"] > line["log_score"] + 0.3 and 0.86 < own["coverage"] < 0.94


def test_the_process_answers_alike_on_any_number_of_threads():
    train, test, means = dataset(300, _curved), dataset(20, seed=1), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            means.append(gaussian_process(train, test, QUICK).mean.tolist())
    assert means[0] == means[1]


@pytest.mark.parametrize("df", [2.1, 6, 100])
def test_a_mixture_of_normals_stands_for_a_student_t(df):
    values = np.array([[0.0], [1], [4], [12]])
    found = Predictive(student_normals(np.ones(1), np.full(1, 2.0), df), False).logpdf(values)
    assert found == pytest.approx(stats.t.logpdf(values, df, 1, 2), abs=5e-3)


def test_substitution_moves_only_the_censored_cells():
    train, test = dataset(200), dataset(300, seed=1)
    ours = fit(train.X, train.y, train.layout, QUICK).predictive(test.X)
    theirs, seen = censreg_substituted(train, test, QUICK), test.X.observed.all(axis=1)
    assert np.ptp(ours.std) > 3 * np.ptp(theirs.std)
    assert np.corrcoef(ours.mean[seen], theirs.mean[seen])[0, 1] > 0.99


@pytest.mark.parametrize(
    ("values", "step"),
    [([1, 1, 2, 5], 1), ([16.7, 18.488, 18.488, 22.064], 1.788), ([1, 1, 2, 3.4], 0), ([1, 2], 0)],
)
def test_a_grid_is_told_by_its_values(values, step):
    assert grid_step(Censored(values, values)) == pytest.approx(step)


def test_a_spike_on_a_grid_gains_no_more_than_its_cell():
    def scored(sd):
        normals = Normals(np.arange(2), np.ones(1), np.full(1, 4.0), np.full(1, sd))
        return score_rows(Predictive(normals, False), Censored([4], [4]), 2.0).log_score[0]

    assert scored(1e-6) == pytest.approx(np.log(1 / 2))
    assert scored(1.0) == pytest.approx(np.log((2 * stats.norm.cdf(1) - 1) / 2))
