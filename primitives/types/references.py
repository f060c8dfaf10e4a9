"""Stands for a type of CREATE TYPE, from parsing until the binder looks its name up.

A list or a struct can hold one, so a parsed type has one form whether or not it is resolved.
"""

from collections.abc import Callable
from threading import Lock
from weakref import WeakValueDictionary

from vecdb.errors import CatalogException
from vecdb.primitives.identifiers import spell_name
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types.descriptor import DECLARED, SqlType
from vecdb.primitives.types.nested import with_children

_MADE: WeakValueDictionary[tuple[str, ...], SqlType] = WeakValueDictionary()
_MAKING = Lock()


def type_reference(parts: tuple[str, ...]) -> SqlType:
    """`parts` are the type's name after its qualifiers."""
    spelling = ".".join(map(spell_name, parts))
    recipe = type_reference, (parts,)
    made = SqlType("REFERENCE", Physical.I8, spelling=spelling, recipe=recipe, reference=parts)
    with _MAKING:
        return _MADE.setdefault(parts, made)


def resolved(type: SqlType, find: Callable[[tuple[str, ...]], SqlType]) -> SqlType:
    """Replaces each reference in a type by what `find` gives for its name."""
    if not type.is_unresolved:
        return type
    if type.reference:
        return find(type.reference)
    return with_children(type, [resolved(child, find) for child in type.children])


def unknown_type(name: str) -> CatalogException:
    kinds = ", ".join((*DECLARED.by_kind, "ENUM", "LIST", "ARRAY", "STRUCT", "MAP"))
    return CatalogException(f"unknown type {name!r}; the types are {kinds}")
