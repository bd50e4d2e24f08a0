"""The paper's exact strategy: a fit that includes the new rows, without a response."""

from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray
from ...censored import Censored
from ...survey import Survey
from ...tables.marking.cells import stacked
from ...tables.marking.provenance import remembering
from ..fitted import Fitted
from ..options import Options
from .fitting import fit


class TrainingRows(NamedTuple):
    X: Censored
    y: Censored
    groups: AnyArray | None
    survey: Survey | None


def refit_with(
    model: Fitted,
    training: TrainingRows,
    new: Censored,
    new_groups: AnyArray | None,
    options: Options,
) -> Fitted:
    model.design.bounds(new)  # refuses what the approximate strategy would refuse
    (X, y, groups, survey), layout = training, model.design.layout
    options = options.changed(random_state=model.record.seed)
    if model.record.survey:  # new rows have no weight, so they add nothing
        return fit(X, y, layout, options, model, groups, False, survey)
    unknown = Censored(np.full(len(new), -np.inf), np.full(len(new), np.inf))
    X = remembering(stacked([X, model.as_heard(new)]), silent=model.silent)
    if groups is not None:
        alone = np.array([f"new row {number}" for number in range(len(new))], object)
        groups = np.append(groups, alone if new_groups is None else new_groups)
    return fit(X, stacked([y, unknown]), layout, options, model, groups, to_interpret=False)
