"""Widens lists and structs, a part at a time."""

from collections.abc import Callable

from vecdb.engine.expression.on_columns import computed
from vecdb.errors import DataError
from vecdb.plan.expressions import And, IsNull, Not
from vecdb.plan.functions.map_keys import checked_map
from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.types import NULL, SqlType, list_type, struct_type
from vecdb.primitives.types.nested import field_places, with_children


def wider_nested(
    held: SqlType, added: SqlType, wider: Callable[[SqlType, SqlType], SqlType | None]
) -> SqlType | None:
    """A struct gains the fields that it lacks, and arrays of different lengths become lists."""
    names = list(held.field_names)
    pairs = list(zip(held.children, added.children, strict=False))
    if held.kind == added.kind == "STRUCT":
        own, other = field_places(held), field_places(added)
        names += [name for name in added.field_names if name.lower() not in own]
        pairs = [(_field(held, own, name), _field(added, other, name)) for name in names]
    elif not _have_one_shape(held, added):
        return None
    children = [child for pair in pairs if (child := wider(*pair))]
    if len(children) < len(pairs):
        return None
    if held.kind == "STRUCT":
        return struct_type(names, children)
    return with_children(held, children) if held.length == added.length else list_type(children[0])


def _field(struct: SqlType, places: dict[str, int], name: str) -> SqlType:
    place = places.get(name.lower())
    return NULL if place is None else struct.children[place]


def _have_one_shape(one: SqlType, other: SqlType) -> bool:
    kinds = {one.kind, other.kind}
    is_alike = len(kinds) == 1 or kinds in ({"LIST", "ARRAY"}, {"STRUCT", "TUPLE"})
    return is_alike and len(one.children) == len(other.children)


def field_sources(source: SqlType, target: SqlType) -> list[int | None] | None:
    """For each field of the target, the source's. None if a field would be lost."""
    if source.kind == target.kind == "STRUCT":
        places = field_places(source)
        sources = [places.pop(name.lower(), None) for name in target.field_names]
        return None if places else sources
    is_alike = target.has_fields and _have_one_shape(source, target)
    return list(range(len(source.children))) if is_alike else None


def first_misfit(column: Column, type: SqlType) -> int | None:
    """The first row whose shape the type lacks, whatever its items are."""
    source = column.type
    fits = field_sources(source, type) is not None if source.has_fields else type.has_elements
    if fits and (type.kind != "MAP" or source.kind == "MAP") and type.length in (0, source.length):
        return None
    lengths = enumerate(shredding.list_lengths(column).values())
    allowed = (None, type.length) if fits and type.length else (None,)
    return next((row for row, length in lengths if length not in allowed), None)


def first_bad_map(column: Column) -> int | None:
    """The first row that is a map with a NULL key, or with one key twice."""
    if column.type.kind != "MAP":
        return None
    try:
        computed(column, lambda map: checked_map(map, lenient=False))
    except DataError:
        flags = computed(
            column, lambda map: And((Not(IsNull(map)), IsNull(checked_map(map, lenient=True))))
        )
        return flags.values().index(1)
    return None


def row_of_element(lists: Column, element: int) -> int:
    for row, length in enumerate(shredding.list_lengths(lists).values()):
        element -= length if isinstance(length, int) else 0
        if element < 0:
            return row
    raise IndexError("the lists have fewer elements")
