"""The rows that a study uses, with every variable as a column of numbers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..censored import Censored
from ..errors import InputError, count_of, listing, warn
from ..project.settings import Effects
from ..tables.dataset import Dataset
from ..tables.marking.layout import Layout
from .variables import Variable, chosen, exposures_of, variables_of

_FEWEST_ROWS = 10


class Sample(NamedTuple):
    read: Dataset  # as `validate` counts them
    data: Dataset  # its columns are the variables. Of two labels, the event is the second
    variables: list[Variable]
    lost: dict[str, int]  # by the first reason that holds

    @classmethod
    def of(cls, read: Dataset, settings: Effects) -> "Sample":
        exposures = exposures_of(read, settings)
        reasons = {
            "no response": ~read.labelled,
            "a weight that is 0 or blank": np.zeros(len(read), bool)
            if read.weights is None
            else read.weights == 0,
            "no exposure measured": read.X.missing[:, np.isin(read.layout.columns, exposures)].all(
                1
            ),
        }
        used, lost = np.ones(len(read), bool), {"outside data.where": read.unselected}
        for reason, rows in reasons.items():
            used, lost[reason] = used & ~rows, int((used & rows).sum())
        lost = {reason: count for reason, count in lost.items() if count}
        if used.sum() < _FEWEST_ROWS:
            why = listing(f"{count:,} for {reason}" for reason, count in lost.items())
            raise InputError(
                f"A study needs {_FEWEST_ROWS} rows, and this one has {used.sum()}."
                + f" Rows are lost: {why}." * bool(lost)
            )
        data = _with_event(read[used], settings)
        _doubt_repeats(data)
        variables = variables_of(data, exposures, settings)
        return cls(read, with_variables(data, variables), variables, lost)

    def having(self, role: str) -> list[Variable]:
        return [variable for variable in self.variables if variable.role == role]


def with_variables(data: Dataset, variables: list[Variable]) -> Dataset:
    """An adjustment with gaps is modelled and drawn, as an exposure is."""
    like, names = data.layout, [variable.name for variable in variables]
    layout = Layout(
        columns=names,
        auxiliary=[v.name for v in variables if v.role == "auxiliary"],
        controls=[v.name for v in variables if v.role == "adjustment" and all(v.lower == v.upper)],
        log=[name for name in like.log if name in [*names, like.response]],
        response=like.response,
        classes=like.classes,
    )
    lower = np.column_stack([variable.lower for variable in variables])
    upper = np.column_stack([variable.upper for variable in variables])
    return replace(data, layout=layout, X=Censored(lower, upper, names))


def _with_event(data: Dataset, settings: Effects) -> Dataset:
    classes, response = data.layout.classes, data.layout.response
    if settings.event is None:
        if classes == ["1", "2"]:
            warn(
                f'The event is {response} = 2, but many surveys write 1 for "yes". Under '
                "[effects], set event = 1 or event = 2."
            )
        return data
    if not classes:
        raise InputError(
            'effects.event needs a response with two labels, and model.kind = "logit".'
        )
    if chosen("effects.event", settings.event, classes) == classes[1]:
        return data
    y = Censored(1 - data.y.lower, 1 - data.y.lower)
    return replace(data, y=y, layout=data.layout.changed(classes=classes[::-1]))


def _doubt_repeats(data: Dataset) -> None:
    ids = pd.Series(data.ids[data.ids != ""])
    if data.groups is None and len(repeats := ids[ids.duplicated()].unique()):
        warn(
            f"{count_of(len(repeats), 'id')} in {data.layout.id!r}, such as {repeats[0]!r}, name "
            "several rows, which count as independent. If they are not, name it as data.group."
        )
