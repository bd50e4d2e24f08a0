"""Find the columns of a long file that give each result's unit, limit and marks."""

import re

import numpy as np
import pandas as pd

from ...arrays import Floats, Mask
from ...errors import count_of, quoted
from ...tables.long.vocabulary import COMMON_QUALIFIERS, CONDITIONS, NO, Says
from ...tables.raw.conditions import comparable
from ...tables.raw.notation import Kind
from ...tables.raw.units import factor_between, parsed
from ..columns.column import Column
from ..columns.marks import could_be_flag, is_yes_no, marks_by_name, side_of
from ..columns.measurement import shown
from ..columns.neighbours import FLAG_NAME, LIMIT_NAME, SAYS_CENSORED, SAYS_DETECTED
from ..draft import Draft, line
from .shape import Shape, count_groups

_MOST_MARKS = 40


def put_companions(shape: Shape, columns: list[Column], draft: Draft) -> None:
    free = [c for c in columns if c not in (*shape.sample, *shape.analyte, shape.value)]
    units = sorted(filter(_holds_units, free), key=lambda column: column.is_called(LIMIT_NAME))
    free = [column for column in free if column not in units]
    unit = units[0] if units else None
    limit_unit = next((c for c in units[1:] if c.is_called(LIMIT_NAME)), None)
    limits = _limit_columns(shape, free, unit, limit_unit)
    draft.long.put("unit", unit and unit.name)
    limit = (
        _in_unit(limits[0], unit, limit_unit) if limits else np.full(len(shape.value.kind), np.nan)
    )
    flagged = _put_marks(shape, [c for c in free if c not in limits], limit, draft)
    if not limits:
        return
    reason = f"{limits[0].name!r} holds the limits."
    if others := [column.name for column in limits[1:]]:
        reason += f" It was chosen over {quoted(others)}, as the reporting limit or the highest."
    if not limits[0].is_called(LIMIT_NAME):
        draft.doubt(
            f"{limits[0].name!r} is taken as the limit, since it lies at the low end of each "
            f"analyte's results. If it is something else, remove {line(limit=limits[0].name)} and "
            "any `below_limit`."
        )
    draft.long.put("limit", limits[0].name, reason)
    draft.long.put("limit_unit", limit_unit and limit_unit.name)
    if not flagged:
        _put_unflagged(shape.value, limits[0], limit, draft)


def _put_unflagged(value: Column, limits: Column, limit: Floats, draft: Draft) -> None:
    """With limits and no flags, non-detects are words, blanks, or values under their limit."""
    words = [word for word in value.non_detect_words if word in value.texts_of(Kind.STRAY)]
    is_marked = Kind.BOUNDS in value.kind or bool(value.non_detect_words)
    under = int((value.numbers <= limit).sum())
    if not is_marked and not (value.numbers < limit).any():
        blank = (value.kind == Kind.BLANK) & ~np.isnan(limit)
        if words := value.unknown_words + [""] * bool(blank.mean() > 0.02):
            draft.doubt(
                f"No result lies below its limit, so {shown(words)} in {value.name!r} is taken as "
                "a non-detect. If it means no result, remove `flag_values` from [data.long]."
            )
    reason = f"In place of a result, {shown(words)} means below the row's limit."
    draft.long.put("flag_values", words, reason)
    if not under or words or Kind.BOUNDS in value.kind:
        return
    seen = (
        f"No column marks non-detects, and {count_of(under, 'result')} lie at or below their limit."
    )
    if limits.is_called("^(?:low(?:er)?|ref\\w*|normal) limit|^limit low"):
        draft.doubt(
            f"{seen} They are kept, since {limits.name!r} may be the end of a normal range. If it "
            f"is the laboratory's limit, add {line(below_limit='censored')} under [data.long]."
        )
    else:
        reason = f"{seen} They are censored there. Remove this line to keep them as measured."
        draft.long.put("below_limit", "censored", reason)


def _holds_units(column: Column) -> bool:
    if column.is_numeric or not 1 <= column.levels <= 100:
        return False
    is_known = np.array([len(parsed(text).dimension) > 1 for text in column.factorized[1]])
    return column.is_called("units?|uom") or is_known[column.factorized[0]].mean() > 0.5


def _in_unit(limits: Column, unit: Column | None, limit_unit: Column | None) -> Floats:
    values = np.where(limits.kind <= Kind.BOUNDS, limits.readings.upper, np.nan)
    if not unit or not limit_unit:
        return values
    pairs = list(zip(limit_unit.categories, unit.categories, strict=True))
    factors = {pair: factor_between(*pair) or 1.0 for pair in set(pairs)}
    return values * np.array([factors[pair] for pair in pairs])


