"""Choosing the number of components, and whether to allow dropout, from the training rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, Floats, Mask
from ..sampler.chains import Chains
from ..sampler.prior import Prior
from ..sampler.state import Problem, Structure
from ..standard_errors import mean_of
from .convergence import quick_normals, standardised_scores
from .tails import CANDIDATES, Tail

_SIZES = (4, 8, 16)
_ROWS_PER_COMPONENT = 40
_TEST_SHARE = 0.3
_MOST_ROWS = (4000, 1000)
# Short runs of two chains rank the candidates as long runs of four do.
_CHAINS, _WARMUP, _DRAWS = 2, 150, 60
# The paper's model can be interpreted, so it stays unless it loses by a standard error and this.
_LEAST_GAIN = 0.005


class Choice(NamedTuple):
    structure: Structure
    tail: Tail
    candidates: dict[str, float]


def choose(
    problem: Problem,
    choose_size: bool,
    choose_dropout: bool,
    groups: AnyArray | None,
    prior: Prior,
    seed: np.random.SeedSequence,
    n_jobs: int | None,
) -> Choice:
    """Candidates are scored on rows that their short fits did not see. Sizes grow while they gain."""
    given = problem.structure
    sizes = [k for k in _SIZES if choose_size and k * _ROWS_PER_COMPONENT <= problem.labelled.sum()]
    if not sizes or not problem.shape.modelled:
        return Choice(given, Tail(), {})
    train, test = _split(np.random.default_rng(seed), problem.labelled, groups)
    scores: dict[Structure, Floats] = {}
    tails: dict[Structure, Tail] = {}

    def score(structure: Structure) -> float:
        part = replace(
            problem, structure=structure, lower=problem.lower[train], upper=problem.upper[train]
        )
        chains = Chains(part, prior, "auto", 1.0, seed.spawn(_CHAINS), n_jobs)
        chains.warm_up(_WARMUP)
        bounds = problem.lower[test], problem.upper[test]
        normals = quick_normals(chains.sample(_DRAWS), *bounds, n_jobs)
        may_widen = groups is not None and structure.components > 1 and structure.link == "identity"
        by_tail = [
            (standardised_scores(tail.applied(normals), structure.link, *bounds), tail)
            for tail in (CANDIDATES if may_widen else [Tail()])
        ]
        scores[structure], tails[structure] = max(by_tail, key=lambda pair: pair[0].mean())
        return float(scores[structure].mean())

    plain = score(given)
    best = given._replace(components=sizes[0])
    best_score = score(best)
    if choose_dropout and problem.can_drop.any():
        with_dropout = (best if best_score > plain else given)._replace(dropout=True)
        if (value := score(with_dropout)) > best_score:
            best, best_score = with_dropout, value
    for size in sizes[1:] if best_score > plain and best.components > 1 else ():
        if (value := score(best._replace(components=size))) < best_score:
            break
        best, best_score = best._replace(components=size), value

    gain = mean_of(scores[best] - scores[given], None if groups is None else groups[test])
    table = {_name(structure): float(values.mean()) for structure, values in scores.items()}
    best = best if gain.value > max(gain.se, _LEAST_GAIN) else given
    return Choice(best, tails[best], table)


def _name(structure: Structure) -> str:
    return f"{structure.components}{' with dropout' * structure.dropout}"


def _split(rng: np.random.Generator, labelled: Mask, groups: AnyArray | None) -> tuple[Mask, Mask]:
    units = np.arange(len(labelled))
    if groups is not None and len(set(groups[labelled])) > 1:
        units = np.unique(groups, return_inverse=True)[1]
    place = rng.permutation(units.max() + 1)[units]
    cuts = np.unique(place[labelled])
    shares = np.searchsorted(np.sort(place[labelled]), cuts[1:]) / labelled.sum()
    held_out = place < cuts[1:][np.abs(shares - _TEST_SHARE).argmin()]
    train, test = (
        rows & (rng.random(len(rows)) < most / rows.sum())
        for rows, most in zip((labelled & ~held_out, labelled & held_out), _MOST_ROWS, strict=True)
    )
    return train, test
