"""What was read, as plain values for a report."""

from typing import Any

import numpy as np

from ..censored import STATUSES, Censored
from .dataset import Dataset
from .marking.requirements import requirements_of


def overview(data: Dataset) -> dict[str, Any]:
    layout = data.layout
    counts = dict(zip(layout.columns, _status_counts(data.X), strict=True))
    return {
        "rows": len(data),
        "labelled": int(data.labelled.sum()),
        "files": [table.source for table in data.tables],
        "columns": {name: counts[name] for name in layout.covariates},
        "other_columns": {name: counts[name] for name in layout.auxiliary + layout.controls},
        "response": {layout.response: _status_counts(data.y)[0]},
        "below_strongest": [
            {"rule": number, "value": rule.delta}
            for number, rule in enumerate(layout.rules, 1)
            if rule.delta is not None
        ],
        "warnings": data.warnings,
    }


def check_results(data: Dataset) -> list[dict[str, Any]]:
    """On the project's files, among them any that was left out for failing."""
    results = []
    for each in requirements_of(data.layout, training=True):
        found = [f for failed, own in data.failures if failed.name == each.name for f in own]
        cells = sum(len(finding.rows) for finding in found if finding.rows is not None)
        columns = list(dict.fromkeys(finding.column for finding in found))
        results.append({"name": each.name, "passed": not found, "cells": cells, "in": columns})
    return results


def _status_counts(cells: Censored) -> list[dict[str, int]]:
    codes = cells._status_codes().reshape(len(cells), -1)
    tallies = (np.bincount(column, minlength=len(STATUSES)).tolist() for column in codes.T)
    return [dict(zip(STATUSES, tally, strict=True)) for tally in tallies]
