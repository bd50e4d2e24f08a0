"""From one row per sample and analyte to one row per sample."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import AnyArray, Floats, Ints, Mask
from ..errors import CellError, InputError, count_of, quoted
from . import units as unit_names
from .formats import limits
from .formats.grid import Hints
from .layout import Layout
from .long_format import WQP_REJECTS, Long
from .notation import ABSENT, Kind, interval_text, tidy
from .settings import among, comparable, rows_where
from .table import Table

_BELOW = {
    "1", "<", "u", "uj", "nd", "bdl", "not detected", "detected not quantified", "not present",
    "below detection limit", "below reporting limit", "below method detection limit",
    "present below quantification limit", "not detected at detection limit",
    "not detected at reporting limit", "*non-detect", "*present <ql",
}  # fmt: skip
_ABOVE = {">", "present above quantification limit", "above operating range", "*present >ql"}
_PLAIN = {"", "0", "=", "j", "detected", "not reported"}


@dataclass
class _Results:
    """One entry per long row. A non-detect without a limit has NaN as that bound."""

    table: Table
    lower: Floats
    upper: Floats
    unit: AnyArray
    raw: AnyArray  # the cell, where it is not a number or a bound and must reach the rules as it is
    is_raw: Mask
    odd_flag: Mask


def widened(
    table: Table,
    section: Long,
    units: Mapping[str, str],
    wanted: Hints,
    unheard: Hints,
    trained: Layout | None = None,
    time: str | None = None,
) -> Table:
    """An analyte that a sample lacks is missing, unless it is among the `unheard`.

    Only the `wanted` analytes can cause an error. Another with a fault is left out.
    """
    spec, notes = section.filled, list(table.notes)
    table.require([*spec.sample, *spec.analyte, spec.value or ""], "named in [data.long]")
    if not section.preset:
        table.require(spec.key_columns, "named in [data.long]")
    table = _measurements(table, spec, notes)
    samples = pd.factorize(_joined(table, spec.sample, "\x1f", required=True))[0]
    first_rows = np.unique(samples, return_index=True)[1]
    # A column that `where` pins to one value adds nothing to the analytes' names.
    pinned = [
        name for name, rule in spec.where.items() if isinstance(rule, list) and len(rule) == 1
    ]
    parts = [name for name in spec.analyte if name not in pinned] or spec.analyte
    labels = _joined(table, parts, ", ")
    analytes = pd.Series(np.arange(len(table))).groupby(
        [tidy(label) for label in labels], sort=False
    )
    limits.check_shape(table.source, len(first_rows), analytes.ngroups)

    columns = _sample_columns(table, spec, samples, first_rows, wanted, time)
    results, targets = _results(table, spec), {tidy(name): unit for name, unit in units.items()}
    kept_units, origins, errors = {}, {}, []
    for key, group in analytes:
        rows = group.to_numpy()
        if not (name := labels[rows[0]]):
            continue
        try:
            unit = _convert(results, rows, name, targets.get(str(key)))
            column, origin = _column(
                results,
                rows,
                samples,
                len(first_rows),
                name,
                spec,
                notes if wanted.wants(name) else [],
            )
        except InputError as error:
            errors += [str(error)] * wanted.wants(name)
            continue
        if not unheard.wants(name):
            column[origin == 0] = None
        columns[name], origins[name] = (
            column,
            dict(zip(table.numbers[first_rows], origin, strict=True)),
        )
        kept_units |= {name: unit} if unit else {}
    if errors:
        raise InputError("\n".join(errors))
    present = set(map(tidy, columns))
    for name in trained.numeric if trained else ():
        if tidy(name) not in present and not unheard.wants(name):
            columns[name] = np.full(len(first_rows), None, object)
            notes.append(
                f"{table.source} has no result for {name!r}, so it is missing in every row."
            )
    frame = pd.DataFrame(columns, dtype=object)
    return Table(
        frame, table.source, table.numbers[first_rows], table.decimal, notes, kept_units, origins
    )


def _measurements(table: Table, spec: Long, notes: list[str]) -> Table:
    keep = rows_where(table, spec.where)
    for name, start in WQP_REJECTS.items() if spec.preset else ():
        rejected = keep & np.array(
            [text.casefold().startswith(start) for text in table.labels(name)], bool
        )
        if rejected.any():
            notes.append(
                f"{table.source}: {count_of(rejected.sum(), 'row')} marked {start} were left out."
            )
        keep &= ~rejected
    if len(table) and not keep.any():
        raise InputError(f"{table.source}: the `where` of [data.long] leaves no row.")
    return table[keep]


def _joined(table: Table, names: list[str], glue: str, required: bool = False) -> AnyArray:
    texts = zip(*(table.ids(name) for name in names), strict=True)
    joined = np.array(
        [glue.join(parts if required else filter(None, parts)) for parts in texts], object
    )
    if required and (blank := np.flatnonzero(joined == glue * (len(names) - 1))).size:
        raise CellError(
            table.problems(names[0], blank, "each row must name its sample. Fill the cell.")
        )
    return joined


def _sample_columns(
    table: Table, spec: Long, samples: Ints, first_rows: Ints, wanted: Hints, time: str | None
) -> dict[str, AnyArray]:
    """The columns that hold one value per sample."""
    columns = {}
    of_results = set(map(tidy, spec.key_columns)) - set(map(tidy, spec.sample))
    for name in table.names:
        if (
            not name
            or tidy(name) in of_results
            or (wanted.names and not wanted.wants(name) and name not in spec.sample)
        ):
            continue
        if table.names.count(name) > 1 and not wanted.names:
            continue
        labels = table.labels(name)
        given = np.flatnonzero(labels != "")
        chosen = first_rows.copy()
        chosen[samples[given[::-1]]] = given[::-1]
        differing = given[labels[given] != labels[chosen[samples[given]]]]
        if not len(differing) or name == time:
            columns[name] = table.column(name).to_numpy(object)[chosen]
        elif tidy(name) in map(tidy, wanted.names):
            cause = "this differs from an earlier row of its sample. Add the column to `sample`."
            raise CellError(table.problems(name, differing, cause))
    return columns


def _results(table: Table, spec: Long) -> _Results:
    def readings(name: str | None) -> tuple[AnyArray, ...]:
        return tuple(part[:, 0] for part in table.readings([name or "\0"]))

    def labels(name: str | None) -> AnyArray:
        return table.labels(name or "\0")

    kind, lower, upper, _ = readings(spec.value)
    limit_kind, limit_lower, limit_upper, _ = readings(spec.limit)
    limit = np.where(
        limit_kind <= Kind.BOUNDS, np.where(np.isinf(limit_upper), limit_lower, limit_upper), np.nan
    )
    codes, texts = pd.factorize(labels(spec.flag))
    flags = np.array([comparable(text) for text in texts], object)[codes]
    below = (
        among(table, spec.flag, spec.flag_values)
        if spec.flag and spec.flag_values
        else np.isin(flags, list(_BELOW))
    )
    above = np.isin(flags, list(_ABOVE))
    odd = ~(below | above | np.isin(flags, list(_PLAIN)) | bool(spec.flag_values))
    below |= np.isin(kind, (Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED))

    hidden = (below | above) & (kind != Kind.BOUNDS) & (kind < Kind.STRAY)
    from_limit = hidden & (~np.isnan(limit) | (kind != Kind.NUMBER))
    bound = np.where(from_limit, limit, upper)
    lower = np.where(hidden, np.where(above, bound, -np.inf), lower)
    upper = np.where(hidden, np.where(above, np.inf, bound), upper)
    unit, limit_unit = labels(spec.unit), labels(spec.limit_unit)
    unit = np.where(from_limit & (limit_unit != ""), limit_unit, unit)
    is_raw = ~hidden & (kind > Kind.BOUNDS)
    return _Results(
        table, lower, upper, unit, table.column(spec.value or "").to_numpy(object), is_raw, odd
    )


def _convert(results: _Results, rows: Ints, name: str, target: str | None) -> str:
    """Bring one analyte's results to one unit, which is returned."""
    rows = rows[np.isfinite(results.lower[rows]) | np.isfinite(results.upper[rows])]
    found = pd.Series(results.unit[rows], dtype=object).value_counts().index.tolist()
    source = results.table.source
    if target is None and len(set(map(unit_names.spelling, found))) > 1:
        raise InputError(
            f"{source}: {name!r} comes in the units {quoted(found)}. Choose one under [data.long], "
            f'with units = {{ "{name}" = "{found[0]}" }}, or keep one through its `where`.'
        )
    for unit in found if target else ():
        chosen = rows[results.unit[rows] == unit]
        if (power := unit_names.power_between(unit, target or "")) is None:
            raise InputError(
                f"{source}, row {results.table.numbers[chosen[0]]}: {name!r} is in {unit!r}, which "
                f"cannot be converted to {target!r}. Leave such rows out through the `where` of "
                "[data.long], or add the unit's column to `analyte`."
            )
        for side in (results.lower, results.upper) if power else ():
            side[chosen] = [float(f"{value * 10.0**power:.15g}") for value in side[chosen]]
    return target or (found[0] if found else "")


