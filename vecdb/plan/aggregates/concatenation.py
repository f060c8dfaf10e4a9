"""STRING_AGG. Its state is the list of all texts, each with its rank."""

from vecdb.plan.aggregates.collections import list_of_rows
from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order
from vecdb.plan.aggregates.extremes import ANY_VALUE
from vecdb.plan.aggregates.use import Use
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.functions import call, cast
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import VARCHAR

FAMILY = Family()
define = FAMILY.define


def _kernels(aggregate: AggregateCall) -> Kernels:
    return Kernels(
        "list",
        "aggr_list_str_col_i64_col",
        "aggr_merge_list",
        "aggr_finish_string_agg",
        parameter=(Physical.STR, aggregate.parameters[0]),
        uses_heap=True,
        keeps_input=True,
    )


STRING_AGG = FAMILY.add(Accumulator("string_agg", _kernels, Order.ESSENTIAL))


def _string_agg(use: Use, value: Expr, separator: Expr | None = None) -> Expr:
    text = "," if separator is None else use.constant(separator, VARCHAR, "separator")
    if text is None:
        return use.emit(ANY_VALUE, VARCHAR, Constant(None, VARCHAR))
    if use.distinct and value.type.collation:
        return call("array_to_string", [list_of_rows(use, value), Constant(text, VARCHAR)])
    return use.emit(STRING_AGG, VARCHAR, cast(value, VARCHAR), parameter=text)


define(
    "string_agg group_concat listagg",
    "string_agg(x [, separator] [ORDER BY ...])",
    "The values as text, with a constant separator or a comma between them.",
    "VARCHAR",
    "string_agg(s, '-' ORDER BY s DESC)",
    _string_agg,
)
