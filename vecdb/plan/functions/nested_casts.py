"""Which nested types convert to each other, and the expressions that convert them."""

from collections.abc import Callable, Iterator

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Cast, Constant, Expr, Pack
from vecdb.plan.functions.items import comprehension, field_of, rebuilt_struct, relabeled
from vecdb.plan.functions.map_keys import checked_map
from vecdb.plan.functions.nested_text import split_text
from vecdb.primitives.types import (
    BIGINT,
    NULL,
    VARCHAR,
    SqlType,
    array_type,
    list_type,
    map_type,
    struct_type,
)
from vecdb.primitives.types.nested import field_places, with_children


def child_sources(source: SqlType, target: SqlType) -> list[int | None] | None:
    """For each child of the target, the child of the source that it is made from, if any.

    None if the types don't convert. Structs match by name, and a tuple by position.
    """
    if source.has_elements and target.has_elements:
        return None if target.kind == "MAP" != source.kind else [0]
    if not (source.has_fields and target.has_fields):
        return None
    if source.kind == target.kind == "STRUCT":
        places = field_places(source)
        matched = [places.get(name.lower()) for name in target.field_names]
        return matched if any(place is not None for place in matched) or not places else None
    is_same_size = len(source.children) == len(target.children)
    return list(range(len(target.children))) if is_same_size else None


def lower_nested_cast(cast: Cast, keeps_values: Callable[[SqlType, SqlType], bool]) -> Expr:
    """`keeps_values` says whether a cast leaves the physical values as they are."""
    value, source, target = cast.operand, cast.operand.type, cast.type
    if source is VARCHAR:
        value = split_text(value, target, lenient=cast.lenient)
    elif is_struct_to_map(source, target):
        value = _entries_of(cast)
    converted = _with_items_of(Cast(value, target, cast.lenient), keeps_values)
    if target.kind != "MAP" or (
        source.kind == "MAP"
        and keeps_values(source.element.children[0], target.element.children[0])
    ):
        return converted
    return checked_map(relabeled(converted, target), lenient=cast.lenient)


def is_struct_to_map(source: SqlType, target: SqlType) -> bool:
    return (source.kind, target.kind) == ("STRUCT", "MAP")


def _entries_of(cast: Cast) -> Expr:
    """A map from the names of a struct's fields to their converted values."""
    value_type = cast.type.element.children[1]
    type = map_type(VARCHAR, value_type)

    def entries(struct: Expr) -> Iterator[Expr]:
        for place, name in enumerate(struct.type.field_names):
            value = Cast(field_of(struct, place), value_type, cast.lenient)
            yield Pack((Constant(name, VARCHAR), value), type.element)

    return rebuilt_struct(cast.operand, type, lambda struct: list(entries(struct)))


def _with_items_of(cast: Cast, keeps_values: Callable[[SqlType, SqlType], bool]) -> Expr:
    value, source, target = cast.operand, cast.operand.type, cast.type
    places = child_sources(source, target)
    assert places is not None
    if target.length and target.length != source.length:
        name = "try_" * cast.lenient + "require_item_count"
        value = Call(
            name,
            (value, Constant(target.length, BIGINT)),
            array_type(source.element, target.length),
        )
    pairs = zip(source.children, target.children, strict=False)
    # A NULL item is the same byte in every type.
    if places == [*range(len(source.children))] and all(
        old is NULL or keeps_values(old, new) for old, new in pairs
    ):
        return value

    def converted(item: Expr, type: SqlType) -> Expr:
        return item if item.type is type else Cast(item, type, cast.lenient)

    if target.has_elements:
        return comprehension(value, lambda each, _: converted(each, target.element), type=target)
    return rebuilt_struct(
        value,
        target,
        lambda struct: [
            Constant(None, type) if place is None else converted(field_of(struct, place), type)
            for place, type in zip(places, target.children, strict=True)
        ],
    )


def completed_type(type: SqlType, given: SqlType) -> SqlType:
    """What a column's type becomes by storing a value: its parts of type NULL take the value's."""
    if type is NULL:
        return given
    if not type.lacks_type or (places := child_sources(given, type)) is None:
        return type
    children = [
        child if place is None else completed_type(child, given.children[place])
        for child, place in zip(type.children, places, strict=True)
    ]
    return with_children(type, children)


def common_nested_type(
    left: SqlType, right: SqlType, common_of: Callable[[SqlType, SqlType], SqlType]
) -> SqlType:
    """Two structs give one with the fields of both."""
    if left.kind == right.kind == "STRUCT":
        names, types, places = list(left.field_names), list(left.children), field_places(left)
        for name, type in zip(right.field_names, right.children, strict=True):
            if (place := places.get(name.lower())) is None:
                names.append(name)
                types.append(type)
            else:
                types[place] = common_of(types[place], type)
        return struct_type(names, types)
    if child_sources(left, right) is None or child_sources(right, left) is None:
        raise ProgrammingError(f"{left} and {right} have no common type; add a CAST")
    children = list(map(common_of, left.children, right.children))
    if left.has_elements and (left.kind, left.length) != (right.kind, right.length):
        return list_type(children[0])
    return with_children(right if right.kind == "STRUCT" else left, children)
