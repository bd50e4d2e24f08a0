import gzip
from pathlib import Path

import pytest

from censreg.errors import InputError
from censreg.tables.formats import sizes
from table_files import AB, loaded, shown, warned

KEYS = 'covariates = ["bly \xe5", "b"]\nid = "id"'
HEAD, BODY = "id,y,bly \xe5,b\n", "007,1.5,<0.5,1234.5\n008,-2,0.75,\n"
PLAIN = HEAD + BODY
SAVED_AS: dict[str, str | bytes] = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN.encode()),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "utf-16 without a mark, under a Greek title": f"\u0394\u03b5\n{PLAIN}".encode("utf-16-le"),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "loose accent": PLAIN.replace("\xe5", "a\u030a"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "declared separator": "sep=|\n" + PLAIN.replace(",", "|"),
    "title": "Results, spring\n\nExported,2024\n" + PLAIN,
    "capitals and spaces": HEAD.upper().replace(",", " , ") + BODY.replace(",", ", "),
    "units": HEAD + ",m,mg/L,(ppb)\n" + BODY,
    "limits": HEAD + "LOD,,0.5,0.1\n" + BODY,
    "limits with a unit": HEAD + '"Det. limit, mg/L",,0.5,0.1\n' + BODY,
    "limits below the data": PLAIN + "LOD/LOQ,,0.5,0.1\n",
    "statistics and a legend": PLAIN + "Mean,0,1,2\nSD,1,1,1\nn,2,2,1\n\nND = not detected\n",
    "dashes": HEAD + ",-,-,-\n" + BODY,
    "empty rows": PLAIN.replace("\n", "\n\n,,,\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "totals": PLAIN + "Total,-0.5,0.75,1234.5\nMean,-0.25,0.75,1234.5\n",
    "code fence": f"```csv\n{PLAIN}```\n",
    "header again": PLAIN + HEAD,
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them(tmp_path: Path, way: str) -> None:
    data = loaded(tmp_path, SAVED_AS[way], KEYS)
    assert shown(data.X) == ["<0.5 | 1234.5", "0.75 | "]
    assert (shown(data.y), data.ids.tolist()) == (["1.5", "-2"], ["007", "008"])


@pytest.mark.parametrize("way", ["units", "limits", "dashes", "totals"])
def test_a_row_that_is_passed_over_is_reported(tmp_path: Path, way: str) -> None:
    assert warned(loaded(tmp_path, SAVED_AS[way], KEYS), "passed over")


def test_a_recurring_total_is_data(tmp_path: Path) -> None:
    assert len(loaded(tmp_path, "part,y,a,b\nTotal,1,2,3\nTotal,4,5,6\n", AB)) == 2


def test_three_digits_after_a_comma(tmp_path: Path) -> None:
    text = "y\ta\tb\n1\t1,234\t2\n"
    with pytest.raises(InputError, match='decimal = ","'):
        loaded(tmp_path, text, AB)
    assert shown(loaded(tmp_path, text, AB + 'decimal = ","').X) == ["1.234 | 2"]
    assert shown(loaded(tmp_path, text + "1\t1\t0.5\n", AB).X)[0] == "1234 | 2"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        ("y,a,b\n", "no rows"),
        ("y,a,b\n1,2,3\n1,2", "row 2 .* has 2 cells"),
        ("y,a,b\n1,<0,5,3\n", "quotation marks"),
        ('y,a,b\n1,2,"3\n4,5,6\n7,8,9\n', "quotation mark opens"),
        ("y,a,a,b\n1,2,3,4\n", "2 columns named 'a'"),
        (b"y,a,b\n1,2,3\n" + bytes(900), "NUL"),
        ("y,a,b,\xfc\n1,2,3,4\n".encode("cp850"), "name its encoding"),
        ("y,a,b,\xe5\n1,2,3,".encode("utf-8-sig") + b"\xe5\n", "not utf-8 text"),
        (gzip.compress(PLAIN.encode())[:-9], "half-written"),
        ("y,a,b\n1,2," + "3" * 100_001, "100,000 characters"),
        ("y,a,b" + ",c" * 5000 + "\n", "5,003 columns"),
    ],
    ids=range(12),
)
def test_refusals(tmp_path: Path, data: str | bytes, message: str) -> None:
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, data, AB)


def test_the_decompressed_size_is_limited(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(sizes.check_bytes, "__defaults__", (10_000, ""))
    with pytest.raises(InputError, match="once decompressed"):
        loaded(tmp_path, gzip.compress(b"y,a,b\n" + b"1,2,3\n" * 5000), AB)


def test_a_state_is_no_standard_deviation(tmp_path: Path) -> None:
    assert len(loaded(tmp_path, "state,y,a,b\nNE,1,2,3\nSD,4,5,6\n", AB)) == 2


def test_limits_without_a_label_under_the_units(tmp_path: Path) -> None:
    data = loaded(tmp_path, "well,y,a,b\n,m,ppb,ppb\n,1,0.5,0.1\nA,1,2,3\nB,4,5,6\n", AB)
    assert shown(data.X) == ["2 | 3", "5 | 6"] and warned(data, "line 2, 3")


def test_a_first_row_of_marks_is_not_units(tmp_path: Path) -> None:
    with pytest.raises(InputError, match=r"row 1 \('N/D'\)"):
        loaded(tmp_path, "well,y,a,b\nA,,N/D,N/D\nB,4,5,6\n", AB)


@pytest.mark.parametrize("start", ["", "#"])
def test_any_number_of_comments_above_the_header(tmp_path, start):
    text = '#  a - "amounts, in mg\n' * 3000 + "#\n" * 30 + f"{start}y\ta\tb\n1\t<2\t3\n"
    assert shown(loaded(tmp_path, text, AB).X) == ["<2 | 3"]
    with pytest.raises(InputError, match=r"row 2 \(line 3033\)"):
        loaded(tmp_path, text + "1\t2\n", AB)
