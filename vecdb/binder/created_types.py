"""Looks up the types of CREATE TYPE that a parsed type refers to."""

from vecdb.binder.context import Context
from vecdb.primitives.types import SqlType
from vecdb.primitives.types.references import resolved, unknown_type


def resolve_type(context: Context, type: SqlType) -> SqlType:
    """Every type from the parser's `type_name` must pass through this before it is used."""

    def find(parts: tuple[str, ...]) -> SqlType:
        raise unknown_type(".".join(parts))

    return resolved(type, find)
