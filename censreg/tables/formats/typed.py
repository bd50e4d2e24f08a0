"""Files whose cells have types: Parquet, JSON Lines and SAS transport."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from more_itertools import chunked

from ...arrays import AnyArray
from ...errors import InputError
from ..raw.notation import ABSENT, tidy
from ..raw.table import Table
from . import sizes, text

# pandas reads a SAS zero as 16^-65.
_SAS_ZERO = 16.0**-65
_RECORDS_AT_ONCE = 20_000


def read_parquet(path: Path) -> Table:
    import pyarrow
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        facts = file.metadata
        sizes.check_shape(str(path), facts.num_rows, facts.num_columns)
        size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        sizes.check_bytes(path, size, state=" once decompressed")
        # A few dictionary entries can stand for any amount of text.
        parts, size = [], 0
        for batch in file.iter_batches(4096):
            sizes.check_bytes(path, size := size + batch.nbytes, state=" once decompressed")
            parts.append(batch)
        whole = pyarrow.Table.from_batches(parts, file.schema_arrow)
    frame = whole.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return Table(frame.drop(columns=frame.filter(regex="^__index_level_").columns), str(path))


def read_sas(path: Path) -> Table:
    if path.stat().st_size % 80:
        raise InputError(f"{path} is half-written: a SAS transport file comes in 80-byte records.")
    with warnings.catch_warnings(action="ignore"):
        frame = pd.read_sas(path, format="xport", encoding="cp1252")
    sizes.check_shape(str(path), *frame.shape)
    return Table(frame.replace(_SAS_ZERO, 0.0), str(path))


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A hook for json.loads, which would keep the last of two equal keys in silence."""
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {next(k for k in record if keys.count(k) > 1)!r} comes twice")
    return record


def read_json(path: Path, encoding: str | None) -> Table:
    """One object a line, or one array of objects."""
    source, rows = str(path), 0
    names: dict[str, None] = {}

    def frame_of(records: list[dict[str, Any]]) -> pd.DataFrame:
        nonlocal rows
        names.update((name, None) for record in records for name in record)
        sizes.check_shape(source, rows := rows + len(records), len(names))
        return Table.from_records(records).frame

    lines = text.lines_of(path, encoding)
    frames = [*map(frame_of, chunked(_records(lines, source), _RECORDS_AT_ONCE))]
    if not frames:
        raise InputError(f"{path} is empty: it has no rows.")
    columns: dict[str, AnyArray] = {}
    first_spelling: dict[str, str] = {}
    for name in names:
        parts = [f[name].to_numpy() if name in f else np.full(len(f), ABSENT) for f in frames]
        cells = np.concatenate(parts)
        # Two spellings of a key are one column, unless some row has both.
        first = first_spelling.setdefault(tidy(name), name)
        if first != name and (columns[first][cells != ABSENT] == ABSENT).all():
            columns[first] = np.where(cells != ABSENT, cells, columns[first])
        else:
            columns[name] = cells
    return Table(pd.DataFrame(columns, index=range(rows), dtype=object), source)


def _records(lines: Iterator[str], source: str) -> Iterator[dict[str, Any]]:
    decoder = json.JSONDecoder(object_pairs_hook=unique_keys)
    for number, line in enumerate(lines, 1):
        if not (line := line.strip()) or line.startswith("```"):
            continue
        try:
            is_array = line.startswith("[")
            records = decoder.decode(line + "".join(lines)) if is_array else [decoder.decode(line)]
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{source}, line {number}, is not JSON ({error}). The file may be half-written."
            ) from None
        if not all(isinstance(record, dict) for record in records):
            raise InputError(
                f'{source}, line {number}: each row must be an object, as in {{"a": 1}}.'
            )
        yield from records
