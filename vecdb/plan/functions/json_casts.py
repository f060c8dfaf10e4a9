"""Lowers the conversions between JSON and the other types, a level of nesting at a time."""

import json
from collections.abc import Sequence
from enum import Enum, auto

from vecdb.plan.expressions import (
    Call,
    Cast,
    Coalesce,
    Constant,
    Expr,
    IsNull,
    Not,
    Pack,
    only_if,
)
from vecdb.plan.functions.items import (
    comprehension,
    element_of,
    field_of,
    let,
    rebuilt_struct,
    relabeled,
)
from vecdb.plan.functions.map_keys import checked_map
from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DOUBLE,
    INTEGER,
    JSON,
    NULL,
    VARCHAR,
    SqlType,
    list_type,
)

JSON_LIST, TEXT_LIST = list_type(JSON), list_type(VARCHAR)
# DuckDB writes a shorter decimal as it writes a double.
_DOUBLE_DIGITS = 15


class Strictness(Enum):
    # What doesn't convert is NULL.
    LENIENT = auto()
    # It is an error, and so is a missing key.
    STRICT = auto()
    # So is a key that the struct has no field for.
    EXACT = auto()


def flag(value: bool) -> Constant:
    return Constant(int(value), BOOLEAN)


def lower_json_cast(cast: Cast) -> Expr:
    """For a cast between JSON and any type but VARCHAR."""
    if cast.type is JSON:
        return to_json(cast.operand)
    return from_json(
        cast.operand, cast.type, Strictness.LENIENT if cast.lenient else Strictness.EXACT
    )


def to_json(value: Expr) -> Expr:
    """Text becomes a JSON string. NULL stays NULL, except inside a nested value."""
    type = value.type
    if type is NULL:
        return Constant(None, JSON)
    if type is JSON:
        return Call("json_minify", (value,), JSON)
    if type.kind == "MAP":
        members = comprehension(value, lambda e, _: member(field_of(e, 0), field_of(e, 1)))
        return _enclosed(members, "{", ",", "}")
    if type.has_elements:
        return _enclosed(comprehension(value, lambda each, _: or_null(each)), "[", ",", "]")
    if type.has_fields:
        return let([value], lambda struct: only_if(Not(IsNull(struct)), _of_struct(struct)))
    text = _as(_as(value, DOUBLE) if type.is_float else value, VARCHAR)
    if type.is_float or type.is_decimal:
        return Call("json_number", (text, flag(type.precision > _DOUBLE_DIGITS)), JSON)
    if type.is_number_or_boolean:
        return relabeled(text, JSON)
    return Call("json_string", (text,), JSON)


def or_null(value: Expr) -> Expr:
    return Coalesce((to_json(value), Constant("null", JSON)), JSON)


def member(key: Expr, value: Expr) -> Expr:
    """The text of `"key":value`."""

    def checked(text: Expr) -> Expr:
        filled = Coalesce((text, Constant("", VARCHAR)), VARCHAR)
        return Call("json_require_key", (filled, IsNull(text)), VARCHAR)

    name = to_json(let([_as(key, VARCHAR)], checked))
    return relabeled(_enclosed(Pack((name, or_null(value)), JSON_LIST), "", ":", ""), VARCHAR)


def array_of(values: Sequence[Expr]) -> Expr:
    return _enclosed(Pack(tuple(map(or_null, values)), JSON_LIST), "[", ",", "]")


def object_of(keys: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    parts: list[Expr] = []
    for key, value in zip(keys, values, strict=True):
        comma = "," if parts else ""
        if isinstance(key, Constant) and isinstance(key.value, str):
            parts += Constant(f"{comma}{_quoted(key.value)}:", JSON), or_null(value)
        else:
            parts += Constant(comma, JSON), relabeled(member(key, value), JSON)
    return _enclosed(Pack(tuple(parts), JSON_LIST), "{", "", "}")


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def _of_struct(struct: Expr) -> Expr:
    fields = [field_of(struct, place) for place in range(len(struct.type.children))]
    if struct.type.kind == "TUPLE":
        return array_of(fields)
    return object_of([Constant(name, VARCHAR) for name in struct.type.field_names], fields)


def _enclosed(texts: Expr, *marks: str) -> Expr:
    """The marks are the opening, the separator and the closing."""
    return Call("join_items", (texts, *(Constant(mark, VARCHAR) for mark in marks)), JSON)


def _as(value: Expr, type: SqlType, lenient: bool = False) -> Expr:
    return value if value.type is type else Cast(value, type, lenient)


def from_json(value: Expr, type: SqlType, strictness: Strictness) -> Expr:
    """JSON's null becomes NULL, and a string becomes its characters."""
    is_lenient = strictness is Strictness.LENIENT
    if type is NULL:
        return Constant(None, NULL)
    if type is JSON:
        return Call("json_unless_null", (value,), JSON)
    if type.kind == "MAP":
        return _to_map(_required("object", value, is_lenient), type, strictness)
    if type.has_fields:
        return _to_struct(value, type, strictness)
    if type.has_elements:
        elements = children(_required("array", value, is_lenient))
        converted = comprehension(elements, lambda e, _: from_json(e, type.element, strictness))
        return _as(converted, type, is_lenient)
    if type.is_numeric:
        text = Call("json_numeral", (value, flag(type.is_integer)), VARCHAR)
    else:
        text = Call("json_truth" if type is BOOLEAN else "json_text", (value,), VARCHAR)
    return _as(text, type, is_lenient)


def children(value: Expr) -> Expr:
    """The elements of an array or the values of an object, as they are written."""
    return Call("json_children", (value,), JSON_LIST)


def keys_of(value: Expr) -> Expr:
    return Call("json_keys", (value,), TEXT_LIST)


def _required(kind: str, value: Expr, is_lenient: bool) -> Expr:
    return Call(f"{'try_' * is_lenient}json_require_{kind}", (value,), JSON)


def _to_struct(value: Expr, type: SqlType, strictness: Strictness) -> Expr:
    is_lenient = strictness is Strictness.LENIENT
    if type.kind == "TUPLE":
        found = children(_required("array", value, is_lenient))
    else:
        rules = flag(not is_lenient), flag(strictness is Strictness.EXACT)
        found = Call("json_fields", (value, _names(type.field_names), *rules), JSON_LIST)

    def fields(values: Expr) -> list[Expr]:
        return [
            from_json(element_of(values, Constant(position, BIGINT)), child, strictness)
            for position, child in enumerate(type.children, 1)
        ]

    return rebuilt_struct(found, type, fields)


def _names(names: Sequence[str]) -> Constant:
    count, texts = Column.from_values(INTEGER, [len(names)]), Column.from_values(VARCHAR, names)
    return Constant(shredding.assembled_lists(TEXT_LIST, count, texts).values()[0], TEXT_LIST)


def _to_map(value: Expr, type: SqlType, strictness: Strictness) -> Expr:
    key_type, value_type = type.element.children
    is_lenient = strictness is Strictness.LENIENT

    def entries(keys: Expr, values: Expr) -> Expr:
        def entry(key: Expr, position: Expr) -> Expr:
            item = from_json(element_of(values, position), value_type, strictness)
            typed = to_json(key) if key_type is JSON else _as(key, key_type, is_lenient)
            return Pack((typed, item), type.element)

        return comprehension(keys, entry)

    listed = let([value], lambda each: let([keys_of(each), children(each)], entries))
    return checked_map(relabeled(listed, type), lenient=is_lenient)
