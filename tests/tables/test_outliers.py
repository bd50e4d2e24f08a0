import numpy as np
import pandas as pd
import pytest

from censreg.tables.dataset import marked
from censreg.tables.marking.layout import Layout
from censreg.tables.outliers import wild_row_warnings
from censreg.tables.raw.table import Table

RNG = np.random.default_rng(0)
COLUMNS = {
    "normal": RNG.normal(size=500),
    "skewed": RNG.lognormal(size=500),
    "rare": (RNG.random(500) < 0.02) * 1.0,
    "dBm": RNG.normal(-70, 8, 500).round(),
}


def warnings_of(frame):
    layout = Layout(columns=list(COLUMNS), time="year")
    return wild_row_warnings(marked(Table(frame, "folder/rows.csv"), layout), None)


@pytest.fixture
def frame():
    return pd.DataFrame(COLUMNS).assign(y=COLUMNS["normal"][::-1], year=np.arange(500) % 5 + 2020)


def test_ordinary_columns_bring_no_warning(frame):
    assert warnings_of(frame) == []


@pytest.mark.parametrize("column", [*COLUMNS, "y", "year"])
@pytest.mark.parametrize("value", [9999, -9999])
def test_a_wild_value_is_named(frame, column, value):
    frame.loc[[6, 8], column] = value
    [text] = warnings_of(frame)
    assert "in 2 rows: rows.csv row 7" in text and f"row 9 ({column!r} is '{value}" in text


def test_a_batch_in_the_wrong_units_does_not_hide_itself(frame):
    frame.loc[400:, ["normal", "y"]] *= 1000
    [text] = warnings_of(frame)
    assert "in 100 rows: rows.csv row 401" in text and "and others" in text
