"""Small tables, stored as a group with one dataset for each column."""

from collections.abc import Mapping, Sequence
from typing import Any

from hrvmpi.store.writer import Writer


def put_table(writer: Writer, path: str, rows: Sequence[Mapping[str, Any]], units: Mapping[str, str]) -> None:
    """Store ``rows``, which all have the same keys. The group's ``columns`` attribute keeps their order."""
    columns = list(rows[0]) if rows else []
    writer.annotate(path, columns=columns)
    writer.put_all(path, {name: [row[name] for row in rows] for name in columns}, units)
