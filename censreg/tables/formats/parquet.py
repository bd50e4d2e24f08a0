"""Parquet files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow
from pyarrow.parquet import ParquetFile

from ..raw.table import Table
from . import sizes
from .pieces import Sheet, rows_per_piece

# Without a buffer of its own, Arrow reads a whole row group at once.
_opened = partial(ParquetFile, buffer_size=1 << 14, pre_buffer=False)


def read(path: Path) -> Sheet:
    with _opened(path) as file:
        facts = file.metadata
    sizes.check_shape(str(path), facts.num_rows, facts.num_columns)
    size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
    sizes.check_bytes(path, size, state=" once decompressed")
    return Sheet(partial(_pieces, path), facts.num_rows)


def _pieces(path: Path) -> Iterator[Table]:
    def piece(rows: pyarrow.Table) -> Table:
        frame = rows.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        return Table(frame.drop(columns=frame.filter(regex="^__index_level_").columns), str(path))

    with _opened(path) as file:
        schema, size = file.schema_arrow, 0
        step = rows_per_piece(sum(not name.startswith("__index_level_") for name in schema.names))
        # A batch may stop short at the end of a row group.
        held = pyarrow.Table.from_batches([], schema)
        for batch in file.iter_batches(step, use_threads=False):
            sizes.check_bytes(path, size := size + batch.nbytes, state=" once decompressed")
            held = pyarrow.Table.from_batches([*held.to_batches(), batch], schema)
            if len(held) > step:
                yield piece(held[:step])
                held = held[step:]
        yield piece(held)
