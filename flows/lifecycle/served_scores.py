"""How good the answers were that callers really got, now that their labels have come."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from censreg.arrays import Floats, Ints
from censreg.censored import Censored
from censreg.errors import CensregError
from censreg.evaluation.coverage import Coverage
from censreg.tables.dataset import Dataset
from censreg.tables.marking.cells import cells_of
from censreg.tables.raw.notation import Decimal
from censreg.tables.raw.table import Table

from ..home.journal import Journal
from ..home.journal.cells import respelt
from ..home.journal.recent import Service, first_services
from ..runtime.results import Result
from ..tracking import registry
from ..tracking.registry import Version
from ..tracking.store import FAULTS, Store

_MOST_ROWS = 1000
_MONTE_CARLO_GAP = 0.1  # in sd: exact answers, and those of another release, use other draws


def served_scores(store: Store, journal: Journal, rows: Dataset, order: Ints) -> list[Result]:
    """By version, the latest first. `order` holds each row's number in the journal, or 0."""
    keys = {row: int(order[row]) or rows.ids[row] for row in np.flatnonzero(rows.labelled)}
    numbers = [key for key in keys.values() if isinstance(key, int)]
    ids = [key for key in keys.values() if key and isinstance(key, str)][-_MOST_ROWS:]
    services = first_services(journal, numbers, ids)
    answered = sorted((services[key].number, row) for row, key in keys.items() if key in services)
    versions, by_version = registry.versions(store), defaultdict(list)
    runs = {version.number: version.run_id for version in versions}  # format 1 kept no run
    for _, row in answered[::-1][:_MOST_ROWS]:
        service = services[keys[row]]
        by_version[service.version, service.run_id or runs.get(service.version)].append(row)
    kept = {version.run_id: version for version in versions if not version.pruned}
    return [
        {"version": number, "rows": len(own)}
        | _scores(
            store, kept.get(run_id or ""), [services[keys[r]] for r in own], rows[np.array(own)]
        )
        for (number, run_id), own in by_version.items()
    ]


def _scores(
    store: Store, version: Version | None, services: list[Service], rows: Dataset
) -> Result:
    y = rows.y

    def served(name: str) -> Floats:
        return np.array([service.answer.get(name) for service in services], float)

    if "probability" in services[0].answer:
        missed = np.abs(y.lower - served("probability"))
        with np.errstate(divide="ignore", invalid="ignore"):
            return {"log_score": np.log1p(-missed).mean(), "brier": (missed**2).mean()}
    scores: Result = {
        "log_score": version and _log_score(store, version, services, served("mean"), y)
    }
    if (seen := y.observed).any():
        is_covered = (served("q05") <= y.lower) & (y.lower <= served("q95"))
        scores["rmse"] = np.sqrt(((served("mean") - y.lower)[seen] ** 2).mean())
        coverage = Coverage.of(is_covered[seen].astype(float), rows[seen].groups)
        scores["coverage_90"], scores["coverage_90_rows"] = coverage
    return scores


def _log_score(
    store: Store, version: Version, services: list[Service], means: Floats, y: Censored
) -> float | None:
    """An answer holds no density. Its version gives it again, if it still gives those answers."""
    with suppress(CensregError, *FAULTS):
        model = registry.load_model(store, version)[0]
        layout = model.design.layout.unchecked
        records = [respelt(each.cells, each.decimal, Decimal.MIXED) for each in services]
        table = Table.from_records(records, "", Decimal.MIXED, layout.raw_columns)
        X = cells_of(table, layout, with_response=False).X
        predictive = model.predictive(X, groups=model.groups_in(table))
        if (np.abs(predictive.mean - means) / predictive.std).mean() <= _MONTE_CARLO_GAP:
            return float(predictive.logpdf(y).mean())
    return None
