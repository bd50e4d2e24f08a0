from pathlib import Path
from unittest.mock import patch

import pytest

from censreg.errors import InputError, heard_warnings
from censreg.tables.files import read_tables
from censreg.tables.loading import load_dataset
from censreg.tables.long import widening
from censreg.tables.marking.cells import cells_of
from table_files import AB, A, loaded, project, shown, warned

LONG = '[data.long]\nsample = "s"\nanalyte = "what"\nvalue = "v"\nunit = "u"\n'
HEAD = "s,what,v,u\n1,y,1,m\n"
WQP = (
    "ActivityIdentifier,CharacteristicName,ResultSampleFractionText,ResultMeasureValue,"
    "ResultMeasure/MeasureUnitCode,ResultDetectionConditionText,MeasureQualifierCode,"
    "DetectionQuantitationLimitMeasure/MeasureValue,"
    "DetectionQuantitationLimitMeasure/MeasureUnitCode,ResultStatusIdentifier\n"
    """\
1,y,Dissolved,5,mg/l,,,,,
1,a,Dissolved,,,Not Detected,,1.0,ug/l,
1,a,Total,99,ug/l,,,,,
2,a,Dissolved,,,Detected Not Quantified,,0.01,mg/l,
3,a,Dissolved,4,ug/l,,U,2,ug/l,
4,a,Dissolved,7,ug/l,,,2,ug/l,
4,a,Dissolved,70,ug/l,,,,,Rejected
5,a,Dissolved,,,Not Detected,,,,
"""
)


@pytest.mark.parametrize("slash", "/.")
def test_the_water_quality_portal(tmp_path: Path, slash: str) -> None:
    text = WQP.replace("Measure/", f"Measure{slash}")
    keys = f'{A}[data.long]\npreset = "wqp"\nwhere = {{ ResultSampleFractionText = "Dissolved" }}\n'
    keys += 'units = { a = "ug/L" }\n'
    with pytest.raises(InputError, match=r"row 8 .*nothing gives its limit"):
        loaded(tmp_path, text, keys)
    data = loaded(tmp_path, text, keys + 'without_limit = "missing"')
    assert shown(data.X) == ["<1", "<10", "<4", "7", ""]
    assert shown(data.y) == ["5", "", "", "", ""] and warned(data, "rejected")


def test_mixed_units(tmp_path: Path) -> None:
    text = HEAD + "1,a,2,mg/l\n2,a,3,mg/l\n3,a,<500,µg/L\n4,a,80,%\n"
    with pytest.raises(InputError, match="comes in the units"):
        loaded(tmp_path, text, A + LONG)
    with pytest.raises(InputError, match=r"row 5.*cannot be converted"):
        loaded(tmp_path, text, A + LONG + 'units = { a = "mg/l" }')
    data = loaded(tmp_path, text, A + LONG + 'other_units = "missing"')
    assert shown(data.X) == ["2", "3", "<0.5", ""] and warned(data, "'%'")


@pytest.mark.parametrize(
    ("rule", "expected"), [("mean", ["3", "2 to 3"]), ("first", ["2", "<2"]), ("last", ["4", "4"])]
)
def test_repeats(tmp_path: Path, rule: str, expected: list[str]) -> None:
    text = HEAD + "1,a,2,g\n1,a,4,g\n2,a,<2,g\n2,a,4,g\n"
    with pytest.raises(InputError, match=r"rows 2, 3.*repeats"):
        loaded(tmp_path, text, A + LONG)
    assert shown(loaded(tmp_path, text, f'{A}{LONG}repeats = "{rule}"').X) == expected


def test_codes_are_neither_converted_nor_averaged(tmp_path: Path) -> None:
    text = HEAD + "1,a,-999,ug/l\n2,a,-999,mg/l\n2,a,4,mg/l\n3,a,-1,ug/l\n"
    keys = f'{A}missing = [-999]\n{LONG}repeats = "mean"\nunits = {{ a = "mg/l" }}\n'
    data = loaded(tmp_path, text, keys + "[[censoring]]\ncodes = [-1]\nlimit = 0.5")
    assert shown(data.X) == ["", "4", "<0.5"]


def test_a_stray_repeat_is_not_averaged_away(tmp_path: Path) -> None:
    with pytest.raises(InputError, match=r"row 3 \('oops'\)"):
        loaded(tmp_path, HEAD + "1,a,2,g\n1,a,oops,g\n", f'{A}{LONG}repeats = "mean"')


