from datetime import datetime
from pathlib import Path

import pytest

from censreg.errors import InputError
from table_files import A, loaded, shown, workbook


def test_sheets(tmp_path: Path) -> None:
    workbook(
        Notes=[["About these data"]],
        March=[["Results"], ["y", "a ", "t"], ["m", "ppb"], [1, "<0.8", datetime(1970, 1, 2)]],
        June=[["t", "a", "y"], [datetime(1970, 1, 3), "<0,8", 2], ["1970-01-04", 1.234, 3]],
    ).save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="'March', 'June'"):
        loaded(tmp_path, None, A, "b.xlsx")
    with pytest.raises(InputError, match="Did you mean 'June'"):
        loaded(tmp_path, None, A + 'sheet = "Juni"', "b.xlsx")
    data = loaded(tmp_path, None, A + 'sheet = [2, "ju*"]\ntime = "t"\ngroup = "sheet"', "b.xlsx")
    assert shown(data.X) == ["<0.8", "<0.8", "1.234"]
    assert list(data.times) == [86_400, 172_800, 259_200] and len(set(data.groups)) == 2


@pytest.mark.parametrize(
    ("value", "form", "meaning"),
    [
        (0.5, '"<"0.0', "<0.5"),
        (0.5, '[Red]_("\u2264 "#,##0.0" mg/L"', "<0.5"),
        (0.5, r"0.0\ \U", "<0.5"),
        (200, r"\>General", ">200"),
        (0.3, '[<0.5]"<0.5";0.0', "<0.5"),
        (0.7, '[<0.5]"<0.5";0.0', "0.7"),
        (-0.5, '0.0;"<"0.0', "<0.5"),
        (0.5, '0.0;"<"0.0', "0.5"),
        (-0.5, "0.0_);(0.0)", "-0.5"),
        (0, '0;-0;"-"', "0"),
        (12, "0-0", "12"),
    ],
)
def test_censoring_in_the_number_format_is_read(
    tmp_path: Path, value: float, form: str, meaning: str
) -> None:
    book = workbook(S=[["y", "a"], [1, value], [1, 0.5]])
    book["S"]["B2"].number_format = form
    book.save(tmp_path / "b.xlsx")
    assert shown(loaded(tmp_path, None, A, "b.xlsx").X) == [meaning, "0.5"]


@pytest.mark.parametrize("cell", ["=1+1", "#DIV/0!", datetime(2024, 1, 2)])
def test_what_is_no_number_is_not_missing(tmp_path: Path, cell: object) -> None:
    workbook(S=[["y", "a"], [1, 2], [1, cell]]).save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="row 2"):
        loaded(tmp_path, None, A, "b.xlsx")


def test_a_damaged_workbook(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="damaged"):
        loaded(tmp_path, b"PK\x03\x04 and no more", A, "b.xlsx")


def test_a_numbered_sample_with_blank_cells_is_no_comment(tmp_path: Path) -> None:
    workbook(S=[["id", "y", "a", "b"], ["#1", 1, 2], ["#2", 3, 4, 5]]).save(tmp_path / "b.xlsx")
    assert shown(loaded(tmp_path, None, A, "b.xlsx").X) == ["2", "4"]
