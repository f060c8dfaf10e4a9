"""What a catalog holds besides tables and views. Storage keeps these, and doesn't read them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from vecdb.storage.tables.names import Address

SCHEMA = "schema"
SEQUENCE = "sequence"
TYPE = "type"
# Each kind has its own set of names, and its own feature.
ENTRY_KINDS = (
    "macro",
    SCHEMA,
    SEQUENCE,
    "table macro",
    TYPE,
)


class Entry(NamedTuple):
    """`fields` are JSON values that depend on the kind, and never change. Schemas are in main."""

    kind: str
    schema: str
    name: str
    fields: Mapping[str, Any]

    @property
    def address(self) -> Address:
        return Address(self.schema, self.name)
