"""From one row per sample and analyte to one row per sample."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Floats, Ints, Mask
from ...errors import CellError, InputError, count_of, quoted
from ...project.data import Long
from ...project.section import Value
from ..formats import sizes
from ..formats.grid import Hints
from ..raw.conditions import among
from ..raw.notation import ABSENT, Kind, portable_cell, read_cell, tidy
from ..raw.table import Table
from .conversion import convert
from .marks import measurements
from .presets import Spec, spec_for
from .results import Results


@dataclass(frozen=True)
class Request:
    """What a project asks of a long file."""

    wanted: Hints = field(default_factory=Hints)  # another analyte with a fault is left out
    unheard: Hints = field(default_factory=Hints)  # not detected in a sample that lacks them
    codes: list[tuple[Hints, list[Value]]] = field(default_factory=list)  # by rule's columns
    units: Mapping[str, str] = field(default_factory=dict)
    expected: list[str] = field(default_factory=list)  # missing, if the whole file lacks them
    missing: list[Value] = field(default_factory=list)
    time: str | None = None
    on_fault: Callable[[str, InputError], None] | None = None  # of an analyte that is left out


def widened(table: Table, section: Long, request: Request) -> Table:
    """An analyte that a sample lacks is missing, unless it is among the request's `unheard`."""
    spec, notes, wanted = spec_for(table, section), list(table.notes), request.wanted
    table.require(spec.named_columns, "named in [data.long]")
    table = measurements(table, spec, notes)
    samples = pd.factorize(_joined(table, spec.sample, "\x1f", required=True))[0]
    first_rows = np.unique(samples, return_index=True)[1]
    numbers, analytes = table.numbers[first_rows], dict(_analytes(table, spec, samples))
    sizes.check_shape(table.source, len(numbers), len(analytes))

    if unnamed := len(table) - sum(map(len, analytes.values())):
        notes.append(f"{table.source}: no analyte is named in {count_of(unnamed, 'row')}.")
    columns = _sample_columns(table, spec, samples, first_rows, wanted, request.time)
    results = Results.of(table, spec, _coded(table, spec, analytes, request), request.missing)
    targets = {tidy(name): unit for name, unit in request.units.items()}
    units, origins, errors = dict[str, str](), {}, []
    for name, rows in analytes.items():
        remarks: list[str] = []
        try:
            target = request.units.get(name) or targets.get(tidy(name))
            unit, restated = convert(results, rows, name, target, spec, remarks)
            # A result that a sample states in both forms is one result.
            direct = samples[np.setdiff1d(rows[_is_bounded(results, rows)], restated)]
            rows = np.setdiff1d(rows, restated[np.isin(samples[restated], direct)])
            column, origin = _column(results, rows, samples, len(numbers), name, spec, remarks)
        except InputError as error:
            errors += [str(error)] * wanted.wants(name)
            if request.on_fault:
                request.on_fault(name, error)
            continue
        if not request.unheard.wants(name):
            column[origin == 0] = None
        given = origin > 0
        columns[name], origins[name] = column, dict(zip(numbers[given], origin[given], strict=True))
        units |= {name: unit} if unit else {}
        notes += remarks * wanted.wants(name)
    if errors:
        raise InputError("\n".join(errors))
    present = set(map(tidy, columns))
    for name in request.expected:
        if tidy(name) not in present and not request.unheard.wants(name):
            columns[name] = np.full(len(numbers), None, object)
            notes.append(_always_missing(table, name))
    frame = pd.DataFrame(columns, dtype=object)
    return Table(
        frame,
        table.source,
        numbers,
        table.decimal,
        notes,
        units=units,
        origins=origins,
        analytes=set(origins),
    )


def with_analytes(table: Table, others: list[Table], names: list[str], section: Long) -> Table:
    """Those of the named analytes that only other files have are missing in this one."""
    absent = [name for name in names if not table.has(name)]
    sought, found = set(map(tidy, absent)), set()
    for other in others if absent else ():
        if held := sought.intersection(map(tidy, other.analytes)):
            own, theirs = (
                set(_joined(t, spec_for(t, section).sample, ", ")) for t in (table, other)
            )
            if shared := own & theirs:
                raise InputError(
                    f"{table.source} and {other.source} hold different analytes of the same "
                    f"samples, such as {min(shared)!r}. Put each sample's results in one file."
                )
            found |= held
    lacking = [name for name in absent if tidy(name) in found]
    notes = [_always_missing(table, name) for name in lacking]
    blank = pd.DataFrame(dict.fromkeys(lacking), table.frame.index)
    frame = pd.concat([table.frame, blank], axis=1)
    return replace(table, frame=frame, notes=[*table.notes, *notes])


