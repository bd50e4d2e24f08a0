import numpy as np
import pytest

from censreg.evaluation.comparison import Comparison
from censreg.evaluation.plots import close_ones
from censreg.evaluation.scores import RowScores
from censreg.project.variants import variants


def compared(log_scores, groups=None):
    count = len(log_scores[0])
    rest = *np.ones((3, count)), np.full(count, np.nan)
    scores = {str(k): RowScores(np.array(own), *rest) for k, own in enumerate(log_scores)}
    return Comparison.of(scores, np.arange(count), groups)


def share_called_clear(gains, groups=None, told=True, count=200, trials=400):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(trials):
        noise = rng.normal(size=(len(gains), count))
        noise = noise if groups is None else noise[:, groups]
        verdicts.append(compared(noise + np.c_[gains], groups if told else None).beyond_noise)
    return np.mean(verdicts)


@pytest.mark.parametrize("gains", [[0, 0], [0] * 6, [0, 0, -3]])
def test_one_of_equals_is_seldom_called_better(gains):
    assert share_called_clear(gains) < 0.05 + 2 * np.sqrt(0.05 / 400)


@pytest.mark.parametrize(
    ("count", "sizes"), [(3, None), (5, None), (20, None), (60, [20] * 3), (60, [40] + [2] * 10)]
)
def test_so_it_is_on_few_rows_or_groups(count, sizes):
    groups = sizes and np.repeat(range(len(sizes)), sizes)
    share = share_called_clear([0, 0], groups, count=count, trials=1000)
    assert share < 0.05 + 2 * np.sqrt(0.05 / 1000)


def test_the_verdict_says_when_rows_or_groups_are_too_few():
    leads = np.array([[0.1, 0.2, 0.5, 1.0], [0.0] * 4])
    assert compared(leads).verdict.endswith("within noise for so few rows.")
    many = leads.repeat(50, axis=1)
    assert compared(many, np.arange(200) // 50).verdict.endswith("for so few groups.")
    assert "beyond noise. All rows are of one group" in compared(many, np.zeros(200)).verdict


def test_a_real_gain_is_found_and_groups_are_respected():
    assert share_called_clear([0.5, 0, 0]) > 0.95
    groups = np.arange(200) // 8
    assert (
        share_called_clear([0, 0], groups) < 0.1 < 0.3 < share_called_clear([0, 0], groups, False)
    )


def test_a_lead_that_one_fold_makes_is_not_beyond_noise():
    folds, rest = np.arange(200) // 50, (*np.ones((3, 200)), np.full(200, np.nan))
    for leads, is_clear in (([0.4, 0, 0, 0], False), ([0.12, 0.08, 0.1, 0.1], True)):
        scores = {"a": RowScores(np.array(leads)[folds], *rest), "b": RowScores(0.0 * folds, *rest)}
        assert Comparison.of(scores, np.arange(200), None).beyond_noise
        assert Comparison.of(scores, np.arange(200), None, folds=folds).beyond_noise == is_clear


@pytest.mark.parametrize("count", [2, 5])
def test_the_noise_of_each_fold_s_fit_is_seldom_called_a_lead(count):
    rng, folds = np.random.default_rng(0), np.arange(200) % count
    rest, verdicts = (*np.ones((3, 200)), np.full(200, np.nan)), []
    for _ in range(600):
        scores = {name: RowScores(rng.normal(size=count)[folds], *rest) for name in "ab"}
        verdicts.append(Comparison.of(scores, np.arange(200), None, folds=folds).beyond_noise)
    assert np.mean(verdicts) < 0.05 + 2 * np.sqrt(0.05 / 600)


@pytest.mark.parametrize(
    ("gains", "shown"),
    [
        ([-0.02, -0.05, -0.9, -2, np.nan], [1, 1, 0, 0, 0]),
        ([0.4, 0.001, -0.001, -0.1, -3], [1, 1, 1, 1, 0]),
        ([-5, -6, -7, -8, -40], [1, 1, 1, 1, 0]),
    ],
)
def test_a_plot_shows_the_strongest_rivals_and_lets_no_weak_one_stretch_it(gains, shown):
    assert close_ones(np.array(gains), np.full(5, 0.02)).tolist() == shown


def test_a_comma_within_a_value_does_not_split_it():
    assert list(variants(["""data.log = ["a,]", 'b'], [] ,c""", "model.prior={a=1,b=2},paper"]))[
        :3
    ] == [
        """data.log=["a,]", 'b'] model.prior={a=1,b=2}""",
        """data.log=["a,]", 'b'] model.prior=paper""",
        "data.log=[] model.prior={a=1,b=2}",
    ]
