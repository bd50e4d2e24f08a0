"""How good the answers were that callers really got, now that their labels have come."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from censreg.arrays import Floats, Ints
from censreg.censored import Censored
from censreg.errors import CensregError
from censreg.tables.dataset import Dataset
from censreg.tables.marking.cells import cells_of
from censreg.tables.raw.notation import Decimal
from censreg.tables.raw.table import Table

from ..home.journal import Journal
from ..home.journal.cells import respelt
from ..home.journal.recent import Service, first_services
from ..runtime.results import Result
from ..tracking import registry
from ..tracking.store import FAULTS, Store

_MOST_ROWS = 1000


def served_scores(store: Store, journal: Journal, rows: Dataset, order: Ints) -> list[Result]:
    """By version, the latest first. `order` holds each row's number in the journal, or 0."""
    keys = {row: int(order[row]) or rows.ids[row] for row in np.flatnonzero(rows.labelled)}
    numbers = [key for key in keys.values() if isinstance(key, int)]
    ids = [key for key in keys.values() if key and isinstance(key, str)][-_MOST_ROWS:]
    services = first_services(journal, numbers, ids)
    answered = sorted((services[key].number, row) for row, key in keys.items() if key in services)
    by_version = defaultdict(list)
    for _, row in answered[::-1][:_MOST_ROWS]:
        by_version[services[keys[row]].version, services[keys[row]].run_id].append(row)
    return [
        {"version": version, "rows": len(own)}
        | _scores(store, [services[keys[row]] for row in own], rows.y[np.array(own)])
        for (version, _), own in by_version.items()
    ]


def _scores(store: Store, services: list[Service], y: Censored) -> Result:
    def served(name: str) -> Floats:
        return np.array([service.answer.get(name) for service in services], float)

    if "probability" in services[0].answer:
        missed = np.abs(y.lower - served("probability"))
        with np.errstate(divide="ignore", invalid="ignore"):
            return {"log_score": np.log1p(-missed).mean(), "brier": (missed**2).mean()}
    scores: Result = {"log_score": _log_score(store, services, served("mean"), y)}
    if (seen := y.observed).any():
        scores["rmse"] = np.sqrt(((served("mean") - y.lower)[seen] ** 2).mean())
        scores["coverage_90"] = ((served("q05") <= y.lower) & (y.lower <= served("q95")))[
            seen
        ].mean()
    return scores


def _log_score(store: Store, services: list[Service], means: Floats, y: Censored) -> float | None:
    """An answer holds no density. Its version gives it again, if it still gives those answers."""
    number, run_id = services[0].version, services[0].run_id
    for version in registry.versions(store):
        if (
            version.run_id == run_id if run_id else version.number == number
        ) and not version.pruned:
            with suppress(CensregError, *FAULTS):
                model = registry.load_model(store, version)[0]
                layout = model.design.layout
                records = [respelt(each.cells, each.decimal, Decimal.MIXED) for each in services]
                table = Table.from_records(records, "", Decimal.MIXED, layout.raw_columns)
                predictive = model.predictive(cells_of(table, layout, with_response=False).X)
                if (np.abs(predictive.mean - means) <= 1e-6 * predictive.std).all():
                    return float(predictive.logpdf(y).mean())
    return None
