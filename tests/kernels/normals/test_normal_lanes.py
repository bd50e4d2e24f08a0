"""Our exp, log and normal functions against NumPy and SciPy, to the ends of their ranges."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import special, stats

from censreg.kernels.normals import normal_lanes as ours
from lanes import on_arrays

LEVELS = np.array([2.0**-53, 1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9, 1 - 2.0**-53])
BOUNDS = np.array([-30, -8, -1.3, -1e-9, 0, 0.4, 2, 8, 30])


def test_exp():
    halfway = np.log(2) * (np.arange(-1000, 1000, 37) + 0.5)  # where its rounding switches
    x = np.r_[np.linspace(-700, 700, 10_001), halfway, 1e-300, -1e-17]
    assert_allclose(on_arrays(lambda x, *_: (ours.exp(x),), x)[0], np.exp(x), rtol=2e-13)


def test_log():
    switches = np.sqrt(2) * 2.0 ** np.arange(-3, 3)[:, None] * [1 - 1e-15, 1, 1 + 1e-15]
    x = np.r_[np.geomspace(1e-307, 1e307, 10_001), switches.ravel(), 1, 1 + 2e-16, LEVELS]
    assert_allclose(on_arrays(lambda x, *_: (ours.log(x),), x)[0], np.log(x), rtol=1e-14)


def test_each_side_keeps_its_digits_out_to_the_farthest_bound():
    x = np.r_[np.linspace(-ours.FARTHEST, ours.FARTHEST, 7001), 36, -1e9, np.inf, -np.inf]
    within = x.clip(-ours.FARTHEST, ours.FARTHEST)
    found = on_arrays(lambda x, *_: ours.sides(x), x)
    assert_allclose(found, special.ndtr([within, -within]), rtol=1e-12)


def test_quantiles_of_either_tail():
    small = np.r_[np.geomspace(1e-300, 0.5, 3001), 0]
    found = on_arrays(
        lambda p, q, _: (ours.point_at(ours.radius(p, q)), ours.point_at(ours.radius(q, p))),
        small, 1 - small,
    )  # fmt: skip
    truth = special.ndtri(small.clip(1e-300))
    assert_allclose(found, [truth, -truth], rtol=1e-11, atol=1e-11)


def test_a_draw_below_a_bound_is_the_quantile_of_its_uniform():
    bound, rate, level = np.meshgrid(BOUNDS, [0, 1e-12, 0.1, 1], LEVELS)
    value, mass = on_arrays(lambda b, r, u: ours.draw_below(b, r, u), bound, rate, level)
    assert_allclose(mass, special.ndtr(bound) + rate * special.ndtr(-bound), rtol=1e-12)
    inside, outside = np.minimum(value, bound), np.maximum(value, bound)
    below = special.ndtr(inside) + rate * (special.ndtr(-bound) - special.ndtr(-outside))
    assert_allclose(below / mass, level, rtol=1e-8, atol=1e-11)
    plain = rate == 0
    truth = stats.truncnorm.ppf(level[plain], -np.inf, bound[plain])
    away_from_the_end = level[plain] < 0.999  # where SciPy itself loses digits
    assert_allclose(value[plain][away_from_the_end], truth[away_from_the_end], atol=1e-9)


def test_a_draw_within_bounds_is_the_quantile_of_its_uniform():
    lower, width, level = np.meshgrid(BOUNDS, [1e-3, 0.5, 4], LEVELS[1:-1])
    upper = lower + width
    value, mass = on_arrays(lambda a, b, u: ours.draw_within(a, b, u), lower, upper, level)
    assert_allclose(value, stats.truncnorm.ppf(level, lower, upper), atol=1e-9)
    near, far = np.where(lower < 0, [upper, lower], [-lower, -upper])
    assert_allclose(mass, special.ndtr(near) - special.ndtr(far), rtol=1e-9)


def test_a_draw_stays_within_bounds_that_lie_past_the_farthest_or_all_but_meet():
    lower, upper = np.array([[40, 41], [-1e6, -900], [1, 1 + 2e-16], [-3, -3]]).T[..., None]
    value, mass = on_arrays(lambda a, b, u: ours.draw_within(a, b, u), lower, upper, LEVELS)
    assert ((lower <= value) & (value <= upper)).all() and (mass > 0).all()
