"""What the gate keeps of a version: its model, its twin, and which rows each saw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray
from ..errors import InputError
from ..model.fitted import Fitted
from ..model.options import Options
from ..tables.dataset import Dataset
from ..tables.marking.layout import Layout
from .splits import Familiar


class RowKeys(NamedTuple):
    """Hashes of a version's rows, from which no cell can be read."""

    unlabelled: AnyArray
    learnt: AnyArray
    held_out: AnyArray
    # Of the cells that only one labelled row had, which tell that row under any id or label.
    telling_cells: AnyArray = np.zeros(0, np.uint64)

    @classmethod
    def empty(cls) -> "RowKeys":
        return cls(*np.zeros((3, 0), np.uint64))

    def find(self, data: Dataset) -> Familiar:
        """`data` must be marked by the version's own layout."""
        keys = data.keys()
        unlabelled, learnt, held_out = (np.isin(keys, part) for part in self[:3])
        return Familiar(unlabelled | learnt | held_out, learnt, held_out)


@dataclass(frozen=True)
class Contender:
    model: Fitted
    twin: Fitted | None  # None if its file is lost
    options: Options
    rows: RowKeys


class Reference(NamedTuple):
    """An earlier champion that no later one has beaten."""

    version: int
    twin: Fitted
    rows: RowKeys


def incomparable(theirs: Layout, ours: Layout) -> str:
    """Why the champion's scores, under its layout, cannot be set against ours, if so."""
    if theirs.response != ours.response:
        return f"it predicts {ours.response!r}, and the champion predicts {theirs.response!r}"
    if theirs.classes != ours.classes:
        return "its response is of another kind, or has other classes, than the champion's"
    if (theirs.response in theirs.log) != (ours.response in ours.log):
        return "it models the response on another scale than the champion does (see data.log)"
    return ""


def as_seen_by(model: Fitted | None, data: Dataset) -> Dataset | None:
    """None if there is no model to compare with, or if it cannot read these rows."""
    if model is None or incomparable(model.design.layout, data.layout):
        return None
    try:
        return data.remarked(model.design.layout)
    except InputError:
        return None
