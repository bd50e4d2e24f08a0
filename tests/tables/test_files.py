import gzip
import json
from pathlib import Path

import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.tables.files import read_pieces, read_tables
from censreg.tables.formats import decimals, pieces, text
from censreg.tables.marking.layout import Layout
from censreg.tables.raw.notation import Decimal
from censreg.tables.raw.table import Table
from table_files import AB, project, workbook

LAYOUT = Layout(columns=["a", "b"], id="sample_id")
ROWS = [{"Sample Id": f"s{k}", "y": k, "a": "<1", "b": str(k)} for k in range(250)]
FRAME = pd.DataFrame(ROWS)
CSV = FRAME.to_csv(index=False)
LINES = "".join(json.dumps(row) + "\n" for row in ROWS)
LONG = '[data.long]\nsample = "s"\nanalyte = "what"\nvalue = "v"'


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(pieces, "PIECE_CELLS", 400)
    monkeypatch.setattr(text, "_BLOCK", 7)


def in_pieces(folder: Path, data: str | bytes | None, name: str, keys: str = "") -> list[Table]:
    """Having checked that they are the whole table."""
    settings = project(folder, data, AB + keys, name).settings
    [whole] = read_tables(folder / name, settings, LAYOUT)
    parts = [piece for _, piece in read_pieces(folder / name, settings, LAYOUT)]
    assert [row for part in parts for row in part.records()] == whole.records()
    assert [number for part in parts for number in part.numbers] == whole.numbers.tolist()
    assert [note for part in parts for note in part.notes] == list(whole.notes)
    assert all((part.names, part.decimal) == (whole.names, whole.decimal) for part in parts)
    return parts


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("t.csv", f"A title\n{CSV}Total,1,2,3\n"),
        ("t.csv.gz", gzip.compress(CSV.encode("utf-16"))),
        ("t.jsonl", LINES),
        ("t.json", json.dumps(ROWS, indent=1)),
        ("t.parquet", FRAME.astype({"b": "category"}).to_parquet(row_group_size=70)),
    ],
    ids=range(5),
)
def test_pieces_make_up_the_table(tmp_path: Path, name: str, data: str | bytes) -> None:
    parts = in_pieces(tmp_path, data, name)
    assert list(map(len, parts)) == [100, 100, 50] and "'Sample Id' is meant" in parts[-1].notes[-1]


def test_an_encoding_that_shows_late(tmp_path: Path) -> None:
    for encoding in ("utf-8", "cp1252"):
        parts = in_pieces(tmp_path, f"{CSV}{'€' * 9},1,2,3\nlast,1,2,3\n".encode(encoding), "t.csv")
        assert parts[-1].records()[-2]["Sample Id"] == "€" * 9


@pytest.mark.parametrize(("row", "mark"), [(210, Decimal.LIKELY_COMMA), (211, Decimal.UNKNOWN)])
def test_the_decimal_mark_is_that_of_the_whole_file(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, row: int, mark: Decimal
) -> None:
    monkeypatch.setattr(decimals, "_CELLS_SAMPLED", 100)  # every seventh row
    data = CSV.replace(f"<1,{row}\n", '<1,"0,5"\n')
    assert in_pieces(tmp_path, data, "t.csv")[0].decimal == mark


def test_json_keys_that_come_late(tmp_path: Path) -> None:
    parts = in_pieces(tmp_path, LINES + '{"A": 2, "late": 1}\n{"b": 1, "B": 2}\n', "t.jsonl")
    assert parts[0].names == [*FRAME, "late", "B"] and len(parts[0]) == 400 // 6
    assert parts[-1].records()[-2:] == [{"a": 2, "late": 1}, {"b": 1, "B": 2}]


@pytest.mark.parametrize("data", [b"y,a,b\n", FRAME[:0].to_parquet()], ids=["csv", "parquet"])
def test_a_header_alone_is_one_empty_piece(tmp_path: Path, data: bytes) -> None:
    assert list(map(len, in_pieces(tmp_path, data, "t"))) == [0]


def test_a_long_file_is_widened_and_then_cut(tmp_path: Path) -> None:
    data = "s,what,v\n" + "".join(f"{k},{what},{k}\n" for what in "ab" for k in range(150))
    assert list(map(len, in_pieces(tmp_path, data, "t.csv", LONG))) == [133, 17]
    assert len(in_pieces(tmp_path, CSV, "t.csv", LONG)) == 3


def test_sheets_keep_their_places(tmp_path: Path) -> None:
    rows = [["y", "a", "b"], *[[1, 2, 3]] * 140]
    workbook(P=rows, Q=rows[:3]).save(tmp_path / "t.xlsx")
    settings = project(tmp_path, None, AB + 'sheet = "*"', "t.xlsx").settings
    parts = read_pieces(tmp_path / "t.xlsx", settings, LAYOUT)
    assert [(place, len(piece)) for place, piece in parts] == [(0, 133), (0, 7), (1, 2)]


def test_damage_past_the_first_piece_is_explained(tmp_path: Path) -> None:
    data = bytearray(FRAME.to_parquet(row_group_size=100))
    data[data.index(b"s200") - 30 : data.index(b"s200")] = bytes(30)
    settings = project(tmp_path, bytes(data), AB, "t.parquet").settings
    with pytest.raises(InputError, match="damaged"):
        list(read_pieces(tmp_path / "t.parquet", settings, LAYOUT))
