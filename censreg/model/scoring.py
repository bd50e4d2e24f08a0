"""Scoring a table of raw rows, whole or but for its bad rows."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..arrays import Mask
from ..errors import CellError, CellProblem, heard_warnings
from ..project.settings import Output
from ..tables.marking.cells import Cells, Judge, judged
from ..tables.raw.notation import tidy
from ..tables.raw.table import Table
from .fitted import Answers, Fitted

CAUSE_COLUMN = "rejected_because"


class Scored(NamedTuple):
    good: Mask
    table: Table  # the good rows, as are the next two
    cells: Cells
    answers: Answers
    output: Answers  # a line for every row
    problems: list[CellProblem]


def check(model: Fitted, table: Table, judge: Judge = judged) -> None:
    """Raises what scoring would."""
    with heard_warnings():
        model.design.bounds(model.read_rows(table, judge).X, table)


def scored(
    model: Fitted,
    table: Table,
    skip_bad_rows: bool,
    judge: Judge = judged,
    output: Output | None = None,
    n_jobs: int | None = None,
) -> Scored:
    """With `skip_bad_rows`, a bad row keeps its line, which gives its cause and no answer."""
    causes = bad_rows(model, table, judge) if skip_bad_rows else {}
    good = ~np.isin(table.numbers, list(causes))
    rest = table[good] if causes else table
    cells = model.read_rows(rest, judge)
    answers = lines = model.answers(rest, cells, output, n_jobs)
    if skip_bad_rows:
        lines = {name: np.full(len(table), np.nan) for name in answers}
        for name, values in answers.items():
            is_id = name == next(iter(answers)) and cells.layout.id and table.has(cells.layout.id)
            if is_id:
                lines[name] = table.column(cells.layout.id or "").to_numpy()
            else:
                lines[name][good] = values
        texts = (_in_words(causes.get(number, [])) for number in table.numbers.tolist())
        lines[CAUSE_COLUMN] = np.fromiter(texts, object)
    problems = [problem for number in sorted(causes) for problem in causes[number]]
    return Scored(good, rest, cells, answers, lines, problems)


def bad_rows(model: Fitted, table: Table, judge: Judge) -> dict[int, list[CellProblem]]:
    """By the table's row numbers. A fault of the whole table is still an error."""
    # In a table that was made from other rows, a problem names the row that it came from.
    owners = {
        (tidy(name), origin): row
        for name, origins in table.origins.items()
        for row, origin in origins.items()
    }
    found = defaultdict(list)
    while len(table):
        try:
            check(model, table, judge)
            break
        except CellError as error:  # later checks see only the rows that pass the earlier ones
            for problem in error.problems:
                found[int(owners.get((tidy(problem.column), problem.row), problem.row))].append(
                    problem
                )
            table = table[~np.isin(table.numbers, list(found))]
    return found


def _in_words(problems: list[CellProblem]) -> str | None:
    return " ".join(f"Column {p.column!r} ({p.value[:60]!r}): {p.cause}" for p in problems) or None
