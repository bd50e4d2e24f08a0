"""A project's rows, read, selected and marked."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ..arrays import AnyArray, Floats, Ints, Mask
from ..censored import Censored
from ..errors import CellError, CellProblem, InputError, quoted, warn
from ..project.file import Project, load_project
from ..project.section import rows_where
from .files import files_at, passed_over, read_tables
from .inspection import lapsed, warnings_about
from .long.units import spelling
from .long.widening import with_analytes
from .marking.categories import decode, encode, in_order
from .marking.cells import cells_of, class_labels, require_columns, stacked
from .marking.delta import with_estimated_deltas
from .marking.layout import Layout
from .marking.matching import layout_of
from .marking.schema import validated
from .raw.notation import tidy
from .raw.table import Table
from .raw.times import serial_doubts, times_of

SKIPPED_FILE = "A file was left out."

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Dataset:
    layout: Layout
    X: Censored
    y: Censored
    ids: AnyArray  # "" where a row has none
    groups: AnyArray | None
    times: Floats | None
    tables: list[Table]  # the raw rows
    positions: Ints  # where each row stands in the tables, laid end to end
    warnings: list[str]

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Mask) -> "Dataset":
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            ids=self.ids[rows],
            groups=None if self.groups is None else self.groups[rows],
            times=None if self.times is None else self.times[rows],
            positions=self.positions[rows],
        )

    @property
    def labelled(self) -> Mask:
        return ~self.y.missing

    @property
    def has_ids(self) -> bool:
        return bool((self.ids != "").all())

    def remarked(self, layout: Layout) -> "Dataset":
        """The same rows, marked by another layout. Their groups and times stay as they are."""
        if layout == self.layout:
            return self
        if any(self.layout.units.get(name, unit) != unit for name, unit in layout.units.items()):
            raise InputError("The data's units have changed since that model was fitted.")
        plain = layout.changed(group=[], time=None)
        other = joined([marked(table, plain) for table in self.raw()])
        return replace(other, layout=layout, groups=self.groups, times=self.times)

    def raw(self) -> list[Table]:
        """The raw rows of this selection, in its order."""
        ends = np.cumsum([len(table) for table in self.tables])
        pieces = np.split(self.positions, np.searchsorted(self.positions, ends[:-1]))
        return [
            table[rows - (end - len(table))]
            for table, rows, end in zip(self.tables, pieces, ends, strict=True)
            if len(rows)
        ]

    def keys(self) -> AnyArray:
        """A hash per row that outlasts a change of file: of its id, else of its marked cells.

        Rows that are alike are told apart by their count, since they are common in censored data.
        """
        contents = pd.util.hash_array(self.ids)
        if not self.has_ids:
            contents = np.where(self.ids == "", self.contents(), contents)
        repeats = pd.Series(contents).groupby(contents).cumcount().to_numpy(np.uint64)
        return pd.util.hash_array(contents + repeats)

    def contents(self, with_response: bool = True) -> AnyArray:
        """A hash of each row's marked cells."""
        total = np.zeros(len(self), np.uint64)
        for name in sorted(self.layout.columns) + [self.layout.response] * with_response:
            for side in self._sides(name):
                total = pd.util.hash_array(total ^ pd.util.hash_array(side))
        return total

    def _sides(self, name: str) -> list[AnyArray]:
        if name == self.layout.response:
            return [self.y.lower + 0.0, self.y.upper + 0.0]
        place = self.layout.columns.index(name)
        if name in self.layout.categorical:
            return [decode(self.X, place)]
        return [self.X.lower[:, place] + 0.0, self.X.upper[:, place] + 0.0]


def marked(table: Table, layout: Layout) -> Dataset:
    """One table's rows. Raises one error that holds every bad cell."""
    problems: list[CellProblem] = []
    groups = times = None
    try:
        times = times_of(table, layout.time, layout.time_format) if layout.time else None
    except CellError as error:
        problems = error.problems
    try:
        X, y, warnings = cells_of(table, layout, with_response=True, marker=validated)
    except CellError as error:
        problems = error.problems + problems
    if problems:
        raise CellError(problems)
    if layout.group:
        groups = np.add.reduce([table.labels(name) + "\x1f" for name in layout.group])
        # Rows that name no group have nothing in common.
        alone = groups == "\x1f" * len(layout.group)
        groups[alone] = [f"row {number}" for number in table.numbers[alone]]
    ids = table.ids(layout.id)
    return Dataset(layout, X, y, ids, groups, times, [table], np.arange(len(table)), warnings)


def joined(parts: Sequence[Dataset]) -> Dataset:
    def column(name: str) -> AnyArray | None:
        pieces = [getattr(part, name) for part in parts]
        return None if pieces[0] is None else np.concatenate(pieces)

    sizes = np.cumsum([0, *(sum(map(len, part.tables)) for part in parts)])
    return Dataset(
        layout=parts[0].layout,
        X=stacked([part.X for part in parts]),
        y=stacked([part.y for part in parts]),
        ids=np.concatenate([part.ids for part in parts]),
        groups=column("groups"),
        times=column("times"),
        tables=[table for part in parts for table in part.tables],
        positions=np.concatenate([p.positions + n for p, n in zip(parts, sizes, strict=False)]),
        warnings=list(dict.fromkeys(text for part in parts for text in part.warnings)),
    )


