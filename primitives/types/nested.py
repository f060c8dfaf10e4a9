"""LIST, ARRAY, MAP, STRUCT and TUPLE. A value is one string of bytes; see nested.pxd."""

from collections.abc import Callable, Sequence
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary

from vecdb.errors import ProgrammingError
from vecdb.primitives.identifiers import spell_name
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types.descriptor import Category, SqlType

MAX_NESTING = 64
MAX_FIELDS = 16_384
MAX_ARRAY_LENGTH = 100_000
# Types share their parts, so a few doublings could otherwise make a name of gigabytes.
MAX_SPELLING = 1 << 22

# The twins of TIMESTAMPTZ share a name, so the children are a part of the key.
_MADE: WeakValueDictionary[tuple[str, tuple[SqlType, ...]], SqlType] = WeakValueDictionary()
_MAKING = Lock()


def list_type(element: SqlType) -> SqlType:
    return _nested("LIST", f"{_spelled(element)}[]", (list_type, (element,)), (element,))


def array_type(element: SqlType, length: int) -> SqlType:
    if not 1 <= length <= MAX_ARRAY_LENGTH:
        raise ProgrammingError(f"an ARRAY has from 1 to {MAX_ARRAY_LENGTH:,} elements")
    recipe = array_type, (element, length)
    return _nested("ARRAY", f"{_spelled(element)}[{length}]", recipe, (element,), length=length)


def map_type(key: SqlType, value: SqlType) -> SqlType:
    entry = struct_type(("key", "value"), (key, value))
    spelling = f"MAP({_spelled(key)}, {_spelled(value)})"
    return _nested("MAP", spelling, (map_type, (key, value)), (entry,))


def struct_type(names: Sequence[str], types: Sequence[SqlType]) -> SqlType:
    names, types = tuple(names), tuple(types)
    seen = set()
    for name in names:
        if name.lower() in seen:
            raise ProgrammingError(f"a struct can't have two fields named {name!r}")
        seen.add(name.lower())
    fields = [f"{spell_name(n)} {_spelled(type)}" for n, type in zip(names, types, strict=True)]
    spelling = f"STRUCT({', '.join(fields)})" if fields else "STRUCT"
    return _nested("STRUCT", spelling, (struct_type, (names, types)), types, field_names=names)


def tuple_type(types: Sequence[SqlType]) -> SqlType:
    types = tuple(types)
    spelling = f"TUPLE({', '.join(map(_spelled, types))})" if types else "TUPLE"
    return _nested("TUPLE", spelling, (tuple_type, (types,)), types)


def with_children(type: SqlType, children: Sequence[SqlType]) -> SqlType:
    """A type of the same kind, length and field names, with other children."""
    match type.kind:
        case "LIST":
            return list_type(children[0])
        case "ARRAY":
            return array_type(children[0], type.length)
        case "MAP":
            return map_type(*children[0].children)
        case "STRUCT":
            return struct_type(type.field_names, children)
    return tuple_type(children)


def field_place(type: SqlType, name: str) -> int | None:
    """Names of fields ignore case, as those of columns do."""
    return field_places(type).get(name.lower())


def field_places(type: SqlType) -> dict[str, int]:
    return {name.lower(): place for place, name in enumerate(type.field_names)}


def _spelled(child: SqlType) -> str:
    return '"NULL"' if child.category is Category.NULL else str(child)


def _nested(
    kind: str,
    spelling: str,
    recipe: tuple[Callable[..., SqlType], tuple[object, ...]],
    children: tuple[SqlType, ...],
    **details: Any,
) -> SqlType:
    if known := _MADE.get((spelling, children)):
        return known
    if len(children) > MAX_FIELDS or len(spelling) > MAX_SPELLING:
        raise ProgrammingError(
            f"a type is too large: a struct has at most {MAX_FIELDS:,} fields, and a type's name "
            f"{MAX_SPELLING:,} characters"
        )
    type = SqlType(
        kind,
        Physical.STR,
        category=Category.NESTED,
        holds_bytes=True,
        spelling=spelling,
        recipe=recipe,
        children=children,
        **details,
    )
    if type.depth > MAX_NESTING:
        raise too_deep()
    with _MAKING:
        return _MADE.setdefault((spelling, children), type)


def too_deep() -> ProgrammingError:
    return ProgrammingError(f"lists and structs are nested more than {MAX_NESTING} levels deep")
