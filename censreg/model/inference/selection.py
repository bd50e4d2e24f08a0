"""Choosing the number of components, and whether to allow dropout, from the training rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Mask, Rng, Seed
from ...errors import count_of
from ...memory import require_memory
from ...sampler.chains.driver import Chains
from ...sampler.completion import Moves
from ...sampler.problem import Problem, Structure
from ...standard_errors import mean_of
from ..options import Options
from ..prediction.monte_carlo import Predictor
from ..prediction.tails import Tail
from .diagnostics import quick_scores
from .footprint import Footprint

_SIZES = (4, 8, 16)
_ROWS_PER_COMPONENT = 5
_FOLDS = 3
_MOST_ROWS = (4000, 1000)  # to fit and to score, in one fold
# Further folds are scored while this many groups or rows have not been, and the time allows.
_ENOUGH_UNITS = 1500
_BUDGET_SECONDS = 15.0  # nominal CPU time for one candidate
# Short runs of two chains rank the candidates much as long runs of four do.
_CHAINS, _WARMUP, _DRAWS = 2, 150, 60
# The simpler model is easier to interpret, so it stays unless it loses by this and half an error.
_LEAST_GAIN = 0.005


class Choice(NamedTuple):
    structure: Structure
    tail: Tail
    candidates: dict[str, float]


class _Contest:
    """Scores candidates on rows that their short fits did not see."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        groups: AnyArray | None,
        tails: list[Tail],
        seed: Seed,
    ) -> None:
        self.problem, self.options, self.tails, self.seed = problem, options, tails, seed
        units = np.arange(len(problem.lower))
        if groups is not None and len(set(groups[problem.labelled])) >= _FOLDS:
            units = np.unique(groups, return_inverse=True)[1]
        folds = _folds(np.random.default_rng(seed), problem.labelled, units)
        train, test = folds[0]
        sweep = self._chains(problem.structure._replace(components=8), train).seconds_per_sweep()
        affordable = int(_BUDGET_SECONDS / (sweep * (_WARMUP + _DRAWS)))
        self.folds = folds[: max(min(-(-_ENOUGH_UNITS // len(set(units[test]))), affordable), 1)]
        self.units = np.concatenate([units[test] for _, test in self.folds])
        self.results: dict[Structure, tuple[Floats, Tail]] = {}

    def score(self, structure: Structure) -> float:
        if structure not in self.results:
            _require_room(self.problem, structure.components)
            tails = self.tails if structure.components > 1 else [Tail()]
            by_tail = np.hstack([self._scores(structure, tails, *fold) for fold in self.folds])
            best = by_tail[np.nan_to_num(by_tail.mean(axis=1), nan=-np.inf).argmax()]
            # The final fit sees more groups and errs less, so the narrowest tail that is within a
            # standard error of the best will do.
            losses = [mean_of(best - scores, self.units) for scores in by_tail]
            chosen = int(np.argmax([loss.value <= loss.se for loss in losses]))
            self.results[structure] = by_tail[chosen], tails[chosen]
        return float(np.nan_to_num(self.results[structure][0].mean(), nan=-np.inf))

    def clearly_beats(self, richer: Structure, simpler: Structure) -> bool:
        if self.score(richer) - self.score(simpler) <= _LEAST_GAIN:
            return False
        gain = mean_of(self.results[richer][0] - self.results[simpler][0], self.units)
        return not gain.value <= gain.se / 2

    def _chains(self, structure: Structure, rows: Mask) -> Chains:
        lower, upper = self.problem.lower[rows], self.problem.upper[rows]
        part = replace(self.problem, structure=structure, lower=lower, upper=upper)
        return Chains(part, Moves(), self.seed.spawn(_CHAINS), self.options.n_jobs)

    def _scores(self, structure: Structure, tails: list[Tail], train: Mask, test: Mask) -> Floats:
        chains = self._chains(structure, train)
        chains.warm_up(_WARMUP, f"Trying {_name(structure)}")
        bounds = self.problem.lower[test], self.problem.upper[test]
        # Exact draws of the cells would leave the paper's model time for fewer posterior draws
        # than its rivals get, which alone would lower its score.
        predictor = Predictor(chains.sample(_DRAWS), 0, always_weigh=True)
        return quick_scores(predictor, structure.kind, tails, bounds, self.options.n_jobs)


def choose(
    problem: Problem, options: Options, groups: AnyArray | None, tails: list[Tail], seed: Seed
) -> Choice:
    """The paper's model meets a mixture, each with and without dropout."""
    given, sizes = problem.structure, sizes_to_try(problem, options, groups)
    if not sizes:
        return Choice(given, Tail(), {})
    contest = _Contest(problem, options, groups, tails, seed)

    def with_best_dropout(plain: Structure) -> Structure:
        richer = plain._replace(dropout=True)
        may_drop = options.dropout == "auto" and problem.can_drop.any()
        return richer if may_drop and contest.clearly_beats(richer, plain) else plain

    single, mixture = (with_best_dropout(given._replace(components=k)) for k in (1, sizes[0]))
    for size in sizes[1:] if contest.score(mixture) > contest.score(single) else ():
        if contest.score(larger := mixture._replace(components=size)) < contest.score(mixture):
            break
        mixture = larger
    best = mixture if contest.clearly_beats(mixture, single) else single
    table = {_name(structure): contest.score(structure) for structure in contest.results}
    return Choice(best, contest.results[best][1], table)


def sizes_to_try(problem: Problem, options: Options, groups: AnyArray | None) -> list[int]:
    """The mixtures' numbers of components. The first is always tried, so it must fit in memory."""
    sizes = [size for size in _SIZES if size * _ROWS_PER_COMPONENT <= problem.labelled.sum()]
    if options.n_components != "auto" or not sizes or not problem.shape.modelled:
        return []
    # Spare components shrink towards the others and cost little, unless they can learn groups by
    # heart. So only with groups does a mixture start small, and grow while it gains.
    sizes = sizes[-1:] if groups is None else sizes
    _require_room(problem, sizes[0])
    return sizes


def _require_room(problem: Problem, components: int) -> None:
    # A fold may hold few of the rows, so they do not count.
    footprint = Footprint(problem.shape, 0, components, _CHAINS, _DRAWS, predicts=True)
    columns = count_of(sum(problem.shape), "column")
    work = f'`n_components` = "auto" tries {components} components on {columns}, which'
    require_memory(footprint.least_bytes, work, "Set `n_components` to 1, or use fewer columns.")


def _name(structure: Structure) -> str:
    return count_of(structure.components, "component") + " with dropout" * structure.dropout


def _folds(rng: Rng, labelled: Mask, units: AnyArray) -> list[tuple[Mask, Mask]]:
    """The rows to fit and to score. A unit's rows stay together."""
    present = rng.permutation(np.unique(units[labelled]))
    fold_of = np.zeros(units.max() + 1, int)
    fold_of[present] = np.arange(len(present)) % _FOLDS

    def thinned(rows: Mask, most: int) -> Mask:
        return rows & (rng.random(len(rows)) < most / rows.sum())

    held_out = (fold_of[units] == fold for fold in range(_FOLDS))
    return [
        (thinned(labelled & ~rows, _MOST_ROWS[0]), thinned(labelled & rows, _MOST_ROWS[1]))
        for rows in held_out
    ]
