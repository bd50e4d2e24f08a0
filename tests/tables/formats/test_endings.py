import gzip
from pathlib import Path

import pandas as pd
import pytest

from censreg.tables.files import read_pieces
from censreg.tables.formats import pieces
from censreg.tables.formats.endings import ends_mid_line, looks_cut
from censreg.tables.marking.layout import Layout
from censreg.tables.raw.table import Table
from table_files import A, loaded, project, warned

LABELS = [f"{k / 7:.4f}" for k in range(20)]
ROWS = "a,y\n" + "".join(f"1,{label}\n" for label in LABELS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["", "\n", "\r", "\r\n\x1a"])
def test_line_ends(tmp_path: Path, encoding: str, end: str) -> None:
    (tmp_path / "t.csv").write_bytes(f"{ROWS * 3}1,2{end}".encode(encoding))
    assert ends_mid_line(tmp_path / "t.csv", None) == (not end)


@pytest.mark.parametrize(
    ("data", "is_open"),
    [
        (b'{"a": 1}\n{"a": 1}', False),
        (b'{"a": 1}\n{"a": 1', True),
        (b'[\n{"a": 1}]', False),
        (b'[\n{"a": 1}', True),
        (gzip.compress(b"a\n1"), False),
        (b"PAR1\x15", False),
        (b"", False),
    ],
    ids=range(7),
)
def test_formats_that_show_their_own_end(tmp_path: Path, data: bytes, is_open: bool) -> None:
    path = tmp_path / ("t.json" if b"{" in data[:3] else "t.csv")
    path.write_bytes(data)
    assert ends_mid_line(path, None) == is_open


@pytest.mark.parametrize(
    ("above", "cut", "whole"),
    [
        (LABELS, ["-1.", "-1.5", "-1.505", "-1", "-", "", "<", "1.5e"], ["-1.5054", "ND", "<0.5"]),
        ([label.replace(".", ",") for label in LABELS], ["1,", "1,5"], ["1,5054"]),
        ([*LABELS, "1.5", "", "2"], ["1."], ["1.5", "", "3"]),
        (["-71", "-103"] * 10, ["-7"], ["-70"]),
        (["1.25"] * 3, ["1."], ["1.2", "", "n.d."]),
        (["1.", "2."] * 10, [], ["3."]),
    ],
)
def test_a_last_cell_is_judged_by_those_above(
    above: list[str], cut: list[str], whole: list[str]
) -> None:
    found = [c for c in cut + whole if looks_cut(Table(pd.DataFrame({"y": [*above, c]})))]
    assert found == cut


@pytest.mark.parametrize("cell", ["-1.", "-1.5"])
def test_a_cut_label_brings_a_warning(tmp_path: Path, cell: str) -> None:
    assert warned(loaded(tmp_path, f"{ROWS}1,{cell}", A), "rows.csv, row 21, column 'y': the file")


def test_no_warning_without_cause(tmp_path: Path) -> None:
    unused = ROWS.replace("a,y", "y,a,other").replace("\n1,", "\n1,2,") + "1,2,-1."
    for data in (f"{ROWS}1,-1.5054", f"{ROWS}1,-1.5\n", unused):
        assert not warned(loaded(tmp_path, data, A), "cut short")


def test_a_cut_just_past_a_piece(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(pieces, "PIECE_ROWS", 100)
    settings = project(tmp_path, "a,y\n" + "1,0.1234\n" * 100 + "1,-1.5", A).settings
    parts = read_pieces(tmp_path / "rows.csv", settings, Layout(columns=["a"]))
    [note] = [note for _, piece in parts for note in piece.notes]
    assert "row 101" in note and "cut short" in note
