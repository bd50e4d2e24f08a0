"""A binary response's two labels, which are marked as 0 and 1."""

import numpy as np

from ...arrays import AnyArray, Floats, Ints
from ...censored import Censored
from ...errors import InputError, quoted
from ...project.file import Project
from ..raw.conditions import comparable
from ..raw.table import Table
from .categories import categories_in, encode, in_order, levels_of
from .layout import Layout


def classes_in(tables: list[Table], layout: Layout, project: Project) -> list[str]:
    """Empty, unless the project's kind of response has two labels."""
    if not project.settings.model.has_two_labels:
        return []
    kind = f'kind = "{project.settings.model.kind}"'
    if layout.response in layout.log or project.settings.output.thresholds:
        raise InputError(f"{project.path}: with {kind} the response takes no log or thresholds.")
    labels = [categories_in(table, layout.response, layout) for table in tables]
    given = [label for label in np.concatenate(labels) if label]
    classes = in_order(given) if len(set(given)) == 2 else levels_of(given)
    if len(classes) != 2:
        raise InputError(
            f"{project.path}: {kind} needs a response with two labels, but "
            f"{layout.response!r} has {len(classes):,}: {quoted(classes)}. Correct the cells, or "
            "choose two through data.where."
        )
    return classes


def class_numbers(table: Table, layout: Layout) -> tuple[Floats, Ints]:
    """And the rows whose label is neither."""
    labels, numbers = categories_in(table, layout.response, layout), np.full(len(table), np.nan)
    places = {comparable(label): place for place, label in enumerate(layout.classes)}
    places |= {label: place for place, label in enumerate(layout.classes)}
    for label in set(labels):
        numbers[labels == label] = places.get(label, places.get(comparable(label), np.nan))
    return numbers, np.flatnonzero(np.isnan(numbers) & (labels != ""))


def unknown_class(layout: Layout) -> str:
    return f"the response's two labels are {quoted(layout.classes)}. Correct the cell, or blank it."


def as_written(y: Censored, layout: Layout) -> AnyArray | Censored:
    """A marked response as a user would pass it: labels, numbers, or cells if some are censored."""
    if not layout.classes:
        return y if y.censored.any() else np.where(y.observed, y.lower, np.nan)
    values, levels = encode(np.array(layout.classes, object))
    labels = np.array([*levels, None], object) if levels else np.append(values, np.nan)
    return labels[np.where(y.observed, y.lower, 2).astype(int)]
