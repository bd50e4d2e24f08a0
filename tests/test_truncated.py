import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from censreg import InputError, SamplingError, truncated, truncated_mvn
from censreg.kernels.normals import tilting
from monte_carlo import LIMIT, errors, errors_between, moments

INF = np.inf


def equicorrelated(size, rho):
    return rho + (1 - rho) * np.eye(size)


def orthant_mean(size, rho, bound):
    """E[x_j | all x > bound], by quadrature over the common factor."""
    factor = np.linspace(-12, 12 + 2 * max(bound, 0) / rho**0.5, 400_001)
    gap = (bound - rho**0.5 * factor) / (1 - rho) ** 0.5
    log_tail = special.log_ndtr(-gap)
    own = np.exp(stats.norm.logpdf(gap) - log_tail)
    weights = special.softmax(size * log_tail - factor**2 / 2)
    return weights @ (rho**0.5 * factor + (1 - rho) ** 0.5 * own)


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-INF, INF), (-1, 2), (0.3, INF), (-INF, -100), (100, INF), (100, 100.01), (-7, -6.5)],
)
def test_one_variable_has_its_distribution_function(lower, upper):
    draws = truncated_mvn(3, 4, 3 + 2 * lower, 3 + 2 * upper, size=20_000, rng=0)[:, 0]
    assert stats.kstest(draws, stats.truncnorm(lower, upper, 3, 2).cdf).pvalue > 1e-4


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [4, 2, 0, 3, 1]])
@pytest.mark.parametrize("scales", [np.ones(5), np.array([1e-6, 1, 1e6, 1e3, 1e-3])])
def test_a_mixed_box_agrees_with_plain_rejection(order, scales):
    rng = np.random.default_rng(1)
    root = rng.normal(size=(5, 5))
    mean, cov = rng.normal(size=5) / 2, root @ root.T
    lower, upper = np.array([-INF, 0, -1, -INF, -2]), np.array([0.5, INF, 1.5, INF, 0])
    plain = rng.multivariate_normal(mean, cov, 1_000_000)
    plain = plain[((lower < plain) & (plain < upper)).all(axis=1)]
    box = [(part * scales)[order] for part in (mean, lower, upper)]
    scaled = (cov * np.outer(scales, scales))[np.ix_(order, order)]
    draws = truncated_mvn(box[0], scaled, box[1], box[2], 40_000, rng)
    assert errors_between(moments(draws[:, np.argsort(order)] / scales), moments(plain)) < LIMIT


@pytest.mark.parametrize(
    ("size", "rho", "bound", "count"),
    [(200, 0.5, 1, 1000), (20, 0.999, 0, 5000), (10, 0.9, 100, 5000), (3, 0.999, 100, 5000)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_orthants_agree_with_quadrature(size, rho, bound, count, sign):
    lower, upper = sorted([sign * bound, sign * INF])
    draws = sign * truncated_mvn(0, equicorrelated(size, rho), lower, upper, count, rng=2)
    means = draws.mean(axis=1)
    assert draws.min() >= bound
    assert errors(means, orthant_mean(size, rho, bound)) < LIMIT
    assert abs(np.corrcoef(means[1:], means[:-1])[0, 1]) * count**0.5 < LIMIT


def test_that_check_fails_if_every_proposal_is_kept(monkeypatch):
    def keep_all(rng, proposal, mean, lower, upper, out, cap):
        for row in out:
            tilting.propose(rng, proposal, row)
        return len(out), len(out)

    monkeypatch.setattr(tilting, "fill", keep_all)
    draws = truncated_mvn(0, equicorrelated(20, 0.999), 0, INF, 50_000, rng=2)
    assert errors(draws.mean(axis=1), orthant_mean(20, 0.999, 0)) > LIMIT


@pytest.mark.parametrize("width", [0, 1e-9])
def test_a_fixed_or_narrow_variable_conditions_the_other(width):
    draws = truncated_mvn(0, equicorrelated(2, 0.8), [50, -INF], [50 + width, 40], 20_000, rng=3)
    assert stats.kstest(draws[:, 1], stats.truncnorm(-INF, 0, 40, 0.6).cdf).pvalue > 1e-4
    assert 50 <= draws[:, 0].min() <= draws[:, 0].max() <= 50 + width
    assert np.ptp(draws[:, 0]) >= 0.99 * width


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 12))
def test_any_box_gives_draws_within_it_and_changes_no_argument(seed, size):
    rng = np.random.default_rng(seed)
    root, sd = rng.normal(size=(size, size + 2)), 10 ** rng.uniform(-6, 6, size)
    start = sd * rng.normal(size=size) * 10 ** rng.uniform(-1, 2)
    end = start + sd * rng.choice([0, 1e-9, 1, 100, INF], size)
    arguments = [
        sd * rng.normal(size=size),
        root @ root.T * np.outer(sd, sd),
        np.where(rng.random(size) < 0.3, -INF, start),
        end,
    ]
    before = [part.copy() for part in arguments]
    draws = truncated_mvn(*arguments, size=3, rng=rng)
    assert ((arguments[2] <= draws) & (draws <= end) & np.isfinite(draws)).all()
    assert all(map(np.array_equal, before, arguments))


def test_the_cap_names_the_acceptance_rate(monkeypatch):
    monkeypatch.setattr(truncated, "_BASE_PROPOSALS", 100)
    monkeypatch.setattr(truncated, "_PROPOSALS_PER_DRAW", 0)
    with pytest.raises(SamplingError, match=r"acceptance rate is 0\.\d+"):
        truncated_mvn(0, equicorrelated(50, 0.5), 1, INF, size=100, rng=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cov": [[1, 2], [2, 1]]}, "negative eigenvalue"),
        ({"cov": [[1, 1], [1, 1]]}, "singular"),
        ({"cov": [[1, 0.5], [0.1, 1]]}, "not symmetric"),
        ({"cov": [[1, 0], [0, np.nan]]}, "finite"),
        ({"lower": [0, 2]}, "variable 1 are crossed"),
        ({"mean": [0, 0, 0]}, "shape"),
        ({"upper": [1, np.nan]}, "NaN"),
        ({"size": -1}, "size"),
    ],
)
def test_bad_arguments_name_their_cause(change, message):
    with pytest.raises(InputError, match=message):
        truncated_mvn(**{"mean": 0, "cov": np.eye(2), "lower": 0, "upper": 1} | change)
