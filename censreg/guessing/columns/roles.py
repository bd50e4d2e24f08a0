"""Guess the columns that name, date and group the rows."""

import re

import numpy as np
import pandas as pd

from ...arrays import Mask
from ...errors import InputError, quoted
from ...tables.raw.notation import Kind
from ...tables.raw.times import times_of
from ..draft import Draft
from .column import Column

COORDINATE = (
    r"^(?:pos |position |coord |loc )?[xyz](?: m| pos| coord)?$|lat(?:itude)?|lon(?:gitude)?|lng"
    r"|utm|easting|northing|floor"
)
_ID = (
    r"id|identifier|seqn|key|uid|index|unnamed"
    r"|^(?:sample|scan|record|row|code|name)(?: no| nr| number)?$"
)
_TIME = r"date|datum|fecha|time|timestamp|datetime|^data$"
_PLACE = (
    r"site|station|well|borehole|locali[sz]ation|locality|location|point|subject|patient"
    r"|participant|household"
)
_LOOKS_DATED = re.compile(r"[0-9]{1,4}[-/. ](?:[0-9]{1,2}|[A-Za-z]{3,9})[-/. ][0-9]{2,4}")
_SURVEY_DESIGN = re.compile(r"WT[A-Z0-9]{4,}|SDMV\w+|SDDSRVYR")
_FEWEST_GROUPS = 10
_ONE_CAMPAIGN = 30 * 86_400  # seconds


def is_bookkeeping(column: Column) -> bool:
    """Whether its numbers name or weigh the rows, and measure nothing."""
    if _SURVEY_DESIGN.fullmatch(column.name) or (column.is_plain and _is_dated(column)):
        return True
    if column.is_called(COORDINATE) and column.is_plain:
        # A lone x or z is a coordinate only if its values recur.
        return len(column.name) > 1 or 2 < column.levels < len(column.values) / 4
    return column.is_whole and (_is_called_id(column) or _counts_rows(column))


def _is_called_id(column: Column) -> bool:
    return column.is_called(_ID) or column.name.endswith("ID")


def _counts_rows(column: Column) -> bool:
    return bool(column.is_whole and len(column.values) > 5 and (np.diff(column.values) == 1).all())


def guess_id(columns: list[Column], draft: Draft) -> Column | None:
    def could_be(column: Column) -> bool:
        if column.is_numeric and not (column.is_whole and is_bookkeeping(column)):
            return False
        unique = column.given.all() and column.levels == len(column.kind)
        is_place_or_time = column.is_called(f"{_TIME}|{COORDINATE}")
        return bool(unique) and not is_place_or_time and not _is_dated(column)

    found = sorted(filter(could_be, columns), key=lambda column: not _is_called_id(column))
    for column in found[:1]:
        draft.data.put("id", column.name, f"{column.name!r} differs in every row, so it is the id.")
        return column
    return None


def _is_dated(column: Column) -> bool:
    if column.is_plain:
        large = (column.values > 18_000).all() or column.is_called("timestamp|^time$")
        return column.is_called(_TIME) and bool(large)
    texts = column.categories[np.isin(column.kind, (Kind.STRAY, Kind.BACKWARDS))][:50]
    dated = sum(bool(_LOOKS_DATED.search(text)) for text in texts)
    return not column.is_numeric and dated > len(texts) / 2


def guess_time(columns: list[Column], labelled: Mask, grouped: bool, draft: Draft) -> None:
    for column in filter(_is_dated, columns):
        if column.is_called("birth|dob|born") or not column.given[labelled].all():
            continue
        try:
            times = np.concatenate([times_of(table, column.name) for table in column.tables])
        except InputError as error:
            cause = " ".join(str(error).split())[:400]
            draft.remarks.append(f"{column.name!r} is not used as `time`. {cause}")
            continue
        if grouped and times[labelled].min() > 1e8 and np.ptp(times[labelled]) < _ONE_CAMPAIGN:
            draft.remarks.append(
                f"{column.name!r} spans less than a month, so tests hold out whole groups. To test "
                "on the latest rows instead, name it as `time`."
            )
        elif len(np.unique(times[labelled])) >= 5:
            reason = f"{column.name!r} is the time, so the model is tested on the latest rows."
            draft.data.put("time", column.name, reason)
            return


def guess_group(columns: list[Column], labelled: Mask, draft: Draft) -> bool:
    """Rows from one place are alike, and would flatter a test that split them."""
    known = [column for column in columns if column.given[labelled].all()]
    spots = [c for c in known if c.is_called(COORDINATE) and c.is_plain]
    places = [[c] for c in known if c.is_called(_PLACE)]
    for group in filter(None, [spots, *places]):
        frame = pd.DataFrame({column.name: column.categories[labelled] for column in group})
        if _FEWEST_GROUPS <= (count := len(frame.drop_duplicates())) <= 0.75 * len(frame):
            names = [column.name for column in group]
            reason = f"Rows with the same {quoted(names)} ({count:,} groups) belong together."
            draft.data.put("group", names, reason)
            return True
    return False
