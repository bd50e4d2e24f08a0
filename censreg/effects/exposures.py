"""Each exposure's limits, share detected and quartiles."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..censored import Censored, share_of_measured
from ..errors import warn
from ..evaluation.rivals.substitution import are_amounts
from ..model.fitted import Fitted
from ..model.imputation import imputations
from .sample import Sample
from .variables import Variable

_COPIES, _CELLS_IN_ALL = (10, 100), 20_000_000  # a quartile far past its limit needs the most
_MOST_NEGATIVE = 0.02  # of the cells
_QUARTILES = (0.25, 0.5, 0.75)
_LEAST_DETECTED = 0.5  # below this share, most of a slope lies where nothing was measured


class Exposure(NamedTuple):
    variable: Variable
    limits: Floats  # the distinct ones that cells lie below
    ceilings: Floats  # and above
    share_detected: float  # of all the cells that were measured, as `validate` has it
    detected: int  # in the rows used, as is all that follows
    measured: int
    quartiles: Floats
    extrapolated: Mask  # the quartiles that lie past a limit, and so come from the model
    goes_negative: bool  # in the model, though it is an amount

    @property
    def is_mostly_unseen(self) -> bool:
        return self.detected < _LEAST_DETECTED * self.measured

    @property
    def interquartile_range(self) -> float:
        """On the model's scale."""
        lower, _, upper = np.log(self.quartiles) if self.variable.logged else self.quartiles
        return float(upper - lower)


def exposures_in(sample: Sample, model: Fitted) -> list[Exposure]:
    data, rng = sample.data, np.random.default_rng([model.record.seed, 1])
    places = [data.layout.columns.index(v.name) for v in sample.having("exposure")]
    count = int(np.clip(_CELLS_IN_ALL // data.X.lower.size, *_COPIES))
    copies = imputations(rng, model, data.X, data.y, count, data.groups)
    completed = np.array([copy.X[:, places] for copy in copies])
    return [
        _described(variable, completed[..., k], sample)
        for k, variable in enumerate(sample.having("exposure"))
    ]


def _described(variable: Variable, copies: Floats, sample: Sample) -> Exposure:
    place, whole = sample.read.layout.columns.index(variable.column), sample.read.X
    cells = Censored(variable.lower, variable.upper)
    read = Censored(whole.lower[:, place], whole.upper[:, place])
    measured, weights = ~cells.missing, sample.data.weights
    below = cells.upper[cells.censored & np.isfinite(cells.upper)]
    above = cells.lower[cells.censored & np.isinf(cells.upper)]
    by_copy = np.full((3, 1), np.nan)
    if cells.observed.any() and weights is None:
        by_copy = np.quantile(copies[:, measured], _QUARTILES, axis=1)
    elif cells.observed.any() and weights is not None:
        by_copy = np.quantile(
            copies[:, measured], _QUARTILES, 1, method="inverted_cdf", weights=weights[measured]
        )
    quartiles = np.median(by_copy, axis=1)
    is_past = quartiles < (np.median(below) if len(below) else -np.inf)
    is_past |= quartiles > (np.median(above) if len(above) else np.inf)
    is_amount = are_amounts(cells) and len(below) > 0
    goes_negative = bool(is_amount and (copies[:, measured] < 0).mean() > _MOST_NEGATIVE)
    if goes_negative:
        warn(
            f"The model puts many non-detects of {variable.name!r} below 0, though all its values "
            "and limits are positive. That biases its effect. If it is an amount, add it to `log`."
        )
    return Exposure(
        variable,
        limits=np.unique(cells.upper[cells.censored & np.isinf(cells.lower)]),
        ceilings=np.unique(above),
        share_detected=share_of_measured(read.observed.sum(), (~read.missing).sum()),
        detected=int(cells.observed.sum()),
        measured=int(measured.sum()),
        quartiles=quartiles,
        extrapolated=is_past & (np.ptp(by_copy, axis=1) > 0),
        goes_negative=goes_negative,
    )
