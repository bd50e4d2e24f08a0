"""Guess [data.long]."""

import pandas as pd

from ...errors import InputError, count_of, quoted
from ...project.data import Long
from ...tables.long.presets import is_from_portal, spec_for
from ...tables.long.vocabulary import NO, YES
from ...tables.raw.conditions import comparable
from ...tables.raw.notation import tidy
from ...tables.raw.table import Table
from ..columns.column import Column
from ..columns.marks import is_yes_no
from ..draft import Draft, line
from ..unwanted_rows import put_where, without_checks
from .companions import put_companions
from .shape import Shape, count_groups, groups_of, holders_of, shape_of

_STATED_RULES = {
    "repeats": ("mean", "A sample's repeated results of one analyte are averaged."),
    "without_limit": ("missing", "A non-detect that states no limit counts as missing."),
    "other_units": (
        "missing",
        "Each analyte is converted to its commonest unit. Where that cannot be done, the result "
        "counts as missing.",
    ),
}


def long_section(tables: list[Table], response: str | None, draft: Draft) -> Long | None:
    """Of tables with the same columns."""
    if is_from_portal(tables[0]):
        _put_preset(tables, response, draft)
    elif not _put_columns(tables, response, draft):
        return None
    for key, (value, reason) in _STATED_RULES.items():
        # Where no non-detect has a limit, a rule gives them one.
        if key != "without_limit" or {"preset", "limit"} & draft.long.keys.keys():
            draft.long.put(key, value, reason)
    return Long(**draft.long.keys)


def is_long(table: Table, response: str | None) -> bool:
    return is_from_portal(table) or shape_of(_columns([table]), response) is not None


def _columns(tables: list[Table]) -> list[Column]:
    names = tables[0].names
    return [Column(name, tables) for name in names if name and names.count(name) == 1]


def _put_preset(tables: list[Table], response: str | None, draft: Draft) -> None:
    draft.long.put("preset", "wqp", "This is an export of the Water Quality Portal.")
    analyte, fraction = (Column(n, tables) for n in spec_for(tables[0], Long(preset="wqp")).analyte)
    if fraction.levels == 1 and fraction.given.all() and analyte.holds([response or ""]).any():
        reason = "Every result is of this fraction, so the analytes' names leave it out."
        draft.long.put("where", {fraction.name: [fraction.categories[0]]}, reason)


def _put_columns(tables: list[Table], response: str | None, draft: Draft) -> bool:
    trial = Draft()
    columns = without_checks(_columns(tables), trial.long)
    if not (shape := shape_of(columns, response)):
        if response and not tables[0].has(response) and (held := holders_of(columns, response)):
            raise InputError(
                f"{tables[0].source} names {response!r} in the column {held[0].name!r}, as a long "
                "file does, but no columns tell its samples apart and hold their results. Write "
                f"[data.long] by hand, with {line(analyte=held[0].name)}, `sample` and `value`."
            )
        return False
    if response and tidy(response) == tidy(shape.value.name):
        raise InputError(
            f"{tables[0].source} has a row for each sample and {shape.analyte[0].name!r}, so "
            f"{shape.value.name!r} mixes them. Name one as the --response, such as "
            f"{shape.analyte[0].categories[0]!r}."
        )
    sample, analyte = ([column.name for column in part] for part in shape[:2])
    reason = (
        f"The file is long: its {count_of(len(shape.value.kind), 'row')} repeat "
        f"{count_of(count_groups(*shape.sample), 'sample')} across "
        f"{count_of(count_groups(*shape.analyte), 'analyte')}."
    )
    draft.long.put("sample", sample, reason)
    draft.long.put("analyte", analyte)
    draft.long.put("value", shape.value.name, f"{shape.value.name!r} holds the results.")
    if shape.rivals:
        draft.doubt(
            f"{shape.value.name!r} is taken as the result, but "
            f"{quoted(c.name for c in shape.rivals)} could be too. If so, write "
            f"{line(value=shape.rivals[0].name)} under [data.long], and check `log`."
        )
    put_companions(shape, columns, draft)
    draft.long.put("where", trial.long.keys.get("where"), trial.long.reasons.get("where", ""))
    _explain_repeats(shape, columns, draft)
    return True


def _explain_repeats(shape: Shape, columns: list[Column], draft: Draft) -> None:
    """A column may say which of a sample's repeated results stands."""
    repeated, pairs = shape.repeated, groups_of([*shape.sample, *shape.analyte])
    named = [draft.long.keys.get(key) for key in ("flag", "qualifier", "limit", "unit")]
    for column in sorted(columns, key=is_yes_no, reverse=True) if repeated.any() else ():
        if not 2 <= len(column.factorized[1]) <= 4 or column is shape.value or column.name in named:
            continue
        rows = pd.DataFrame({"pair": pairs, "mark": column.categories})
        if rows.duplicated().sum() > 0.1 * rows["pair"].duplicated().sum():
            continue
        marks = rows["mark"].value_counts().index.tolist()
        is_pair = len(marks) == 2 and comparable(marks[0]) in YES and comparable(marks[1]) in NO
        if is_pair and repeated[column.holds(marks[1:])].all():
            why = f"results that a rerun replaced, which have {marks[1]!r} in {column.name!r}"
            put_where(draft.long, column, marks[1:], why)
        else:
            draft.doubt(
                f"{count_of(int(repeated.sum()), 'result')} repeat a sample's analyte, and are "
                f"averaged. {column.name!r} tells them apart, with {quoted(marks)}. To keep one "
                f"kind, add {line(where={column.name: {'other_than': marks[1:]}})} under "
                "[data.long]. To keep all, add the column to `analyte`."
            )
        return
