"""The rows of a long file as bounds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Floats, Mask
from ...project.section import Value
from ..raw.conditions import among
from ..raw.notation import Kind
from ..raw.table import Table
from ..raw.units import factor_between, parsed
from .marks import by_cell, flags_say, qualifiers_say, words_say
from .presets import LimitColumns, Spec
from .vocabulary import LIMIT_TYPES, Limit, Says

_NO_COLUMN = "\0"
_LARGEST_FILL = 2  # times its upper limit


@dataclass
class Results:
    """One entry per long row. A non-detect without a limit has NaN as that bound."""

    table: Table
    lower: Floats
    upper: Floats
    unit: AnyArray
    speciation: AnyArray  # as in "as P", where a column of its own states it
    raw: AnyArray
    is_raw: Mask  # the cell is a code or other text, and must reach the rules as it is
    is_stray: Mask
    odd_flag: Mask
    suspect: Mask
    bad_limit: Mask
    unquantified: Mask

    @classmethod
    def of(cls, table: Table, spec: Spec, coded: Mask, missing: list[Value]) -> "Results":
        name = spec.value or _NO_COLUMN
        kind, lower, upper, _ = (part[:, 0] for part in table.readings([name]))
        # A code is no amount, so it must be neither converted nor averaged.
        given = kind != Kind.BLANK
        coded, blank = coded & given, among(table, name, missing) & given
        kind[coded], kind[blank] = Kind.ABSENT, Kind.BLANK
        lower[coded | blank], upper[coded | blank] = -np.inf, np.inf

        flags, qualifiers = flags_say(table, spec), qualifiers_say(table, spec)
        says = np.maximum(flags, qualifiers)
        # The condition is about this very result, where a qualifier may only name a limit.
        says = np.where(flags >= Says.ABOVE, flags, says)
        if (spec.flag_values and not spec.flag) or Kind.STRAY in kind:
            words = np.where(coded | blank, Says.NOTHING, words_say(table, spec))
            kind[(words > 0) & (kind == Kind.STRAY)] = Kind.BLANK
            says = np.where(says >= Says.ABOVE, says, np.maximum(says, words))
        says[(kind == Kind.NOT_DETECTED) & (says < Says.BELOW)] = Says.BELOW
        says[kind == Kind.NOT_QUANTIFIED] = Says.UNQUANTIFIED
        is_open = (kind != Kind.BOUNDS) & (kind < Kind.STRAY)
        marked = is_open & (says >= Says.ABOVE)

        unit = table.categories(spec.unit or _NO_COLUMN)
        limits = _Limits(table, spec, missing, unit, marked)
        value = np.where((kind == Kind.NUMBER) & (limits.unit == unit), upper, np.nan)
        if spec.below_limit:
            says[~marked & (value <= limits.highest)] = Says.BELOW
        hidden = is_open & (says >= Says.ABOVE)
        low, high = _bounds(says, value, limits)
        is_between = (says > Says.BELOW) & np.isinf(lower) & (limits.detection < upper)
        lower = np.where(is_between & (kind == Kind.BOUNDS), limits.detection, lower)
        return cls(
            table=table,
            lower=np.where(hidden, low, lower),
            upper=np.where(hidden, high, upper),
            unit=limits.unit,
            speciation=table.categories(spec.speciation or _NO_COLUMN),
            raw=np.where(blank, "", table.column(name).to_numpy(object)),
            is_raw=~hidden & (kind > Kind.BOUNDS),
            is_stray=kind >= Kind.STRAY,
            odd_flag=flags == Says.UNKNOWN,
            suspect=(flags == Says.SUSPECT) | np.isin(qualifiers, (Says.UNKNOWN, Says.SUSPECT)),
            bad_limit=limits.unreadable & (hidden | bool(spec.below_limit)),
            unquantified=says > Says.BELOW,
        )


class _Limits:
    """Each row's limits by their kind, or NaN, in `unit`.

    That is the result's own unit, unless the row is `marked` and its limit cannot be put in that.
    """

    def __init__(
        self, table: Table, spec: Spec, missing: list[Value], unit: AnyArray, marked: Mask
    ) -> None:
        self.unit, self.unreadable = unit, np.zeros(len(table), bool)
        self.by_kind = np.full((len(Limit), len(table)), np.nan)
        for columns in spec.limits:
            self._add(table, columns, missing, marked)
        self.detection = self.by_kind[Limit.DETECTION]
        self.quantitation = np.fmax(*self.by_kind[[Limit.QUANTITATION, Limit.UNSTATED]])
        self.highest = np.fmax(self.detection, self.quantitation)

    def _add(self, table: Table, columns: LimitColumns, missing: list[Value], marked: Mask) -> None:
        name = columns.value or _NO_COLUMN
        kind, lower, upper, _ = (part[:, 0] for part in table.readings([name]))
        kind[among(table, name, missing)] = Kind.BLANK
        kinds = by_cell(table, columns.kind, lambda text: LIMIT_TYPES.get(text, Limit.UNSTATED))
        given = (kind <= Kind.BOUNDS) & (kinds != Limit.NO_LIMIT)
        limit = np.where(given, np.where(np.isinf(upper), lower, upper), np.nan)
        own = table.categories(columns.unit or _NO_COLUMN)
        for (source, target), rows in _groups(own, self.unit).items():
            factor = _limit_factor(source, target)
            if factor is None:
                rows_without = rows[np.isnan(self.by_kind[:, rows]).all(axis=0)]
                taken = rows_without[(marked & given)[rows_without]]
                self.unit = self.unit.copy()
                self.unit[taken], limit[np.setdiff1d(rows, taken)] = source, np.nan
            elif factor != 1:
                limit[rows] = scaled(limit[rows], factor)
        at = kinds, np.arange(len(table))
        self.by_kind[at] = np.fmax(self.by_kind[at], limit)
        self.unreadable |= kind >= Kind.STRAY


def _groups(*columns: AnyArray) -> dict[tuple[str, ...], AnyArray]:
    frame = pd.DataFrame(dict(enumerate(columns)), dtype=object)
    return dict(frame.groupby(list(frame)).indices)


def _limit_factor(source: str, target: str) -> float | None:
    """A limit that states no unit, or no form such as "as P", has that of its result."""
    if not source:
        return 1.0
    form = parsed(target).form
    return factor_between(
        f"{source} as {form}" if form and not parsed(source).form else source, target
    )


def scaled(values: Floats, factor: float) -> list[float]:
    return [float(f"{value * factor:.15g}") for value in values]


def _bounds(says: AnyArray, value: Floats, limits: _Limits) -> tuple[Floats, Floats]:
    """Of marked results. A fill lies within its limit, and a value past that is a limit itself."""
    unstated = limits.by_kind[Limit.UNSTATED]
    # A limit of no stated kind that lies far under the value is the one of detection.
    ceiling = np.where(value > _LARGEST_FILL * unstated, np.nan, unstated)
    ceiling = np.where(np.isnan(limits.by_kind[Limit.UPPER]), ceiling, limits.by_kind[Limit.UPPER])
    floor, top = limits.detection, limits.quantitation
    between = says > Says.BELOW
    has_floor = between & ~np.isnan(floor) & ~(floor >= np.fmax(top, value))
    cases = [
        (says == Says.ABOVE, np.fmin(value, ceiling), np.inf),
        (between & ~np.isnan(top), np.where(has_floor, floor, -np.inf), np.fmax(value, top)),
        ((says == Says.ESTIMATE) & ~np.isnan(value), value, value),
        (has_floor, floor, np.where(np.isnan(value), np.inf, value)),
        (between & ~np.isnan(floor), floor, np.inf),
    ]
    when, lower, upper = zip(*cases, strict=True)
    return np.select(when, lower, -np.inf), np.select(when, upper, np.fmax(value, limits.highest))
