"""The pandera schema of raw rows: its parser marks the cells, and its checks find the bad ones."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Ints
from ...censored import STATUSES, status_codes
from ...errors import InputError, quoted, warn
from ...project.section import Where
from ..raw.conditions import rows_where
from ..raw.table import Table
from .cells import required_columns
from .findings import Failures, Finding, Marks, Requirement
from .layout import Layout
from .requirements import requirements_of
from .rules import Fault, Marked

try:
    import pandera.pandas as pa
    from pandera.api.base.checks import CheckResult
    from pandera.backends.pandas.components import ColumnBackend
    from pandera.backends.pandas.container import DataFrameSchemaBackend
    from pandera.config import ValidationDepth, config_context
except ValueError as error:
    if "ValidationDepth" not in str(error):
        raise
    raise InputError(f"Correct or unset PANDERA_VALIDATION_DEPTH: {error}.") from None

DataFrameSchema: TypeAlias = pa.DataFrameSchema

_PARTS = ("lower", "upper", "status")
# A bad cell's status names its fault.
_STATUS = pd.CategoricalDtype([*STATUSES, *(f"bad: {f.name.lower()}" for f in Fault if f)])


class _Backend(DataFrameSchemaBackend):
    def run_check(self, *given: Any) -> Any:
        """pandera's message for a check of the whole frame names no column."""
        result = super().run_check(*given)
        if isinstance(cases := result.failure_cases, pd.DataFrame) and "cause" in cases:
            return result._replace(
                message=f"In {quoted(cases['column'].unique())}: {result.message}"
            )
        return result


# A user may switch all of pandera to Narwhals, whose failure cases do not give their places.
class _Schema(pa.DataFrameSchema):
    def get_backend(self, *_: object) -> DataFrameSchemaBackend:
        self.register_default_backends(pd.DataFrame)
        return _Backend()


class _Column(pa.Column):
    def get_backend(self, *_: object) -> ColumnBackend:
        return ColumnBackend()


class _CellCheck(pa.Check):
    """A check of the whole frame that fails cell by cell.

    Rules tie a cell to other columns, and a check for each column would take seconds on wide files.
    """

    def __call__(self, check_obj: pd.DataFrame, column: str | None = None) -> CheckResult:
        cases = self._check_fn(check_obj)
        passed = pd.Series(~np.isin(np.arange(len(check_obj)), cases["place"]), check_obj.index)
        return CheckResult(passed, cases.empty, check_obj, cases)


class _ParsedMarks(Marks):
    """As the parser left them in the frame."""

    def _part(self, part: str) -> pd.DataFrame:
        return self.table.frame[[f"{name}:{part}" for name in self.names]]

    @cached_property
    def faults(self) -> AnyArray:
        codes = [column.array.codes for _, column in self._part("status").items()]
        statuses = np.array(codes, np.int8).reshape(len(self.names), len(self.table)).T
        return (statuses - (len(STATUSES) - 1)).clip(min=0)

    @cached_property
    def marked(self) -> Marked:
        lower, upper = (self._part(side).to_numpy(float, copy=True) for side in _PARTS[:2])
        return Marked(np.ascontiguousarray(lower), np.ascontiguousarray(upper), self.faults, [])


def schema_of(layout: Layout, name: str, where: Where) -> pa.DataFrameSchema:
    """For training rows. Those that `where` leaves out are marked, and not checked."""
    like = Table(pd.DataFrame(), decimal=layout.decimal_mark)
    required, roles = set(required_columns(layout)), layout.roles
    return _Schema(
        name=name,
        columns={
            column: _Column(nullable=True, required=column in required, description=role)
            for column, role in roles.items()
        },
        parsers=[
            pa.Parser(partial(_respelt, layout), name="spell the names as the project does"),
            pa.Parser(partial(_marked_frame, like, layout), name="mark the cells"),
        ],
        checks=[
            _check(requirement, like, layout, where, requirement.only_warns)
            for requirement in requirements_of(layout, training=True)
        ],
    )


def described(schema: DataFrameSchema) -> dict[str, Any]:
    """As plain values. pandera's own formats leave out parsers, and checks that are not its own."""
    return {
        "name": schema.name,
        "columns": {
            name: {"role": column.description, "required": column.required}
            for name, column in schema.columns.items()
        },
        "parsers": [parser.name for parser in schema.parsers],
        "checks": [
            {"name": check.name, "level": "warning" if check.raise_warning else "error"}
            for check in schema.checks
        ],
    }


