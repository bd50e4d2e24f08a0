"""From format 1, which kept only the latest state of each row, in one SQLite table."""

from sqlalchemy import Connection, text

from censreg.tables.raw.notation import is_missing_id

from . import schema

_COPIES = [
    # Rows that came together have one time.
    """INSERT INTO files (number, file, source, digest)
    SELECT min(number), min(number), as_key(source), scored_at FROM old
    WHERE key NOT LIKE 'id %' GROUP BY source, scored_at""",
    # A key is "id ID", or "SOURCE row PLACE DIGEST".
    """INSERT INTO rows (number, id, occurrence, file, place)
    SELECT number, id_in(key), 0, NULL, NULL FROM old WHERE key LIKE 'id %'
    UNION ALL
    SELECT number, NULL, 0, min(number) OVER (PARTITION BY source, scored_at),
        CAST(substr(key, length(source) + 6) AS INTEGER) FROM old WHERE key NOT LIKE 'id %'""",
    """INSERT INTO receipts
        (number, row_number, time, source, kind, label, labelled, decimal, version, cells, answer)
    SELECT number, number, scored_at, as_key(source), 'row', CASE WHEN labelled THEN 'first' END,
        labelled, decimal, version, cells, answer FROM old""",
    """INSERT INTO exclusions (number, row_number, time, excluded, made_by, reason, replaced_by)
    SELECT number, number, scored_at, 1, 'replacement', :replaced, replaced_by FROM old
    WHERE replaced_by IS NOT NULL""",
]


def from_version_1(connection: Connection) -> int:
    """Returns the last number used. Rows keep theirs, since registered versions refer to them."""
    sqlite = connection.connection.dbapi_connection
    assert sqlite is not None
    sqlite.create_function("as_key", 1, schema.as_key)
    sqlite.create_function("id_in", 1, _id_in)
    last = connection.scalar(text("SELECT max(seq) FROM sqlite_sequence WHERE name = 'rows'"))
    connection.execute(text("ALTER TABLE rows RENAME TO old"))
    schema.TABLES.create_all(connection)
    for statement in _COPIES:
        connection.execute(text(statement), {"replaced": schema.REPLACED})
    connection.execute(text("DROP TABLE old"))
    return last or 0


def _id_in(key: str) -> str | None:
    return None if is_missing_id(name := key.removeprefix("id ")) else schema.as_key(name)
