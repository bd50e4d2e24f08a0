"""Sigma moves with the cells where they hold it in place, and only there."""

import numpy as np

from censreg import Censored
from censreg.paper.traces import standardised
from censreg.sampler.chains.driver import Chains
from censreg.sampler.completion import Moves


def warm_chain(noise):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 8))
    y = x.sum(axis=1) + rng.normal(0, noise, len(x))
    problem = standardised(Censored.below(x.clip(0.7), x < 0.7), y)
    chains = Chains(problem, Moves(), np.random.SeedSequence(0).spawn(1), 1)
    chains.warm_up(400)
    return chains.chains[0]


def squared_jumps(chain):
    sigmas = [chain.advance(5) or chain.state.sigma2[0] ** 0.5 for _ in range(400)]
    return np.mean(np.diff(sigmas) ** 2)


def test_sigma_goes_further_where_the_cells_absorb_the_residuals():
    tuned, plain = warm_chain(0.5), warm_chain(0.5)
    plain.moves = plain.moves._replace(collapse_probability=0.0)
    assert squared_jumps(tuned) > 1.5 * squared_jumps(plain)


def test_a_noisy_response_is_spared_the_cost():
    assert not warm_chain(10.0).moves.collapse_probability
