import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.tables.raw.table import Table
from censreg.tables.raw.times import times_of


def times(cells: list[str], form: str | None = None, name: str = "date") -> list[float]:
    return times_of(Table(pd.DataFrame({name: cells})), name, form).tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-02-01", "2024-02-13T02:00+02:00"],
        ["01/02/2024", "13/02/2024"],
        ["2/1/2024", "2/13/2024"],
        ["01.02.2024", "13.02.24"],
        ["2024/02/01", "13 Feb 2024"],
        ["20240201", "20240213"],
        ["45323", "45335"],
    ],
)
def test_spellings(cells: list[str]) -> None:
    assert times(cells) == [1_706_745_600, 1_707_782_400]


@pytest.mark.parametrize("cells", [["01/02/2024"], ["24-02-01"], ["13/02/2024", "02/14/2024"]])
def test_an_unclear_order_is_refused(cells: list[str]) -> None:
    with pytest.raises(InputError, match="time_format"):
        times(cells)


@pytest.mark.parametrize("cell", ["-999", "9999", "soon"])
def test_a_code_among_dates_is_no_year(cell: str) -> None:
    with pytest.raises(InputError, match=r"row 3 .*not a date"):
        times(["2024-01-01", "9999-12-31", cell])


def test_a_format_settles_it() -> None:
    assert times(["01/02/2024", "2024-02-01 00:00:00"], "%d/%m/%Y") == [1_706_745_600] * 2
    assert times(["45323"], "spreadsheet", "t") == [1_706_745_600]
    assert times(["45323"], None, "t") == [45_323]


@pytest.mark.parametrize("form", [None, "%m/%d/%y"])
def test_a_year_of_two_digits_lies_in_the_past(form: str | None) -> None:
    assert times(["1/31/63", "1/31/24"], form) == times(["1963-01-31", "2024-01-31"])
