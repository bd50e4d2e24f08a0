"""A time column as numbers: seconds since 1970 for dates, and plain numbers as they stand."""

import re
import time
import warnings

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import CellError, InputError
from .notation import Kind
from .table import Table

_DAY_AND_MONTH = (
    r"^(?:[A-Za-z]+,? )?([0-9]{1,2}) ?([./-]) ?([0-9]{1,2}) ?[./-] ?[0-9]{2,4}(?![0-9])"
)
_WHOLE_DATE = r"[0-9]{4}|[0-9]{1,2}[ ./-]?[A-Za-z]{3,}[ ./-]*[0-9]{2}|" + _DAY_AND_MONTH
_DATE_NAME = re.compile(r"dat(?:e|um|o)|^data$|fecha", re.IGNORECASE)
_SERIAL, _SERIAL_OF_1970 = "spreadsheet", 25_569
_NO_DATE = r"[-+].*|[0-9]{1,7}"
_ISO_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_SHORT_YEAR = r"[0-9]{2}-[0-9]{1,2}-[0-9]{2}(?:$|[^0-9])"
_DAY = 86_400
_YEAR = 365.25 * _DAY


def times_of(table: Table, name: str, time_format: str | None = None) -> Floats:
    """NaN where the cell is blank."""
    column = table.column(name)
    if column.dtype.kind == "M":
        return _seconds(pd.to_datetime(column, utc=True))
    given = np.flatnonzero(column.notna().to_numpy() & column.ne("").to_numpy(bool, na_value=False))
    kind = table[given[:1000]].readings([name]).kind
    if time_format in (None, _SERIAL) and (kind == Kind.NUMBER).sum() > (kind > Kind.ABSENT).sum():
        kind, numbers, _, _ = (part[:, 0] for part in table.readings([name]))
        times = _from_numbers(np.where(kind == Kind.NUMBER, numbers, np.nan), name, time_format)
        blank = np.isin(kind, (Kind.BLANK, Kind.ABSENT))
        cause = "the times around it are plain numbers, and this is not. Correct the cell."
    else:
        texts = pd.Series(table.texts(name), table.numbers, dtype="str")
        texts = texts.str.replace(r"\s+", " ", regex=True)
        blank = texts.str.casefold().isin(["", "-", "na", "n/a", "nan", "nat", "null"]).to_numpy()
        form = None if time_format == _SERIAL else time_format
        times = _dates(texts.mask(blank), form, f"{table.title}, column {name!r}")
        # A year of two digits lies in the past: 63 is 1963.
        short_year = ~texts.str.contains("[0-9]{4}").to_numpy(bool)
        times[short_year & (times > time.time() + _YEAR)] -= 100 * _YEAR
        cause = (
            "this is not a date that we can read. Write it as in 2024-02-01 13:30, or give its "
            'form under [data], as in time_format = "%d/%m/%Y %H:%M".'
        )
    if (bad := np.isnan(times) & ~blank).any():
        raise CellError(table.problems(name, np.flatnonzero(bad), cause))
    return times


def serial_doubts(name: str | None, times: Floats | None) -> list[str]:
    if times is None or np.isnan(times).all() or not _like_serials(times):
        return []
    return [
        f"The times in {name!r} were taken as plain numbers. If they are a spreadsheet's dates, "
        f'add time_format = "{_SERIAL}" under [data].'
    ]


def _like_serials(numbers: Floats) -> bool:
    """Whether, as a spreadsheet's day numbers, all lie between 1950 and 2100."""
    return not ((numbers < 18_264) | (numbers > 73_051)).any()


def _from_numbers(numbers: Floats, name: str, time_format: str | None) -> Floats:
    """Numbers stand as they are, unless they are a spreadsheet's days, or dates as in 20240131."""
    if time_format == _SERIAL or (_DATE_NAME.search(name) and _like_serials(numbers)):
        return np.round((numbers - _SERIAL_OF_1970) * _DAY, 3)
    known = ~np.isnan(numbers)
    if not ((numbers > 19e6) & (numbers < 21e6) & (numbers % 1 == 0))[known].all():
        return numbers
    texts = pd.Series(np.nan_to_num(numbers).astype(int).astype(str))
    seconds = _seconds(pd.to_datetime(texts, format="%Y%m%d", utc=True, errors="coerce"))
    return numbers if np.isnan(seconds[known]).any() else seconds


def _dates(texts: pd.Series, time_format: str | None, place: str) -> Floats:
    try:
        dates = pd.to_datetime(texts, format=time_format or "ISO8601", utc=True, errors="coerce")
    except ValueError as error:
        raise InputError(f"data.time_format is not a usable strptime format: {error}") from None
    seconds = _seconds(dates)
    if not time_format:  # pandas takes -80 and 9999 for years
        seconds[texts.str.fullmatch(_NO_DATE).to_numpy(bool)] = np.nan
    if not (rest := np.isnan(seconds) & texts.notna().to_numpy()).any():
        return seconds

    others = texts[rest]
    if time_format:  # a workbook's own dates, among typed ones, come as ISO 8601
        seconds[rest] = _dates(others.where(others.str.match(_ISO_DATE)), None, place)
        return seconds
    if (short := others[others.str.match(_SHORT_YEAR)]).size:
        raise InputError(
            f"{place}, row {short.index[0]}: {short.iloc[0]!r} may have the year first or last. "
            'Say which under [data], as in time_format = "%y-%m-%d".'
        )
    parts = others.str.extract(_DAY_AND_MONTH)
    first, second = parts[0].astype(float), parts[2].astype(float)
    month_first = bool((second > 12).any())
    day_first = bool((first > 12).any() or (not month_first and (parts[1] == ".").any()))
    if day_first == month_first and (unclear := others[(first - second).abs() > 0]).size:
        raise InputError(
            f"{place}, row {unclear.index[0]}: {unclear.iloc[0]!r} may have the day or the month "
            'first. Say which under [data], with time_format = "%d/%m/%Y" or "%m/%d/%Y", and '
            "%H:%M:%S for a time of day."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole = others.where(others.str.contains(_WHOLE_DATE) & ~others.str.fullmatch(_NO_DATE))
        # Day first would also turn 2024/02/01 around.
        for turned, chosen in ((day_first, first.notna()), (False, first.isna())):
            parsed = pd.to_datetime(
                whole[chosen], format="mixed", dayfirst=turned, utc=True, errors="coerce"
            )
            seconds[np.flatnonzero(rest)[chosen]] = _seconds(parsed)
    return seconds


def _seconds(dates: pd.Series) -> Floats:
    elapsed = dates - pd.Timestamp("1970-01-01", tz="UTC")
    return elapsed.dt.total_seconds().to_numpy(float, copy=True)
