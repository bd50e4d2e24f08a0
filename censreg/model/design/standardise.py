"""The map between the user's columns and the sampler's standardised rows."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from ...arrays import Floats, Ints, Mask, Pair
from ...censored import Censored, on_model_scale
from ...errors import CellError, CellProblem, InputError, count_of, quoted, warn
from ...project.section import Section
from ...sampler.problem import Shape
from ...sampler.responses import KINDS
from ...sampler.responses.kind import ResponseKind
from ...tables.marking import categories
from ...tables.marking.layout import Layout
from ...tables.raw.notation import interval_text
from ...tables.raw.table import Table
from .terms import Term, learn_terms, numeric_term

_ROLES_IN_A_ROW = ("control", "auxiliary", "covariate", "helper")
# In training sd beyond the training range.
_FAR = 5.0
_IMPOSSIBLE = 1e6


class _Numeric(NamedTuple):
    """The numeric terms in use, as arrays."""

    at: Ints  # in a standardised row
    places: Ints  # in X
    centre: Floats
    scale: Floats
    lowest: Floats
    highest: Floats


class Design(Section):
    layout: Layout
    terms: list[Term]
    levels: dict[str, list[str]]  # the first is the reference
    response: Term
    link: str = Field(exclude=True)  # a saved model has it in its record

    @classmethod
    def learn(cls, X: Censored, y: Censored, layout: Layout, link: str) -> "Design":
        bounds = on_model_scale(y, layout.response in layout.log)
        response = numeric_term(layout.response, "response", *bounds)
        if KINDS[link].is_binary and not response.left_out:
            response = Term(column=layout.response, role="response", centre=0, scale=1)
        if response.left_out:
            needed = "rows of each class" if layout.classes else "two different values at least"
            raise InputError(
                f"The response {layout.response!r} is {response.left_out} in the training rows, "
                f"so there is nothing to predict. It needs {needed}."
            )
        terms, levels = learn_terms(X, layout)
        return cls(layout=layout, terms=terms, levels=levels, response=response, link=link)

    @property
    def kind(self) -> ResponseKind:
        return KINDS[self.link]

    @cached_property
    def used(self) -> list[Term]:
        """The terms of a standardised row, after its leading 1."""
        return [t for role in _ROLES_IN_A_ROW for t in self.having(role) if not t.left_out]

    @cached_property
    def shape(self) -> Shape:
        return Shape(*(sum(term.role == role for term in self.used) for role in _ROLES_IN_A_ROW))

    @cached_property
    def logged(self) -> Mask:
        return np.isin(self.layout.columns, self.layout.log)

    @property
    def logs_response(self) -> bool:
        return self.layout.response in self.layout.log

    @cached_property
    def _numeric(self) -> _Numeric:
        at = [k for k, term in enumerate(self.used, 1) if term.level is None]
        terms = [self.used[k - 1] for k in at]
        places = [self.layout.columns.index(term.column) for term in terms]
        keys = _Numeric._fields[2:]
        numbers = (np.array([getattr(term, key) for term in terms], float) for key in keys)
        return _Numeric(np.array(at, int), np.array(places, int), *numbers)

    def having(self, *roles: str) -> list[Term]:
        return [term for role in roles for term in self.terms if term.role == role]

    def place_of(self, term: Term) -> int | None:
        """Where a term's standardised value stands in a row. None for a constant."""
        return self._places.get(term.copy_of or term.name)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {term.name: place for place, term in enumerate(self.used, 1)}

    def bounds(self, X: Censored, source: Table | None = None, forgiving: bool = False) -> Pair:
        """The standardised bounds of (w, x). Errors name their places in `source`.

        With `forgiving`, a level that training never saw, or a gap in an auxiliary variable that
        had none, counts as the training average and is no error.
        """
        numeric = self._numeric
        lower, upper = np.ones((2, len(X), 1 + len(self.used)))
        for side, values in zip((lower, upper), on_model_scale(X, self.logged), strict=True):
            side[:, numeric.at] = (values[:, numeric.places] - numeric.centre) / numeric.scale
        problems = []
        for name in self.levels:
            problems += self._fill_levels(X, name, lower, upper, source)
        known = slice(0, self.shape.known)
        if (gaps := lower[:, known] < upper[:, known]).any():
            problems += self._problems(X, gaps, source, _NO_GAPS)
            lower[:, known] = upper[:, known] = np.clip(0.0, lower[:, known], upper[:, known])
        if problems and not forgiving:
            raise CellError(problems)
        self._check_range(X, source, quiet=forgiving)
        return lower, upper

    def row_bounds(self, X: Censored, y: Censored, forgiving: bool = False) -> Pair:
        """The standardised bounds of (w, x, y)."""
        centre, scale = self.response.centre, self.response.scale
        lower, upper = ((side - centre) / scale for side in on_model_scale(y, self.logs_response))
        cells, last = self.bounds(X, forgiving=forgiving), self.kind.cell_bounds(lower, upper)
        return np.column_stack([cells[0], last[0]]), np.column_stack([cells[1], last[1]])

    def completed(self, X: Censored, values: Floats, dropout: bool) -> Floats:
        """X in the user's units, with its open cells taken from standardised rows."""
        filled = X.lower.copy()
        for term in self.terms:
            if term.level is None:
                at, place = self.place_of(term), self.layout.columns.index(term.column)
                column = term.centre + term.scale * (0.0 if at is None else values[:, at])
                filled[:, place] = np.exp(column) if self.logged[place] else column
        return filled.clip(X.lower, np.where(np.isinf(X.lower) & dropout, np.inf, X.upper))

    def completed_response(self, y: Censored, values: Floats) -> Floats:
        """As `completed`, for an amount. It stays NaN where it is missing."""
        drawn = self.response.centre + self.response.scale * values[:, self.shape.size - 1]
        drawn = np.exp(drawn) if self.logs_response else drawn
        return np.where(y.missing, np.nan, drawn.clip(y.lower, y.upper))

    def _fill_levels(
        self, X: Censored, name: str, lower: Floats, upper: Floats, source: Table | None
    ) -> list[CellProblem]:
        levels, texts = self.levels[name], categories.decode(X, self.layout.columns.index(name))
        texts = categories.as_levels(texts, levels)
        unseen = ~np.isin(texts, levels)
        for at, term in enumerate(self.used, 1):
            if term.column == name:
                dummy = np.where(unseen, 0.0, (texts == term.level) - term.centre)
                lower[:, at] = upper[:, at] = dummy
        cause = (
            f"training saw only the levels {quoted(levels, 20)}. Correct the cell, or retrain "
            "with rows of this level."
        )
        return [_problem(source, row, name, texts[row], cause) for row in np.flatnonzero(unseen)]

    def far_outside(self, X: Censored) -> Mask:
        """The rows that lie far from the box of the training ranges, by all their cells."""
        return np.linalg.norm(self._beyond(X), axis=1) > _FAR

    def _beyond(self, X: Censored) -> Floats:
        """How many sd each term lies outside its training range."""
        numeric, beyond = self._numeric, np.zeros((len(X), 1 + len(self.used)))
        lower, upper = (side[:, numeric.places] for side in on_model_scale(X, self.logged))
        outside = np.maximum(lower - numeric.highest, numeric.lowest - upper)
        beyond[:, numeric.at] = outside.clip(min=0) / numeric.scale
        return beyond

    def _check_range(self, X: Censored, source: Table | None, quiet: bool) -> None:
        beyond = self._beyond(X)
        if not beyond.max(initial=0) > _FAR:
            return
        if (impossible := beyond > _IMPOSSIBLE).any():
            raise CellError(list(self._problems(X, impossible, source, _TOO_FAR)))
        if not quiet:
            far = np.nonzero(beyond > _FAR)[1]
            names = dict.fromkeys(self.used[at - 1].column for at in dict.fromkeys(far.tolist()))
            first = next(self._problems(X, beyond > _FAR, source, ""))
            warn(
                f"{count_of(len(far), 'value')} of {quoted(names)} "
                f"lay more than {_FAR:g} sd outside the training range, such as {first.value} in "
                f"row {first.row}. These predictions are extrapolations: check units and codes."
            )

    def _problems(
        self, X: Censored, bad: Mask, source: Table | None, cause: str
    ) -> Iterator[CellProblem]:
        for row, at in np.argwhere(bad):
            name = self.used[at - 1].column
            place = self.layout.columns.index(name)
            text = interval_text(X.lower[row, place], X.upper[row, place])
            yield _problem(source, row, name, text, cause)


def _problem(source: Table | None, row: Any, column: str, value: str, cause: str) -> CellProblem:
    name, number = ("", row + 1) if source is None else (source.source, source.numbers[row])
    return CellProblem(name, int(number), column, str(value), cause)


_NO_GAPS = (
    "this column was known in every training row and has no model of its own, so it cannot be "
    "censored or missing. Fill the cell, or make the column a covariate and retrain."
)
_TOO_FAR = "this lies a million sd outside the training range. Check its units, or blank it."
