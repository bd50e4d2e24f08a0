from pathlib import Path

import pytest

from censreg.errors import InputError
from censreg.tables.marking.cells import cells_of
from censreg.tables.raw.table import Table
from table_files import A, loaded, shown, warned


def test_a_name_outranks_a_pattern(tmp_path: Path) -> None:
    keys = 'covariates = ["*"]\nauxiliary = ["b"]\nid = "n"'
    layout = loaded(tmp_path, "n,y,a,b\n1,1,2,3\n", keys).layout
    assert (layout.covariates, layout.auxiliary) == (["a"], ["b"])


def test_a_rule_holds_whatever_the_letter_case(tmp_path: Path) -> None:
    keys = 'covariates = ["AP*"]\nlog = ["Ap2"]\n[[censoring]]\nlimit = { AP1 = 5, AP2 = 6 }'
    data = loaded(tmp_path, "Y,ap1,ap2\n1,1,1\n", keys)
    assert shown(data.X) == ["<5 | <6"] and data.layout.log == ["ap2"]


def test_two_files_may_spell_a_column_differently(tmp_path: Path) -> None:
    (tmp_path / "1.csv").write_text("y,Lead\n1,2\n")
    (tmp_path / "2.csv").write_text("LEAD,y\n3,1\n")
    assert shown(loaded(tmp_path, None, 'covariates = ["*"]', "*.csv").X) == ["2", "3"]


def test_cobalt_is_not_carbon_monoxide(tmp_path: Path) -> None:
    data = loaded(tmp_path, "y,CO,Co\n1,2,3\n", 'covariates = ["Co"]')
    assert shown(data.X) == ["3"]
    table = Table.from_records([{"CO": 2}], wanted=data.layout.raw_columns)
    with pytest.raises(InputError, match="'CO' but not 'Co'"):
        cells_of(table, data.layout, False)


def test_a_pattern_never_covers_the_response(tmp_path: Path) -> None:
    keys = A + "[[censoring]]\ncodes = [100]\nlimit = 1\ncolumns = "
    assert shown(loaded(tmp_path, "y,a\n100,100\n", keys + '["?"]').y) == ["100"]
    assert shown(loaded(tmp_path, "y,a\n100,100\n", keys + '["a", "Y"]').y) == ["<1"]


def test_a_rule_that_cannot_apply_is_reported(tmp_path: Path) -> None:
    keys = A + "[[censoring]]\nlimit = 1\n[[censoring]]\ncodes = [100]\nlimit = 2"
    assert warned(loaded(tmp_path, "y,a\n1,100\n", keys), "censoring[2] never applies")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('covariates = ["leed"]', "Did you mean 'lead'"),
        ('covariates = ["Y"]', "is the response"),
        (A + 'auxiliary = ["a"]', "in both"),
        (A + 'categorical = ["a"]', "among auxiliary or controls"),
        (A + 'controls = ["lead"]\n[[censoring]]\nlimit = { lead = 1 }', "never censored"),
    ],
)
def test_faults(tmp_path: Path, keys: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, "y,a,lead\n1,2,3\n", keys)
