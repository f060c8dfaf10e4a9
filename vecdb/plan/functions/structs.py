"""Functions that make structs, and take them apart."""

from collections.abc import Sequence

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Expr, Pack
from vecdb.plan.functions.definitions import Family, constant_value
from vecdb.plan.functions.items import field_of
from vecdb.primitives.types import tuple_type
from vecdb.primitives.types.nested import field_place

FAMILY = Family("Structs")


def named_field(struct: Expr, name: str) -> Expr:
    if not struct.type.has_fields:
        raise ProgrammingError(f"a value of the type {struct.type} has no field {name!r}")
    if (place := field_place(struct.type, name)) is None:
        raise ProgrammingError(f"there is no field {name!r} in {struct.type}")
    return field_of(struct, place)


def _field(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2 or not (struct := arguments[0]).type.has_fields:
        return None
    key = constant_value(arguments[1], "the name of a field")
    if isinstance(key, str):
        return named_field(struct, key)
    if isinstance(key, int) and arguments[1].type.is_integer:
        if not 1 <= key <= len(struct.type.children):
            raise ProgrammingError(f"there is no field {key} in {struct.type}")
        return field_of(struct, key - 1)
    return None


def _row(arguments: Sequence[Expr]) -> Expr:
    return Pack(tuple(arguments), tuple_type([each.type for each in arguments]))


define = FAMILY.define
define("row", "(a, b, ...)", "A TUPLE: a struct whose fields have no names.", "row(1, 'a')", _row)
define(
    "struct_extract []",
    "struct.name",
    "A field, by its name or, in a TUPLE, by its position from 1.",
    "struct_extract({'a': 1}, 'a')",
    _field,
)
