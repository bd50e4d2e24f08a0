"""Parquet files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow
import pyarrow.compute
from pyarrow.parquet import ColumnChunkMetaData, FileMetaData, ParquetFile

from ...errors import InputError
from ..raw.table import Table
from . import sizes
from .pieces import PIECE_ROWS, Sheet, rows_per_piece

_BYTES_AT_ONCE = 2**28
# Without a buffer of its own, Arrow reads a whole row group at once.
_opened = partial(ParquetFile, buffer_size=1 << 14, pre_buffer=False)


def read(path: Path) -> Sheet:
    try:
        with _opened(path) as file:
            facts, schema = file.metadata, file.schema_arrow
    except (OSError, pyarrow.ArrowException) as error:
        if "too deeply nested" not in str(error):
            raise
        raise InputError(f"{path} has a column that is nested too deeply. Remove it.") from None
    sizes.check_shape(str(path), facts.num_rows, facts.num_columns)
    _check_expansion(path, facts, schema)
    return Sheet(partial(_pieces, path), facts.num_rows)


def _least_cells(kind: pyarrow.DataType) -> int:
    """A list of fixed size takes its room even where it is null."""
    kind = getattr(kind, "storage_type", kind)
    inner = sum(_least_cells(kind.field(k).type) for k in range(kind.num_fields))
    return getattr(kind, "list_size", 1) * inner or 1


def _check_expansion(path: Path, facts: FileMetaData, schema: pyarrow.Schema) -> None:
    """A few bytes can stand for any number of nulls, items of a list or copies of a text."""
    groups = [facts.row_group(k) for k in range(facts.num_row_groups)]
    chunks = [[group.column(j) for group in groups] for j in range(facts.num_columns)]
    counts = [sum(chunk.num_values for chunk in column) for column in chunks]
    cells = max(sum(counts), facts.num_rows * sum(map(_least_cells, schema.types)))
    sizes.check_shape(f"{path}, counting the items of its lists,", cells, 1)
    check = partial(sizes.check_bytes, path, state=" once decompressed")
    check(sum(group.total_byte_size for group in groups))
    check(size := sum(n * max(facts.schema.column(j).length, 0) for j, n in enumerate(counts)))
    texts = [j for j in range(len(chunks)) if facts.schema.column(j).physical_type == "BYTE_ARRAY"]
    # No text is longer than the chunk that holds it, which clears most small files at once.
    most = sum(c.num_values * c.total_uncompressed_size for j in texts for c in chunks[j])
    for j in texts if size + most > sizes.MOST_BYTES else ():
        for batch in _unexpanded(path, facts, j, chunks[j]):
            check(size := size + sum(map(_text_bytes, batch.columns)))


def _unexpanded(
    path: Path, facts: FileMetaData, place: int, chunks: list[ColumnChunkMetaData]
) -> Iterator[pyarrow.RecordBatch]:
    """A column of text as dictionaries, or a few rows at a time where Arrow cannot make those."""
    is_delta = any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings)
    longest = max((chunk.total_uncompressed_size for chunk in chunks), default=0)
    step = min(_BYTES_AT_ONCE // max(longest, 1) + 1, PIECE_ROWS) if is_delta else PIECE_ROWS
    with _opened(path, metadata=facts, read_dictionary=None if is_delta else [place]) as file:
        for group in range(len(chunks)):
            yield from file.reader.iter_batches(step, [group], [place], use_threads=False)


def _text_bytes(cells: pyarrow.Array) -> int:
    if isinstance(cells, pyarrow.DictionaryArray):
        lengths = pyarrow.compute.binary_length(cells.dictionary).take(cells.indices)
        return pyarrow.compute.sum(lengths).as_py() or 0
    if isinstance(cells, pyarrow.StructArray):
        return sum(map(_text_bytes, cells.flatten()))
    return _text_bytes(cells.values) if cells.type.num_fields else cells.nbytes


def _pieces(path: Path) -> Iterator[Table]:
    def piece(rows: pyarrow.Table) -> Table:
        frame = rows.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        return Table(frame.drop(columns=frame.filter(regex="^__index_level_").columns), str(path))

    with _opened(path) as file:
        schema = file.schema_arrow
        step = rows_per_piece(sum(not name.startswith("__index_level_") for name in schema.names))
        # A batch may stop short at the end of a row group.
        held = pyarrow.Table.from_batches([], schema)
        for batch in file.iter_batches(step, use_threads=False):
            held = pyarrow.Table.from_batches([*held.to_batches(), batch], schema)
            if len(held) > step:
                yield piece(held[:step])
                held = held[step:]
        yield piece(held)
