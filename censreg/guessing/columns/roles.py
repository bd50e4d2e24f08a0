"""Guess the columns that name, date and group the rows."""

import re

import numpy as np
import pandas as pd

from ...arrays import Mask
from ...errors import InputError, quoted
from ...tables.piles import step_of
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
PLACE = (
    r"site|station|well|borehole|locali[sz]ation|locality|location|point|subject|patient"
    r"|participant|household"
)
_CELL = "pci|psc|e?ci|nci|e?(?:nr)?arfcn|[eg]nb|mcc|mnc"  # of a mobile network
_POSTCODE = "zip|zipcode|post(?:al)? ?code|fips"
_LOOKS_DATED = re.compile(r"[0-9]{1,4}[-/. ](?:[0-9]{1,2}|[A-Za-z]{3,9})[-/. ][0-9]{2,4}")
_WEIGHT = re.compile(r"^w[tg]|w[tg]t?[0-9]*$|weight|wgt|^_?pw|pond|f_?exp", re.IGNORECASE)
_OF_A_SURVEY = re.compile(
    r"(?:sampl\w*|survey|svy|design|final|exam|interview|post ?strat\w*) ?(?:weight|wt|wgt)|pweight"
    r"|strat(?:a|um)\b|psu$|^sdmv|^sddsrvyr$"
)
_FEWEST_GROUPS = 10
_ONE_CAMPAIGN = 30 * 86_400  # seconds


def is_bookkeeping(column: Column) -> bool:
    """Whether its numbers name or weigh the rows, and measure nothing."""
    if is_survey_design(column) or (column.is_plain and is_dated(column)):
        return True
    if column.is_called(COORDINATE) and column.is_plain:
        # A lone x or z is a coordinate only if its values recur.
        recurs = 2 < column.levels < len(column.values) / 4
        return len(column.name) > 1 or recurs or (column.is_whole and _counts_rows(column))
    is_place = column.is_called(f"^(?:{PLACE})(?: no| nr| number| code)?$")
    is_place &= column.levels > 8 or column.values.max(initial=0) > 99  # else it is a category
    is_place |= column.is_called(_CELL) and 3 * column.levels <= len(column.values)
    is_named = is_called_id(column) or is_place or column.is_called(_POSTCODE)
    return column.is_whole and (is_named or _counts_rows(column) or _is_serial(column))


def is_survey_design(column: Column) -> bool:
    """A weight stands for many people, and has more digits than any scale shows."""
    if not column.is_plain or not len(values := column.values) or column.is_called("[mk]?g"):
        return False
    if any(_OF_A_SURVEY.search(text) for text in (column.words, column.label.casefold())):
        return column.is_whole or not column.words.endswith("psu")  # which is also a salinity
    is_computed = 0 < step_of(values) < 1e-5 * np.median(values) or step_of(values) == 0
    is_sized = np.median(values) > 300 or abs(values.mean() - 1) < 0.01
    is_named = _WEIGHT.search(column.name) and values.min() >= 0 and not column.is_whole
    return bool(
        is_named and is_sized and (is_computed or np.median(values) > 6_000 or values.mean() < 2)
    )


def is_called_id(column: Column) -> bool:
    return column.is_called(_ID) or column.name.endswith("ID")


def _is_serial(column: Column) -> bool:
    """Large numbers in an all but unbroken run, each in a few rows, as households have."""
    is_run = column.levels > 20 and column.levels > 0.9 * np.ptp(column.values)
    return bool(
        is_run and column.values.min() >= 10_000 and len(column.values) < 20 * column.levels
    )


def _counts_rows(column: Column) -> bool:
    """Whole numbers that rise row by row, or that never meet though amounts would."""
    steps, count = np.diff(column.values), len(column.values)
    if count <= 5 or column.levels < count:
        return False
    expected_ties = count**2 / (2 * np.ptp(column.values))
    is_rising = count >= 20 and (steps > 0).all() and expected_ties > 1
    return bool((steps == 1).all() or is_rising or expected_ties > 7)


def guess_id(columns: list[Column], draft: Draft) -> Column | None:
    def could_be(column: Column) -> bool:
        if column.is_numeric and not (column.is_whole and is_bookkeeping(column)):
            return False
        unique = column.given.all() and column.levels == len(column.kind)
        is_place_or_time = column.is_called(f"{_TIME}|{COORDINATE}")
        return bool(unique) and not is_place_or_time and not is_dated(column)

    found = sorted(filter(could_be, columns), key=lambda column: not is_called_id(column))
    for column in found[:1]:
        draft.data.put("id", column.name, f"{column.name!r} differs in every row, so it is the id.")
        return column
    return None


def is_dated(column: Column) -> bool:
    if column.is_plain:
        large = (column.values > 18_000).all() or column.is_called("timestamp|^time$")
        return column.is_called(_TIME) and bool(large)
    texts = column.categories[np.isin(column.kind, (Kind.STRAY, Kind.BACKWARDS))][:50]
    dated = sum(bool(_LOOKS_DATED.search(text)) for text in texts)
    return not column.is_numeric and dated > len(texts) / 2


def guess_time(columns: list[Column], labelled: Mask, grouped: bool, draft: Draft) -> None:
    for column in filter(is_dated, columns):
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
    places = [[c] for c in known if c.is_called(PLACE)]
    for group in filter(None, [spots, *places]):
        frame = pd.DataFrame({column.name: column.categories[labelled] for column in group})
        if _FEWEST_GROUPS <= (count := len(frame.drop_duplicates())) <= 0.75 * len(frame):
            names = [column.name for column in group]
            reason = f"Rows with the same {quoted(names)} ({count:,} groups) belong together."
            draft.data.put("group", names, reason)
            return True
    return False
