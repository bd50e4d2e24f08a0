import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from censreg.tables.raw.notation import Decimal, Kind, category, interval_text, read_cell
from censreg.tables.raw.table import Table

seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)
numbers = st.floats(-1e300, 1e300)
cells = st.text("0123456789.,-+<>= eEUJ()\xa0\u2212\u200b", max_size=9) | st.text(max_size=6)

MEANINGS = {
    "<0.5": ["<0.5", "< 0,5", "<=0.5", "≤0.5", "0.5 U", "0.5u", "ND (0.5)", "<\xa00.5", "＜０.５"],
    "0.5": ["0.5", "0.5 J", "0.5J", ",5", "5e-1", " +0.5 ", "\u200b0.5", "*0.5", "E.5", "=0.5"],
    ">200": [">200", "≥ 200", ">=2e2"],
    "0.2 to 0.5": ["0.2-0.5", "0,2 \u2013 0,5", "0.2 to 0.5"],
    "-90 to -80": ["-90--80", "\u221290 - \u221280"],
    "<-99": ["<-99", "< \u221299"],
    "1234.5": ["1,234.5", "1.234,5", "1\u202f234,5", "1'234.5"],
    "": ["", " ", "NA", "N/A", "NaN", "null", "-", "\u2014"],
}
KINDS = {
    Kind.NOT_DETECTED: [
        "ND",
        "n.d.",
        "BDL",
        "<LOD",
        "Not Detected",
        "OOR <",
        "Below Fit Curve Range",
    ],
    Kind.OVER_RANGE: [">ULOQ", "OOR >", "TNTC"],
    Kind.FORMULA: ["=B2*1000", "=E2"],
    Kind.NOT_QUANTIFIED: ["<LOQ", "BLQ"],
    Kind.BACKWARDS: ["0.5-0.2"],
    Kind.AMBIGUOUS: ["1,234", "<1,000"],
    Kind.STRAY: [
        "inf",
        "1e999",
        "1_0",
        "10²",
        "1\u200b0",
        "\u0663",
        "1.2.3",
        "5-",
        "(5)",
        "<",
        "J",
        "E3",
        "***",
    ],
}


@pytest.mark.parametrize("meaning", MEANINGS)
def test_notations(meaning: str) -> None:
    for text in MEANINGS[meaning]:
        kind, lower, upper = read_cell(text)
        assert kind <= Kind.BLANK and interval_text(lower, upper) == meaning, text


@pytest.mark.parametrize("kind", KINDS)
def test_cells_without_bounds(kind: Kind) -> None:
    assert {text: read_cell(text).kind for text in KINDS[kind]} == dict.fromkeys(KINDS[kind], kind)


def test_the_decimal_mark_settles_three_digits() -> None:
    assert read_cell("1,234", Decimal.POINT).lower == 1234
    assert read_cell("1,234", Decimal.COMMA).lower == 1.234
    assert read_cell("1.234", Decimal.COMMA).lower == 1234
    assert read_cell("1.234", Decimal.LIKELY_COMMA).kind == Kind.AMBIGUOUS
    assert read_cell(1.234, Decimal.COMMA).lower == 1.234


def test_a_complex_number_is_no_estimate() -> None:
    assert read_cell(2j).kind == Kind.STRAY


def test_labels_have_one_spelling() -> None:
    assert {category(value) for value in (3, 3.0, "3", " 3.0")} == {"3"}
    assert category("Malmo\u0308 ") == "Malm\xf6"


@seeded
@given(numbers, numbers, st.booleans(), st.booleans())
def test_written_bounds_read_back(a: float, b: float, no_lower: bool, no_upper: bool) -> None:
    bounds = (-math.inf if no_lower else min(a, b), math.inf if no_upper else max(a, b))
    text = interval_text(*bounds)
    assert read_cell(text, Decimal.POINT)[1:] == bounds
    assert read_cell(text.replace(".", ",").replace("-", "\u2212"), Decimal.COMMA)[1:] == bounds


@seeded
@given(cells, st.sampled_from(Decimal))
def test_any_text_gives_ordered_bounds_whatever_surrounds_it(text: str, mark: Decimal) -> None:
    kind, lower, upper = reading = read_cell(text, mark)
    assert lower <= upper and lower < math.inf and upper > -math.inf
    assert (kind <= Kind.BOUNDS) == (math.isfinite(lower) or math.isfinite(upper))
    assert read_cell(f"\xa0{text} ", mark) == reading


@settings(seeded, max_examples=40)
@given(st.lists(cells | numbers.map(repr), min_size=10, max_size=30), st.sampled_from(Decimal))
def test_a_large_column_reads_as_its_cells_do(texts: list[str], mark: Decimal) -> None:
    table = Table(pd.DataFrame({"a": texts * 401}, dtype="str"), decimal=mark)
    kind, lower, upper, _ = (part[: len(texts), 0] for part in table.readings(["a"]))
    assert list(zip(kind, lower, upper, strict=True)) == [read_cell(text, mark) for text in texts]


def test_an_allele_s_star_is_kept_in_a_category():
    assert [category(text) for text in ("*3", "3.0")] == ["*3", "3"]
