"""Growing a pool, in two rounds.

Chains come in fours, each of which leaves out its own quarter of the groups, so a four answers once
for every row. The first round runs a four of each recipe. The second spends its work on the recipes
that the first found useful.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays import AnyArray, Floats, Ints, Mask, Seed
from ....progress import progress_bar
from ....sampler.chains.blas import one_blas_thread
from ....sampler.problem import Problem
from ....threads import in_order
from ...options import Options
from ...pool.blend import Blend
from ...pool.limits import Limits
from ...pool.marks import Marks
from ...pool.members import PLACES, Answerer, Members
from ...pool.pool import Part, Pool
from .blending import HeldOut, held_out_scores, learn_blend, of_recipes
from .chains import View, run_chain
from .compiling import share_compiling
from .quarters import QUARTERS, at_most, copies_in, quarters_of, units_of
from .recipes import WIDEST_MIXTURE, Recipe, distinct_names, recipes_for

_MOST_ROWS_SCORED = 3000
_WORK_PER_CHAIN = 4.0  # in the second round, for each of the user's `chains`: see `Recipe.cost`
_CELLS_FOR_THREADS = 8000  # with fewer, threads mostly wait for one another
_CLEAR_DROPOUT = 0.15  # a mean rate above the prior's 0.1, and above what skew usually gives
_LEAST_WEIGHT = 0.02  # a recipe with less would only slow the predictions


class Grown(NamedTuple):
    pool: Pool
    recipes: list[Recipe]  # of its parts
    scores: dict[str, float]  # the held-out log score of each recipe that was run
    scored: Ints  # some rows, and the log scores that they had when held out
    held_out_scores: Floats
    shows_dropout: bool

    @property
    def components(self) -> int:
        """In a chain of the heaviest recipe."""
        return round(self.pool.members[np.argmax(self.pool.blend.weights)].sizes.mean())

    @property
    def is_mostly_the_papers(self) -> bool:
        plain = [recipe.components == 1 and not recipe.diagonal for recipe in self.recipes]
        return bool(np.dot(self.pool.blend.weights, plain) > 0.5)


class _Four(NamedTuple):
    recipe: int
    members: Members
    answers: Floats  # for the scored rows, each from the chain that left it out


class _Grower:
    def __init__(
        self, problem: Problem, options: Options, groups: AnyArray | None, seed: Seed, silent: Ints
    ) -> None:
        self.problem, self.options, self.seed, labelled = problem, options, seed, problem.labelled
        copies, worth = copies_in(problem), np.zeros(len(labelled))
        self.units = units_of(None if groups is None else groups[labelled], copies)
        worth[labelled] = 1 / np.bincount(copies)[copies]
        self.scored = at_most(np.random.default_rng(seed), labelled, _MOST_ROWS_SCORED)
        # Counted from the end, since marks may be put in front.
        self.silent = silent - problem.shape.size
        # A silence begins wherever the last detection happened to be, so its blanks mark no period.
        is_heard = ~np.isin(np.arange(problem.shape.size - 1), silent)
        cells = (
            np.where(is_heard, side[self.scored, :-1], 0) for side in (problem.lower, problem.upper)
        )
        self.marks, self.limits = Marks.learn(*cells), Limits.of(problem)
        self.recipes = recipes_for(problem, options, bool(len(self.marks.loadings)), worth.sum())
        self.names = distinct_names(self.recipes)
        self.fours: list[_Four] = []
        self.views = {False: View(problem, self.limits, worth)}
        if len(self.marks.loadings):
            marked = self.marks.problem_with(problem)
            limits = self.limits.after(len(self.marks.loadings))
            self.views[True] = View(marked, limits, worth)

    def run(self, recipes: list[int], title: str) -> None:
        # A four's seed does not depend on what else is run, so like data give like pools.
        earlier = [four.recipe for four in self.fours]
        tasks = [(r, (earlier + recipes[:k]).count(r)) for k, r in enumerate(recipes)]
        n_jobs = self.options.n_jobs if self.problem.lower.size > _CELLS_FOR_THREADS else 1
        with one_blas_thread(), progress_bar(title, QUARTERS * len(tasks)) as bar:
            for four in in_order(one_blas_thread()(self._four), tasks, n_jobs):
                self.fours.append(four)
                bar.update(QUARTERS)

    def _four(self, task: tuple[int, int]) -> _Four:
        seed = np.random.SeedSequence(self.seed.entropy, spawn_key=(*self.seed.spawn_key, *task))
        rng, recipe, labelled = np.random.default_rng(seed), self.recipes[task[0]], self.labelled
        view = self.views[recipe.marks]
        # Chains are judged without the silent columns. Diagonal ones have no covariance by which
        # other columns could stand in, so they are fitted without them too.
        problem, limits = self._in_service(view.problem), view.limits
        view = view._replace(problem=problem) if recipe.diagonal else view
        quarters = np.full(len(labelled), -1)
        quarters[labelled] = quarters_of(rng, self.units)
        answers, members = np.empty((3, self.scored.sum(), 1, PLACES)), []
        for quarter, chain_seed in enumerate(seed.spawn(QUARTERS)):
            rows = at_most(rng, labelled & (quarters != quarter), recipe.most_rows)
            rows |= at_most(rng, ~labelled, rows.sum() * recipe.takes_unlabelled)
            members.append(run_chain(chain_seed, view.of_rows(rows), recipe))
            left_out = self.scored & (quarters == quarter)
            bounds = (side[left_out, :-1].copy() for side in (problem.lower, problem.upper))
            answerer = Answerer(members[-1], limits, problem.structure.kind, task[1] + quarter)
            answers[:, left_out[self.scored]] = answerer(*bounds)
        return _Four(task[0], Members.joined(members), answers)

    def _in_service(self, problem: Problem) -> Problem:
        if not len(self.silent):
            return problem
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[:, self.silent], upper[:, self.silent] = -np.inf, np.inf
        return replace(problem, lower=lower, upper=upper)

    @property
    def labelled(self) -> Mask:
        return self.problem.labelled

    def held_out(self, recipes: Ints) -> HeldOut:
        fours = [four for recipe in recipes for four in self.fours if four.recipe == recipe]
        places = np.searchsorted(recipes, [four.recipe for four in fours])
        answers = np.concatenate([four.answers for four in fours], axis=2)
        lower, upper = (side[self.scored, -1] for side in (self.problem.lower, self.problem.upper))
        return HeldOut(places, answers, lower, upper, self.problem.grain[-1])

    def shows_dropout(self, scores: Floats) -> bool:
        """A high rate is not enough: a second mode far under the limit gives one too.

        So the chains that have the rate must also predict best, of those with full covariances
        and dropout, and the paper's model.
        """
        full = [(k, r) for k, r in enumerate(self.recipes) if not r.diagonal]
        rivals = [k for k, recipe in full if recipe.dropout or recipe.components == 1]
        best = max(rivals, key=lambda k: scores[k], default=None)
        learnt = [four.members.dropout for four in self.fours if four.recipe == best]
        rates = np.concatenate([[], *(each[each > 0] for each in learnt)])
        return bool(rates.size and rates.mean() > _CLEAR_DROPOUT)

    def pool(self, recipes: Ints, blend: Blend) -> Pool:
        parts = [Part(name=self.names[r], marks=self.recipes[r].marks) for r in recipes]
        members = [
            Members.joined([f.members for f in self.fours if f.recipe == r]) for r in recipes
        ]
        return Pool(self.problem.structure.kind, parts, members, self.marks, self.limits, blend)


def grow(
    problem: Problem,
    options: Options,
    groups: AnyArray | None,
    seed: Seed,
    silent: Sequence[int] = (),
) -> Grown:
    """`silent` holds the places of the columns that new rows will lack."""
    if problem.shape.modelled <= WIDEST_MIXTURE:
        share_compiling(options.n_jobs)
    with one_blas_thread():
        grower = _Grower(problem, options, groups, seed, np.array(silent, int))
        every = np.arange(len(grower.recipes))
        grower.run(every.tolist()[::-1], "Trying the pool's recipes")  # the slowest first
        first = learn_blend(grower.held_out(every), roughly=True)
        weights, costs = np.array(first.weights), np.array([r.cost for r in grower.recipes])
        more = _allotted(weights, costs, _WORK_PER_CHAIN * options.chains)
        grower.run(sorted(more, key=lambda recipe: -costs[recipe]), "Growing the pool")

        useful = every[(weights >= _LEAST_WEIGHT) | np.isin(every, more)]
        blend = learn_blend(grower.held_out(useful))
        kept = np.flatnonzero(np.array(blend.weights) >= _LEAST_WEIGHT)
        useful, blend = useful[kept], of_recipes(blend, kept)
        singly = (held_out_scores(grower.held_out(k), of_recipes(first, k)) for k in every[:, None])
        scores = np.mean([*singly], axis=1)
    recipes = [grower.recipes[k] for k in useful]
    by_name = dict(zip(grower.names, scores.tolist(), strict=True))
    by_row = np.flatnonzero(grower.scored), held_out_scores(grower.held_out(useful), blend)
    return Grown(
        grower.pool(useful, blend), recipes, by_name, *by_row, grower.shows_dropout(scores)
    )


def _allotted(weights: Floats, costs: Floats, work: float) -> list[int]:
    """More fours, each where it cuts the variance of the weighted mean most for its cost."""
    counts, chosen = np.ones(len(weights)), []
    while work > 0:
        chosen.append(best := int(np.argmax(weights**2 / (counts * (counts + 1) * costs))))
        counts[best] += 1
        work -= costs[best]
    return chosen
