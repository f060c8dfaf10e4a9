"""Lowers the casts between nested values and text, such as `[1, NULL]` and `{'a': 'x, y'}`."""

from vecdb.plan.expressions import Call, Cast, Coalesce, Constant, Expr, IsNull, Not, Pack, only_if
from vecdb.plan.functions.items import comprehension, field_of, let, relabeled
from vecdb.primitives.types import JSON, VARCHAR, SqlType, list_type, map_type
from vecdb.primitives.types.nested import with_children


def joined(texts: Expr, opening: str = "", separator: str = "", closing: str = "") -> Expr:
    """Joins the elements of a VARCHAR[] that are not NULL."""
    return Call("join_items", (texts, *map(_text, (opening, separator, closing))), VARCHAR)


def nested_to_text(value: Expr) -> Expr:
    if value.type.kind == "MAP":
        return joined(comprehension(value, lambda entry, _: _entry_text(entry)), "{", ", ", "}")
    if value.type.has_elements and value.type.element is JSON:
        texts = comprehension(value, lambda each, _: Coalesce((each, Constant("NULL", JSON)), JSON))
        return joined(texts, "[", ", ", "]")
    if value.type.has_elements:
        return joined(comprehension(value, lambda each, _: _item_text(each)), "[", ", ", "]")
    return let([value], lambda struct: only_if(Not(IsNull(struct)), _struct_text(struct)))


def split_text(text: Expr, target: SqlType, *, lenient: bool) -> Expr:
    """Cuts a text into a value like those of the target, whose items are still texts."""
    arguments = [text]
    if target.has_fields:
        name, type = "split_struct", with_children(target, [VARCHAR] * len(target.children))
        names = target.field_names or [None] * len(target.children)
        arguments.append(_texts(*[Constant(each, VARCHAR) for each in names]))
    elif target.kind == "MAP":
        name, type = "split_map", map_type(VARCHAR, VARCHAR)
    else:
        name, type = (
            "split_json_list" if target.element is JSON else "split_list",
            list_type(VARCHAR),
        )
    # An error names the type of the call.
    return relabeled(Call("try_" * lenient + name, tuple(arguments), target), type)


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
