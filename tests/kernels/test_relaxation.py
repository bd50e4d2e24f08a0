import numpy as np
import pytest
from scipy import stats

from censreg.kernels.relaxation import relaxed_chi, relaxed_normal
from monte_carlo import LIMIT, errors


@pytest.mark.parametrize("df", [None, 50.0, 2000.0])
def test_a_step_keeps_its_distribution_and_overshoots(df):
    rng, law = np.random.default_rng(0), stats.chi(df) if df else stats.norm()
    before = law.rvs(5000, rng)
    after = [relaxed_chi(rng, df, x, -0.8) if df else relaxed_normal(rng, x, -0.8) for x in before]
    levels = np.array([0.02, 0.3, 0.5, 0.9])
    assert errors(law.cdf(after)[:, None] < levels, levels) < LIMIT
    assert np.corrcoef(before, after)[0, 1] < -0.6
