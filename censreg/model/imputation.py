"""Completed copies of rows, in the user's units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import AnyArray, Floats, Ints, Rng
from ..censored import Censored
from ..errors import warn
from ..sampler.chains.imputation import imputed_rows
from ..sampler.problem import Problem, Structure
from .fitted import Fitted
from .options import Options
from .pool.imputation import imputed_by


class Copy(NamedTuple):
    X: Floats
    y: Floats  # of an amount
    components: Ints


def imputations(
    rng: Rng,
    model: Fitted,
    X: Censored,
    y: Censored,
    size: int,
    groups: AnyArray | None = None,
    rough: bool = False,
) -> Iterator[Copy]:
    """`rough` copies will do to start a chain."""
    design, record = model.design, model.record
    lower, upper = design.row_bounds(X, y, forgiving=rough)
    no_grain, numbers = np.zeros(lower.shape[1]), _numbers(model, groups, len(X))
    structure = Structure(design.kind, record.components, record.dropout)
    problem = Problem(design.shape, structure, lower, upper, no_grain, groups=numbers)
    if model.pool:
        copies = imputed_by(rng, problem, model.pool, model.draws, size, rough)
    else:
        copies = imputed_rows(rng, problem, model.draws, size, rough)
    for values, components, _ in copies:
        cells = design.completed(X, values, record.dropout)
        yield Copy(cells, design.completed_response(y, values), components)


def _numbers(model: Fitted, groups: AnyArray | None, rows: int) -> Ints | None:
    """New groups follow the model's own. Without groups, each row is a new one."""
    if not model.groups:
        return None
    if groups is None:
        return len(model.groups) + np.arange(rows)
    numbers = model.numbered(groups)
    numbers[numbers < 0] = len(model.groups) + pd.factorize(groups[numbers < 0])[0]
    return numbers


def warn_of_doubts(model: Fitted, options: Options) -> None:
    cure = 'For copies to analyse, fit with n_components = 1 and prior = "weak".'
    if model.pool:
        warn(
            "These copies come from a pool, which is made to predict and is not fit to interpret, "
            f"so a regression on them may be biased. {cure}"
        )
    elif not model.record.interpret.passed:
        warn(
            "These copies come from a model that is not fit to interpret, so a regression on them "
            f"may be biased. {model.record.interpret.text}"
        )
    if model.pool and model.record.dropout and options.dropout == "auto":
        warn(
            "This pool found dropout, so an imputed non-detect may exceed its limit. If every "
            "non-detect is truly below its limit, refit with dropout = false."
        )
