"""The aggregates that give a list of their values: LIST and the n best."""

from dataclasses import replace

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order, physical_name
from vecdb.plan.aggregates.use import Use
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    And,
    Call,
    Coalesce,
    Constant,
    Expr,
    IsNull,
    Not,
    Pack,
    only_if,
)
from vecdb.plan.functions.comparison import comparable_item
from vecdb.plan.functions.item_sets import distinct_elements
from vecdb.plan.functions.items import comprehension, field_of, let
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import BIGINT, NULL, list_type, tuple_type

FAMILY = Family()
define = FAMILY.define
MAX_BEST = 1_000_000
_WORD_BYTES = 8


def _list_kernels(aggregate: AggregateCall) -> Kernels:
    value = aggregate.arguments[0]
    is_number = not value.type.is_nested
    return Kernels(
        "collection",
        f"aggr_collect_{physical_name(value)}_col{'_i8_col' * is_number}_i64_col",
        "aggr_merge_collect",
        f"aggr_finish_collect_{'numbers' if is_number else 'items'}",
        physical=value.type.physical,
        uses_heap=True,
        keeps_input=True,
    )


def _best_kernels(aggregate: AggregateCall) -> Kernels:
    return Kernels(
        "best",
        f"aggr_{aggregate.name}_str_col",
        f"aggr_merge_{aggregate.name}",
        "aggr_finish_best",
        parameter=(Physical.I64, aggregate.parameters[0]),
        uses_heap=True,
    )


def _place_kernels(aggregate: AggregateCall) -> Kernels:
    return Kernels(
        "collection",
        "aggr_collect_str_col_i64_col",
        "aggr_merge_collect",
        "aggr_finish_place",
        parameter=(Physical.I64, aggregate.parameters[0]),
        uses_heap=True,
        keeps_input=True,
    )


LIST = FAMILY.add(Accumulator("list", _list_kernels, Order.ESSENTIAL))
_PLACE = FAMILY.add(Accumulator("place", _place_kernels, Order.IRRELEVANT))
_BEST = {
    end: FAMILY.add(Accumulator(f"best_{end}", _best_kernels, Order.IRRELEVANT))
    for end in ("min", "max")
}


def list_of_rows(use: Use, value: Expr) -> Expr:
    """An accumulator skips NULLs, so a number comes with a flag, and any other value in a list."""
    type = value.type
    is_grouped_exactly = type.is_ordered_as_item and all(key == value for key, _, _ in use.order)
    if use.distinct and not is_grouped_exactly:
        return distinct_elements(list_of_rows(replace(use, distinct=False), value), keeps_null=True)
    if type is NULL or type.physical.width > _WORD_BYTES:
        return use.emit(LIST, list_type(type), Pack((value,), list_type(type)))
    filler = Constant(0.0 if type.physical.holds_floats else 0, type)
    return use.emit(LIST, list_type(type), Coalesce((value, filler), type), IsNull(value))


def placed(use: Use, value: Expr, position: Expr, length: int) -> Expr:
    """A list with each row's value at its position, and NULL elsewhere.

    The positions of a group must differ, and be from 1 to `length` or NULL.
    """
    type = list_type(value.type)
    item = only_if(Not(IsNull(position)), Pack((value,), type))
    return use.emit(_PLACE, type, item, position, parameter=length)


def keyed(value: Expr, key: Expr | None = None) -> Expr:
    """A tuple whose bytes are in the order of the key, and whose last field is the value.

    It is NULL if either is.
    """

    def pack(value: Expr, key: Expr) -> Expr:
        fields = tuple(dict.fromkeys([comparable_item(key), value]))
        is_whole = And((Not(IsNull(key)), Not(IsNull(value))))
        return only_if(is_whole, Pack(fields, tuple_type([each.type for each in fields])))

    return let([value], lambda v: pack(v, v)) if key is None else let([value, key], pack)


def in_key_order(tuples: Expr, descending: bool = False) -> Expr:
    how = TRUE if descending else FALSE, FALSE
    return let([tuples], lambda each: Call("sort_items", (each, each, *how), each.type))


def check_distinct(use: Use, value: Expr) -> None:
    if use.distinct and not value.type.is_physically_ordered:
        raise NotSupportedError(f"DISTINCT in {use.name} of {value.type} is not supported")


def wanted_count(use: Use, count: Expr) -> int:
    wanted = use.constant(count, BIGINT, "count")
    if not isinstance(wanted, int) or not 1 <= wanted <= MAX_BEST:
        raise ProgrammingError(f"the count of {use.name} must be from 1 to {MAX_BEST:,}")
    return wanted


def best_values(end: str, use: Use, value: Expr, tuples: Expr, count: Expr) -> Expr:
    """The last fields of the least or the greatest tuples, best first. Those are the values."""
    wanted = wanted_count(use, count)
    check_distinct(use, value)
    best = use.emit(_BEST[end], list_type(tuples.type), tuples, parameter=wanted)
    last = len(tuples.type.children) - 1
    return comprehension(in_key_order(best, end == "max"), lambda each, _: field_of(each, last))


define(
    "list array_agg",
    "list(x [ORDER BY ...])",
    "All the values, with NULLs, in the given order or else in that of the input.",
    "A list of `x`",
    "list(y ORDER BY s DESC)",
    list_of_rows,
)
