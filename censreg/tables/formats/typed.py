"""JSON, whose cells have types: one object a line, or one array of objects."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from more_itertools import chunked, constrained_batches

from ...errors import InputError
from ..raw.notation import ABSENT, tidy
from ..raw.table import Table
from . import counting, sizes, text
from .pieces import Sheet, kept_if_small, rows_per_piece

Record = dict[str, Any]

_NESTS = {dict, list}
_TOO_DEEP = f"a field is nested more than {sizes.DEEPEST} deep, which is the limit"
_BEFORE, _BETWEEN = re.compile(r"\s*(?P<end>])?"), re.compile(r"\s*(?:(?P<end>])|,\s*)")


class _BadField(ValueError):
    """In JSON that is well formed."""

    row = 0  # its place in an array


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A hook for json.loads, which would keep the last of two equal keys in silence."""
    record = dict(pairs)
    if len(record) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        raise _BadField(f"the key {next(k for k in record if counts[k] > 1)!r} comes twice")
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=unique_keys)


def decoded(data: str | bytes) -> Any:
    """As json.loads, but a repeated key or very deep nesting is a ValueError too."""
    if isinstance(data, bytes):
        data = data.decode(json.detect_encoding(data), "surrogatepass")
    value, end = _value_at(data, len(data) - len(data.lstrip()))
    if data[end:].strip():
        raise json.JSONDecodeError("Extra data", data, end)
    return value


def _value_at(data: str, start: int) -> tuple[Any, int]:
    """With the place where it ends."""
    try:
        value, end = _DECODER.raw_decode(data, start)
    except RecursionError:
        raise _BadField(_TOO_DEEP) from None
    if data.count("[", start, end) + data.count("{", start, end) > sizes.DEEPEST:
        level = [value] if type(value) in _NESTS else []
        for _ in range(sizes.DEEPEST):
            inner = chain.from_iterable(v.values() if type(v) is dict else v for v in level)
            level = [item for item in inner if type(item) in _NESTS]
        if level:
            raise _BadField(_TOO_DEEP)
    return value, end


def read_json(path: Path, declared_encoding: str | None) -> Sheet:
    """A key may first appear in the last row, so one pass finds the columns."""
    source, encoding = str(path), text.encoding_of(path, declared_encoding)
    counting.check_json(path, encoding)

    def read() -> Iterator[Record]:
        with closing(text.lines_of(path, encoding)) as lines:
            yield from _records(lines, source)

    records = kept_if_small(read, len)
    keys: Record = {}
    rows = 0
    for rows, record in enumerate(records(), 1):
        keys |= record
        sizes.check_shape(source, rows, len(keys) or 1)
    if not rows:
        raise InputError(f"{path} is empty: it has no rows.")
    respelt = _respellings(list(keys), records)
    names = [key for key in keys if key not in respelt]

    def piece(batch: list[Record]) -> Table:
        if respelt:
            batch = [{respelt.get(key, key): cell for key, cell in r.items()} for r in batch]
        flat = chain.from_iterable(map(record.get, names, repeat(ABSENT)) for record in batch)
        cells = np.fromiter(flat, object).reshape(len(batch), len(names))
        return Table(pd.DataFrame(cells, columns=names, dtype=object, copy=False), source)

    return Sheet(lambda: map(piece, chunked(records(), rows_per_piece(len(names)))), rows)


def _respellings(keys: list[str], records: Callable[[], Iterable[Record]]) -> dict[str, str]:
    """A later spelling of a key joins the first one's column, unless some row would fill both."""
    spellings = {tidy(key): key for key in reversed(keys)}
    first = {key: spellings[tidy(key)] for key in keys}
    if not (later := [key for key in keys if first[key] != key]):
        return {}
    # For each key, a bit for each key that shares a row with it. Sets would take gigabytes.
    bit, met = {key: 1 << k for k, key in enumerate(keys)}, dict.fromkeys(keys, 0)
    for record in records():
        if len({first[key] for key in record}) < len(record):
            row = sum(bit[key] for key in record)
            met |= {key: met[key] | row for key in record}
    respelt = {}
    for key in later:
        if not met[key] & bit[first[key]]:
            respelt[key] = first[key]
            bit[first[key]] |= bit[key]
    return respelt


def _records(lines: Iterator[str], source: str) -> Iterator[Record]:
    empty = 0
    for number, line in enumerate(lines, 1):
        if not (line := line.strip()) or line.startswith("```"):
            sizes.check_empty_rows(source, empty := empty + 1, number - empty)
            continue
        place, is_array = f"{source}, line {number}", line.startswith("[")
        try:
            for record in _items(chain([line], lines)) if is_array else [decoded(line)]:
                if not isinstance(record, dict):
                    raise InputError(f'{place}: each row must be an object, as in {{"a": 1}}.')
                yield record
        except InputError:
            raise
        except _BadField as error:
            place = f"{source}, row {error.row:,}" if error.row else place
            raise InputError(f"{place}: {error}. Remove that field.") from None
        except ValueError as error:
            raise InputError(
                f"{place}, is not JSON ({error}). The file may be half-written."
            ) from None


def _items(lines: Iterator[str]) -> Iterator[Any]:
    """Those of one array. Parsed whole, a small gzipped one could fill any memory."""
    blocks = map("".join, constrained_batches(lines, 2 * sizes.LONGEST_LINE))
    ahead, at, count = next(blocks), 1, 0
    while True:
        if len(ahead) - at < sizes.LONGEST_LINE and (block := next(blocks, "")):
            ahead, at = ahead[at:] + block, 0
        if not (gap := (_BETWEEN if count else _BEFORE).match(ahead, at)):
            raise ValueError(f"a comma or ] should follow row {count:,}")
        if gap["end"]:
            break
        try:
            item, at = _value_at(ahead, gap.end())
        except json.JSONDecodeError as error:
            raise ValueError(f"{error.msg}: row {count + 1:,}") from None
        except _BadField as error:
            error.row = count + 1
            raise
        count += 1
        yield item
    if any(rest.strip() for rest in chain([ahead[gap.end() :]], blocks)):
        raise ValueError("more follows the array")
