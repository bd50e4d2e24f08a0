"""Reading, selecting and marking the rows of a project's files."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..arrays import AnyArray
from ..censored import Censored
from ..errors import CellError, InputError, heard_warnings, quoted, warn
from ..project.file import Project, load_project
from .dataset import Dataset, joined, marked
from .files import files_at, passed_over, read_tables
from .inspection import lapsed, warnings_about
from .joining import joined_on
from .long.widening import with_analytes
from .marking.cells import require_columns
from .marking.classes import as_written, classes_in
from .marking.delta import with_estimated_deltas
from .marking.findings import Failures, Marks
from .marking.grouping import groups_in, is_named
from .marking.layout import Layout
from .marking.matching import layout_of
from .marking.provenance import remembering
from .marking.schema import DataFrameSchema, schema_of, validated
from .marking.user_checks import across_tables
from .outliers import wild_row_warnings
from .raw.conditions import rows_where
from .raw.notation import tidy
from .raw.table import Table
from .raw.times import serial_doubts
from .raw.units import factor_between

SKIPPED_FILE = "A file was left out."

Item = TypeVar("Item")
Result = TypeVar("Result")


def load_dataset(
    project: Project,
    skip_bad_files: bool = False,
    only: Sequence[str] = (),
    open_controls: bool = False,
) -> Dataset:
    """With `skip_bad_files`, a bad file among good ones is a warning and not an error.

    Given `only`, patterns match no columns but those. For `open_controls`, see `Layout`.
    """
    errors: list[InputError] = []
    whole, tables, layout, warnings = _tables_and_layout(project, only, errors, open_controls)
    failures: Failures = []

    def judge(table: Table, layout: Layout) -> tuple[Marks, Failures]:
        marks, own = validated(table, layout, training=True)
        failures.extend(own)
        return marks, own

    parts = _each(errors, filter(len, tables), lambda table: marked(table, layout, judge))
    if errors and not skip_bad_files:
        raise _together(errors)
    unselected = sum(map(len, whole)) - sum(map(len, tables))
    dataset = replace(
        joined(parts), sampled=_clusters_sampled(whole, layout), unselected=unselected
    )
    with heard_warnings() as together:
        of_all = across_tables(dataset.tables, layout)
    again = {requirement.name for requirement, _ in of_all}
    failures = [failure for failure in failures if failure[0].name not in again] + of_all
    skipped = [f"{SKIPPED_FILE} {error}" for error in errors]
    signs = together + warnings_about(dataset)
    signs += wild_row_warnings(dataset, project.settings.training.span)
    if not project.settings.columns.silent_is_missing:
        signs += lapsed(dataset.X, dataset.times, layout)
    signs += serial_doubts(layout.time, dataset.times)
    X = remembering(dataset.X, output=project.settings.output)
    warnings = [*skipped, *warnings, *dataset.warnings, *signs]
    return replace(dataset, X=X, warnings=warnings, failures=failures)


def _tables_and_layout(
    project: Project, only: Sequence[str], errors: list[InputError], open_controls: bool = False
) -> tuple[list[Table], list[Table], Layout, list[str]]:
    """The tables before and after `where`, and warnings. An unusable file adds to `errors`."""
    files = _each(
        errors, files_at(*project.data_paths), lambda path: read_tables(path, project.settings)
    )
    tables = [table for file in files for table in file if len(table)]
    if join := project.settings.data.join:
        if errors:  # the other files lack its columns
            raise _together(errors)
        tables = joined_on(join, tables)
    layout, warnings = layout_of(project, (table.names for table in tables), only, open_controls)
    warnings += [text for path in project.data_paths for text in passed_over(path)]
    if section := project.settings.data.long:
        unheard = {name for rule in layout.rules if rule.absent for name in rule.columns}
        names, every = [n for n in [*layout.numeric, layout.response] if n not in unheard], tables
        tables = _each(errors, every, lambda table: with_analytes(table, every, names, section))
    warnings += [
        f"{table.source} has no column {layout.response!r}, so its rows have no response."
        for table in tables
        if not table.has(layout.response)
    ]
    pairs = _each(errors, tables, lambda table: (table, _selected(table, layout, project)))
    whole, tables = map(list, zip(*pairs, strict=True))
    if not any(map(len, tables)):
        raise InputError(f"{project.path}: data.where leaves no row of {project.data_path}.")
    units, classes = _units(tables, layout), classes_in(tables, layout, project)
    layout = layout.changed(units=units, classes=classes)
    layout, doubts = with_estimated_deltas(layout, tables)
    return whole, tables, layout, warnings + doubts


def _clusters_sampled(tables: list[Table], layout: Layout) -> Mapping[str, int]:
    if not layout.design_columns:
        return {}
    strata = np.concatenate([table.categories(layout.strata or "\0") for table in tables])
    if not layout.group:
        return Counter(strata)
    groups = np.concatenate([groups_in(table, layout.group, layout.strata) for table in tables])
    return Counter(
        stratum for stratum, group in {*zip(strata, groups, strict=True)} if is_named(group)
    )


def _each(
    errors: list[InputError], items: Iterable[Item], work: Callable[[Item], Result]
) -> list[Result]:
    results = []
    for item in items:
        try:
            results.append(work(item))
        except InputError as error:
            errors.append(error)
    if not results:
        raise _together(errors)
    return results


def _units(tables: list[Table], layout: Layout) -> dict[str, str]:
    units: dict[str, str] = {}
    used = {tidy(name): name for name in layout.raw_columns}
    for table in tables:
        for analyte, unit in table.units.items():
            name = used.get(tidy(analyte))
            if name and factor_between(units.setdefault(name, unit), unit) != 1:
                raise InputError(
                    f"{table.source} gives {name!r} in {unit!r}, and an earlier file in "
                    f'{units[name]!r}. Choose under [data.long]: units = {{ "{name}" = "{unit}" }}.'
                )
    return units


def _selected(table: Table, layout: Layout, project: Project) -> Table:
    named = [layout.id, layout.time, *layout.group, *layout.design_columns]
    table.require(list(filter(None, named)), "named in [data]")
    require_columns(table, layout)
    where = project.settings.data.where
    return table[rows_where(table, where)] if where else table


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
    dataset = load_dataset(loaded := load_project(project))
    if loaded.settings.columns.silent_is_missing:
        dataset = dataset.with_silences().for_fitting()
    for message in dataset.warnings:
        warn(message)
    if columns := dataset.layout.design_columns:
        warn(
            f"X and y do not carry the survey's design ({quoted(columns)}). Pass it to fit as "
            "sample_weight, strata and groups, or use `censreg effects`."
        )
    return dataset.X, as_written(dataset.y, dataset.layout)


def schema(project: str | Path) -> DataFrameSchema:
    """The project's pandera schema, for a frame of raw rows with one row per sample.

    It adds `NAME:lower`, `NAME:upper` and `NAME:status` for each numeric column. Validate with
    `lazy=True`, and its failure cases are the cells that `censreg validate` reports.
    """
    loaded = load_project(project)
    layout = _tables_and_layout(loaded, (), [])[2]
    return schema_of(layout, loaded.name, loaded.settings.data.where)
