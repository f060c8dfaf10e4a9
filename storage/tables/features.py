"""What a database stores that format version 1 can't express. See docs/format.md.

A manifest names its features, and a reader refuses one that it doesn't know. Whatever is added to
the format gets a name here, and needs no further version.
"""

from collections.abc import Iterable

from vecdb.primitives.types import DATE, DECLARED, TIMESTAMP, SqlType
from vecdb.primitives.types.references import unknown_type
from vecdb.storage.tables.entries import ENTRY_KINDS

_TYPES_OF_VERSION_1 = frozenset(
    """NULL BOOLEAN TINYINT SMALLINT INTEGER BIGINT HUGEINT DECIMAL FLOAT DOUBLE DATE TIME TIMESTAMP
    INTERVAL VARCHAR""".split()
)
_TYPES_MADE_ON_DEMAND = ("LIST", "ARRAY", "MAP", "STRUCT", "TUPLE", "ENUM")

# Release 0.1.0 would take an infinite DATE or TIMESTAMP for a finite one in a far year.
INFINITE_DATES = "infinite dates"
# A vecdb that ignored these would drop them at its next commit.
NOTES = "notes"
COLLATIONS = "collations"
# It would also write rows that break a constraint, and leave them out of a key's index.
CONSTRAINTS = "constraints"
# It would read these as NULL.
GENERATED_COLUMNS = "generated columns"


class UnknownFeatures(Exception):
    """Its arguments are their names."""


def features_of_types(types: Iterable[SqlType]) -> set[str]:
    kinds, pending = set(), set(types)
    if unresolved := [type for type in pending if type.is_unresolved]:
        raise unknown_type(str(unresolved[0]))
    collations = {COLLATIONS for type in pending if type.holds_collation}
    while pending:
        kinds |= {type.kind for type in pending}
        pending = {child for type in pending for child in type.children}
    return set(map(_of_kind, kinds - _TYPES_OF_VERSION_1)) | collations


def feature_of_entry(kind: str) -> str:
    return f"entry {kind}"


def has_infinite_dates(type: SqlType, values: Iterable[object]) -> bool:
    """Whether any of these physical values needs that feature. Other types have their own."""
    return type in (DATE, TIMESTAMP) and not {type.infinity, -type.infinity}.isdisjoint(values)


def require_known(features: frozenset[str]) -> None:
    known = map(_of_kind, (*DECLARED.by_kind, *_TYPES_MADE_ON_DEMAND))
    entries = map(feature_of_entry, ENTRY_KINDS)
    others = [COLLATIONS, CONSTRAINTS, GENERATED_COLUMNS, INFINITE_DATES, NOTES]
    if unknown := features and features.difference(known, entries, others):
        raise UnknownFeatures(*sorted(unknown))


def _of_kind(kind: str) -> str:
    return f"type {kind}"
