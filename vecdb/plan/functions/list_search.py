"""Functions that search and sort lists, or treat them as sets."""

from functools import partial

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    Call,
    Case,
    Comparison,
    Constant,
    Expr,
    IsNull,
    Not,
)
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.comparison import comparable, compare
from vecdb.plan.functions.definitions import Family, constant_value
from vecdb.plan.functions.item_sets import (
    distinct_elements,
    elements_among,
    position_of,
    sorted_elements,
    sorted_positions,
    unless_unknown,
)
from vecdb.plan.functions.items import comprehension, item_count, let
from vecdb.plan.functions.list_arguments import alike, taking, with_element
from vecdb.plan.functions.lists import or_empty
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.primitives.types import BOOLEAN, UBIGINT, VARCHAR

FAMILY = Family("Searching and sorting lists", sees_collations=True)
_DIRECTIONS = {"ASC": FALSE, "DESC": TRUE, "ASCENDING": FALSE, "DESCENDING": TRUE}
_NULL_ORDERS = {"NULLS FIRST": TRUE, "NULLS LAST": FALSE, "NULLS_FIRST": TRUE, "NULLS_LAST": FALSE}


def _has(values: Expr, element: Expr) -> Expr:
    return Not(IsNull(position_of(values, element)))


def holds_for_any(operator: Comparison, operand: Expr, values: Expr) -> Expr:
    """`operand <operator> ANY (values)`. As for a subquery, a NULL list is an empty one."""
    unknown = Constant(None, BOOLEAN)

    def verdict(results: Expr) -> Expr:
        return Case(
            ((_has(results, TRUE), TRUE), (_has(results, unknown), unknown)), FALSE, BOOLEAN
        )

    def results(operand: Expr) -> Expr:
        return comprehension(values, lambda element, _: compare(operator, operand, element))

    return let([let([operand], results)], verdict)


def _contains(values: Expr, element: Expr) -> Expr:
    def test(values: Expr, element: Expr) -> Expr:
        return unless_unknown(values, element, _has(values, element))

    return let(with_element(values, element), test)


def _set_test(name: str, left: Expr, right: Expr) -> Expr:
    return Call(name, tuple(map(comparable, alike(left, right))), BOOLEAN)


def _unique_count(values: Expr) -> Expr:
    return cast(item_count(distinct_elements(comparable(values))), UBIGINT)


def _intersect(left: Expr, right: Expr) -> Expr:
    left, right = alike(left, right)
    return distinct_elements(elements_among(left, or_empty(right)))


def _choice(given: Expr, choices: dict[str, Constant], role: str) -> Constant:
    word = constant_value(given, f"the {role} of a sort")
    if word is None:
        return Constant(None, BOOLEAN)
    if (choice := choices.get(str(word).upper())) is None:
        wanted = " or ".join(map(repr, list(choices)[:2]))
        raise ProgrammingError(f"the {role} of a sort must be {wanted}, not {word!r}")
    return choice


def _how(direction: Expr | None = None, nulls: Expr | None = None) -> tuple[Expr, Expr]:
    settings = settings_in_force()
    descends = Constant(settings.direction(None, None)[0], BOOLEAN)
    if direction is not None:
        descends = _choice(direction, _DIRECTIONS, "direction")
    if nulls is not None:
        return descends, _choice(nulls, _NULL_ORDERS, "NULL order")
    return descends, Constant(settings.direction(bool(descends.value), None)[1], BOOLEAN)


def _reverse_sort(values: Expr, nulls: Expr | None = None) -> Expr:
    opposite = "ASC" if settings_in_force().default_order == "desc" else "DESC"
    return sorted_elements(values, *_how(Constant(opposite, VARCHAR), nulls))


define = FAMILY.define
define(
    "list_contains list_has array_contains array_has",
    "list_contains(list, x), x IN list",
    "Whether an element equals `x`.",
    "list_contains([1, NULL], 2)",
    taking(_contains, "list", "any"),
)
define(
    "contains",
    "contains(list, x)",
    "`list_contains(list, x)`.",
    "contains([1, 2], 2)",
    taking(_contains, "true list", "any"),
)
define(
    "list_position list_indexof array_position array_indexof",
    "list_position(list, x)",
    "The first position of `x`, which may be NULL. NULL if there is none.",
    "list_position([7, NULL], NULL)",
    taking(lambda *given: position_of(*with_element(*given)), "list", "any"),
)
define(
    "list_has_any array_has_any &&",
    "list_has_any(a, b), a && b",
    "Whether the lists share an element. NULL elements are ignored.",
    "[1, 2] && [2, 3]",
    taking(partial(_set_test, "has_any_item"), "list", "list"),
)
define(
    "list_has_all array_has_all @>",
    "list_has_all(a, b), a @> b, b <@ a",
    "Whether `a` has every element of `b`. NULL elements are ignored.",
    "[1, 2] @> [2, NULL]",
    taking(partial(_set_test, "has_all_items"), "list", "list"),
)
define(
    "list_distinct array_distinct",
    "list_distinct(list)",
    "The first occurrence of each element but NULL.",
    "list_distinct([1, NULL, 1])",
    taking(distinct_elements, "list"),
)
define(
    "list_unique array_unique",
    "list_unique(list)",
    "The number of different elements but NULL.",
    "list_unique([1, 2, NULL, 1])",
    taking(_unique_count, "list"),
)
define(
    "list_intersect array_intersect",
    "list_intersect(a, b)",
    "The elements of `list_distinct(a)` that `b` has.",
    "list_intersect([1, 2, 2], [2, 3])",
    taking(_intersect, "list", "list"),
)
define(
    "list_sort array_sort",
    "list_sort(list[, 'ASC' | 'DESC'[, 'NULLS FIRST' | 'NULLS LAST']])",
    "Sorts the elements. NULLs come last unless told.",
    "list_sort([2, NULL, 1])",
    taking(
        lambda values, *how: sorted_elements(values, *_how(*how)),
        *("list", VARCHAR, VARCHAR),
        optional=2,
    ),
)
define(
    "list_reverse_sort array_reverse_sort",
    "list_reverse_sort(list[, 'NULLS FIRST' | 'NULLS LAST'])",
    "Sorts the elements from the greatest down.",
    "list_reverse_sort([1, NULL, 2])",
    taking(_reverse_sort, "list", VARCHAR, optional=1),
)
define(
    "list_grade_up array_grade_up grade_up",
    "list_grade_up(list[, ...])",
    "The positions of the elements in sorted order. It takes the options of `list_sort`.",
    "list_grade_up([30, 10, 20])",
    taking(
        lambda values, *how: sorted_positions(values, *_how(*how)),
        *("list", VARCHAR, VARCHAR),
        optional=2,
    ),
)
