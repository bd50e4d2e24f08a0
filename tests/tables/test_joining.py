import pytest

from censreg.errors import InputError
from table_files import AB, loaded, shown, warned

KEYS = AB + 'join = "id"\nid = "id"\n'


def joined(folder, keys=KEYS, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return loaded(folder, None, keys, "*.csv")


def test_rows_meet_by_their_key_and_losses_are_reported(tmp_path):
    data = joined(
        tmp_path,
        first="id,a,sex\n1,<2,f\n2,5,m\n3,6,f\n,7,f\n",
        second="b,ID,sex\n30,3.0,f\n10,001,f\n90,9,m\n",
        third="id,y\n1,0.5\n2,0.6\n3,0.7\n",
    )
    assert (data.ids.tolist(), shown(data.X), shown(data.y)) == (
        ["1", "3"],
        ["<2 | 10", "6 | 30"],
        ["0.5", "0.7"],
    )
    assert warned(
        data, "2 of the 4 in first.csv, 1 of the 3 in second.csv, 1 of the 3 in third.csv"
    )


def test_a_bad_cell_is_named_in_its_own_file(tmp_path):
    with pytest.raises(InputError, match=r"second.csv, column 'b', row 2 \('oops'\)"):
        joined(tmp_path, first="id,y,a\n1,1,2\n2,1,5\n", second="id,b\n2,4\n1,oops\n")


def test_each_file_keeps_its_decimal_mark(tmp_path):
    data = joined(tmp_path, first="id;y;a\n1;0,5;1,250\n", second='id,b\n1,"1,250"\n2,0.5\n')
    assert shown(data.X) == ["1.25 | 1250"]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("id,b\n1,4\n2,4\n1,5\n", r"second.csv, column 'id', row 1 .*row 3 .*several rows"),
        ("nr,b\n1,4\n", "second.csv has no column 'id'"),
        ("id,b\n8,4\n", "second.csv shares no 'id'"),
        ("id,b,a\n1,4,99\n", "2 columns named 'a'"),
    ],
)
def test_refusals(tmp_path, second, message):
    with pytest.raises(InputError, match=message):
        joined(tmp_path, first="id,y,a\n1,1,2\n2,1,5\n", second=second)


def test_a_key_of_two_columns(tmp_path):
    keys = AB + 'join = ["site", "day"]'
    data = joined(
        tmp_path,
        keys,
        first="site,day,y,a\nx,1,0,1\nx,2,0,2\n",
        second="day,site,b\n2,x,20\n1,x,10\n",
    )
    assert shown(data.X) == ["1 | 10", "2 | 20"] and not data.warnings
