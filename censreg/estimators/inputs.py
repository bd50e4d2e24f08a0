"""Whatever the caller passes as X and y, as marked cells."""

from collections.abc import Mapping, Sequence
from copy import copy
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..censored import Censored, taken_back
from ..errors import CellError, CellProblem, InputError, count_of, nearest, quoted
from ..tables.marking.cells import cells_of, require_columns
from ..tables.marking.layout import Layout
from ..tables.marking.provenance import provenance_of
from ..tables.marking.rules import CAUSES, check_roles, mark, problems
from ..tables.raw.notation import interval_text
from ..tables.raw.table import Table

ROLES = ("auxiliary", "controls", "categorical", "log")


def layout_for(X: Any, y: Any, roles: Mapping[str, Any]) -> Layout:
    """The estimator's roles, on top of those that X brings from a project."""
    X = X if isinstance(X := taken_back(X), Censored) else _frame(X)
    if X.ndim != 2:
        raise InputError(f"X must have the shape (rows, columns), but it has {X.shape}.")
    if X.shape[0] < 2 or X.shape[1] < 1:  # in the words that scikit-learn's checks look for
        lack = "0 feature(s)" if X.shape[1] < 1 else count_of(len(X), "sample")
        least = 1 if X.shape[1] < 1 else 2
        raise InputError(f"X has {lack} (shape={X.shape}) while a minimum of {least} is required.")
    if (layout := provenance_of(X).layout) is None:
        names = _names(X)
        response = y.name if isinstance(y, pd.Series) and isinstance(y.name, str) else "y"
        while response in (names or ()):
            response += "_"
        columns = names or [f"x{place}" for place in range(X.shape[1])]
        layout = Layout(columns=columns, response=response, named=names is not None)
    given = {role: _columns(role, roles[role], layout) for role in ROLES}
    layout = layout.changed(**{role: names for role, names in given.items() if names})

    if both := set(layout.auxiliary) & set(layout.controls):
        raise InputError(f"{quoted(both)} cannot be both auxiliary and a control.")
    if wrong := set(layout.categorical) & {*layout.covariates, *layout.log}:
        raise InputError(
            f"The categorical column {quoted(wrong)} must be among auxiliary or controls, "
            "and cannot be on the log scale."
        )
    return layout


def _columns(role: str, given: Any, layout: Layout) -> list[str]:
    choices = [*layout.columns, layout.response] if role == "log" else layout.columns
    names = []
    for item in [given] if isinstance(given, str | Integral) else () if given is None else given:
        if isinstance(item, Integral) and not isinstance(item, bool):
            if not -len(layout.columns) <= int(item) < len(layout.columns):
                raise InputError(
                    f"{role} has the position {item}, but X has {len(layout.columns)} columns."
                )
            names.append(layout.columns[int(item)])
        elif isinstance(item, str) and item in choices:
            names.append(str(item))
        else:
            raise InputError(
                f"{role} names {item!r}, which is no column of X. {nearest(str(item), choices)}"
            )
    return list(dict.fromkeys(names))


def covariate_cells(X: Any, layout: Layout, rows_before: int = 0) -> Censored:
    """X with the layout's columns. Raw rows are marked by its rules, and a Censored is not."""
    if isinstance(X := taken_back(X), Censored):
        return _checked(_aligned(X, layout), layout.columns, layout, rows_before)
    return cells_of(as_table(X, layout), layout, with_response=False).X


def as_table(X: Any, layout: Layout) -> Table:
    if isinstance(X, Table):
        return X
    if isinstance(X, Mapping) and not any(map(np.ndim, X.values())):
        X = [X]
    if isinstance(X, Sequence) and len(X) and all(isinstance(row, Mapping) for row in X):
        return Table.from_records(X, "", layout.decimal_mark, list(layout.roles))
    frame = _frame(X)
    if _names(frame) is None or not layout.named:
        _check_width(frame.shape[1], layout)
        frame = frame.set_axis(layout.columns, axis=1)
    table = Table(frame, decimal=layout.decimal_mark)
    require_columns(table, layout)
    return table


