"""Scoring files a piece at a time, into an output file and the journal."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from censreg.errors import CellError, CellProblem, InputError, count_of, warn
from censreg.model import scoring
from censreg.model.fitted import FAR_COLUMN, Fitted
from censreg.project.file import Project
from censreg.tables.files import read_files, read_pieces
from censreg.tables.formats.endings import cell_cut_short
from censreg.tables.formats.pieces import cut
from censreg.tables.marking.cells import judged, require_columns
from censreg.tables.marking.schema import validated
from censreg.tables.raw.table import Table
from censreg.tables.writing import table_writer

from ..home.journal import Journal
from ..home.journal.arrivals import FILE, Arrival, Delivery, arrivals_of
from ..home.journal.spool import spool_for
from ..runtime.results import Result, plain
from ..tracking.served import Served

_CELLS_KEPT = 500_000  # larger inputs are read a second time
_MOST_PROBLEMS = 10_000
_CUT = "Its file had no last line end, and its last cell looks cut short."


class FileChanged(InputError):
    def __init__(self) -> None:
        super().__init__("The file changed while it was scored, and waits until it has settled.")


class Piece(NamedTuple):
    path: Path
    sheet: int
    table: Table


def score_files(
    project: Project,
    served: Served,
    paths: list[Path],
    out: Path,
    journal: Journal,
    record: bool = True,
    skip_bad_rows: bool = False,
    is_unchanged: Callable[[], bool] | None = None,
    read: list[Piece] | None = None,
) -> Result:
    """`is_unchanged` is for a file that may still grow, and `read` for one that has been read."""
    model, settings, layout = served.model, project.settings, served.model.design.layout
    rows, rejected, problems, labelled, total = 0, 0, list[CellProblem](), 0, 0.0
    judge = validated if skip_bad_rows else judged  # else pandera has just passed every piece
    with ExitStack() as stack:
        spool = stack.enter_context(spool_for(journal)) if record else None
        pieces = read or checked_pieces(project, model, paths, skip_bad_rows)
        write = stack.enter_context(table_writer(out, [FAR_COLUMN, scoring.CAUSE_COLUMN]))
        for path, sheet, table in pieces:
            done = scoring.scored(
                model, table, skip_bad_rows, judge, settings.output, settings.model.n_jobs
            )
            write(pd.DataFrame(done.output))
            scores = pd.Series(done.answers.get("log_score", []), dtype=float).dropna()
            labelled, total = labelled + len(scores), total + scores.sum()
            rows, rejected = rows + len(done.table), rejected + len(table) - len(done.table)
            problems += done.problems[: _MOST_PROBLEMS - len(problems)]
            if spool and len(done.table):
                arrivals = arrivals_of(done.table, done.cells, done.answers)
                if doubt := cell_cut_short(table):
                    arrivals = [_doubted(each, *doubt) for each in arrivals]
                source = f"{FILE} {path.name}" + f" sheet {sheet + 1}" * bool(sheet)
                delivery = Delivery(source, layout, table.decimal, served.version, served.run_id)
                spool.add((path, sheet), delivery, arrivals)
        if is_unchanged and not is_unchanged():
            raise FileChanged
        if spool:
            spool.record()
    result = {"rows": rows, "version": served.version, "out": out, "labelled": labelled}
    result["log_score"] = total / labelled if labelled else None
    if rejected:
        warn(f"{count_of(rejected, 'row')} got no answer, since {CellError(problems)}")
    if skip_bad_rows:
        result |= {"rejected_rows": rejected, "rejected": [*map(asdict, problems)]}
    return plain(result)


def _doubted(arrival: Arrival, row: int, column: str) -> Arrival:
    if arrival.place != row:
        return arrival
    warn(f"Row {row} is held out of training until its {column!r} comes again.")
    return arrival._replace(doubt=(column, _CUT))


def _pieces(project: Project, model: Fitted, paths: list[Path]) -> Iterator[Piece]:
    settings, layout = project.settings, model.design.layout
    if settings.data.join and (len(paths) > 1 or len(settings.data.sheet) > 1):
        tables = read_files(paths, settings, layout)
        if tables and tables[0].sources:
            earlier = Counter[Path]()
            for table in tables:
                path = next((p for p in paths if table.source.startswith(str(p))), paths[0])
                yield from (Piece(path, earlier[path], piece) for piece in cut(table))
                earlier[path] += 1
            return
    for path in paths:
        yield from (Piece(path, *each) for each in read_pieces(path, settings, layout))


def checked_pieces(
    project: Project, model: Fitted, paths: list[Path], skip_bad_rows: bool
) -> Iterable[Piece]:
    """All are checked before any is scored, so that a bad last row is refused quickly."""

    def read() -> Iterator[Piece]:
        for piece in _pieces(project, model, paths):
            require_columns(piece.table, model.design.layout)
            yield from [piece] * bool(len(piece.table))

    kept, cells, problems = list[Piece](), 0, list[CellProblem]()
    for piece in read():
        cells += piece.table.frame.size
        kept = [*kept, piece] if cells <= _CELLS_KEPT else []
        try:
            if not skip_bad_rows:
                scoring.check(model, piece.table, validated)
        except CellError as error:
            if len(problems := problems + error.problems) >= _MOST_PROBLEMS:
                break
    if problems:
        raise CellError(problems)
    if not cells:
        raise InputError(f"{paths[0]} has a header but no rows.")
    return kept or read()
