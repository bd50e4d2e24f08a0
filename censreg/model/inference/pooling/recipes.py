"""The kinds of chain in a pool, and which of them suit a problem."""

from typing import NamedTuple

import numpy as np

from ....errors import count_of
from ....sampler.problem import Problem, Shape
from ...options import Options

# Past these many modelled columns, a full covariance costs too much for what it adds.
WIDEST_SINGLE, WIDEST_MIXTURE, _WIDEST_SECOND_MIXTURE = 100, 64, 24
_FEWEST_LABELLED = 20
_MOST_DIAGONAL, _MOST_FULL, _ROWS_PER_FULL = 256, 16, 8
_KEPT_SHARE = 0.75  # of the groups, in each chain


class Recipe(NamedTuple):
    components: int
    diagonal: bool = False
    dropout: bool = False
    marks: bool = False
    response_weight: float = 0.3  # see `Start` for this and the next
    ridge: float = 1.0
    columns: int | None = None  # that say which component a row is in, if not all
    warmup: int = 50
    draws: int = 20  # over which full covariances are averaged
    most_rows: int = 20_000  # with a response
    takes_unlabelled: bool = True  # as many again

    @property
    def name(self) -> str:
        kind = "diagonal component" if self.diagonal else "component"
        columns = f" on {count_of(self.columns, 'column')}" if self.columns else ""
        extras = " and ".join(["dropout"] * self.dropout + ["marks"] * self.marks)
        return f"{count_of(self.components, kind)}{columns}" + f", with {extras}" * bool(extras)

    @property
    def cost(self) -> float:
        """Of one chain, roughly, in units of the cheapest."""
        if self.diagonal:
            return 1 + self.components / 100
        return 6.0 if self.components > 1 else 1.5


def distinct_names(recipes: list[Recipe]) -> list[str]:
    """Recipes that differ only in their starts or their priors are numbered."""
    names = [recipe.name for recipe in recipes]
    places = [names[: k + 1].count(name) for k, name in enumerate(names)]
    return [name + f" ({place})" * (place > 1) for name, place in zip(names, places, strict=True)]


def is_pooled(options: Options, shape: Shape, labelled: int) -> bool:
    """Under "auto", unless there are too few rows to leave any out."""
    return options.n_components == "auto" and labelled >= _FEWEST_LABELLED and shape.modelled > 0


def recipes_for(
    problem: Problem, options: Options, has_marks: bool, distinct: float
) -> list[Recipe]:
    """For this many distinct labelled rows.

    Small components start from rows that are alike in the response too. Larger ones must not, or
    their slopes would be fitted to a sliver of its range.
    """
    rows, width = _KEPT_SHARE * distinct, problem.shape.modelled
    columns = problem.shape.size - 2

    def diagonal(size: int, weight: float, ridge: float, **more: int | bool) -> Recipe:
        count = int(np.clip(rows / size, 1, _MOST_DIAGONAL))
        recipe = Recipe(count, True, response_weight=weight, ridge=ridge, warmup=10)
        return recipe._replace(takes_unlabelled=size >= 50, **more)  # type: ignore[arg-type]

    recipes = [
        diagonal(8, 1.7, 3.0, dropout=True, marks=True),
        diagonal(16, 1.0, 1.0),
        diagonal(50, 0.3, 0.5, dropout=True, marks=True),
        diagonal(200, 0.1, 0.3, dropout=True),
        Recipe(1, True, warmup=10),
    ]
    for share in (0.4, 0.15):
        if (some := max(round(share * columns), 2)) < columns:
            recipes.append(diagonal(16, 1.0, 1.0, marks=True, columns=some))
    if width <= WIDEST_SINGLE:
        recipes.append(Recipe(1, warmup=40))
    count = int(min(rows / _ROWS_PER_FULL, _MOST_FULL))
    if count > 1 and width <= WIDEST_MIXTURE:
        recipes.append(Recipe(count, dropout=True, marks=True, most_rows=4000))
    if count > 1 and width <= _WIDEST_SECOND_MIXTURE:
        recipes.append(Recipe(count, response_weight=1.0, most_rows=8000))
    if width <= WIDEST_SINGLE:
        recipes.append(Recipe(1, dropout=True, warmup=40))

    def as_allowed(recipe: Recipe) -> Recipe:
        dropout = recipe.dropout if options.dropout == "auto" else options.dropout
        return recipe._replace(
            dropout=dropout and bool(problem.can_drop.any()),
            marks=recipe.marks and has_marks,
            warmup=recipe.warmup if options.warmup is None else min(recipe.warmup, options.warmup),
            draws=min(recipe.draws, options.draws or recipe.draws),
        )

    # One component is the same whatever its start.
    unique = {r.name if r.components == 1 else r: r for r in map(as_allowed, recipes)}
    return [r for r in unique.values() if r.components > 1 or not r.columns]