def _always_missing(table: Table, name: str) -> str:
    return f"{table.source} has no result for {name!r}, so it is always missing."


def _coded(table: Table, spec: Spec, analytes: dict[str, Ints], request: Request) -> Mask:
    """The results that are a code of a rule for their own analyte."""
    coded = np.zeros(len(table), bool)
    for columns, codes in request.codes:
        matching = among(table, spec.value or "", codes)
        for name in filter(columns.wants, analytes):
            coded[analytes[name]] |= matching[analytes[name]]
    return coded


def _analytes(table: Table, spec: Spec, samples: Ints) -> Iterator[tuple[str, Ints]]:
    """Each analyte's rows. Two spellings are one analyte, unless a sample has both."""
    # A column that `where` pins to one value adds nothing to the analytes' names.
    pinned = [k for k, rule in spec.where.items() if isinstance(rule, list) and len(rule) == 1]
    parts = [name for name in spec.analyte if name not in pinned] or spec.analyte
    codes, names = pd.factorize(_joined(table, parts, ", "))
    spellings: dict[str, dict[str, Ints]] = {}
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        if name := names[code]:
            spellings.setdefault(tidy(name), {})[name] = rows
    for alike in spellings.values():
        rows = np.sort(np.concatenate(list(alike.values())))
        if len(set(samples[rows])) < sum(len(set(samples[own])) for own in alike.values()):
            yield from alike.items()
        else:
            yield next(iter(alike)), rows


def _joined(table: Table, names: list[str], glue: str, required: bool = False) -> AnyArray:
    texts = zip(*(table.ids(name) for name in names), strict=True)
    rows = [glue.join(parts if required else filter(None, parts)) for parts in texts]
    joined = np.array(rows, object)
    if required and (blank := np.flatnonzero(joined == glue * (len(names) - 1))).size:
        cause = "each row must name its sample. Fill the cell."
        raise CellError(table.problems(names[0], blank, cause))
    return joined


def _sample_columns(
    table: Table, spec: Spec, samples: Ints, first_rows: Ints, wanted: Hints, time: str | None
) -> dict[str, AnyArray]:
    """The columns that hold one value per sample."""
    columns = {}
    keys = set(map(tidy, spec.sample))
    of_results = set(map(tidy, spec.named_columns)) - keys
    for name in table.names:
        if (
            not name
            or tidy(name) in of_results
            or (wanted.names and not wanted.wants(name) and tidy(name) not in keys)
        ):
            continue
        if table.names.count(name) > 1 and not wanted.names:
            continue
        texts = table.categories(name)
        given = np.flatnonzero(texts != "")
        chosen = first_rows.copy()
        chosen[samples[given[::-1]]] = given[::-1]
        differing = given[texts[given] != texts[chosen[samples[given]]]]
        if not len(differing) or name == time:
            columns[name] = table.column(name).to_numpy(object)[chosen]
        elif tidy(name) in map(tidy, wanted.names):
            cause = "this differs from an earlier row of its sample. Add the column to `sample`."
            raise CellError(table.problems(name, differing, cause))
    return columns


def _column(
    results: Results, rows: Ints, samples: Ints, count: int, name: str, spec: Spec, notes: list[str]
) -> tuple[AnyArray, Ints]:
    """An analyte's cell in each sample, and the row that it came from (0 if none)."""
    cells, owners = _cells(results, rows, name, spec, notes), samples[rows]
    column, origin = np.full(count, ABSENT, object), np.zeros(count, np.int64)
    column[owners], origin[owners] = cells, results.table.numbers[rows]
    repeated, combined = np.flatnonzero(np.bincount(owners)[owners] > 1), 0
    left_out: list[int] = []
    for sample, group in pd.Series(repeated).groupby(owners[repeated]):
        given = [k for k in group if read_cell(cells[k]).kind != Kind.BLANK] or list(group)
        column[sample], origin[sample] = _combined(results, rows[given], cells[given], name, spec)
        combined += len(given) > 1
        bounded = _is_bounded(results, rows[given])
        if spec.repeats == "mean" and bounded.any() and not bounded.all():
            left_out += results.table.numbers[rows[given]][~bounded].tolist()
    if combined:
        notes.append(
            f"Repeated results of {name!r} were combined in {count_of(combined, 'sample')}."
        )
    if left_out:
        notes.append(
            f"Non-detects of {name!r} that state no limit were left out of their sample's mean "
            f"({results.table.source}, row {quoted(left_out)}). To count one, write it as in <0.5."
        )
    return column, origin


