"""Builds the expressions that search and sort lists, or treat them as sets."""

from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    And,
    Call,
    Compare,
    Constant,
    Expr,
    IsNull,
    Not,
    Or,
    Pack,
    only_if,
)
from vecdb.plan.functions.comparison import comparable, comparable_item
from vecdb.plan.functions.items import item_count, let
from vecdb.primitives.types import BIGINT, INTEGER, list_type


def _with_keys(name: str, values: Expr, *others: Expr) -> Expr:
    type = list_type(values.type.element)
    return let([values], lambda each: Call(name, (each, comparable(each), *others), type))


def position_of(values: Expr, element: Expr) -> Expr:
    """The first position of an element, which may be NULL. NULL if there is none."""
    key = comparable_item(element)
    return Call("item_position", (comparable(values), Pack((key,), list_type(key.type))), INTEGER)


def sorted_elements(values: Expr, descending: Expr = FALSE, nulls_first: Expr = FALSE) -> Expr:
    return _with_keys("sort_items", values, descending, nulls_first)


def sorted_positions(values: Expr, descending: Expr, nulls_first: Expr) -> Expr:
    return Call("grade_items", (comparable(values), descending, nulls_first), list_type(BIGINT))


def distinct_elements(values: Expr, *, keeps_null: bool = False) -> Expr:
    """Keeps the first occurrence of each."""
    return _with_keys("distinct_items", values, TRUE if keeps_null else FALSE)


def elements_among(values: Expr, others: Expr) -> Expr:
    return _with_keys("items_among", values, comparable(others))


def frequencies(values: Expr) -> Expr:
    """How often each element occurs, at its first position. It is 0 at the later ones."""
    return Call("item_frequencies", (comparable(values),), list_type(BIGINT))


def unless_unknown(values: Expr, wanted: Expr, is_found: Expr) -> Expr:
    """A search's verdict is NULL for a NULL list, and for a NULL value unless the list is empty."""
    is_empty = Compare("eq", item_count(values), Constant(0, BIGINT))
    return only_if(And((Not(IsNull(values)), Or((Not(IsNull(wanted)), is_empty)))), is_found)
