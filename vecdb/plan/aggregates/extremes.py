"""The aggregates that pick one row's value: MIN, MAX, ARG_MIN, FIRST, MODE and the like."""

from functools import partial

from vecdb.plan.aggregates.collections import best_values
from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order, physical_name
from vecdb.plan.aggregates.use import Use
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import Expr, IsNull, Not, only_if
from vecdb.plan.functions import comparable
from vecdb.primitives.types import BOOLEAN

FAMILY = Family()
define = FAMILY.define


def _extreme_kernels(end: str, aggregate: AggregateCall) -> Kernels:
    type = physical_name(aggregate.arguments[0])
    return Kernels(
        f"extreme_{type}",
        f"aggr_{end}_{type}_col",
        f"aggr_merge_{end}_{type}",
        f"aggr_finish_extreme_{type}",
        update_constant=f"aggr_{end}_{type}_val",
        takes_weights=True,
        follows_from_statistics=aggregate.name == end and type != "str",
        uses_heap=type == "str",
    )


def _arg_kernels(aggregate: AggregateCall) -> Kernels:
    value, key = map(physical_name, aggregate.arguments)
    return Kernels(
        "arg",
        f"aggr_{aggregate.name}_any_col_{key}_col",
        f"aggr_merge_{aggregate.name}_{key}",
        "aggr_finish_arg",
        physical=aggregate.arguments[0].type.physical,
        takes_weights=True,
        uses_heap="str" in (value, key),
    )


def _extreme(name: str, end: str, order: Order) -> Accumulator:
    kernels = partial(_extreme_kernels, end)
    return FAMILY.add(Accumulator(name, kernels, order, merged_by=name, ignores_duplicates=True))


def _arg(end: str) -> Accumulator:
    return FAMILY.add(
        Accumulator(
            f"arg_{end}", _arg_kernels, Order.BREAKS_TIES, chosen_by=end, ignores_duplicates=True
        )
    )


_EXTREME = {end: _extreme(end, end, Order.IRRELEVANT) for end in ("min", "max")}
_ARG = {end: _arg(end) for end in ("min", "max")}
ANY_VALUE = _extreme("any_value", "min", Order.ARBITRARY)


def extreme(end: str, use: Use, value: Expr, count: Expr | None = None) -> Expr:
    if count is not None:
        return best_values(end, use, value, None, count)
    if not value.type.is_physically_ordered:
        return use.emit(_ARG[end], value.type, value, comparable(value))
    return use.emit(_EXTREME[end], value.type, value)


def _arg_extreme(end: str, use: Use, value: Expr, by: Expr, count: Expr | None = None) -> Expr:
    if use.order:
        position = use.target.position([(by, end == "max", False), *use.order])
        end, by = "min", only_if(Not(IsNull(by)), position)
    if count is not None:
        return best_values(end, use, value, by, count)
    return use.emit(_ARG[end], value.type, value, comparable(by))


def _any_value(use: Use, value: Expr) -> Expr:
    if use.order or use.target.order:
        return use.emit(_ARG["min"], value.type, value, use.target.position(use.order))
    return use.emit(ANY_VALUE, value.type, value)


def _first_or_last(end: str, use: Use, value: Expr) -> Expr:
    """The first or the last value, even if it is NULL, which arg_min and arg_max skip."""
    position = use.target.position(use.order)
    is_present = use.emit(_ARG[end], BOOLEAN, Not(IsNull(value)), position)
    return only_if(is_present, use.emit(_ARG[end], value.type, value, position))


def _mode(use: Use, value: Expr | None = None) -> Expr:
    if value is None:
        value = use.ordered_set()[0]
    if use.distinct:
        return _any_value(use, value)
    counted = value if use.filter is None else only_if(use.filter, value)
    return use.emit(_ARG["max"], value.type, value, use.target.frequency(counted, use.order))


_SAME = "That of `x`"
for _end, _word in (("min", "least"), ("max", "greatest")):
    define(
        _end,
        f"{_end}(x[, n])",
        f"The {_word} value, or a list of the {_word} `n`.",
        _SAME,
        f"{_end}(s)",
        partial(extreme, _end),
    )
    define(
        f"arg_{_end} arg{_end} {_end}_by",
        f"arg_{_end}(x, by[, n])",
        f"`x` in the row with the {_word} `by`, or a list of it in `n` such rows. An ORDER BY "
        "among the arguments breaks ties.",
        _SAME,
        f"arg_{_end}(s, y)",
        partial(_arg_extreme, _end),
    )
define(
    "any_value",
    "any_value(x [ORDER BY ...])",
    "One of the values: the first, if there is an order.",
    _SAME,
    "any_value(y ORDER BY s DESC)",
    _any_value,
)
for _names, _word, _end in (("first arbitrary", "first", "min"), ("last", "last", "max")):
    define(
        _names,
        f"{_word}(x [ORDER BY ...])",
        f"The {_word} row's value, even if it is NULL.",
        _SAME,
        f"{_word}(y ORDER BY s)",
        partial(_first_or_last, _end),
    )
define(
    "mode",
    "mode(x)",
    "The most frequent value. An ORDER BY among the arguments breaks ties.",
    _SAME,
    "mode(x)",
    _mode,
)
