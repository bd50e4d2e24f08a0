from pathlib import Path

import numpy as np
import pytest

import censreg
from censreg.errors import CellError, InputError
from censreg.tables.files import read_tables
from censreg.tables.loading import load_dataset
from censreg.tables.overview import overview
from table_files import AB, A, loaded, project, shown, warned


def test_where_selects_before_cells_are_checked(tmp_path: Path) -> None:
    text = "y,a,floor,age\n1,1,3,20\n2,oops,4,20\n3,3,5.0,30\n4,4,5,31\n"
    data = loaded(tmp_path, text, A + "where = { floor = [3, 5], age = { max = 30 } }")
    assert shown(data.X) == ["1", "3"] and data.tables[0].numbers.tolist() == [1, 3]


def test_a_row_without_a_response_keeps_everyone_s_cells(tmp_path: Path) -> None:
    data = loaded(tmp_path, '{"y": 1.5, "a": "<2"}\n{"a": 7}\n', A, "rows.jsonl")
    assert shown(data.X) == ["<2", "7"] and shown(data.y) == ["1.5", ""]


def test_a_bad_file_among_good_ones(tmp_path: Path) -> None:
    (tmp_path / "1.csv").write_text("y,a\n1,2\n")
    (tmp_path / "2.csv").write_text("y,a\n1,oops\n")
    folder = project(tmp_path, None, A, ".")
    with pytest.raises(CellError, match=r"2\.csv"):
        load_dataset(folder)
    data = load_dataset(folder, skip_bad_files=True)
    assert shown(data.X) == ["2"] and warned(data, "2.csv")


def test_two_labels(tmp_path: Path) -> None:
    keys = A + '[model]\nkind = "probit"'
    data = loaded(tmp_path, "y,a\nyes,1\nno,2\n,3\n", keys)
    assert data.layout.classes == ["no", "yes"] and shown(data.y) == ["1", "0", ""]
    with pytest.raises(InputError, match="has 3"):
        loaded(tmp_path, "y,a\nyes,1\nno,2\nmaybe,3\n", keys)


def test_times_that_may_be_a_spreadsheet_s_are_reported(tmp_path: Path) -> None:
    assert warned(loaded(tmp_path, "y,a,t\n1,2,45323.5\n", A + 'time = "t"'), '"spreadsheet"')


def test_read(tmp_path: Path) -> None:
    X, y = censreg.read(project(tmp_path, "y,a,b\n1,<2,3\n,4,5\n", AB).path)
    assert shown(X) == ["<2 | 3", "4 | 5"]
    np.testing.assert_array_equal(y, [1, np.nan])


def test_overview_counts_each_status(tmp_path: Path) -> None:
    report = overview(loaded(tmp_path, "y,a\n1,1\n1,<1\n1,<2\n1,>1\n1,1-2\n1,\n", A))
    assert report["columns"] == {
        "a": {"observed": 1, "left": 2, "right": 1, "interval": 1, "missing": 1}
    }


def test_a_flood_of_bad_cells_is_counted_and_not_listed(tmp_path: Path) -> None:
    with pytest.raises(CellError, match="first 10,000 of 10,500") as caught:
        loaded(tmp_path, "y,a\n" + "1,ND\n" * 10_500, A)
    assert len(caught.value.problems) == 10_000


def test_what_a_folder_does_not_give_is_reported(tmp_path: Path) -> None:
    (folder := tmp_path / "months").mkdir()
    for name, text in {"1.csv": "y,a\n1,2\n", "2.csv": "yy,a\n3,4\n", "3.xls": ""}.items():
        (folder / name).write_text(text)
    data = loaded(tmp_path, None, A, "months")
    assert warned(data, "'3.xls'") and warned(data, "2.csv has no column 'y'")


def test_a_misspelt_id_in_new_rows_is_reported(tmp_path: Path) -> None:
    trained = project(tmp_path, "sample_id,y,a\nA,1,2\n", A + 'id = "sample_id"')
    (new := tmp_path / "new.csv").write_text("Sample Id,a\nB,3\n")
    [table] = read_tables(new, trained.settings, load_dataset(trained).layout)
    assert "If 'Sample Id' is meant" in table.notes[0]
