"""The model's terms, learnt from the training rows: one per numeric column or level."""

from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from ...arrays import Floats
from ...censored import Censored, on_model_scale, share_of_measured
from ...errors import InputError, quoted, warn
from ...kernels.normals.scaling import censored_normal
from ...project.section import Section
from ...tables.marking import categories
from ...tables.marking.layout import Layout

Role = Literal["control", "auxiliary", "covariate", "helper", "response"]

_CENSORED_CELLS_FOR_SCALE = 300
_MOST_LEVELS = 500
# A heap on one value, such as 0, among finely spaced ones would draw a component onto itself.
_HEAP_SHARE, _HEAP_ROWS, _HEAP_GRAIN = 0.05, 10, 0.2


class Term(Section):
    """On the model's scale (after any logarithm), value = centre + scale * standardised value."""

    column: str
    role: Role
    level: str | None = None
    centre: float
    scale: float
    lowest: float = 0.0  # of the finite bounds in training
    highest: float = 0.0
    share_censored: float = 0.0  # of all rows, as is the next
    share_missing: float = 0.0
    left_out: str = ""  # why, if it is
    copy_of: str | None = None  # the term whose standardised values it repeats

    @property
    def censored_of_measured(self) -> float:
        return share_of_measured(self.share_censored, 1 - self.share_missing)

    @property
    def name(self) -> str:
        return self.column if self.level is None else f"{self.column}[{self.level}]"


def learn_terms(X: Censored, layout: Layout) -> tuple[list[Term], dict[str, list[str]]]:
    """The terms, in the order in which they have a claim to stay, and each category's levels."""
    lower, upper = on_model_scale(X, np.isin(layout.columns, layout.log))
    terms: list[Term] = []
    levels: dict[str, list[str]] = {}
    copies, places = _Copies(len(X)), {name: place for place, name in enumerate(layout.columns)}
    for name in [*layout.controls, *layout.covariates, *layout.auxiliary]:
        place = places[name]
        role: Role = "control" if name in layout.controls else "covariate"
        if name in layout.auxiliary:
            role = "auxiliary" if (lower[:, place] == upper[:, place]).all() else "helper"
        if name not in layout.categorical:
            low, high = lower[:, place], upper[:, place]
            terms.append(copies.checked(numeric_term(name, role, low, high), low, high))
            continue
        texts = categories.decode(X, place)
        levels[name] = categories.levels_of(texts)
        if len(levels[name]) > _MOST_LEVELS:
            raise InputError(
                f"The categorical column {name!r} has {len(levels[name]):,} levels, and the limit "
                f"is {_MOST_LEVELS}. Merge levels, or use it as a group and not in the model."
            )
        for doubt in categories.spelling_doubts(name, texts):
            warn(doubt)
        texts = categories.as_levels(texts, levels[name])
        for level in levels[name][1:]:
            values = (texts == level).astype(float)
            term = Term(column=name, role=role, level=level, centre=float(values.mean()), scale=1)
            terms.append(copies.checked(term, values, values))
    _warn_of_left_out(terms)
    return terms, levels


