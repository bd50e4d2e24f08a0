import re
import zipfile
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


def test_a_merged_cell_holds_for_its_rows_but_a_merged_title_is_no_header(tmp_path):
    rows = [["Results of March"], ["y", "a", "note"], [1, "<0.5"], [2], [3], [4, 7], [5]]
    book = workbook(One=rows)
    for cells in ("A1:C1", "B3:B5"):
        book["One"].merge_cells(cells)
    book.save(tmp_path / "b.xlsx")
    assert shown(loaded(tmp_path, None, A, "b.xlsx").X) == ["<0.5", "<0.5", "<0.5", "7", ""]


def with_results(path, results, asks_to_compute):
    """As a program saves formulas, with these results beside them."""
    book = workbook(One=[["y", "a"], [0, "=A2*2"], [1, "=A3*2"]])
    book.calculation.fullCalcOnLoad = asks_to_compute
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet, each = "xl/worksheets/sheet1.xml", iter(results)
    parts[sheet] = re.sub(rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(each), parts[sheet])
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_a_zero_that_was_never_computed_is_refused(tmp_path):
    with_results(tmp_path / "b.xlsx", [0, 0], asks_to_compute=True)
    with pytest.raises(InputError, match=r"row 1 \('=A2\*2'\), row 2 .*never computed"):
        loaded(tmp_path, None, A, "b.xlsx")


@pytest.mark.parametrize(("results", "asks"), [([0, 2], True), ([0, 0], None)])
def test_a_zero_that_was_computed_is_read(tmp_path, results, asks):
    with_results(tmp_path / "b.xlsx", results, asks)
    assert shown(loaded(tmp_path, None, A, "b.xlsx").X) == [*map(str, results)]
