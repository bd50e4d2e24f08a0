"""Scoring the requests that waited together, which costs little more than one of them alone.

Each gets the answer, the warnings and the place in the journal that it would have got alone.
"""

from collections.abc import Sequence
from itertools import accumulate, compress, pairwise
from typing import Any, NamedTuple

from more_itertools import map_reduce

from censreg.errors import heard_warnings
from censreg.model import scoring
from censreg.project.settings import Output
from censreg.tables.marking.requirements import judges_rows_singly
from censreg.tables.raw.table import Table

from ..home.journal import Journal, JournalError
from ..home.journal.arrivals import REQUEST, Arrival, Delivery, arrivals_of, as_records
from ..home.journal.recording import record_requests
from ..runtime.results import Result
from ..tracking.served import Served

Rows = list[dict[str, Any]]


class Ask(NamedTuple):
    served: Served
    rows: Rows
    journal: bool = True
    skip_bad_rows: bool = False
    key: str | None = None


class _Scored(NamedTuple):
    answer: Result
    arrivals: list[Arrival]


def score_all(journal: Journal, output: Output, asks: Sequence[Ask]) -> list[Result | Exception]:
    outcomes: dict[int, _Scored | Exception] = {}
    for places in map_reduce(range(len(asks)), lambda at: _likeness(asks[at], at)).values():
        alike = [asks[at] for at in places]
        found = (len(alike) > 1 and _jointly(alike, output)) or [_alone(a, output) for a in alike]
        outcomes |= zip(places, found, strict=True)
    kept = {at: o for at, o in sorted(outcomes.items()) if isinstance(o, _Scored) and o.arrivals}
    try:
        requests = [(_delivery(asks[at]), each.arrivals) for at, each in kept.items()]
        for each, notices in zip(kept.values(), record_requests(journal, requests), strict=True):
            each.answer["warnings"] += notices
    except JournalError as error:
        outcomes |= dict.fromkeys(kept, error)
    return [o.answer if isinstance(o, _Scored) else o for _, o in sorted(outcomes.items())]


def table_of(served: Served, rows: Rows) -> Table:
    layout = served.model.design.layout
    return Table.from_records(rows, "", layout.decimal_mark, list(layout.roles))


def _likeness(ask: Ask, place: int) -> object:
    """Equal for requests whose rows may stand in one table."""
    if ask.skip_bad_rows or not ask.rows:
        return place
    return id(ask.served), ask.journal, frozenset().union(*ask.rows)


def _alone(ask: Ask, output: Output) -> _Scored | Exception:
    answer: Result = {"version": ask.served.version, "predictions": []}
    answer |= {"rejected": []} if ask.skip_bad_rows else {}
    if not ask.rows:
        return _Scored(answer | {"warnings": []}, [])
    try:
        with heard_warnings() as warnings:
            table, model = table_of(ask.served, ask.rows), ask.served.model
            done = scoring.scored(model, table, ask.skip_bad_rows, output=output, n_jobs=1)
        answer |= {"predictions": as_records(done.output), "warnings": warnings}
        answer |= {"rejected": done.problems} if ask.skip_bad_rows else {}
        sent = list(compress(ask.rows, done.good))
        is_kept = ask.journal and sent
        return _Scored(
            answer, arrivals_of(done.table, done.cells, done.answers, sent) if is_kept else []
        )
    except Exception as error:  # it is this caller's alone
        return error


def _jointly(asks: list[Ask], output: Output) -> Sequence[_Scored | Exception] | None:
    """None if there is anything to refuse or to warn of, since that must reach its own caller."""
    served, rows = asks[0].served, [row for ask in asks for row in ask.rows]
    if not judges_rows_singly(served.model.design.layout):
        return None
    whole = _alone(Ask(served, rows), output)
    if isinstance(whole, Exception) or whole.answer["warnings"]:
        return None
    response, parts = served.model.design.layout.response, []
    for start, end in pairwise(accumulate((len(ask.rows) for ask in asks), initial=0)):
        arrivals, lines = whole.arrivals[start:end], whole.answer["predictions"][start:end]
        if all(response in arrival.missing for arrival in arrivals):
            for line in [*lines, *(arrival.answer or {} for arrival in arrivals)]:
                line.pop("log_score", None)
        own = [arrival._replace(place=place) for place, arrival in enumerate(arrivals, 1)]
        answer = {"version": served.version, "predictions": lines, "warnings": []}
        parts.append(_Scored(answer, own * asks[0].journal))
    return parts


def _delivery(ask: Ask) -> Delivery:
    served, source = ask.served, f"{REQUEST} {ask.key}" if ask.key else REQUEST
    layout = served.model.design.layout
    return Delivery(source, layout, layout.decimal_mark, served.version, served.run_id)
