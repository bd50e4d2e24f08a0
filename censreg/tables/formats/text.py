"""The lines of a text file, whatever its encoding, and gzipped or not."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from . import sizes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK = 1 << 22


def _binary(path: Path) -> io.BufferedReader | gzip.GzipFile:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.GzipFile(path) if zipped else path.open("rb")


def encoding_of(path: Path, declared: str | None) -> str:
    """Reads the whole file once, which also checks its decompressed size."""
    utf8, is_utf8, size = codecs.getincrementaldecoder("utf-8")(), True, 0
    try:
        with _binary(path) as file:
            start = block = file.read(_BLOCK)
            encoding = declared or _wide_encoding(start)
            while block:
                sizes.check_bytes(path, size := size + len(block), state=" once decompressed")
                if not encoding and b"\0" in block:
                    raise InputError(
                        f"{path} is not text: it holds NUL bytes. If it is still being written, "
                        "try again later. Otherwise unpack it, or save it as CSV, .xlsx or Parquet."
                    )
                following = file.read(_BLOCK)
                try:
                    is_utf8 = (
                        is_utf8 and (encoding or utf8.decode(block, not following)) is not None
                    )
                except UnicodeDecodeError:
                    is_utf8 = False
                block = following
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged or half-written gzip file: {error}.") from None
    return encoding or ("utf-8-sig" if is_utf8 or start.startswith(codecs.BOM_UTF8) else "cp1252")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = (start[k:400:2].count(0) / max(len(start[k:400:2]), 1) for k in (0, 1))
    if min(even, odd) < 0.1 and max(even, odd) > 0.6:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def lines_of(path: Path, encoding: str) -> Iterator[str]:
    number = 0
    try:
        with io.TextIOWrapper(_binary(path), encoding, newline="") as file:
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