def response_cells(y: Any, rows: int, layout: Layout) -> Censored:
    if y is None:
        raise InputError("The model requires y to be passed, but the target y is None.")
    if not isinstance(y := taken_back(y), Censored | pd.Series):
        y = np.asanyarray(y, dtype=None if isinstance(y, np.ndarray) else object)
    if y.shape not in {(rows,), (rows, 1)}:
        raise InputError(
            f"y must hold one value for each of {rows} rows, but its shape is {y.shape}."
        )
    if isinstance(y, Censored):
        y = y._with_bounds(y.lower.reshape(rows, 1), y.upper.reshape(rows, 1))
        y = _checked(y, [layout.response], layout)
        return Censored(y.lower[:, 0], y.upper[:, 0])
    table = Table(pd.DataFrame({layout.response: y if y.ndim == 1 else y[:, 0]}))
    # A project's rules have marked its response already.
    lower, upper, faults, _ = mark(table, layout.changed(rules=[]), [layout.response])
    if faults.any():
        raise CellError(problems(table, layout.response, faults[:, 0]))
    return Censored(lower[:, 0], upper[:, 0])


def _frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "toarray"):
        raise InputError("X is sparse, and its zeros could mean anything. Pass X.toarray().")
    if isinstance(X, Mapping) or (isinstance(X, list) and X and isinstance(X[0], Mapping)):
        return pd.DataFrame(X)
    if hasattr(X, "to_pandas"):
        return X.to_pandas()
    cells = np.asanyarray(X, dtype=None if hasattr(X, "__array__") else object)
    if cells.ndim != 2:
        raise InputError(
            f"X must have the shape (rows, columns), but it has {cells.shape}. Reshape your data: "
            "X.reshape(-1, 1) for one column, or X.reshape(1, -1) for one row."
        )
    if cells.dtype.kind == "c":
        raise InputError("Complex data not supported. Pass the real part, or the magnitude.")
    return pd.DataFrame(cells, dtype=cells.dtype if cells.dtype.kind in "fO" else None, copy=False)


def _names(X: Censored | pd.DataFrame) -> list[str] | None:
    if X.columns is None or isinstance(X.columns, pd.RangeIndex):
        return None
    return [str(name) for name in list(X.columns)]


def _check_width(width: int, layout: Layout) -> None:
    if width != len(layout.columns):
        raise InputError(
            f"X has {width} features, but censreg is expecting {len(layout.columns)} features "
            f"as input: {quoted(layout.columns)}."
        )


def _aligned(X: Censored, layout: Layout) -> Censored:
    if X.ndim != 2:
        raise InputError(f"X must have the shape (rows, columns), but it has {X.shape}.")
    if X.columns is None or not layout.named:
        _check_width(X.shape[1], layout)
        X = copy(X)
    elif list(X.columns) != layout.columns:
        if lacking := [name for name in layout.columns if name not in X.columns]:
            raise InputError(f"X has no column {quoted(lacking)}. {nearest(lacking[0], X.columns)}")
        places = [X.columns.index(name) for name in layout.columns]
        X = X._with_bounds(X.lower[:, places], X.upper[:, places])
    if text := [name for name in provenance_of(X).levels if name in layout.numeric]:
        raise InputError(f"The column {quoted(text)} holds text, so list it in categorical.")
    X.columns = tuple(layout.columns)
    return X


def _checked(cells: Censored, names: list[str], layout: Layout, rows_before: int = 0) -> Censored:
    if not (layout.log or layout.controls or layout.categorical):
        return cells
    lower, faults, found = cells.lower.copy(), np.zeros(cells.shape, np.int8), []
    check_roles(lower, cells.upper, faults, layout, names)
    for row, place in np.argwhere(faults).tolist():
        text = interval_text(cells.lower[row, place], cells.upper[row, place])
        cause = CAUSES[faults[row, place]]
        found.append(CellProblem("", rows_before + row + 1, names[place], text, cause))
    if found:
        raise CellError(found)
    return cells._with_bounds(lower, cells.upper)