def _limit_columns(
    shape: Shape, columns: list[Column], unit: Column | None, limit_unit: Column | None
) -> list[Column]:
    """The reporting limit comes first, and else the highest."""
    value, analytes, heights = shape.value, shape.analyte[0].factorized[0], {}
    for column in (c for c in columns if c.is_numeric and not (is_yes_no(c) and 0 in c.values)):
        limits = _in_unit(column, unit, limit_unit)
        both = ~np.isnan(limits) & ~np.isnan(value.numbers)
        under = (value.numbers < limits * (1 - 1e-9))[both].mean() if both.any() else 0.0
        if column.is_called(f"{LIMIT_NAME}|lev(?:el)?"):
            is_other = column.is_called("upper|uloq|action|max(?:imum)?|guideline|regulatory|mcl")
            is_limit = under < 0.8 and (not is_other or column.is_called("lod"))
        else:
            # It differs between analytes, and comes close under the least result of each.
            rows = pd.DataFrame({"value": value.numbers, "limit": limits}).groupby(analytes).min()
            is_close = (rows["value"] <= 1.5 * rows["limit"]).mean() >= 0.5
            is_own = rows["limit"].nunique() > 1 or column.given.mean() < 0.9
            is_few = 3 * count_groups(column, *shape.analyte) <= len(limits)
            is_limit = (
                under == 0 and is_close and is_own and is_few and not could_be_flag(column, 2)
            )
        if is_limit and len(column.values):
            is_filled = column.given[~value.given].mean() > 0.5 if not value.given.all() else True
            rank = is_filled, column.is_called(LIMIT_NAME), column.is_called("report(?:ing)?|m?rl")
            heights[column] = (*rank, np.nanmean(limits))
    return sorted(heights, key=heights.__getitem__, reverse=True)


def _put_marks(shape: Shape, columns: list[Column], limit: Floats, draft: Draft) -> bool:
    """Whether some column is there to mark non-detects."""
    flags = [column for column in columns if could_be_flag(column, _MOST_MARKS)]
    hidden = _look_censored(shape, limit)
    marks = {flag: _censored_marks(flag, hidden, shape.value) for flag in flags}
    for column in flags:
        is_of_sample = count_groups(*shape.sample, column) == count_groups(*shape.sample)
        is_flag = column.is_called(FLAG_NAME) or any(map(side_of, marks[column]))
        if marks[column] and is_of_sample and not is_flag:
            draft.doubt(
                f"Hardly anything is detected in the samples with {quoted(marks[column])} in "
                f"{column.name!r}. If they are blanks, add "
                f"{line(where={column.name: {'other_than': marks[column]}})} under [data.long]."
            )
            marks[column] = []
    flag = max(
        flags, key=lambda c: (c.holds(marks[c]).sum(), bool(marks[c]), is_yes_no(c)), default=None
    )
    if flag and marks[flag]:
        reason = (
            f"In {flag.name!r}, {quoted(marks[flag])} marks the non-detects: "
            f"{count_of(flag.holds(marks[flag]).sum(), 'result')}."
        )
        draft.long.put("flag", flag.name, reason)
        every = set(map(comparable, flag.factorized[1]))
        understood = all(CONDITIONS.get(comparable(mark), 0) >= Says.BELOW for mark in marks[flag])
        if "1" in every or not understood or not every <= CONDITIONS.keys():
            draft.long.put("flag_values", marks[flag])
        flags.remove(flag)
    else:
        flag = None
    remarks = [c for c in flags if _holds_qualifiers(c)]
    remarks += [c for c in flags if c.is_called(FLAG_NAME) and not is_yes_no(c)]
    if remarks:
        reason = f"In {remarks[0].name!r}, U, < and > mark censoring, and R a rejected result."
        draft.long.put("qualifier", remarks[0].name, reason)
    return bool(flag or any(map(_holds_qualifiers, flags)))


def _look_censored(shape: Shape, limit: Floats) -> Mask:
    """Results that are blank, at their limit, or tied in the lower part of their analyte's."""
    value = shape.value
    rows = pd.DataFrame({"analyte": shape.analyte[0].factorized[0], "value": value.numbers})
    ranks = rows.groupby("analyte")["value"].rank(method="dense")
    distinct = ranks.groupby(rows["analyte"]).transform("max")
    is_tied = (rows.duplicated(keep=False) & (ranks <= 0.7 * distinct)) | (ranks == 1)
    is_low = value.numbers <= limit * (1 + 1e-9)
    return (value.kind != Kind.NUMBER) | is_low | (is_tied.to_numpy() & np.isnan(limit))


def _censored_marks(flag: Column, hidden: Mask, value: Column) -> list[str]:
    codes, texts = flag.factorized
    is_named, found = flag.is_called(FLAG_NAME), []
    for code, mark in enumerate(texts):
        rows = codes == code
        share, elsewhere = hidden[rows].mean(), hidden[~rows].mean() if not rows.all() else 1
        is_shown = rows.sum() >= 3 and share >= 0.9 and share - elsewhere >= 0.4
        # A blank result beside an unknown mark is as likely not to have been analysed.
        has_values = value.given[rows].mean() > 0.5 or is_named or is_yes_no(flag)
        is_known = side_of(mark) == "left" or Says.BELOW in _qualifiers(mark)
        is_known |= mark in flag.non_detect_words
        is_plain = CONDITIONS.get(comparable(mark)) == Says.NOTHING and comparable(mark) not in NO
        if (is_known and (is_named or is_shown or share > 0.8 or mark.startswith("<"))) or (
            is_shown and has_values and not is_plain and mark not in flag.missing_words
        ):
            found.append(mark)
    is_explicit = flag.is_called(f"{SAYS_CENSORED}|{SAYS_DETECTED}|flags?")
    return sorted(found) or (marks_by_name(flag) if is_explicit else [])


def _qualifiers(cell: str) -> set[Says]:
    marks = re.findall("[^;, ]+", comparable(cell))
    return {COMMON_QUALIFIERS[mark] for mark in marks if mark in COMMON_QUALIFIERS}


def _holds_qualifiers(column: Column) -> bool:
    has_signs = any(text in ("<", ">") for text in column.factorized[1])
    has_letters = any(map(_qualifiers, column.factorized[1])) and column.is_called(FLAG_NAME)
    return has_signs or has_letters
