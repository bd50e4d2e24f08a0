"""A binary response's labels, as the caller passes them."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import AnyArray
from ..censored import Censored
from ..errors import CellError, InputError, quoted
from ..tables.marking.cells import class_numbers
from ..tables.marking.layout import Layout
from ..tables.raw.notation import Kind, label, read_cell
from ..tables.raw.table import Table


def _column(y: Any) -> pd.Series:
    if y is None or isinstance(y, Censored):
        raise InputError(
            "The classifier requires y to be passed, but the target y is None or censored."
        )
    values = (
        y.to_numpy()
        if hasattr(y, "to_numpy")
        else np.asarray(y, None if hasattr(y, "__array__") else object)
    )
    if values.ndim == 0 or values.size != len(values):
        raise InputError(f"y should be a 1d array of labels, but its shape is {values.shape}.")
    return pd.Series(values.ravel())


def classes_in(y: Any) -> AnyArray:
    """The two labels, in order, and of the type they came in."""
    distinct = [value for value in _column(y).dropna().unique().tolist() if label(value)]
    if len(set(map(label, distinct))) != 2 or len(distinct) != 2:
        is_continuous = len(distinct) > 2 and any(isinstance(v, float) and v % 1 for v in distinct)
        raise InputError(
            "Unknown label type: continuous. "
            * is_continuous
            + f"Only binary classification is supported. y must have two labels, but it has "
            f"{len(distinct):,} class{'es' * (len(distinct) != 1)}: {quoted(distinct)}."
        )
    is_text = [isinstance(value, str) for value in distinct]
    return np.array(
        sorted(distinct, key=str if any(is_text) else None),
        object if is_text[0] != is_text[1] else None,
    )


def labels_of(classes: AnyArray) -> list[str]:
    return [label(value) for value in classes.tolist()]


def classes_from(labels: list[str]) -> AnyArray:
    """A saved model keeps its labels as text."""
    if labels == ["false", "true"]:
        return np.array([False, True])
    readings = [read_cell(text) for text in labels]
    if not all(
        r.kind == Kind.NUMBER and label(r.lower) == t for r, t in zip(readings, labels, strict=True)
    ):
        return np.array(labels)
    numbers = np.array([reading.lower for reading in readings])
    return numbers if (numbers % 1).any() else numbers.astype(int)


def response_cells(y: Any, rows: int, layout: Layout) -> Censored:
    if len(column := _column(y)) != rows:
        raise InputError(
            f"y must hold one label for each of {rows} rows, but it has {len(column)}."
        )
    numbers, problems = class_numbers(Table(pd.DataFrame({layout.response: column})), layout)
    if problems:
        raise CellError(problems)
    return Censored(numbers, numbers)
