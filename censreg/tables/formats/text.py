"""The lines of a text file, whatever its encoding, and gzipped or not."""

import gzip
import io
from collections.abc import Generator, Iterator
from pathlib import Path

from bs4.dammit import EncodingDetector, UnicodeDammit

from ...errors import InputError
from . import sizes

_BLOCK = 1 << 20


def encoding_of(path: Path, declared: str | None) -> str:
    """Also refuses a file that is no text, or that decompresses past the limit."""
    check_decompressed(path)
    with opened(path) as file:
        start = file.read(400)
    if (encoding := declared or encoding_shown(start)) and (declared or encoding != "utf-8"):
        return encoding
    found = set()
    for block in (b.encode("latin-1") for b in blocks_of(path, "latin-1")):  # the bytes as they are
        if b"\0" in block:
            raise InputError(
                f"{path} is not text: it holds NUL bytes. If it is still being written, "
                "try again later. Otherwise unpack it, or save it as CSV, .xlsx or Parquet."
            )
        found.add(encoding_of_bytes(block))
    return encoding or ("cp1252" if "cp1252" in found else "utf-8")


def encoding_of_bytes(block: bytes) -> str:
    # Latin-1 takes any bytes, so the library never goes on to guess. The line end keeps it
    # from taking the start of a block for a byte-order mark.
    found = UnicodeDammit(b"\n" + block, ["utf-8", "latin-1"]).original_encoding
    return "cp1252" if found == "latin-1" else "utf-8"


def encoding_shown(start: bytes) -> str | None:
    """The encoding, if a file's first bytes settle it."""
    return _unmarked_utf16(start) or EncodingDetector.strip_byte_order_mark(start)[1]


def lines_of(path: Path, encoding: str) -> Generator[str, None, None]:
    """Close it, or a traceback keeps the file open, and then Windows cannot move it."""
    number = 0
    try:
        with io.TextIOWrapper(opened(path), encoding, newline="") as file:
            while line := file.readline(sizes.LONGEST_LINE):
                number += 1
                if len(line) == sizes.LONGEST_LINE:
                    raise sizes.too_wide(f"{path}, line {number},")
                # The mark recurs where files were joined, and DOS ends a file with Ctrl-Z.
                yield line.lstrip("\ufeff").removesuffix("\x1a")
    except UnicodeError:
        raise InputError(
            f"{path} is not {encoding} text, at line {number + 1} or later. Save it as UTF-8, or "
            'name its encoding under [data], as in encoding = "cp1250".'
        ) from None


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def check_decompressed(path: Path) -> None:
    if is_gzipped(path):
        with gzip.open(path) as file:
            sizes.check_bytes(path, file.seek(sizes.MOST_BYTES + 1), state=" once decompressed")


def opened(path: Path) -> gzip.GzipFile | io.BufferedReader:
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def blocks_of(path: Path, encoding: str) -> Iterator[str]:
    """Whole lines, so that no character is split."""
    with io.TextIOWrapper(opened(path), encoding, "replace", newline="") as file:
        while block := file.read(_BLOCK) + file.readline(4 * sizes.LONGEST_LINE):
            yield block


def _unmarked_utf16(data: bytes) -> str | None:
    """Libraries miss it in tables, where nearly every other byte is 0."""
    even, odd = (data[k:400:2].count(0) / max(len(data[k:400:2]), 1) for k in (0, 1))
    if min(even, odd) < 0.1 and max(even, odd) > 0.6:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
