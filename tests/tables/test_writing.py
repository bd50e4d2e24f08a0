import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from censreg.errors import InputError
from censreg.tables.writing import check_output, write_table

FORMULAS = ["=1+1", "+A1", "-2+3+cmd|x", "@SUM(A1)", "\t=1", " =1", "\r=1"]


def csv_rows(path: Path) -> list[list[str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("kind", ["object", "str", "category", "utf8[pyarrow]"])
def test_csv_text_cannot_become_a_formula(tmp_path: Path, kind: str) -> None:
    frame = pd.DataFrame({"=name": pd.Series([*FORMULAS, "-5"], dtype=kind), "n": -1.5})
    write_table(frame, tmp_path / "out.csv")
    expected = [["'=name", "n"], *([f"'{text}", "-1.5"] for text in FORMULAS), ["-5", "-1.5"]]
    assert csv_rows(tmp_path / "out.csv") == expected


def test_excel_text_stays_text(tmp_path: Path) -> None:
    frame = pd.DataFrame({"=name": ["=1+1", "a\x07"], "n": [-1.5, np.inf], "id": [1, 2**60 + 1]})
    write_table(frame, tmp_path / "out.xlsx")
    cells = [cell for row in load_workbook(tmp_path / "out.xlsx").worksheets[0] for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    expected = ["=name", "n", "id", "=1+1", -1.5, 1, "a ", "inf", str(2**60 + 1)]
    assert [cell.value for cell in cells] == expected


def test_a_long_id_beside_a_blank_keeps_its_digits(tmp_path: Path) -> None:
    write_table(pd.DataFrame({"id": [2**60 + 1, None], "n": 1}, dtype=object), tmp_path / "o.csv")
    assert csv_rows(tmp_path / "o.csv")[1:] == [[str(2**60 + 1), "1"], ["", "1"]]


def test_an_input_is_never_overwritten(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="is an input"):
        check_output(tmp_path / "x" / ".." / "a.csv", tmp_path / "a.csv")