def load_dataset(project: Project, skip_bad_files: bool = False) -> Dataset:
    """With `skip_bad_files`, a bad file among good ones is a warning and not an error."""
    errors: list[InputError] = []

    def each(items: Iterable[Item], work: Callable[[Item], Result]) -> list[Result]:
        results = []
        for item in items:
            try:
                results.append(work(item))
            except InputError as error:
                errors.append(error)
        if not results:
            raise _together(errors)
        return results

    files = each(files_at(project.data_path), lambda path: read_tables(path, project.settings))
    tables = [table for file in files for table in file if len(table)]
    layout, warnings = layout_of(project, (table.names for table in tables))
    warnings += passed_over(project.data_path)
    if section := project.settings.data.long:
        unheard = {name for rule in layout.rules if rule.absent for name in rule.columns}
        names, every = [n for n in [*layout.numeric, layout.response] if n not in unheard], tables
        tables = each(every, lambda table: with_analytes(table, every, names, section))
    warnings += [
        f"{table.source} has no column {layout.response!r}, so its rows have no response."
        for table in tables
        if not table.has(layout.response)
    ]
    tables = each(tables, lambda table: _selected(table, layout, project))
    if not any(map(len, tables)):
        raise InputError(f"{project.path}: data.where leaves no row of {project.data_path}.")
    layout = layout.changed(units=_units(tables, layout), classes=_classes(tables, layout, project))
    layout, doubts = with_estimated_deltas(layout, tables)
    parts = each(filter(len, tables), lambda table: _training_rows(table, layout))
    if errors and not skip_bad_files:
        raise _together(errors)
    dataset = joined(parts)
    skipped = [f"{SKIPPED_FILE} {error}" for error in errors]
    signs = warnings_about(dataset.X, dataset.y, layout) + lapsed(dataset.X, dataset.times, layout)
    signs += serial_doubts(layout.time, dataset.times)
    return replace(dataset, warnings=[*skipped, *warnings, *doubts, *dataset.warnings, *signs])


def _classes(tables: list[Table], layout: Layout, project: Project) -> list[str]:
    if (kind := project.settings.model.kind) == "regression":
        return []
    if layout.response in layout.log or project.settings.output.thresholds:
        raise InputError(
            f'{project.path}: with kind = "{kind}" the response takes no log or thresholds.'
        )
    labels = [class_labels(table, layout) for table in tables]
    classes = in_order(label for label in np.concatenate(labels) if label)
    if len(classes) != 2:
        raise InputError(
            f'{project.path}: kind = "{kind}" needs a response with two labels, but '
            f"{layout.response!r} has {len(classes):,}: {quoted(classes)}. Correct the cells, or "
            "choose two through data.where."
        )
    return classes


def _units(tables: list[Table], layout: Layout) -> dict[str, str]:
    units: dict[str, str] = {}
    used = {tidy(name): name for name in layout.raw_columns}
    for table in tables:
        for analyte, unit in table.units.items():
            name = used.get(tidy(analyte))
            if name and spelling(units.setdefault(name, unit)) != spelling(unit):
                raise InputError(
                    f"{table.source} gives {name!r} in {unit!r}, and an earlier file in "
                    f'{units[name]!r}. Choose under [data.long]: units = {{ "{name}" = "{unit}" }}.'
                )
    return units


def _selected(table: Table, layout: Layout, project: Project) -> Table:
    table.require(list(filter(None, [layout.id, layout.time, *layout.group])), "named in [data]")
    require_columns(table, layout)
    where = project.settings.data.where
    return table[rows_where(table, where)] if where else table


def _training_rows(table: Table, layout: Layout) -> Dataset:
    part = marked(table, layout)
    if layout.time and part.times is not None:
        undated = np.flatnonzero(np.isnan(part.times) & part.labelled)
        if len(undated):
            cause = "a row with a response needs a time. Fill the cell, or leave the row out."
            raise CellError(table.problems(layout.time, undated, cause))
    return part


def _together(errors: list[InputError]) -> InputError:
    if all(isinstance(error, CellError) for error in errors):
        return CellError([cell for e in errors if isinstance(e, CellError) for cell in e.problems])
    return InputError("\n".join(map(str, errors)))


def read(project: str | Path) -> tuple[Censored, AnyArray | Censored]:
    """Read a project's data and mark them by its rules. Returns X and y in the data's units.

    X holds the covariates, then the auxiliary variables and the controls. It remembers their
    roles and the rules, so a model fitted to it scores raw rows. y is an array with NaN for a row
    without a response, or a Censored if any response is censored. A binary response keeps its
    labels.
    """
    dataset = load_dataset(load_project(project))
    for message in dataset.warnings:
        warn(message)
    y, classes = dataset.y, dataset.layout.classes
    if classes:
        values, levels = encode(np.array(classes, object))
        labels = np.array([*levels, None], object) if levels else np.append(values, np.nan)
        return dataset.X, labels[np.where(y.observed, y.lower, 2).astype(int)]
    return dataset.X, y if y.censored.any() else np.where(y.observed, y.lower, np.nan)