def test_letter_case_parts_analytes_only_within_a_sample(tmp_path: Path) -> None:
    text = HEAD + "1,Co,2,g\n1,CO,9,g\n1,Lead,3,g\n2,LEAD,4,g\n"
    data = loaded(tmp_path, text, f'covariates = ["Co", "Lead"]\n{LONG}repeats = "mean"')
    assert shown(data.X) == ["2 | 3", " | 4"]


def test_scans_that_list_only_what_they_heard(tmp_path: Path) -> None:
    text = "s,phone,y,what,v,u\n1,7,5,a,-60,dBm\n1,7,5,b,-70,dBm\n2,8,6,b,-50,dBm\n"
    rule = '[[censoring]]\nabsent = "censored"\nlimit = '
    keys = f"{AB}{LONG}{rule}-90\nwhere = {{ phone = 8 }}\n{rule}-99"
    assert shown(loaded(tmp_path, text, keys).X) == ["-60 | -70", "<-90 | -50"]


def test_new_rows_come_in_the_units_of_training(tmp_path: Path) -> None:
    trained = project(tmp_path, HEAD + "1,a,2,mg/l\n1,b,2,mg/l\n", AB + LONG)
    layout = load_dataset(trained).layout
    (tmp_path / "new.csv").write_text("s,what,v,u\n9,a,300,ug/l\n")
    [table] = read_tables(tmp_path / "new.csv", trained.settings, layout)
    with heard_warnings() as warnings:
        assert shown(cells_of(table, layout, True).X) == ["0.3 | "]
    assert "Converted to 'mg/l'" in warnings[0]


def test_a_code_holds_only_for_the_analytes_of_its_rule(tmp_path: Path) -> None:
    keys = AB + LONG + 'units = { a = "ug/l" }\n'
    keys += '[[censoring]]\ncolumns = ["b"]\ncodes = [100]\nlimit = 1'
    data = loaded(tmp_path, HEAD + "1,a,100,mg/l\n1,b,100,mg/l\n", keys)
    assert shown(data.X) == ["100000 | <1"]


def test_a_result_between_a_rule_s_two_limits(tmp_path: Path) -> None:
    keys = A + LONG + "[[censoring]]\nlimit = 1\nquantitation_limit = 3"
    assert shown(loaded(tmp_path, HEAD + "1,a,<LOQ,g\n2,a,ND,g\n", keys).X) == ["1 to 3", "<1"]


def test_an_unreadable_limit_is_refused(tmp_path: Path) -> None:
    text = 's,what,v,u,f,lod\n1,y,1,m,,\n1,a,625,g,ND,"1,250"\n'
    with pytest.raises(InputError, match="'lod', row 2"):
        loaded(tmp_path, text, A + LONG + 'flag = "f"\nlimit = "lod"')


def test_what_is_left_out_is_reported(tmp_path: Path) -> None:
    data = loaded(tmp_path, HEAD + "1,a,ND,g\n1,a,4,g\n1,,5,g\n", A + LONG + 'repeats = "mean"')
    assert shown(data.X) == ["4"]
    assert warned(data, "left out of their sample's mean") and warned(data, "no analyte is named")


def test_an_analyte_that_one_file_lacks(tmp_path: Path) -> None:
    (tmp_path / "1.csv").write_text(HEAD + "1,a,2,g\n1,b,3,g\n")
    (tmp_path / "2.csv").write_text("s,what,v,u\n2,y,1,m\n2,a,4,g\n")
    assert shown(loaded(tmp_path, None, AB + LONG, "*.csv").X) == ["2 | 3", "4 | "]
    (tmp_path / "3.csv").write_text("s,what,v,u\n2,b,5,g\n")
    with pytest.raises(InputError, match="different analytes of the same samples"):
        loaded(tmp_path, None, AB + LONG, "*.csv")


def test_two_files_samples_are_compared_once_for_all_analytes(tmp_path: Path) -> None:
    (tmp_path / "1.csv").write_text(HEAD + "".join(f"1,x{k},1,m\n" for k in range(20)))
    (tmp_path / "2.csv").write_text("s,what,v,u\n2,y,1,m\n")
    keys = 'covariates = ["x*"]\n' + LONG
    with patch.object(widening, "_joined", wraps=widening._joined) as joined:
        assert shown(loaded(tmp_path, None, keys, "*.csv").X)[1] == " | " * 19
    assert joined.call_count < 20
    (tmp_path / "2.csv").write_text(HEAD)
    with pytest.raises(InputError, match="same samples"):
        loaded(tmp_path, None, keys, "*.csv")
