"""Comparisons with a known truth, in units of Monte Carlo error."""

import numpy as np

LIMIT = 4.5


def errors(draws, truth):
    """How many standard errors the mean of independent draws lies from the truth, at worst."""
    return np.max(np.abs(draws.mean(axis=0) - truth) / draws.std(axis=0)) * len(draws) ** 0.5


def errors_between(ours, theirs):
    variance = ours.var(axis=0) / len(ours) + theirs.var(axis=0) / len(theirs)
    return np.max(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / np.sqrt(variance))


def moments(draws):
    """Each variable, and each product of two."""
    first, second = np.triu_indices(draws.shape[1])
    return np.hstack([draws, draws[:, first] * draws[:, second]])
