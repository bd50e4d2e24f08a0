from pathlib import Path

import pytest

from censreg.errors import CellError
from table_files import AB, A, loaded, shown, warned

RULE = "[[censoring]]\n"


@pytest.mark.parametrize(
    ("cells", "rule", "expected"),
    [
        ("0.4;0.5;0.6;;<0.2", "limit = 0.5", "<0.5;<0.5;0.6;;<0.2"),
        ("ND;BDL;<LOD;<LOQ", "limit = 0.5", "<0.5;<0.5;<0.5;<0.5"),
        ("100;100.0;-99;NA", "codes = [100]\nlimit = -95", "<-95;<-95;-99;"),
        (";NA;absent;3", 'codes = ["", "Absent"]\nlimit = 1', "<1;;<1;3"),
        ("<0;< 0.0;<2", 'codes = ["<0"]\nlimit = 1', "<1;<1;<2"),
        ("199;200;999;>ULOQ", 'side = "right"\nlimit = 200', "199;>200;>200;>200"),
        ("ND;<LOQ;2;3", "limit = 1\nquantitation_limit = 3", "<1;1 to 3;1 to 3;3"),
        (
            "0;5;11;ND;>ULOQ",
            f'limit = 1\n{RULE}side = "right"\nlimit = 10',
            "<1;5;>10;<1;>10",
        ),
    ],
)
def test_one_column(tmp_path: Path, cells: str, rule: str, expected: str) -> None:
    text = "y,a\n" + "".join(f"1,{cell}\n" for cell in cells.split(";"))
    assert shown(loaded(tmp_path, text, A + RULE + rule).X) == expected.split(";")


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("", ["<0.5", "2", "<4", ""]),
        ("limit = 1", ["<1", "2", "<4", ""]),
        ("limit_factor = 2", ["<1", "2", "<8", ""]),
        ('limit_column = "{column}_lod"', ["<0.7", "2", "<5", ""]),
    ],
)
def test_flags(tmp_path: Path, rule: str, expected: list[str]) -> None:
    text = "y,a,a_nd,a_lod\n1,0.5,1,0.7\n1,2,0,2\n1,4,true,5\n1,,,1\n"
    data = loaded(tmp_path, text, f'{A}{RULE}flag = "{{column}}_nd"\n{rule}')
    assert shown(data.X) == expected


def test_unknown_flags_are_refused_or_reported(tmp_path: Path) -> None:
    text, keys = "y,a,f\n1,1,<\n1,2,B\n", f'{A}{RULE}flag = "f"\n'
    with pytest.raises(CellError, match="flag_values"):
        loaded(tmp_path, text, keys)
    data = loaded(tmp_path, text, keys + 'flag_values = ["<"]')
    assert shown(data.X) == ["<1", "2"] and warned(data, "'B'")


def test_a_missing_code_is_no_limit(tmp_path: Path) -> None:
    keys = f'{A}missing = [-999]\n{RULE}limit_column = "lod"\nlimit = 2'
    assert shown(loaded(tmp_path, "y,a,lod\n1,ND,-999\n1,-999,1\n", keys).X) == ["<2", ""]


def test_each_device_has_its_floor(tmp_path: Path) -> None:
    text = "y,a,phone\n1,100,13\n1,100,14\n"
    keys = f"{A}{RULE}codes = [100]\nlimit = -92\nwhere = {{ phone = 14 }}\n"
    data = loaded(tmp_path, text, f"{keys}{RULE}codes = [100]\nlimit = -101")
    assert shown(data.X) == ["<-101", "<-92"]
    with pytest.raises(CellError, match=r"row 1 .*no rule's `where`"):
        loaded(tmp_path, text, keys)


def test_a_floor_and_a_distance_below_the_strongest(tmp_path: Path) -> None:
    text = "y,a,b,c\n1,100,-50,100\n1,100,-80,100\n1,100,100,100\n1,100,-70,-45\n"
    rule = 'columns = ["a", "b", "c"]\ncodes = [100]\nlimit = -95\nbelow_strongest = 30'
    expected = ["<-80 | -50", "<-95 | -80", "<-95 | <-95", "<-75 | -70"]
    assert shown(loaded(tmp_path, text, AB + RULE + rule).X) == expected


@pytest.mark.parametrize("codes", ["", "codes = [-100]"])
def test_a_receiver_that_keeps_its_strongest(tmp_path: Path, codes: str) -> None:
    text = "y,a,b,c\n1,-100,-50,-60\n1,-100,-50,-100\n"
    keys = f'covariates = ["a", "b", "c"]\n{RULE}keeps_strongest = 2\nlimit = -100\n{codes}'
    assert shown(loaded(tmp_path, text, keys).X) == ["<-60 | -50 | -60", "<-100 | -50 | <-100"]


def test_an_interval_from_zero_is_left_censored_on_the_log_scale(tmp_path: Path) -> None:
    assert shown(loaded(tmp_path, "y,a\n1,0-0.5\n", A + 'log = ["a"]').X) == ["<0.5"]


def test_all_bad_cells_come_at_once(tmp_path: Path) -> None:
    text = "y,a,b,t\n1,ND,0,2024-01-01\nx,5-2,1\u200b0,soon\n"
    with pytest.raises(CellError) as caught:
        loaded(tmp_path, text, AB + 'log = ["b"]\ntime = "t"')
    causes = {(cell.row, cell.column): cell.cause for cell in caught.value.problems}
    cures = {
        (1, "a"): "`limit`",
        (1, "b"): "out of `log`",
        (2, "y"): "not a number",
        (2, "a"): "backwards",
        (2, "b"): "not a number",
        (2, "t"): "time_format",
    }
    assert causes.keys() == cures.keys()
    assert all(cure in causes[cell] for cell, cure in cures.items())
    assert "rows.csv" in str(caught.value) and r"1\u200b0" in str(caught.value)


def test_a_negative_number_as_a_limit(tmp_path):
    keys = A + "missing = [-999]\n" + RULE + 'negative = "limit"'
    data = loaded(tmp_path, "y,a\n1,-2\n2,-0.5\n3,0.1\n4,-999\n5,<3\n", keys)
    assert shown(data.X) == ["<2", "<0.5", "0.1", "", "<3"]


def test_missing_codes_of_one_column(tmp_path):
    data = loaded(tmp_path, "y,a,b\n9,9,9\n2,dk,7\n", AB + 'missing_in = { a = [9, "dk"] }')
    assert (shown(data.X), shown(data.y)) == ([" | 9", " | 7"], ["9", "2"])


def test_rows_other_than_some(tmp_path):
    keys = A + 'where = { kind = { other_than = ["FB"] } }'
    assert shown(loaded(tmp_path, "y,a,kind\n1,1,fb\n2,2,\n3,3,N\n", keys).X) == ["2", "3"]
