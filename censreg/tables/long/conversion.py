"""Bring one analyte's results to one unit."""

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Ints
from ...errors import InputError, count_of, quoted
from ..raw.notation import tidy
from ..raw.units import factor_between, parsed
from .presets import Spec
from .results import Results, scaled

# An element whose result states no form is stated as itself.
_ELEMENTS = {"phosphorus": "as P", "nitrogen": "as N", "sulfur": "as S", "silicon": "as Si"}


def convert(
    results: Results, rows: Ints, name: str, target: str | None, spec: Spec, notes: list[str]
) -> tuple[str, Ints]:
    """The unit, and the rows that were stated in another form, such as PO4 for P."""
    rows = rows[np.isfinite(results.lower[rows]) | np.isfinite(results.upper[rows])]
    units = _with_forms(results, rows, name, target, spec, notes)
    counts = pd.Series(units, dtype=object).value_counts()
    found = counts.index.tolist()
    source, strict = results.table.source, spec.other_units == "error"
    if target is None and strict and len({parsed(unit)[:2] for unit in found}) > 1:
        raise InputError(
            f"{source}: {name!r} comes in the units {quoted(found)}. Choose one under "
            f'[data.long], with units = {{ "{name}" = "{found[0]}" }}, or keep one through '
            "its `where`."
        )
    target, restated = _target(counts, target, spec), rows[:0]
    for unit in found:
        chosen, factor = rows[units == unit], factor_between(unit, target)
        these = f"{count_of(len(chosen), 'result')} of {name!r} in {unit!r}"
        if factor is None and strict:
            raise InputError(
                f"{source}, row {results.table.numbers[chosen[0]]}: {name!r} is in {unit!r}, "
                f"which cannot be converted to {target!r}. Under [data.long], set other_units "
                '= "missing", or leave such rows out through `where`.'
            )
        if factor is None:
            results.lower[chosen], results.upper[chosen] = -np.inf, np.inf
            notes.append(f"Counted as missing, for want of a way to {target!r}: {these}.")
        elif factor != 1:
            for side in (results.lower, results.upper):
                side[chosen] = scaled(side[chosen], factor)
            notes.append(f"Converted to {target!r}: {these}.")
            if parsed(unit).form != parsed(target).form:
                restated = np.append(restated, chosen)
    return target, restated


def _target(counts: pd.Series, asked: str | None, spec: Spec) -> str:
    """The unit that keeps the most results. One that was asked for may leave the form open."""
    forms = dict.fromkeys(parsed(unit).form for unit in counts.index)
    if asked is None:
        choices = counts.index.tolist() or [""]
    elif parsed(asked).form or not spec.speciation:
        return asked
    else:
        choices = [f"{asked} as {form.upper()}" if form else asked for form in forms] or [asked]

    def kept(target: str) -> int:
        return sum(n for unit, n in counts.items() if factor_between(unit, target) is not None)

    # Of P and PO4 in equal numbers, the first in the alphabet is the element.
    return max(choices, key=lambda unit: (kept(unit), counts.get(unit, 0), -len(parsed(unit).form)))


def _with_forms(
    results: Results, rows: Ints, name: str, target: str | None, spec: Spec, notes: list[str]
) -> AnyArray:
    """Each row's unit, with the form that the portal states in a column of its own."""
    units, stated = results.unit[rows], results.speciation[rows]
    if not spec.speciation:
        return units
    stated = np.where([tidy(text).startswith("as ") for text in stated], stated, "")
    own = {unit: parsed(unit).form for unit in set(units)}
    is_bare = np.array([not own[unit] and "/" in unit for unit in units], bool)
    in_column = set(stated) - {""}
    forms = {tidy(text)[3:] for text in in_column} | {*own.values(), parsed(target or "").form}
    element = _ELEMENTS.get(tidy(name).partition(",")[0], "")
    if (unstated := is_bare & (stated == "")).any() and (forms := forms - {""}):
        if element:
            stated[unstated] = element
        elif len(forms) == 1 and (in_column or not any(own.values())):
            stated[unstated] = assumed = f"as {min(forms).upper()}"
            notes.append(
                f"{count_of(unstated.sum(), 'result')} of {name!r} state no speciation, and are "
                f"taken {assumed!r} like the others. If they are not, leave them out with `where`."
            )
    return np.where(is_bare & (stated != ""), units + " " + stated, units)
