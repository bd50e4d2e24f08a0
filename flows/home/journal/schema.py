"""The journal's tables. Only the head is ever updated, and only retention deletes.

All tables take their numbers from one counter, so a number also says what came before what.
"""

import hashlib
from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, MetaData, Table, Text

FORMAT_VERSION = 2
TABLES = MetaData()
_NUMBER = BigInteger().with_variant(Integer, "sqlite")
_LONGEST_KEY = 400  # PostgreSQL cannot index long text


def _numbered(name: str, *parts: Any) -> Table:
    number = Column("number", _NUMBER, primary_key=True, autoincrement=False)
    return Table(name, TABLES, number, *parts)


# One line. Every writer updates it first, so writers take turns.
head = Table(
    "head",
    TABLES,
    Column("format_version", Integer, nullable=False),
    Column("identity", Text, nullable=False),
    Column("last_number", _NUMBER, nullable=False),
    Column("records", _NUMBER, nullable=False),  # how many the COUNTED tables should hold
)

# Each state of a file, or request with a key, that had rows with no id of their own.
files = _numbered(
    "files",
    Column("file", _NUMBER, nullable=False),  # the number of its first state
    Column("source", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Index("files_by_source", "source", "number"),
    Index("files_by_digest", "digest"),
)

# What tells a row from the others. Its number is that of its first receipt.
rows = _numbered(
    "rows",
    Column("id", Text),
    Column("occurrence", Integer, nullable=False),  # counts the earlier rows with its id
    Column("file", _NUMBER),
    Column("place", _NUMBER),
    Index("rows_by_id", "id", "occurrence", unique=True),
    Index("rows_by_place", "file", "place"),
)

# Each arrival of a row or of its label, with the answer that was served.
receipts = _numbered(
    "receipts",
    Column("row_number", _NUMBER, nullable=False),
    Column("time", Double, nullable=False),
    Column("source", Text, nullable=False),
    Column("kind", Text, nullable=False),  # row, label, correction, repeat or conflict
    Column("label", Text),  # "first" or "corrected", if it set the row's label
    Column("labelled", Boolean, nullable=False),  # whether the row has a label from here on
    Column("decimal", Integer, nullable=False),
    Column("version", Integer),
    Column("run_id", Text),  # version numbers start again if a registered model is deleted
    Column("cells", Text, nullable=False),  # JSON, as received
    Column("merged", Text),  # JSON: the row from here on, if that is not just `cells`
    Column("answer", Text),
    Index("receipts_by_row", "row_number", "number"),
    Index("receipts_by_source", "source", "row_number"),
    Index("receipts_by_label", "label", "number", "row_number"),
)

# A row is out of training while the latest of these says so.
exclusions = _numbered(
    "exclusions",
    Column("row_number", _NUMBER, nullable=False),
    Column("time", Double, nullable=False),
    Column("excluded", Boolean, nullable=False),
    Column("made_by", Text, nullable=False),  # user, screening or replacement
    Column("reason", Text, nullable=False),
    Column("doubted", Text),  # the column that looked cut short, if that is the reason
    Column("replaced_by", Text),  # the key of a labelled row with the same cells
    Index("exclusions_by_row", "row_number", "number"),
    Index("exclusions_by_maker", "made_by"),
    Index("exclusions_by_replacement", "replaced_by"),
)

COUNTED = (rows, receipts, exclusions)
USER, SCREENING, REPLACEMENT = "user", "screening", "replacement"
REPLACED = "A labelled row with the same cells took its place."


def storable(text: str) -> str:
    """A file's name or a JSON string can hold lone surrogates or NUL, which databases refuse."""
    return text.encode(errors="replace").decode().replace("\0", "?")


def as_key(text: str) -> str:
    if len(text := storable(text)) <= _LONGEST_KEY:
        return text
    return f"{text[: _LONGEST_KEY - 33]} {hashlib.sha256(text.encode()).hexdigest()[:32]}"