def numeric_term(name: str, role: Role, lower: Floats, upper: Floats) -> Term:
    observed, missing = lower == upper, np.isinf(lower) & np.isinf(upper)
    censored = ~(observed | missing)
    finite = np.concatenate([side[np.isfinite(side)] for side in (lower, upper)])
    term = Term(
        column=name,
        role=role,
        centre=0,
        scale=1,
        lowest=float(finite.min()) if len(finite) else 0,
        highest=float(finite.max()) if len(finite) else 0,
        share_censored=float(censored.mean()),
        share_missing=float(missing.mean()),
    )
    floor, ceiling = lower.max(), upper.min()
    if floor <= ceiling or floor - ceiling < 1e-14 * abs(floor):
        reason = "constant" if observed.any() else "wholly censored"
        value = next((side for side in (ceiling, floor) if np.isfinite(side)), 0.0)
        reason = "wholly missing" if missing.all() else reason
        return term.model_copy(update={"centre": float(value), "left_out": reason})
    if not 1e-100 < floor - ceiling < 1e100 or np.abs(finite).max() > 1e100:
        raise InputError(
            f"The values of {name!r} are too extreme for double precision. Rescale it."
        )

    # Far bounds such as "<1e6" say little, so they must not set the unit.
    near = finite.clip(ceiling, floor)
    origin, unit = near.mean(), near.std()
    values = (lower[observed] - origin) / unit
    rows = np.flatnonzero(censored)
    if len(rows) > _CENSORED_CELLS_FOR_SCALE:
        # The sample is the same whatever the order of the rows.
        rows = rows[np.lexsort((lower[rows], upper[rows]))]
        rows = rows[np.linspace(0, len(rows), 2 * _CENSORED_CELLS_FOR_SCALE + 1).astype(int)[1::2]]
    mean, sd = censored_normal(
        float(len(values)), values.sum(), values @ values,
        (lower[rows] - origin) / unit, (upper[rows] - origin) / unit,
        censored.sum() / max(len(rows), 1),
    )  # fmt: skip
    return term.changed(centre=float(origin + unit * mean), scale=float(unit * sd))


def grain_of(lower: Floats, upper: Floats) -> Floats:
    """Each standardised column's spacing, round its typical observed value."""
    grain = np.zeros(lower.shape[1])
    for j in range(len(grain)):
        values, counts = np.unique(lower[lower[:, j] == upper[:, j], j], return_counts=True)
        if len(values) > 1:
            gaps = np.diff(values)
            nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
            is_heaped = counts.max() >= max(_HEAP_SHARE * len(lower), _HEAP_ROWS)
            grain[j] = max(np.median(nearest.repeat(counts)), _HEAP_GRAIN * is_heaped)
    return grain


class _Outline(NamedTuple):
    """A column's bounds, mapped to run from 0 to 1."""

    origin: float
    span: float
    bounds: Floats

    @classmethod
    def of(cls, lower: Floats, upper: Floats) -> "_Outline":
        bounds = np.concatenate([lower, upper])
        finite = bounds[np.isfinite(bounds)]
        origin, span = float(finite.min()), float(np.ptp(finite))
        return cls(origin, span, (bounds - origin) / span)

    def matches(self, other: "_Outline") -> bool:
        return np.allclose(self.bounds, other.bounds, rtol=0, atol=1e-9)


class _Copies:
    """Finds a term that is an earlier one in other units, which would make Omega singular."""

    def __init__(self, rows: int) -> None:
        self.probe = np.sin(np.arange(2 * rows)) / rows
        self.earlier: dict[int, list[tuple[Term, Floats, Floats]]] = defaultdict(list)

    def checked(self, term: Term, lower: Floats, upper: Floats) -> Term:
        if term.left_out:
            return term
        for sign, outline in ((-1, _Outline.of(-upper, -lower)), (1, _Outline.of(lower, upper))):
            # Rounding may put a copy's signature next to the first's.
            signature = round(1e8 * float(outline.bounds.clip(-1, 2) @ self.probe))
            near = (each for step in (0, -1, 1) for each in self.earlier.get(signature + step, ()))
            for first, *bounds in near:
                first_outline = _Outline.of(*bounds)
                if outline.matches(first_outline):
                    ratio = outline.span / first_outline.span
                    centre = outline.origin + ratio * (first.centre - first_outline.origin)
                    units = {"centre": sign * centre, "scale": sign * ratio * first.scale}
                    reason = {"left_out": f"a copy of {first.name!r}", "copy_of": first.name}
                    return term.model_copy(update=units | reason)
        self.earlier[signature].append((term, lower, upper))
        return term


def _warn_of_left_out(terms: list[Term]) -> None:
    by_reason: dict[str, list[str]] = {}
    for term in terms:
        if term.left_out:
            by_reason.setdefault(term.left_out, []).append(term.name)
    for reason, names in by_reason.items():
        warn(f"Left out of the model as {reason} in the training rows: {quoted(names)}.")
