"""Looks up the types of CREATE TYPE that a parsed type refers to."""

from collections.abc import Callable
from functools import lru_cache

from vecdb import syntax
from vecdb.binder.catalog_view import CatalogView, FullName
from vecdb.binder.context import Context
from vecdb.primitives.types import DECLARED, SqlType, parse_type
from vecdb.primitives.types.references import resolved, unknown_type
from vecdb.storage.tables.entries import TYPE

# An ENUM may have very many labels.
_stored_type = lru_cache(maxsize=16)(parse_type)


def resolve_type(context: Context, type: SqlType) -> SqlType:
    """Every type from the parser's `type_name` must pass through this before it is used."""
    if not type.is_unresolved:
        return type
    return _resolved(context.catalog, type, lambda name: context.used.append((TYPE, name)))


def type_named(catalog: CatalogView, text: str) -> SqlType:
    """Reads a type's name that is given as text, as in an option."""
    return with_references_resolved(catalog, parse_type(text, may_refer=True))


def with_references_resolved(catalog: CatalogView, type: SqlType) -> SqlType:
    return _resolved(catalog, type, lambda _: None)


def _resolved(catalog: CatalogView, type: SqlType, note: Callable[[FullName], None]) -> SqlType:
    def find(parts: tuple[str, ...]) -> SqlType:
        name = syntax.Table(parts[-1], qualifiers=parts[:-1])
        if len(parts) > 3 or (found := catalog.entry(TYPE, name)) is None:
            if synonym := DECLARED.by_sql_synonym.get(str(name).upper()):
                return synonym
            raise unknown_type(str(name))
        note(found[0])
        return _stored_type(found[1].fields["type"])

    return resolved(type, find)