def _cells(results: Results, rows: Ints, name: str, spec: Spec, notes: list[str]) -> AnyArray:
    table, lower, upper = results.table, results.lower, results.upper
    if (odd := rows[results.odd_flag[rows]]).size and not spec.flag_values:
        cause = "this mark is unknown. List those of non-detects in `flag_values` of [data.long]."
        raise CellError(table.problems(spec.flag or "", odd, cause))
    if odd.size:
        marks = sorted(set(table[odd].categories(spec.flag or "")))
        notes.append(
            f"Results marked {quoted(marks)} are not in `flag_values`, so count as detected."
        )
    if suspect := results.suspect[rows].sum():
        notes.append(
            f"The laboratory has remarks on {count_of(suspect, 'result')} of {name!r}, as "
            f"in row {table.numbers[rows[results.suspect[rows]][0]]}. They are kept. To leave "
            f"them out, list the good marks of {spec.qualifier or spec.flag!r} in `where`."
        )
    if (bad := rows[results.bad_limit[rows]]).size:
        cause = (
            "this limit is not a clear number. Correct the cell, or add it to `missing` under "
            "[data]. For a number such as 1,234, set `decimal` there."
        )
        raise CellError(table.problems(spec.limit or "", bad, cause))
    no_limit = rows[np.isnan(lower[rows]) | np.isnan(upper[rows])]
    if spec.without_limit == "missing" and no_limit.size:
        notes.append(
            f"Counted as missing, for want of a limit: {count_of(len(no_limit), 'non-detect')} "
            f"of {name!r}."
        )
        lower[no_limit], upper[no_limit] = -np.inf, np.inf
    cells = np.where(results.is_raw[rows], results.raw[rows], lower[rows].astype(object))
    for k in np.flatnonzero((lower[rows] != upper[rows]) & ~results.is_raw[rows]):
        cells[k] = _cell(lower[rows[k]], upper[rows[k]])
    cells[np.isnan(upper[rows]) & results.unquantified[rows]] = "<LOQ"
    return cells


def _combined(
    results: Results, rows: Ints, cells: AnyArray, name: str, spec: Spec
) -> tuple[object, int]:
    """One cell for a sample's several results, and the row to name if it is at fault."""
    lower, upper, numbers = results.lower[rows], results.upper[rows], results.table.numbers[rows]
    if (stray := np.flatnonzero(results.is_stray[rows])).size:
        return cells[stray[0]], numbers[stray[0]]
    if len(set(map(str, cells))) == 1 or spec.repeats == "first":
        return cells[0], numbers[0]
    if spec.repeats == "last":
        return cells[-1], numbers[-1]
    if spec.repeats == "error":
        raise InputError(
            f"{results.table.source}, rows {quoted(numbers.tolist())}: one sample has several "
            f"results for {name!r}. Under [data.long], add the column that tells them apart to "
            '`analyte` or `sample`, or set repeats = "mean", "first" or "last".'
        )
    bounded = _is_bounded(results, rows)
    return _mean(lower[bounded], upper[bounded]) if bounded.any() else cells[0], numbers[0]


def _is_bounded(results: Results, rows: Ints) -> Mask:
    return np.isfinite(results.lower[rows]) | np.isfinite(results.upper[rows])


def _mean(lower: Floats, upper: Floats) -> float | str | None:
    """The bounds of the mean. Beside a positive limit, the least that an amount can be is 0."""
    if np.isinf(lower).all() or not (upper > 0).all():
        return _cell(lower.mean(), upper.mean())
    return _cell(np.where(np.isinf(lower), 0.0, lower).mean(), upper.mean())


def _cell(lower: float, upper: float) -> float | str | None:
    if np.isnan(lower) or np.isnan(upper):
        return "ND" if np.isnan(upper) else ">ULOQ"
    return portable_cell(lower, upper)
