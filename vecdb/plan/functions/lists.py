"""Functions that make lists and arrays, and take them apart."""

from collections.abc import Sequence

from vecdb.plan.expressions import Expr
from vecdb.plan.functions.coercion import cast, list_of
from vecdb.plan.functions.definitions import Family
from vecdb.plan.functions.items import element_of
from vecdb.primitives.types import BIGINT, array_type

FAMILY = Family("Lists and arrays")


def _array_value(arguments: Sequence[Expr]) -> Expr:
    values = list_of(arguments)
    return cast(values, array_type(values.type.element, len(arguments)))


def _element(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2 or arguments[0].type.kind not in ("LIST", "ARRAY"):
        return None
    return element_of(arguments[0], cast(arguments[1], BIGINT))


define = FAMILY.define
define(
    "list_value list_pack",
    "[a, ...]",
    "A list of the values, in their common type.",
    "[1, 2, NULL]",
    list_of,
)
define(
    "array_value",
    "array_value(a, ...)",
    "An ARRAY of the values, in their common type.",
    "array_value(1, 2)",
    _array_value,
)
define(
    "list_extract list_element array_extract []",
    "list[n]",
    "The nth element, where the first is 1 and the last is -1. NULL if there is none.",
    "[10, 20, 30][2]",
    _element,
)
