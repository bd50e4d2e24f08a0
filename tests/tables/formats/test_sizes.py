"""Small files that stand for very large ones."""

import gzip
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pytest
from pyarrow.parquet import write_table

from censreg.errors import InputError
from censreg.tables.formats import delimited, parquet, sizes, text, typed
from table_files import A, loaded, workbook

MANY = 30_000
COPIES = pa.DictionaryArray.from_arrays(np.zeros(MANY, np.int32), ["x" * 100_000])  # 3 GB


def as_parquet(column: Any, **options: Any) -> bytes:
    ones, file = np.ones(len(column)), io.BytesIO()
    write_table(pa.table({"y": ones, "a": ones, "z": column}), file, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    "column",
    [
        COPIES,
        pa.ListArray.from_arrays([0, MANY], COPIES),
        pa.StructArray.from_arrays([COPIES], "s"),
    ],
    ids=["flat", "list", "struct"],
)
def test_parquet_that_repeats_a_long_text(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, column: pa.Array
) -> None:
    monkeypatch.setattr(parquet, "_pieces", None)  # no row is ever made
    with pytest.raises(InputError, match="more than 2 GB once decompressed"):
        loaded(tmp_path, as_parquet(column, store_schema=False), A)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (pa.binary(1000), {}),
        (pa.binary(), {"use_dictionary": False, "column_encoding": {"z": "DELTA_BYTE_ARRAY"}}),
    ],
)
def test_parquet_with_other_ways_to_repeat(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, kind: pa.DataType, options: dict[str, Any]
) -> None:
    monkeypatch.setattr(sizes, "MOST_BYTES", 50_000)
    monkeypatch.setattr(sizes.check_bytes, "__defaults__", (50_000, ""))
    assert len(loaded(tmp_path, as_parquet(pa.array([b"x" * 1000] * 45, kind), **options), A)) == 45
    monkeypatch.setattr(parquet, "_pieces", None)
    with pytest.raises(InputError, match="once decompressed"):
        loaded(tmp_path, as_parquet(pa.array([b"x" * 1000] * 60, kind), **options), A)


def test_one_long_text_in_parquet_does_not_count_for_every_row(tmp_path: Path) -> None:
    column = pa.array(["x" * 1_000_000, *["short"] * 2999])
    assert len(loaded(tmp_path, as_parquet(column), A)) == 3000


def test_parquet_lists_count_by_item(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(sizes, "MOST_CELLS", 1000)
    with pytest.raises(InputError, match="items of its lists"):
        loaded(tmp_path, as_parquet([[0] * 1000]), A)


def test_deep_parquet(tmp_path: Path) -> None:
    column = [json.loads('{"k":' * 120 + "1" + "}" * 120)]
    with pytest.raises(InputError, match="nested too deeply"):
        loaded(tmp_path, as_parquet(column, store_schema=False), A)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("t.csv", "y,a\n" + '1,"2"\r\n' * 600),
        ("t.jsonl", '{"y": "\\\\", "a": 2}\n' * 600),
        ("t.jsonl", json.dumps({"y": 1, "a": 2, "z": [[]] * 600})),
    ],
    ids=range(3),
)
def test_cells_are_counted_before_they_are_parsed(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, name: str, data: str
) -> None:
    monkeypatch.setattr(sizes, "MOST_CELLS", 1000)
    monkeypatch.setattr(delimited, "_frame", None)
    monkeypatch.setattr(typed, "_records", None)
    with pytest.raises(InputError, match="more than 1,000 cells"):
        loaded(tmp_path, gzip.compress(data.encode("utf-16")), A, name)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("t.csv", "y,a,z\n" + ('1,2,"' + "line\n" * 9 + f'"{"," * 9}\r\n' + ", ,\n" * 9) * 20),
        ("t.jsonl", (json.dumps({"y": 1, "a": 2, "z": '",[{' * 9}) + "\n") * 20),
    ],
    ids=range(2),
)
def test_what_is_no_cell_is_not_counted(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, name: str, data: str
) -> None:
    monkeypatch.setattr(sizes, "MOST_CELLS", 63)
    monkeypatch.setattr(text, "_BLOCK", 7)
    assert len(loaded(tmp_path, data, A, name)) == 20


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("t.csv", "y,a\n1,2" + "\n" * 200, "100 rows without data"),
        ("t.csv", "y,a\n" * 200, "100 rows without data"),
        ("t.jsonl", "\n" * 200, "100 rows without data"),
        ("t.csv", "y,a\n1,2" + "," * 20_000, "line 2, has 20,002 columns"),
        ("t.csv", "y,a\n" + f'"{"x" * 999}\n",' * 40, "starts on line 2, has more than 30,000"),
    ],
    ids=range(5),
)
def test_text_without_end(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, name: str, data: str, message: str
) -> None:
    monkeypatch.setattr(sizes, "MOST_EMPTY_ROWS", 100)
    monkeypatch.setattr(sizes, "LONGEST_LINE", 30_000)
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, data, A, name)


def test_a_workbook_that_grows_too_much(tmp_path: Path) -> None:
    workbook(S=[["y", "a"], [1, 2]]).save(tmp_path / "b.xlsx")
    with zipfile.ZipFile(tmp_path / "b.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", bytes(9_000_000))
    with pytest.raises(InputError, match="more than 300 times"):
        loaded(tmp_path, None, A, "b.xlsx")


@pytest.mark.parametrize(
    ("limit", "value", "cell", "message"),
    [
        ("MOST_CELLS", 10_000, "XFD2", "empty columns to the right"),
        ("MOST_EMPTY_ROWS", 100, "A900", "rows without data"),
        ("MOST_WORKBOOK_BYTES", 30_000, "C2", "of text"),
    ],
)
def test_a_cell_that_stands_for_many(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, limit: str, value: int, cell: str, message: str
) -> None:
    monkeypatch.setattr(sizes, limit, value)
    monkeypatch.setattr(sizes, "check_unzipped", lambda _: None)  # openpyxl shares no texts
    book = workbook(S=[["y", "a"], [1, 2]])
    book["S"][cell] = "x" * 30_000
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, None, A, "b.xlsx")


def test_a_very_long_number_format(tmp_path: Path) -> None:
    book = workbook(S=[["y", "a"], [1, 2]])
    book["S"]["B2"].number_format = "0" * 1001
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="number format has more than"):
        loaded(tmp_path, None, A, "b.xlsx")
