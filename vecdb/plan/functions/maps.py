"""Functions that make maps, search them, and take them apart."""

from collections.abc import Callable, Sequence
from functools import reduce

from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    FALSE,
    And,
    Call,
    Case,
    Coalesce,
    Constant,
    Expr,
    IsNull,
    Not,
    Pack,
    only_if,
)
from vecdb.plan.functions.coercion import cast, common_type, type_in_common
from vecdb.plan.functions.comparison import comparable, comparable_item, compare
from vecdb.plan.functions.definitions import Family, Resolver
from vecdb.plan.functions.folding import fold_tree
from vecdb.plan.functions.item_sets import unless_unknown
from vecdb.plan.functions.items import (
    comprehension,
    element_of,
    field_of,
    item_count,
    let,
    relabeled,
)
from vecdb.plan.functions.map_keys import checked_keys, checked_map, keys_of
from vecdb.primitives.types import BIGINT, NULL, UBIGINT, list_type, map_type, tuple_type

FAMILY = Family("Maps", sees_collations=True)

_EMPTY = map_type(NULL, NULL)


def _on_map(build: Callable[..., Expr], others: int = 0, *, takes_null: bool = True) -> Resolver:
    """Takes a map and so many other arguments. A name that other types share leaves NULL alone."""

    def resolve(arguments: Sequence[Expr]) -> Expr | None:
        if len(arguments) != 1 + others:
            return None
        map = cast(arguments[0], _EMPTY) if takes_null and arguments[0].type is NULL else None
        map = map or arguments[0]
        return build(map, *arguments[1:]) if map.type.kind == "MAP" else None

    return resolve


def _as_list(value: Expr) -> Expr | None:
    if value.type is NULL:
        return cast(value, list_type(NULL))
    return value if value.type.kind in ("LIST", "ARRAY") else None


def _map(arguments: Sequence[Expr]) -> Expr | None:
    if not arguments:
        return Pack((), _EMPTY)
    keys, values = map(_as_list, arguments) if len(arguments) == 2 else (None, None)
    if keys is None or values is None:
        return None
    type = map_type(keys.type.element, values.type.element)
    # Constant keys are checked once, here.
    if (
        isinstance(keys, Pack)
        and isinstance(values, Pack)
        and len(keys.items) == len(values.items)
        and isinstance(fold_tree(checked_keys(keys)), Constant)
    ):
        pairs = zip(keys.items, values.items, strict=True)
        return Pack(tuple([Pack(pair, type.element) for pair in pairs]), type)

    def zipped(values: Expr) -> Expr:
        return comprehension(
            checked_keys(Call("require_values", (keys, values), keys.type)),
            lambda key, position: Pack((key, element_of(values, position)), type.element),
            type=type,
        )

    return let([values], zipped)


