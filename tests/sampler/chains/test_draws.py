"""Merged runs stand evenly for all their sweeps."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from censreg.sampler.chains.draws import Draws, evenly

COUNT = 1000


def run_from(start, thin, kept):
    """Every part of a draw holds the number of its sweep."""
    sweeps, places = start + thin * np.arange(1, COUNT + 1), evenly(kept, COUNT)
    return Draws(*[sweeps[None, :, None]] * 3, *[sweeps[None, places, None]] * 4, places)


@pytest.mark.parametrize("kept", [100, 400, 999, COUNT])
def test_merged_draws_are_spread_evenly_and_keep_their_own_covariate_model(kept):
    draws, thin = run_from(0, 1, kept), 1
    for later in (1, 1, 2, 3, 4, 6, 1):
        draws = draws.merged(run_from(thin * COUNT, later, kept), later / (thin + later))
        thin += later
        sweeps = draws.sigma.ravel()
        assert (np.diff(sweeps) > 0).all() and len(draws.kept) == kept
        assert_array_equal(draws.gamma.ravel(), sweeps[draws.kept])
        for part in (sweeps, draws.gamma.ravel()):
            expected = np.arange(1, len(part) + 1) / len(part)
            assert part / (thin * COUNT) == pytest.approx(expected, abs=0.015)
