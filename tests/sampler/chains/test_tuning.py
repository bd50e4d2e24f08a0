"""Sigma moves with the cells where they hold it in place, and only there."""

import numpy as np

from censreg import Censored
from censreg.paper.traces import standardised
from censreg.sampler.additions import collapse
from censreg.sampler.chains.driver import Chains
from censreg.sampler.completion import Moves


def warm_chain(noise):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 8))
    y = x.sum(axis=1) + rng.normal(0, noise, len(x))
    return warm(standardised(Censored.below(x.clip(0.7), x < 0.7), y))


def warm(problem):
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


def test_lines_are_longer_without_the_cells_that_lie_near_their_limits():
    rng = np.random.default_rng(0)
    x = 2 * rng.normal(size=(400, 3)) @ rng.normal(size=(3, 20)) + rng.normal(size=(400, 20))
    y = x @ rng.normal(size=20) + rng.normal(0, 0.5, len(x))
    chain = warm(standardised(Censored.below(x.clip(2), x < 2), y))
    bounds, lengths = chain.problem.bounds, []
    for freedom in (chain.moves.freedom, 1.0 * (bounds.lower < bounds.upper)):
        found = collapse._lines(chain.problem, freedom, chain.state)[1]
        lengths.append(np.median(np.abs(found.lever) * (found.upper - found.lower)))
    assert lengths[0] > 1.5 * lengths[1], lengths