def _from_entries(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 1 or (entries := _as_list(arguments[0])) is None:
        return None
    entry = entries.type.element
    if entry is not NULL and not (entry.has_fields and len(entry.children) == 2):
        return None
    return checked_map(relabeled(entries, _EMPTY if entry is NULL else map_type(*entry.children)))


def _position(map: Expr, key: Expr) -> Expr:
    """The position of a key's entry, or NULL."""
    own = map.type.element.children[0]
    common = type_in_common([new_column(own, "key"), key])

    def compared(each: Expr) -> Expr:
        item = comparable_item(cast(each, common))
        return Pack((item,), tuple_type([item.type]))

    if common is not own or not own.is_ordered_as_item:
        map = comprehension(map, lambda entry, _: compared(field_of(entry, 0)))
    return Call("entry_position", (map, fold_tree(compared(key))), BIGINT)


def _value_at(map: Expr, position: Expr) -> Expr:
    return field_of(element_of(map, position), 1)


def value_for(map: Expr, key: Expr) -> Expr:
    return let([map], lambda m: _value_at(m, _position(m, key)))


def _extract(map: Expr, key: Expr) -> Expr:
    type = list_type(map.type.element.children[1])

    def listed(m: Expr, position: Expr) -> Expr:
        missing = (IsNull(m), Constant(None, type)), (IsNull(position), Pack((), type))
        return Case(missing, Pack((_value_at(m, position),), type), type)

    return let([map], lambda m: let([_position(m, key)], lambda position: listed(m, position)))


def _has_key(map: Expr, key: Expr) -> Expr:
    return let([map, key], lambda m, k: unless_unknown(m, k, Not(IsNull(_position(m, k)))))


def _has_value(map: Expr, value: Expr) -> Expr:
    def test(m: Expr, wanted: Expr) -> Expr:
        found = comprehension(
            m, lambda *_: FALSE, lambda e, _: compare("eq", field_of(e, 1), wanted)
        )
        return unless_unknown(m, wanted, compare("gt", item_count(found), Constant(0, BIGINT)))

    return let([map, value], test)


def _has_entry(map: Expr, key: Expr, value: Expr) -> Expr:
    def test(m: Expr, position: Expr) -> Expr:
        is_same = compare("same", _value_at(m, position), value)
        return only_if(Not(IsNull(m)), And((Not(IsNull(position)), is_same)))

    return let([map], lambda m: let([_position(m, key)], lambda at: test(m, at)))


def _cardinality(arguments: Sequence[Expr]) -> Expr | None:
    if (
        len(arguments) != 1
        or not (items := _as_list(arguments[0]) or arguments[0]).type.has_elements
    ):
        return None
    return cast(item_count(items), UBIGINT)


def _concat(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) < 2 or any(each.type.kind not in ("MAP", "NULL") for each in arguments):
        return None
    type = common_type([_EMPTY, *(each.type for each in arguments)])

    def merged(old: Expr, new: Expr) -> Expr:
        parts = (old, comparable(keys_of(old)), new, comparable(keys_of(new)))
        return Coalesce((Call("merged_items", parts, type), old, new), type)

    return reduce(lambda *pair: let(pair, merged), [cast(each, type) for each in arguments])


define = FAMILY.define
define(
    "map",
    "MAP {key: value, ...} or map(keys, values)",
    "A map. Its keys must differ, and can't be NULL.",
    "map(['a', 'b'], [1, 2])",
    _map,
)
define(
    "map_from_entries",
    "map_from_entries(list)",
    "A map from a list of structs that have two fields.",
    "map_from_entries([('a', 1)])",
    _from_entries,
)
define(
    "map_entries",
    "map_entries(map)",
    "A list of structs with the fields `key` and `value`.",
    "map_entries(MAP {'a': 1})",
    _on_map(lambda map: relabeled(map, list_type(map.type.element))),
)
define(
    "map_keys", "map_keys(map)", "A list of the keys.", "map_keys(MAP {'a': 1})", _on_map(keys_of)
)
define(
    "map_values",
    "map_values(map)",
    "A list of the values.",
    "map_values(MAP {'a': 1})",
    _on_map(lambda map: comprehension(map, lambda entry, _: field_of(entry, 1))),
)
define(
    "map_extract_value",
    "map_extract_value(map, key)",
    "The key's value, or NULL.",
    "map_extract_value(MAP {'a': 1}, 'a')",
    _on_map(value_for, 1),
)
define(
    "[]",
    "map[key]",
    "The key's value, or NULL. `map.name` takes the name as the key.",
    "MAP {'a': 1}['a']",
    _on_map(value_for, 1, takes_null=False),
)
define(
    "map_extract element_at",
    "map_extract(map, key)",
    "A list of the key's value, which is empty if the map lacks the key.",
    "map_extract(MAP {'a': 1}, 'b')",
    _on_map(_extract, 1),
)
define(
    "map_contains",
    "map_contains(map, key)",
    "Whether the map has the key.",
    "map_contains(MAP {'a': 1}, 'a')",
    _on_map(_has_key, 1),
)
define(
    "contains",
    "key IN map",
    "Whether the map has the key.",
    "contains(MAP {'a': 1}, 'b')",
    _on_map(_has_key, 1, takes_null=False),
)
define(
    "map_contains_value",
    "map_contains_value(map, value)",
    "Whether some key has the value.",
    "map_contains_value(MAP {'a': 1}, 1)",
    _on_map(_has_value, 1),
)
define(
    "map_contains_entry",
    "map_contains_entry(map, key, value)",
    "Whether the key has the value.",
    "map_contains_entry(MAP {'a': 1}, 'a', 2)",
    _on_map(_has_entry, 2),
)
define(
    "map_concat",
    "map_concat(a, b, ...)",
    "The entries of all maps that are not NULL. A key takes its last value.",
    "map_concat(MAP {'a': 1, 'b': 2}, MAP {'a': 3})",
    _concat,
)
define(
    "cardinality",
    "cardinality(map)",
    "The number of entries, or of a list's elements.",
    "cardinality(MAP {'a': 1})",
    _cardinality,
)