def _column(
    results: _Results,
    rows: Ints,
    samples: Ints,
    count: int,
    name: str,
    spec: Long,
    notes: list[str],
) -> tuple[AnyArray, Ints]:
    """An analyte's cell in each sample, and the row that it came from (0 if none)."""
    table, lower, upper = results.table, results.lower, results.upper
    if (odd := rows[results.odd_flag[rows]]).size:
        cause = (
            "we do not know this mark. List those of non-detects in `flag_values` of [data.long]."
        )
        raise CellError(table.problems(spec.flag or "", odd, cause))
    no_limit = np.isnan(lower[rows]) | np.isnan(upper[rows])
    if spec.without_limit == "missing" and no_limit.any():
        notes.append(
            f"{count_of(no_limit.sum(), 'non-detect')} of {name!r} give no limit, and count as missing."
        )
        lower[rows[no_limit]], upper[rows[no_limit]] = -np.inf, np.inf
        no_limit[:] = False

    cells = np.where(lower[rows] == upper[rows], lower[rows].astype(object), results.raw[rows])
    for k in np.flatnonzero((lower[rows] != upper[rows]) & ~results.is_raw[rows]):
        cells[k] = "ND" if no_limit[k] else _cell(lower[rows[k]], upper[rows[k]])
        cells[k] = ">ULOQ" if np.isnan(lower[rows[k]]) else cells[k]
    column, origin = np.full(count, ABSENT, object), np.zeros(count, np.int64)
    column[samples[rows[::-1]]], origin[samples[rows[::-1]]] = (
        cells[::-1],
        table.numbers[rows[::-1]],
    )

    repeated = np.flatnonzero(np.bincount(samples[rows])[samples[rows]] > 1)
    combined = 0
    for sample, group in pd.Series(repeated).groupby(samples[rows[repeated]]):
        given = [k for k in group if not (pd.isna(cells[k]) or cells[k] == "")] or list(group)
        if len({str(cells[k]) for k in given}) == 1 or spec.repeats == "first":
            column[sample] = cells[given[0]]
        elif spec.repeats == "last":
            column[sample] = cells[given[-1]]
        elif spec.repeats == "mean" and not (results.is_raw[rows[given]] | no_limit[given]).any():
            column[sample] = _mean(lower[rows[given]], upper[rows[given]])
        else:
            raise InputError(
                f"{table.source}, rows {quoted(table.numbers[rows[given]].tolist())}: one sample has "
                f"several results for {name!r}. Under [data.long], add the column that tells them "
                'apart to `analyte` or `sample`, or set repeats = "mean", "first" or "last".'
            )
        combined += len(given) > 1
    if combined:
        notes.append(
            f"Repeated results of {name!r} were combined in {count_of(combined, 'sample')}."
        )
    return column, origin


def _mean(lower: Floats, upper: Floats) -> float | str | None:
    """The bounds of the mean. Beside a positive limit, the least that an amount can be is 0."""
    if np.isinf(lower).all() or not (upper > 0).all():
        return _cell(lower.mean(), upper.mean())
    return _cell(np.where(np.isinf(lower), 0.0, lower).mean(), upper.mean())


def _cell(lower: float, upper: float) -> float | str | None:
    """Text whose numbers read the same under either decimal mark."""
    if lower == upper:
        return float(lower)
    return re.sub(r"(?<=[0-9]\.[0-9]{3})(?![0-9])", "0", interval_text(lower, upper)) or None