def validated(table: Table, layout: Layout, training: bool = False) -> tuple[Marks, Failures]:
    """As `cells.judged`, through pandera. The caller has required the columns."""
    requirements = requirements_of(layout, training)
    # pandera keeps a schema for as long as its frame lives, so the schema must not hold the frame.
    like = Table(pd.DataFrame(), table.source, decimal=table.decimal)
    schema = _Schema(
        parsers=pa.Parser(partial(_marked_frame, like, layout)),
        checks=[_check(each, like, layout, {}, False, table.numbers) for each in requirements],
    )
    failures: Failures = []
    try:
        # The user's settings may turn checks off. Ours hold only here, and on this thread.
        with config_context(True, ValidationDepth.SCHEMA_AND_DATA):
            frame = schema.validate(table.frame, lazy=True, inplace=True)
    except pa.errors.SchemaErrors as errors:
        frame = errors.data
        for error in errors.schema_errors:
            if not isinstance(error.failure_cases, pd.DataFrame):
                raise error from None
            failures.append((requirements[error.check_index], _findings(error.failure_cases)))
    return _ParsedMarks(replace(table, frame=frame), layout), failures


def _respelt(layout: Layout, raw: pd.DataFrame) -> pd.DataFrame:
    table = Table(raw)
    ours = {table.place(name): name for name in layout.roles if name not in layout.case_sensitive}
    return raw.set_axis([ours.get(place, name) for place, name in enumerate(raw.columns)], axis=1)


def _marked_frame(like: Table, layout: Layout, raw: pd.DataFrame) -> pd.DataFrame:
    """The raw columns, and three more for each numeric one."""
    marks = Marks(replace(like, frame=raw), layout)
    lower, upper, faults, warnings = marks.marked
    for message in warnings:
        warn(message)
    codes = np.where(faults, faults + (len(STATUSES) - 1), status_codes(lower, upper))
    statuses = {j: pd.Categorical.from_codes(c, dtype=_STATUS) for j, c in enumerate(codes.T)}
    added = [
        pd.DataFrame(values, raw.index, copy=False).set_axis(
            [f"{name}:{part}" for name in marks.names], axis=1
        )
        for part, values in zip(_PARTS, (lower, upper, statuses), strict=True)
    ]
    again = raw.columns.isin([name for part in added for name in part.columns])
    return pd.concat([raw.loc[:, ~again] if again.any() else raw, *added], axis=1)


def _check(
    requirement: Requirement,
    like: Table,
    layout: Layout,
    where: Where,
    only_warns: bool,
    numbers: Any = (),
) -> pa.Check:
    return _CellCheck(
        partial(_failure_cases, requirement, like, np.asarray(numbers, int), layout, where),
        name=requirement.name, error=requirement.fault or requirement.name, ignore_na=False,
        raise_warning=only_warns,
    )  # fmt: skip


def _failure_cases(
    requirement: Requirement,
    like: Table,
    numbers: Ints,
    layout: Layout,
    where: Where,
    frame: pd.DataFrame,
) -> pd.DataFrame:
    table, places = replace(like, frame=frame, numbers=numbers), np.arange(len(frame))
    try:
        if given := {name: rule for name, rule in where.items() if table.has(name)}:
            table = table[places := places[rows_where(table, given)]]
        found = list(requirement.find(_ParsedMarks(table, layout)))
    except InputError as error:
        found = [Finding("", None, str(error))]
    # A column that is lacking fails once, and not in every row.
    lacking = {name for name in required_columns(layout) if not table.has(name)} if found else ()
    return _cases([finding for finding in found if finding.column not in lacking], table, places)


def _cases(found: Sequence[Finding], table: Table, places: AnyArray) -> pd.DataFrame:
    """pandera shows `column`, `index` and `failure_case`."""
    parts = []
    for column, rows, cause in found:
        if rows is None:
            cells = {"index": [None], "failure_case": [cause], "place": [-1]}
        else:
            values = table.column(column).iloc[rows].to_numpy(object)
            labels = table.frame.index[rows].to_flat_index()
            cells = {"index": labels, "failure_case": values, "place": places[rows]}
        parts.append(pd.DataFrame(cells | {"column": column, "cause": cause}))
    return pd.concat(parts, ignore_index=True) if parts else _NO_CASES


_NO_CASES = pd.DataFrame(columns=["index", "failure_case", "place", "column", "cause"])


def _findings(cases: pd.DataFrame) -> list[Finding]:
    return [
        Finding(column, None if (places < 0).any() else places.to_numpy(int), cause)
        for (column, cause), places in cases.groupby(["column", "cause"], sort=False)["place"]
    ]
