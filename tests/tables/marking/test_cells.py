"""New rows, as frames and records, under a trained layout."""

from typing import Any

import numpy as np
import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.estimators.inputs import covariate_cells, response_cells
from censreg.tables.marking.layout import BoundRule, Layout
from table_files import shown

LAYOUT = Layout(columns=["a", "b"], rules=[BoundRule(columns=["a"], limit=0.1, absent="censored")])


@pytest.mark.parametrize("copies", [1, 1000])
@pytest.mark.parametrize(
    "kind", ["float32", "Float32", "Float64", "float[pyarrow]", "string", "object", "category"]
)
def test_every_type_gives_the_same_cells(kind: str, copies: int) -> None:
    frame = pd.DataFrame({"a": [0.1, 0.3, None] * copies, "b": [1, None, 3] * copies})
    frame = frame.astype({"a": kind, "b": "Int64"})
    assert shown(covariate_cells(frame, LAYOUT))[-3:] == ["<0.1 | 1", "0.3 | ", " | 3"]


@pytest.mark.parametrize(
    "rows",
    [
        pd.DataFrame({"note": ["hello"], "B ": [2], "a": ["<0.7"]}),
        [{"b": 2, "A": "<0.7", "note": [1]}],
        np.array([["<0.7", 2]], object),
    ],
)
def test_order_case_extras_and_new_limits(rows: Any) -> None:
    assert shown(covariate_cells(rows, LAYOUT)) == ["<0.7 | 2"]


def test_an_absent_column_is_censored_only_by_its_rule() -> None:
    assert shown(covariate_cells([{"b": 2}], LAYOUT)) == ["<0.1 | 2"]
    with pytest.raises(InputError, match="no column 'b'"):
        covariate_cells(pd.DataFrame({"a": [1]}), LAYOUT)
    with pytest.raises(InputError, match=r"'b', row 2.*lacks this column"):
        covariate_cells([{"a": 1, "b": 2}, {"a": 1}], LAYOUT)


def test_masked_cells_are_missing() -> None:
    assert shown(covariate_cells(np.ma.masked_equal([[1.0, 9.0]], 9), LAYOUT)) == ["1 | "]
    assert shown(response_cells(np.ma.masked_equal([1.0, 9.0], 9), 2, LAYOUT)) == ["1", ""]
