"""The pandera schema that marks a file's cells and checks them all at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError
from ..raw.table import Table
from .layout import Layout
from .rules import Fault, Marked, mark

try:
    import pandera.pandas as pa
    from pandera.backends.pandas.components import ColumnBackend
    from pandera.backends.pandas.container import DataFrameSchemaBackend
    from pandera.config import ValidationDepth, config_context
except ValueError as error:
    if "ValidationDepth" not in str(error):
        raise
    raise InputError(f"Correct or unset PANDERA_VALIDATION_DEPTH: {error}.") from None

# Marking makes a dozen temporary arrays, so it takes a table in pieces.
_CELLS_AT_ONCE = 1_000_000


# A user may switch all of pandera to Narwhals, whose failure cases do not give their places.
class _Schema(pa.DataFrameSchema):
    def get_backend(self, *_: object) -> DataFrameSchemaBackend:
        self.register_default_backends(pd.DataFrame)
        return DataFrameSchemaBackend()


class _Column(pa.Column):
    def get_backend(self, *_: object) -> ColumnBackend:
        return ColumnBackend()


def cell_schema(
    table: Table, layout: Layout, names: Sequence[str], results: list[Marked]
) -> pa.DataFrameSchema:
    """Its parser turns raw rows into one row per cell, and leaves what it marked in `results`."""
    # pandera keeps a schema for as long as its frame lives, so the schema must not hold the frame.
    origin = table.source, table.numbers, table.decimal

    def marked_cells(raw: pd.DataFrame) -> pd.DataFrame:
        results.append(marked := mark(Table(raw, *origin), layout, names))
        columns = zip(("lower", "upper", "fault"), marked[:3], strict=True)
        return pd.DataFrame({name: part.ravel() for name, part in columns}, copy=False)

    return _Schema(
        parsers=pa.Parser(marked_cells),
        columns={
            "lower": _Column(float, nullable=True),
            "upper": _Column(float, nullable=True),
            "fault": _Column(checks=pa.Check.equal_to(int(Fault.NONE))),
        },
    )


def validated(table: Table, layout: Layout, names: Sequence[str]) -> Marked:
    """As `marking.mark`, with the faults being the schema's failure cases."""
    shape = (len(table), len(names))
    whole = Marked(np.empty(shape), np.empty(shape), np.zeros(shape, np.int8), [])
    step = max(_CELLS_AT_ONCE // max(len(names), 1), 1)
    for start in range(0, len(table) if names else 0, step):
        rows, results = slice(start, start + step), list[Marked]()
        piece = table[rows]
        try:
            schema = cell_schema(piece, layout, names, results)
            # The user's settings may turn checks off. Ours hold only here, and on this thread.
            with config_context(True, ValidationDepth.SCHEMA_AND_DATA):
                schema.validate(piece.frame, lazy=True, inplace=True)
        except pa.errors.SchemaErrors as errors:
            cases = errors.failure_cases
            whole.faults[rows].ravel()[cases["index"].to_numpy(int)] = cases["failure_case"]
        # A caller may excuse a fault, so the bounds are kept either way.
        whole.lower[rows], whole.upper[rows], _, warnings = results.pop()
        whole.warnings.extend(warnings)
    return whole
