"""SAS transport files, of versions 5 and 8."""

import io
from pathlib import Path

from ...errors import InputError
from ..raw.table import Table
from . import sizes, text

_RECORD = 80
_NEW_TABLE = b"HEADER RECORD*******MEMB"


def read(path: Path, encoding: str | None) -> Table:
    from pyreadstat import read_xport

    text.check_decompressed(path)
    with text.opened(path) as file:
        content = file.read()
    if len(content) % _RECORD:
        raise InputError(f"{path} is half-written: a SAS transport file comes in 80-byte records.")
    if content.count(_NEW_TABLE) > 1:
        raise InputError(f"{path} holds several tables. Export each to a file of its own.")
    # Latin-1 gives the bytes as they are, since the format does not state its encoding.
    frame, about = read_xport(io.BytesIO(content), encoding="latin1")
    sizes.check_shape(str(path), *frame.shape)
    texts = frame.select_dtypes("str").apply(lambda column: column.str.encode("latin-1"))
    encoding = encoding or text.encoding_of_bytes(b"\n".join(set(texts.to_numpy().ravel())))
    for name, column in texts.items():
        frame[name] = column.str.decode(encoding, "replace")
    labels = {name: label for name, label in about.column_names_to_labels.items() if label}
    return Table(frame, str(path), labels=labels)
