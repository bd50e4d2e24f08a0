"""Columns of a few small whole numbers, which are categories or answers to a question."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Mask
from ...errors import quoted
from ...tables.marking.categories import unstopped
from ...tables.piles import looks_like_code
from ...tables.raw.notation import Kind
from ..draft import Draft, line
from .column import Column
from .measurement import Measurement

_MOST_LEVELS, _LARGEST_LEVEL, _ROWS_PER_LEVEL = 8, 12, 5


class Answers(NamedTuple):
    levels: list[float]
    refusals: list[float]


def answers_in(column: Column) -> Answers | None:
    if column.is_analyte or not np.isin(column.kind, (Kind.NUMBER, Kind.BLANK)).all():
        return None
    distinct = np.unique(column.values).tolist()
    if not column.is_whole or len(distinct) > 2 * _MOST_LEVELS:
        return None
    refusals = [v for v in distinct if looks_like_code(v) and v != 100 and (v > 12 or v < -1)]
    levels = [value for value in distinct if value not in refusals]
    below, above = [v for v in levels if v < 0], [v for v in levels if v >= 0]
    # A scale such as -2 to 2 runs through zero, or has as much below as above.
    has_gap = below and len(above) > 1 and above[0] - below[-1] > 1 and below[0] >= -_LARGEST_LEVEL
    if has_gap and ((column.values < 0).mean() < 0.25 or below[0] != -above[-1]):
        refusals, levels = refusals + below, above
    low = [value for value in levels if value < 7]
    # Past a gap, and not in the tail of a count from 0.
    if len(low) > 1 and (low[0] > 0 or len(low) < 4) and levels[-1] <= 9:
        first = 7 if low[-1] <= 5 else 9 if 8 not in levels else np.inf
        refusals += [value for value in levels if value >= first]
        levels = [value for value in levels if value < first]
    is_small = levels and levels[0] >= -1 and levels[-1] <= _LARGEST_LEVEL
    return (
        Answers(levels, sorted(refusals)) if is_small and 1 < len(levels) <= _MOST_LEVELS else None
    )


def as_question(column: Column, answers: Answers) -> Measurement:
    found = Measurement.of(column)
    found.take_as_missing([*answers.refusals])
    if answers.refusals:
        found.doubts.append(
            "the codes that stand apart from the answers, such as 7, 9 or 99, are taken as "
            '"refused" or "does not know". If they are answers, take them out of `missing_in`.'
        )
    return found


def sort_out(
    columns: list[Column], labelled: Mask, draft: Draft
) -> tuple[list[Column], list[Measurement], list[Column]]:
    """The categories, the questions that stand as numbers, and the columns that are neither."""
    categories, others, thin = list[Column](), list[Column](), list[Column]()
    questions = []
    for column in columns:
        answers = answers_in(column)
        is_whole = bool(column.given.all()) and not (answers and answers.refusals)
        if answers is None:
            most = 2 * column.is_whole if column.is_numeric else 3 * _MOST_LEVELS
            is_usable = is_whole and column.levels <= most and _is_full_enough(column, labelled)
            (categories if is_usable else others).append(column)
            continue
        counts = pd.Series(column.numbers[labelled]).value_counts()
        if is_whole and len(counts) == column.levels and counts.min() >= _ROWS_PER_LEVEL:
            categories.append(column)
        elif len(answers.levels) == 2 or (answers.levels[0] == 0 and not answers.refusals):
            questions.append(as_question(column, answers))  # a yes or no, or a count
        elif not is_whole:
            _doubt_gaps(column, answers, draft)
        else:
            (categories if counts.mean() >= _ROWS_PER_LEVEL else thin).append(column)
    draft.leave_out([column.name for column in thin], "as categories with too few rows each")
    return categories, questions, others


def _is_full_enough(column: Column, labelled: Mask) -> bool:
    """A slip of spelling is no reason to leave it out, and gets a warning of its own."""
    codes, texts = column.factorized
    levels, names = pd.factorize(np.array([*map(unstopped, texts)]))
    counts = np.bincount(levels[codes[labelled]], minlength=len(names))
    return 1 < len(names) <= _MOST_LEVELS and bool(counts.min() >= _ROWS_PER_LEVEL)


def _doubt_gaps(column: Column, answers: Answers, draft: Draft) -> None:
    gaps = int((~np.isin(column.numbers, answers.levels)).sum())
    refused = f' or {quoted(map(int, answers.refusals))}, likely "refused"' * bool(answers.refusals)
    draft.remarks.append(
        f"Left out, as a category that {gaps:,} rows lack (they hold a blank{refused}): "
        f"{column.name!r}. To use it, add it to `controls` and `categorical`. `effects` takes "
        f"the gaps, and `train` also needs {line(where={column.name: answers.levels})}. If it is "
        "an amount, add it to `covariates`."
    )
    draft.refusals[column.name] = answers.refusals
