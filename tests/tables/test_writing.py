import csv
import gzip
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from pyarrow.parquet import read_table

from censreg.errors import InputError
from censreg.tables.writing import check_output, table_writer, write_table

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


def written(path: Path, *frames: dict[str, Any]) -> list[list[Any]]:
    """The header and the rows that come back from the file."""
    with table_writer(path) as write:
        for frame in frames:
            write(pd.DataFrame(frame))
    if path.suffix == ".xlsx":
        return [list(row) for row in load_workbook(path).worksheets[0].values]
    if path.suffix == ".parquet":
        records = read_table(path).to_pylist()
    else:
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        lines = data.decode().splitlines()
        if ".jsonl" not in path.suffixes:
            rows = csv.reader(lines, delimiter="\t" if path.suffix == ".tsv" else ",")
            return [[cell or None for cell in row] for row in rows]
        records = [json.loads(line) for line in lines]
    return [list(records[0]), *(list(record.values()) for record in records)]


def as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [[str(cell) for cell in row] for row in rows]


ENDINGS = ["csv", "tsv", "csv.gz", "xlsx", "parquet", "jsonl", "jsonl.gz"]


@pytest.mark.parametrize("ending", ENDINGS)
def test_pieces_whose_columns_and_types_differ(tmp_path: Path, ending: str) -> None:
    rows = written(
        tmp_path / f"out.{ending}",
        {"id": [7], "note": [None], "mean": [np.nan]},
        {"id": ["007"], "note": ["a"], "mean": [0.5], "log_score": [-1.5]},
        {"id": [None], "note": pd.Categorical(["b"]), "mean": [1.5]},
    )
    expected = [[7, None, None, None], ["007", "a", 0.5, -1.5], [None, "b", 1.5, None]]
    assert as_text(rows) == as_text([["id", "note", "mean", "log_score"], *expected])


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_digit_is_kept(tmp_path: Path, ending: str) -> None:
    floats = [3.14159e-14, 0.1 + 0.2, 5e-324, 1.7976931348623157e308]
    first = {"id": [2**60 + 1] * 4, "x": floats, "mixed": np.array(floats, object)}
    rows = written(tmp_path / f"out.{ending}", first, first | {"id": [0.5] * 4})
    assert as_text(rows[1:]) == as_text([[k, x, x] for k in (2**60 + 1, 0.5) for x in floats])


def test_a_return_in_a_later_piece_is_quoted(tmp_path: Path) -> None:
    written(tmp_path / "out.csv", {"a": ["x"]}, {"a": ["y\rz"]}, {"a": ["=1"]})
    assert csv_rows(tmp_path / "out.csv") == [["a"], ["x"], ["y\rz"], ["'=1"]]


def test_an_error_between_pieces_leaves_no_file(tmp_path: Path) -> None:
    with pytest.raises(KeyError), table_writer(tmp_path / "out.csv") as write:
        write(pd.DataFrame({"a": [1]}))
        write(pd.DataFrame({"a": [2]}))
        raise KeyError
    assert not list(tmp_path.iterdir())


def test_pieces_go_down_a_pipe() -> None:
    reader, writer = os.pipe()
    with os.fdopen(reader, "rb") as pipe, os.fdopen(writer, "wb"):
        with table_writer(Path(f"/dev/fd/{writer}")) as write:
            write(pd.DataFrame({"a": [1]}))
            write(pd.DataFrame({"a": [2]}))
        assert pipe.read1() == b"a\n1\n2\n"
