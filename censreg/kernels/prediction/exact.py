"""A new row's predictive distribution, as an equal mixture of normal distributions.

Each normal is y given one posterior draw and one draw of the row's censored cells. The cells are
drawn without the response, and missing cells are integrated out in closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Rng
from .. import linalg
from ..jit import compiled, vectorised
from ..normals import normal, tilting
from ..rows import conditional
from ..updates.joint import LARGEST_BLOCK, PROPOSAL_CAP, SADDLE_TOLERANCE
from . import exact_lanes
from .proposals import split_row

# The log density of a mixture of S normals errs by about sqrt(R / S), where R is the variance of
# their means over their own variance. So a row gets this many normals per unit of R, and shares
# out this many more among its censored cells, since few cells are cheap to draw.
_NORMALS_PER_UNIT_SPREAD, _MORE_FOR_FEW_CELLS = 250, 1200
_MOST_NORMALS = 8_000
_PILOT_DRAWS = 24
# Set-up takes time in proportion to 50 + m^2 for m open cells. This much is spent on a row.
_SETUP_BUDGET = 6_000
_FEWEST_PARAMETER_DRAWS = 24
_REPAIR_SWEEPS = 50


class Plain(NamedTuple):
    """`rows.Forms` for each posterior draw, in an order that makes every prefix a fair sample."""

    base: Floats
    residual: Floats


class _Linear(NamedTuple):
    """y ~ N(centre + slopes' (cells - mean), sd^2), where cells ~ N(mean, cov) within bounds."""

    centre: float
    slopes: Floats
    sd: float
    mean: Floats
    cov: Floats


@vectorised
def _linear(forms: Plain, draw: int, row: Floats, columns: Ints, missing: int) -> _Linear:
    """The missing cells come first in `columns`, so the factor's last block is the others'."""
    residual = forms.residual[draw]
    sigma = 1.0 / residual[forms.base.shape[1] - 1]
    mean, factor = conditional(forms.base[draw], residual, 0.0, row, columns)
    centre, on_open = -sigma * linalg.dot(residual, row), np.empty(len(columns))
    for a in range(len(columns)):
        on_open[a] = -sigma * residual[columns[a]]
        centre += on_open[a] * mean[a]
    loadings = linalg.solve_lower(factor, on_open)
    variance = sigma**2 + linalg.dot(loadings[:missing], loadings[:missing])
    tail = factor[missing:, missing:].copy()
    slopes = linalg.times(tail, loadings[missing:])
    cov = linalg.inverse_from_factor(tail)
    return _Linear(centre, slopes, math.sqrt(variance), mean[missing:], cov)


@compiled
def _repair(rng: Rng, model: _Linear, lower: Floats, upper: Floats, cells: Floats) -> None:
    """Carry a rejected proposal towards the target by Gibbs sweeps."""
    precision = linalg.inverse_from_factor(linalg.cholesky(model.cov))
    for _ in range(_REPAIR_SWEEPS):
        for j in range(len(cells)):
            slope = linalg.dot(precision[j], cells) - linalg.dot(precision[j], model.mean)
            mean, sd = cells[j] - slope / precision[j, j], 1.0 / math.sqrt(precision[j, j])
            cells[j] = normal.draw_between(rng, mean, sd, lower[j], upper[j])


@compiled
def _draw_means(rng: Rng, model: _Linear, lower: Floats, upper: Floats, out: Floats) -> int:
    """Fill `out` with draws of y's mean. Returns how many came from the inexact fallback."""
    if len(lower) == 0:
        out[:] = model.centre
        return 0
    proposal = tilting.prepare(model.mean, model.cov, lower, upper, SADDLE_TOLERANCE)
    cells = np.empty((len(out), len(lower)))
    cap = PROPOSAL_CAP * (len(out) + 2)
    accepted, _ = tilting.fill(rng, proposal, model.mean, lower, upper, cells, cap)
    for k in range(accepted, len(out)):
        tilting.propose(rng, proposal, cells[k])
        for j in range(len(lower)):
            cells[k, j] = normal.clip(model.mean[j] + cells[k, j], lower[j], upper[j])
        _repair(rng, model, lower, upper, cells[k])
    intercept = model.centre - linalg.dot(model.slopes, model.mean)
    for k in range(len(out)):
        out[k] = intercept + linalg.dot(model.slopes, cells[k])
    return len(out) - accepted


@compiled
def _spread(means: Floats, sd: float) -> float:
    centre = means.sum() / len(means)
    total = 0.0
    for mean in means:
        total += (mean - centre) ** 2
    return total / (len(means) - 1) / sd**2


@compiled
def normals(
    rng: Rng, forms: Plain, lower: Floats, upper: Floats, effort: float
) -> tuple[Floats, Floats, int]:
    """The means and sds for one row of bounds (w, x), and the number of inexact draws."""
    row, columns, missing = split_row(lower, upper, forms.base.shape[2])
    size = len(columns)
    low, high = np.empty(size - missing), np.empty(size - missing)
    for a in range(missing, size):
        low[a - missing], high[a - missing] = lower[columns[a]], upper[columns[a]]

    draws, each = len(forms.base), 1
    if size:
        affordable = max(_SETUP_BUDGET // (50 + size * size), _FEWEST_PARAMETER_DRAWS)
        draws = min(draws, int(effort * affordable))
    if size > missing:
        model, pilot = _linear(forms, 0, row, columns, missing), np.empty(_PILOT_DRAWS)
        _draw_means(rng, model, low, high, pilot)
        per_unit = _NORMALS_PER_UNIT_SPREAD + _MORE_FOR_FEW_CELLS / len(low)
        wanted = min(per_unit * _spread(pilot, model.sd), _MOST_NORMALS)
        each = 1 + int(effort * wanted / draws) if wanted >= 0.0 else 1

    means, sds = np.empty(draws * each), np.empty(draws * each)
    inexact, is_done = 0, np.zeros(draws, np.bool_)
    if 0 < size <= LARGEST_BLOCK and not missing and np.isinf(high - low).all():
        cells, by_draw = (columns, low, high), means.reshape(draws, each)
        is_done = exact_lanes.fill_means(rng, forms.base, forms.residual, row, cells, by_draw)
    for draw in range(draws):
        place = slice(draw * each, (draw + 1) * each)
        if size and not is_done[draw]:
            model = _linear(forms, draw, row, columns, missing)
            inexact += _draw_means(rng, model, low, high, means[place])
            sds[place] = model.sd
            continue
        sds[place] = 1.0 / forms.residual[draw, len(lower)]
        if not size:
            means[draw] = -sds[draw] * linalg.dot(forms.residual[draw], row)
    return means, sds, inexact
