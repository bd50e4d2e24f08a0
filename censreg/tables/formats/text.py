"""The lines of a text file, whatever its encoding, and gzipped or not."""

import gzip
import io
from collections.abc import Iterator
from pathlib import Path

from bs4 import UnicodeDammit

from ...errors import InputError
from . import sizes

_NARROW = ["utf-8", "cp1252"]  # in the order in which they are tried


def lines_of(path: Path, declared: str | None) -> Iterator[str]:
    data, number = _bytes_of(path), 0
    encoding = declared or _unmarked_utf16(data) or _encoding_of(data)
    if not declared and encoding in _NARROW and b"\0" in data:
        raise InputError(
            f"{path} is not text: it holds NUL bytes. If it is still being written, "
            "try again later. Otherwise unpack it, or save it as CSV, .xlsx or Parquet."
        )
    try:
        file = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        while line := file.readline(sizes.LONGEST_LINE):
            number += 1
            if len(line) == sizes.LONGEST_LINE:
                raise InputError(
                    f"{path}, line {number}, has more than {sizes.LONGEST_LINE:,} characters, "
                    "which is the limit."
                )
            # The mark recurs where files were joined, and DOS ends a file with Ctrl-Z.
            yield line.lstrip("\ufeff").removesuffix("\x1a")
    except UnicodeError:
        raise InputError(
            f"{path} is not {encoding} text, at line {number + 1} or later. Save it as UTF-8, or "
            'name its encoding under [data], as in encoding = "cp1250".'
        ) from None


def _bytes_of(path: Path) -> bytes:
    if not (data := path.read_bytes()).startswith(b"\x1f\x8b"):
        return data
    with gzip.open(path) as file:
        sizes.check_bytes(path, file.seek(sizes.MOST_BYTES + 1), state=" once decompressed")
    return gzip.decompress(data)


def _encoding_of(data: bytes) -> str:
    """Latin-1 takes any bytes, so the library never goes on to guess, and the file is refused."""
    found = UnicodeDammit(data, user_encodings=[*_NARROW, "latin-1"])
    name = found.detector.sniffed_encoding or found.original_encoding or "utf-8"
    return name.replace("latin-1", "cp1252")


def _unmarked_utf16(data: bytes) -> str | None:
    """Libraries miss it in tables, where nearly every other byte is 0."""
    even, odd = (data[k:400:2].count(0) / max(len(data[k:400:2]), 1) for k in (0, 1))
    if min(even, odd) < 0.1 and max(even, odd) > 0.6:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
