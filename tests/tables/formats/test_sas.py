import gzip
from datetime import date

import pandas as pd
import pyreadstat
import pytest

from censreg.errors import InputError
from table_files import A, loaded, shown


def transport(folder, columns, **options):
    pyreadstat.write_xport(pd.DataFrame(columns), folder / "written", **options)
    return (folder / "written").read_bytes()


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("rows", [2, 3, 7, 41])
def test_no_row_is_lost_to_blank_text_at_the_end(tmp_path, version, rows):
    columns = {"y": range(rows), "a": 0.5, "note": ["x" * 8] + [""] * (rows - 1)}
    content = transport(tmp_path, columns, file_format_version=version)
    assert shown(loaded(tmp_path, content, A, "t.xpt").y) == [*map(str, range(rows))]


def test_dates_and_gzip(tmp_path):
    content = transport(tmp_path, {"y": [1], "a": [2], "day": [date(1970, 1, 3)]})
    data = loaded(tmp_path, gzip.compress(content), A + 'time = "day"', "t.xpt.gz")
    assert data.times.tolist() == [2 * 86_400]


@pytest.mark.parametrize(
    ("written", "key", "level"),
    [("å".encode(), "", "å"), (b"\xe5 ", "", "å"), (b"\xe8 ", 'encoding = "cp1250"', "č")],
)
def test_encodings(tmp_path, written, key, level):
    content = transport(tmp_path, {"y": [1], "a": [2], "site": ["@@"]}).replace(b"@@", written)
    assert loaded(tmp_path, content, f'{A}id = "site"\n{key}', "t.xpt").ids.tolist() == [level]


def test_a_limit_in_utf8(tmp_path):
    content = transport(tmp_path, {"y": [1, 2], "a": ["≤0.5", "2"]})
    assert shown(loaded(tmp_path, content, A, "t.xpt").X) == ["<0.5", "2"]


def test_refusals(tmp_path):
    content = transport(tmp_path, {"y": [1, 2], "a": [3, 4]}, file_format_version=5)
    for bad, cause in (content[:-3], "half-written"), (content + content[240:], "several tables"):
        with pytest.raises(InputError, match=cause):
            loaded(tmp_path, bad, A, "t.xpt")
