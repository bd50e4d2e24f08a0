"""The rows as two common shortcuts have them: substituted, and complete cases."""

from dataclasses import replace

import numpy as np

from ..arrays import Pair
from ..censored import Censored
from ..errors import InputError, count_of
from ..evaluation.rivals.substitution import are_amounts, substituted
from ..tables.dataset import Dataset
from .sample import Sample, with_variables

_ROWS_TO_SPARE = 10  # beyond one for each coefficient


def with_substitution(sample: Sample) -> Dataset:
    """In the exposures and the response. Gaps are still drawn, so only the censoring differs."""
    variables = []
    for variable in sample.variables:
        lower, upper = variable.lower, variable.upper
        if variable.role == "exposure":
            lower, upper = _filled(Censored(lower, upper))
        variables.append(variable._replace(lower=lower, upper=upper))
    return replace(with_variables(sample.data, variables), y=Censored(*_filled(sample.data.y)))


def signed_columns(sample: Sample) -> list[str]:
    """Those with non-detects for which a fraction of the limit means nothing."""
    columns = {v.name: Censored(v.lower, v.upper) for v in sample.having("exposure")}
    columns[sample.data.layout.response] = sample.data.y
    return [
        name for name, cells in columns.items() if cells.censored.any() and not are_amounts(cells)
    ]


def _filled(cells: Censored) -> Pair:
    """A value above a range takes its limit."""
    values = np.where(np.isinf(cells.upper), cells.lower, substituted(cells, 2**-0.5, cells))
    return np.where(cells.censored, values, cells.lower), np.where(
        cells.censored, values, cells.upper
    )


def complete_cases(sample: Sample) -> Dataset:
    """Those with the response and every exposure detected, and no adjustment blank."""
    data, roles = sample.data, np.array([variable.role for variable in sample.variables])
    in_model = (roles == "exposure") & data.X.observed.any(axis=0)
    rows = data.y.observed & data.X.observed[:, in_model].all(axis=1)
    rows &= ~data.X.missing[:, roles == "adjustment"].any(axis=1)
    if rows.sum() < (roles != "auxiliary").sum() + _ROWS_TO_SPARE:
        raise InputError(f"There are too few complete cases: {count_of(int(rows.sum()), 'row')}.")
    variables = [v._replace(lower=v.lower[rows], upper=v.upper[rows]) for v in sample.variables]
    return with_variables(data[rows], variables)
