"""The rows of a long file as bounds, each analyte in one unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Floats, Ints, Mask
from ...errors import InputError, count_of, quoted
from ...project.data import Long
from ...project.section import Value
from ..raw.conditions import among, comparable
from ..raw.notation import Kind
from ..raw.table import Table
from . import units

BELOW_MARKS = {
    "1", "<", "u", "uj", "nd", "bdl", "not detected", "detected not quantified", "not present",
    "below detection limit", "below reporting limit", "below method detection limit",
    "present below quantification limit", "not detected at detection limit",
    "not detected at reporting limit", "*non-detect", "*present <ql",
}  # fmt: skip
ABOVE_MARKS = {">", "present above quantification limit", "above operating range", "*present >ql"}
PLAIN_MARKS = {"", "0", "=", "j", "detected", "not reported"}
_UNQUANTIFIED_MARKS: list[Value] = [
    "detected not quantified", "present below quantification limit", "*present <ql",
]  # fmt: skip
_NO_COLUMN = "\0"


@dataclass
class Results:
    """One entry per long row. A non-detect without a limit has NaN as that bound."""

    table: Table
    lower: Floats
    upper: Floats
    unit: AnyArray
    raw: AnyArray
    is_raw: Mask  # the cell is a code or other text, and must reach the rules as it is
    is_stray: Mask
    odd_flag: Mask
    bad_limit: Mask
    unquantified: Mask

    @classmethod
    def of(cls, table: Table, spec: Long, coded: Mask, missing: list[Value]) -> "Results":
        value, flag = spec.value or _NO_COLUMN, spec.flag or _NO_COLUMN
        kind, lower, upper, _ = (part[:, 0] for part in table.readings([value]))
        # A code is no amount, so it must be neither converted nor averaged.
        given = kind != Kind.BLANK
        coded, blank = coded & given, among(table, value, missing) & given
        kind[coded], kind[blank] = Kind.ABSENT, Kind.BLANK
        lower[coded | blank], upper[coded | blank] = -np.inf, np.inf
        below, above, odd = _marks(table, spec)
        below |= np.isin(kind, (Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED))

        limit, bad_limit = _limits(table, spec, missing)
        unit = table.categories(spec.unit or _NO_COLUMN)
        limit_unit = table.categories(spec.limit_unit or _NO_COLUMN)
        limit_unit = np.where(limit_unit == "", unit, limit_unit)
        hidden = (below | above) & (kind != Kind.BOUNDS) & (kind < Kind.STRAY)
        # A fill value lies within the limit. A value past it is the result's own limit.
        past = (unit == limit_unit) & np.where(above, upper < limit, upper > limit)
        from_limit = hidden & ~((kind == Kind.NUMBER) & (np.isnan(limit) | past))
        bound = np.where(from_limit, limit, upper)
        return cls(
            table=table,
            lower=np.where(hidden, np.where(above, bound, -np.inf), lower),
            upper=np.where(hidden, np.where(above, np.inf, bound), upper),
            unit=np.where(from_limit, limit_unit, unit),
            raw=np.where(blank, "", table.column(value).to_numpy(object)),
            is_raw=~hidden & (kind > Kind.BOUNDS),
            is_stray=kind >= Kind.STRAY,
            odd_flag=odd,
            bad_limit=bad_limit & hidden,
            unquantified=(kind == Kind.NOT_QUANTIFIED) | among(table, flag, _UNQUANTIFIED_MARKS),
        )

    def convert(
        self, rows: Ints, name: str, target: str | None, spec: Long, notes: list[str]
    ) -> str:
        """Bring one analyte's results to one unit, which is returned."""
        rows = rows[np.isfinite(self.lower[rows]) | np.isfinite(self.upper[rows])]
        found = pd.Series(self.unit[rows], dtype=object).value_counts().index.tolist()
        source, strict = self.table.source, spec.other_units == "error"
        if target is None and strict and len(set(map(units.spelling, found))) > 1:
            raise InputError(
                f"{source}: {name!r} comes in the units {quoted(found)}. Choose one under "
                f'[data.long], with units = {{ "{name}" = "{found[0]}" }}, or keep one through '
                "its `where`."
            )
        target = target or (found[0] if found else "")
        for unit in found:
            chosen = rows[self.unit[rows] == unit]
            results = f"{count_of(len(chosen), 'result')} of {name!r} in {unit!r}"
            if power := units.power_between(unit, target):
                for side in (self.lower, self.upper):
                    side[chosen] = [float(f"{value * 10.0**power:.15g}") for value in side[chosen]]
                notes.append(f"Converted to {target!r}: {results}.")
            elif power is None and strict:
                raise InputError(
                    f"{source}, row {self.table.numbers[chosen[0]]}: {name!r} is in {unit!r}, "
                    f"which cannot be converted to {target!r}. Under [data.long], set other_units "
                    '= "missing", or leave such rows out through `where`.'
                )
            elif power is None:
                self.lower[chosen], self.upper[chosen] = -np.inf, np.inf
                notes.append(f"Counted as missing, for want of a way to {target!r}: {results}.")
        return target


def _marks(table: Table, spec: Long) -> tuple[Mask, Mask, Mask]:
    """The rows marked as below a limit, as above one, and in a way that we do not know."""

    def marks(name: str | None) -> pd.Series:
        codes, texts = pd.factorize(table.categories(name or _NO_COLUMN))
        return pd.Series(np.array([comparable(text) for text in texts], object)[codes], dtype="str")

    flags, qualifiers = marks(spec.flag), marks(spec.qualifier)
    below = flags.isin(set(map(comparable, spec.flag_values)) or BELOW_MARKS)
    above = flags.isin(ABOVE_MARKS) & ~below
    odd = ~(below | above | flags.isin(PLAIN_MARKS))
    # A qualifier column holds all manner of remarks, several to a cell.
    below |= qualifiers.str.contains(r"(?:^|[;, ])(?:uj?|<)(?:$|[;, ])")
    above |= qualifiers.str.contains(r"(?:^|[;, ])>(?:$|[;, ])")
    return below.to_numpy(bool, copy=True), above.to_numpy(bool), odd.to_numpy(bool)


def _limits(table: Table, spec: Long, missing: list[Value]) -> tuple[Floats, Mask]:
    """Each row's limit, or NaN; and where that cell is unreadable."""
    name = spec.limit or _NO_COLUMN
    kind, lower, upper, _ = (part[:, 0] for part in table.readings([name]))
    kind[among(table, name, missing)] = Kind.BLANK
    limit = np.where(kind <= Kind.BOUNDS, np.where(np.isinf(upper), lower, upper), np.nan)
    return limit, kind >= Kind.STRAY
