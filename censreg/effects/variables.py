"""A project's columns as a study's variables: exposures, and what they are adjusted for."""

from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, Floats
from ..errors import InputError, count_of, nearest, quoted, warn
from ..project.section import Value
from ..project.settings import Effects
from ..tables.dataset import Dataset
from ..tables.marking import categories
from ..tables.marking.layout import Layout
from ..tables.raw.conditions import comparable
from ..tables.raw.notation import tidy

_MOST_CATEGORIES = 100
_REFUSALS = {"7", "8", "9", "77", "88", "99", "777", "999", "-7", "-8", "-9"}
_SHARE_REFUSED = 0.25  # at most


class Variable(NamedTuple):
    """A column of numbers, or the indicator of one category."""

    column: str
    role: str  # "exposure", "adjustment" or "auxiliary"
    lower: Floats
    upper: Floats
    logged: bool = False
    category: str | None = None
    reference: str = ""

    @property
    def name(self) -> str:
        return self.column if self.category is None else f"{self.column}[{self.category}]"


def exposures_of(data: Dataset, settings: Effects) -> list[str]:
    layout = data.layout
    possible = [name for name in layout.numeric if name not in layout.auxiliary]
    chosen = []
    for pattern in settings.exposures:
        found = _matching(pattern, possible)
        if not found and not any(_matching(pattern, table.names) for table in data.tables):
            raise InputError(
                f"effects.exposures names {pattern!r}, which the data lack. "
                f"{nearest(pattern, possible)}"
            )
        if not found:
            warn(f"effects.exposures names {pattern!r}, which is no covariate and is left out.")
        chosen += found
    if not (chosen := chosen if settings.exposures else layout.covariates):
        raise InputError("The study has no exposure. Name one in data.covariates.")
    return [name for name in possible if name in chosen]


def _matching(pattern: str, names: list[str]) -> list[str]:
    return (
        [name for name in names if name == pattern]
        or [name for name in names if tidy(name) == tidy(pattern)]
        or [name for name in names if fnmatchcase(tidy(name), tidy(pattern))]
    )


def variables_of(data: Dataset, exposures: list[str], settings: Effects) -> list[Variable]:
    """A row that lacks a category lacks each of its indicators."""
    layout, variables = data.layout, []
    references = {_categorical(key, layout): value for key, value in settings.reference.items()}
    for place, name in enumerate(layout.columns):
        role = "auxiliary" if name in layout.auxiliary else "adjustment"
        if name not in layout.categorical:
            sides = data.X.lower[:, place], data.X.upper[:, place]
            own = "exposure" if name in exposures else role
            variables.append(Variable(name, own, *sides, name in layout.log))
            continue
        texts = categories.decode(data.X, place)
        levels = _levels(name, texts[texts != ""])
        texts, blank = categories.as_levels(texts, levels), texts == ""
        key = f"effects.reference.{name}"
        reference = chosen(key, references[name], levels) if name in references else levels[0]
        for level in (level for level in levels if level != reference):
            sides = (
                np.where(blank, -np.inf, texts == level),
                np.where(blank, np.inf, texts == level),
            )
            variables.append(Variable(name, role, *sides, category=level, reference=reference))
    return variables


def chosen(key: str, value: Value, labels: list[str]) -> str:
    found = [label for label in labels if label == value]
    if not (found := found or [x for x in labels if comparable(x) == comparable(value)]):
        raise InputError(f"{key} is {value!r}, but the rows used have only {quoted(labels, 20)}.")
    return found[0]


def _categorical(key: str, layout: Layout) -> str:
    if not (found := _matching(key, layout.categorical)):
        raise InputError(f"effects.reference names {key!r}, which is not in data.categorical.")
    return found[0]


def _levels(name: str, given: AnyArray) -> list[str]:
    levels = categories.levels_of(given)
    if not 0 < len(levels) <= _MOST_CATEGORIES:
        raise InputError(
            f"The categorical column {name!r} has {count_of(len(levels), 'value')} in the rows "
            f"used, and a study takes 1 to {_MOST_CATEGORIES}. Leave it out, or name it as the "
            "`group`."
        )
    if len(levels) == 1:
        warn(f"{name!r} is {levels[0]!r} in all the rows used, so it is left out.")
    answers = {level for level in levels if level not in _REFUSALS}
    for level in levels:  # in order of size, so that 7 and 8 can carry on from 6
        if level in _REFUSALS and str(int(level) - 1) in answers:
            answers.add(level)
    codes = [level for level in levels if level not in answers]
    if codes and np.isin(given, codes).mean() < _SHARE_REFUSED:
        warn(
            f'In {name!r}, {quoted(codes)} may stand for "refused" or "does not know", and counts '
            f"as a category. If it does, add this to `missing_in` under [data]: "
            f'"{name}" = [{", ".join(codes)}].'
        )
    return levels
