"""The aggregates that pick one row's value: MIN, MAX, ARG_MIN, FIRST, MODE and the like."""

from functools import partial

from vecdb.plan.aggregates.collections import best_values, keyed, list_of_rows
from vecdb.plan.aggregates.counts import count as count_of
from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order, physical_name
from vecdb.plan.aggregates.histograms import most_frequent
from vecdb.plan.aggregates.use import Use
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import Case, Constant, Expr, IsNull, Not, Pack, only_if
from vecdb.plan.functions import call, comparable, compare
from vecdb.plan.functions.comparison import comparable_item
from vecdb.primitives.types import BIGINT, BOOLEAN, tuple_type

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
        return best_values(end, use, value, keyed(value), count)
    if not value.type.is_physically_ordered:
        return use.emit(_ARG[end], value.type, value, comparable(value))
    return use.emit(_EXTREME[end], value.type, value)


def _with_ties_broken(end: str, use: Use, by: Expr) -> tuple[str, Expr]:
    if not use.order:
        return end, by
    position = use.target.position([(by, end == "max", False), *use.order])
    return "min", only_if(Not(IsNull(by)), position)


def _arg_extreme(end: str, use: Use, value: Expr, by: Expr, count: Expr | None = None) -> Expr:
    end, by = _with_ties_broken(end, use, by)
    if count is not None:
        return best_values(end, use, value, keyed(value, by), count)
    return use.emit(_ARG[end], value.type, value, comparable(by))


def _any_value(use: Use, value: Expr) -> Expr:
    if use.order or use.target.order:
        return use.emit(_ARG["min"], value.type, value, use.target.position(use.order))
    return use.emit(ANY_VALUE, value.type, value)


def _first_or_last(end: str, use: Use, value: Expr) -> Expr:
    return _even_if_null(end, use, value, use.target.position(use.order))


def _even_if_null(end: str, use: Use, value: Expr, key: Expr) -> Expr:
    """The value at the best key, even if it is NULL, which arg_min and arg_max skip."""
    is_present = use.emit(_ARG[end], BOOLEAN, Not(IsNull(value)), key)
    return only_if(is_present, use.emit(_ARG[end], value.type, value, key))


def _arg_or_null(end: str, use: Use, value: Expr, by: Expr) -> Expr:
    end, by = _with_ties_broken(end, use, by)
    return _even_if_null(end, use, value, comparable(by))


def _arg_nulls_last(end: str, use: Use, value: Expr, by: Expr, count: Expr | None = None) -> Expr:
    if count is None:
        lacks_keys = compare("eq", count_of(use, by), Constant(0, BIGINT))
        first = _first_or_last("min", use, value)
        return Case(((lacks_keys, first),), _arg_or_null(end, use, value, by), value.type)
    if use.order:
        end, by = "min", use.target.position([(by, end == "max", False), *use.order])
    fields = IsNull(by) if end == "min" else Not(IsNull(by)), comparable_item(by), value
    return best_values(
        end, use, value, Pack(fields, tuple_type([each.type for each in fields])), count
    )


def _mode(use: Use, value: Expr | None = None) -> Expr:
    if value is None:
        value = use.ordered_set()[0]
    if use.distinct:
        return _any_value(use, value)
    counted = value if use.filter is None else only_if(use.filter, value)
    if frequency := use.target.frequency(counted, use.order):
        return use.emit(_ARG["max"], value.type, value, frequency)
    return call("list_mode", [list_of_rows(use, value)]) if use.order else most_frequent(use, value)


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
        f"arg_{_end}_null",
        f"arg_{_end}_null(x, by)",
        f"Like `arg_{_end}`, but it doesn't skip the rows where `x` is NULL.",
        _SAME,
        f"arg_{_end}_null(y, s)",
        partial(_arg_or_null, _end),
    )
    define(
        f"arg_{_end}_nulls_last",
        f"arg_{_end}_nulls_last(x, by[, n])",
        f"Like `arg_{_end}`, but it skips no row. Those where `by` is NULL come last.",
        _SAME,
        f"arg_{_end}_nulls_last(s, y)",
        partial(_arg_nulls_last, _end),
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
