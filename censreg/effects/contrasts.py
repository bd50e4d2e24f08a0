"""Effects in the units that papers use, each a weighted sum of coefficients."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import count_of, listing
from ..model.design.standardise import Design
from ..model.fitted import Fitted
from ..model.posterior import Effects
from ..model.summary import interval
from .exposures import Exposure
from .sample import Sample
from .variables import Variable

LEVEL = 0.95
DOUBLING, UNIT, RANGE = "per doubling", "per unit", "per interquartile range"
QUARTILE, ALL = "per quartile", "all exposures"
_FEW_ROWS = 10


class Contrast(NamedTuple):
    term: str
    role: str  # "exposure", "joint" or "adjustment"
    unit: str
    steps: dict[str, float]  # by variable, on the model's scale
    extrapolation: str = ""  # how it rests on values past a limit, if it does
    note: str = ""


class Estimate(NamedTuple):
    """The first three are in the study's measure, and the others on the model's scale."""

    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    coefficient: float = math.nan
    standard_error: float = math.nan


def measure_of(design: Design) -> str:
    if design.kind.is_binary:
        return "odds ratio"
    return "percent change" if design.logs_response else "difference"


def estimated(contrast: Contrast, model: Fitted) -> Estimate:
    """Blank if the model left one of its variables out."""
    effects = Effects.of(model.design, model.draws)
    places = {term.name: k for k, term in enumerate(effects.terms) if not term.left_out}
    if not contrast.steps or contrast.steps.keys() - places.keys():
        return Estimate()
    draws = effects.beta[..., [places[name] for name in contrast.steps]] @ [
        *contrast.steps.values()
    ]
    figures = _in_measure(np.array([draws.mean(), *interval(model, draws, LEVEL)]), model.design)
    return Estimate._make(map(float, [*figures, draws.mean(), draws.std()]))


def _in_measure(values: Floats, design: Design) -> Floats:
    with np.errstate(over="ignore"):
        if design.kind.is_binary:
            return np.exp(values)
        return 100 * np.expm1(values) if design.logs_response else values


def contrasts_of(sample: Sample, exposures: list[Exposure], design: Design) -> list[Contrast]:
    left_out = {term.name: term.left_out for term in design.terms if term.left_out}
    found = [contrast for exposure in exposures for contrast in _of_exposure(exposure)]
    found += _joint(exposures, left_out)
    found += [_of_adjustment(variable, sample) for variable in sample.having("adjustment")]
    return [
        each._replace(note=f"left out: {left_out[each.term]}") if each.term in left_out else each
        for each in found
    ]


def _by_own_unit(variable: Variable) -> Contrast:
    unit, step = (DOUBLING, math.log(2)) if variable.logged else (UNIT, 1.0)
    return Contrast(variable.name, variable.role, unit, {variable.name: step})


def _of_exposure(exposure: Exposure) -> Iterator[Contrast]:
    name, width = exposure.variable.name, exposure.interquartile_range
    why = "fewer than half of its values are detected" * exposure.is_mostly_unseen
    why = "the model puts non-detects below 0" if exposure.goes_negative else why
    yield (own := _by_own_unit(exposure.variable)._replace(extrapolation=why))
    why = why or "a quartile lies past the limit" * bool(exposure.extrapolated.any())
    if width > 0:
        yield own._replace(unit=RANGE, steps={name: width}, extrapolation=why)
    else:
        yield own._replace(unit=RANGE, steps={}, note="its quartiles are equal")


def _joint(exposures: list[Exposure], left_out: dict[str, str]) -> Iterator[Contrast]:
    """From the lower quartile to the upper is two quartiles, so one is half of that."""
    raised = [e for e in exposures if e.variable.name not in left_out and e.interquartile_range > 0]
    widths = {exposure.variable.name: exposure.interquartile_range for exposure in raised}
    unseen = [e.variable.name for e in raised if any(c.extrapolation for c in _of_exposure(e))]
    why = f"as for {listing(unseen)}" * bool(unseen)
    others = [e.variable.name for e in exposures if e.variable.name not in widths]
    note = f"without {listing(others)}" * bool(others)
    for unit, share in ((QUARTILE, 0.5), (RANGE, 1.0)):
        steps = {name: share * width for name, width in widths.items()}
        yield Contrast(ALL, "joint", unit, steps, why, note)


def _of_adjustment(variable: Variable, sample: Sample) -> Contrast:
    if variable.category is None:
        return _by_own_unit(variable)
    alike = [v.lower for v in sample.variables if v.column == variable.column]
    sides = {variable.category: variable.lower == 1, variable.reference: sum(alike) == 0}
    notes = []
    for category, rows in sides.items():
        if rows.sum() < _FEW_ROWS:
            notes.append(f"only {count_of(int(rows.sum()), 'row')} of {category}")
        elif sample.data.layout.classes and not np.ptp(sample.data.y.lower[rows]):
            notes.append(f"every row of {category} has the same response, so the prior sets this")
    unit = f"against {variable.reference}"
    return _by_own_unit(variable)._replace(unit=unit, note="; ".join(notes))
