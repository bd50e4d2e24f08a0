"""Count a text file's cells without parsing it, which would take minutes to reach the limit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import sizes, text


def check_delimited(path: Path, encoding: str, separator: str, width: int) -> None:
    rows, blanks = 0, f"{separator} \t".encode()
    for block in _unquoted(_blocks(path, encoding)):
        is_end = np.frombuffer(block.replace(b"\r", b"\n").translate(None, blanks), "u1") == 10
        rows += int(np.count_nonzero(is_end[1:] & ~is_end[:-1]))
        sizes.check_shape(str(path), rows, width)


def check_json(path: Path, encoding: str) -> None:
    """Each field, and each item of a list, follows a comma or an opening bracket."""
    cells = 0
    unescaped = (b.replace(b"\\\\", b"").replace(b'\\"', b"") for b in _blocks(path, encoding))
    for block in _unquoted(unescaped):
        cells += len(block) - len(block.translate(None, b",[{"))
        sizes.check_shape(f"{path}, counting the items of its lists,", cells, 1)


def _blocks(path: Path, encoding: str) -> Iterator[bytes]:
    if text.is_gzipped(path) or path.stat().st_size > sizes.MOST_CELLS:  # a cell takes a byte
        yield from map(str.encode, text.blocks_of(path, encoding))


def _unquoted(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Of each quoted text, only the closing mark is left."""
    is_open = False
    for block in blocks:
        codes = np.frombuffer(block, "u1")
        if is_open or b'"' in block:
            inside = np.logical_xor.accumulate(codes == ord('"')) ^ is_open
            codes, is_open = codes[~inside], bool(inside[-1])
        yield codes.tobytes()
