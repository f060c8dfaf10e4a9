"""Lowers the casts between nested values and text, such as `[1, NULL]` and `{'a': 'x, y'}`."""

from vecdb.plan.expressions import Call, Cast, Coalesce, Constant, Expr, IsNull, Not, Pack, only_if
from vecdb.plan.functions.items import comprehension, field_of, let
from vecdb.primitives.types import VARCHAR, list_type


def joined(texts: Expr, opening: str = "", separator: str = "", closing: str = "") -> Expr:
    """Joins the elements of a VARCHAR[] that are not NULL."""
    return Call("join_items", (texts, *map(_text, (opening, separator, closing))), VARCHAR)


def nested_to_text(value: Expr) -> Expr:
    if value.type.kind == "MAP":
        return joined(comprehension(value, lambda entry, _: _entry_text(entry)), "{", ", ", "}")
    if value.type.has_elements:
        return joined(comprehension(value, lambda each, _: _item_text(each)), "[", ", ", "]")
    return let([value], lambda struct: only_if(Not(IsNull(struct)), _struct_text(struct)))


def _text(text: str) -> Expr:
    return Constant(text, VARCHAR)


def _texts(*texts: Expr) -> Expr:
    return Pack(texts, list_type(VARCHAR))


def _item_text(item: Expr) -> Expr:
    text = item if item.type is VARCHAR else Cast(item, VARCHAR)
    if not (item.type.is_nested or item.type.is_number_or_boolean):
        text = Call("quote_item", (text,), VARCHAR)
    return Coalesce((text, _text("NULL")), VARCHAR)


def _entry_text(entry: Expr) -> Expr:
    key, value = (_item_text(field_of(entry, place)) for place in (0, 1))
    return joined(_texts(key, value), separator="=")


def _struct_text(struct: Expr) -> Expr:
    type = struct.type
    fields = [_item_text(field_of(struct, place)) for place in range(len(type.children))]
    if type.kind == "TUPLE":
        return joined(_texts(*fields), "(", ", ", ",)" if len(fields) == 1 else ")")
    parts: list[Expr] = []
    for name, field in zip(type.field_names, fields, strict=True):
        escaped = name.replace("\\", "\\\\").replace("'", "\\'")
        parts += _text(f"{', ' if parts else ''}'{escaped}': "), field
    return joined(_texts(*parts), "{", "", "}")
