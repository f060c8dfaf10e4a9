"""The aggregates that count how often each value occurs: HISTOGRAM, ENTROPY and the like."""

from dataclasses import replace

from vecdb.plan.aggregates.collections import check_distinct, in_key_order, keyed, wanted_count
from vecdb.plan.aggregates.counts import count
from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order
from vecdb.plan.aggregates.use import Use
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import Call, Case, Coalesce, Constant, Expr, IsNull, Not, Pack, only_if
from vecdb.plan.functions import call, cast, comparable
from vecdb.plan.functions.bins import as_bins, other_bin, place_in_bins
from vecdb.plan.functions.comparison import comparable_item
from vecdb.plan.functions.items import (
    comprehension,
    element_of,
    field_of,
    item_count,
    let,
)
from vecdb.plan.functions.maps import value_for
from vecdb.primitives.types import BIGINT, DOUBLE, UBIGINT, list_type, map_type, tuple_type

FAMILY = Family()
define = FAMILY.define


def _kernels(aggregate: AggregateCall) -> Kernels:
    names = "aggr_histogram_str_col", "aggr_merge_histogram", f"aggr_finish_{aggregate.name}"
    return Kernels("histogram", *names, uses_heap=True)


_HISTOGRAM = FAMILY.add(Accumulator("histogram", _kernels, Order.ARBITRARY))
_MODE = FAMILY.add(Accumulator("mode", _kernels, Order.ARBITRARY, sliding="mode"))
_ENTROPY = FAMILY.add(Accumulator("entropy", _kernels, Order.ARBITRARY, sliding="entropy"))


def _tallies(use: Use, value: Expr) -> Expr:
    """A list of tuples, each of a key, its value unless that is the same, and its count."""
    check_distinct(use, value)
    pair = keyed(value)
    return use.emit(_HISTOGRAM, list_type(tuple_type([*pair.type.children, BIGINT])), pair)


def _from_end(fields: Expr, places: int) -> Expr:
    return field_of(fields, len(fields.type.children) - places)


def _histogram(use: Use, value: Expr, bins: Expr | None = None) -> Expr:
    if bins is not None:
        return _binned(use, value, bins, is_exact=False)
    type = map_type(value.type, UBIGINT)

    def entry(tally: Expr, _: Expr) -> Expr:
        return Pack((_from_end(tally, 2), cast(_from_end(tally, 1), UBIGINT)), type.element)

    return comprehension(in_key_order(_tallies(use, value)), entry, type=type)


def _binned(use: Use, value: Expr, bins: Expr, *, is_exact: bool) -> Expr:
    """Counts the rows by their place among the bins. The place after the last is for the others."""
    value, bins = as_bins(value, bins)
    type, other = map_type(value.type, UBIGINT), other_bin(value.type)
    if use.distinct:
        # Different values share a place, so it is the values that are counted.
        values = call("map_keys", [_histogram(use, value)])
        group_bins = _of_group(use, bins)
        places = comprehension(values, lambda each, _: place_in_bins(each, group_bins, is_exact))
        counts = call("list_histogram", [places])
    else:
        counts = _histogram(use, place_in_bins(value, bins, is_exact))

    def entries(counts: Expr, bins: Expr) -> Expr:
        def entry(bin: Expr, place: Expr) -> Expr:
            rows = Coalesce((value_for(counts, place), Constant(0, UBIGINT)), UBIGINT)
            return Pack((bin, rows), type.element)

        if other is not None:
            has_others = call(
                "map_contains", [counts, call("+", [item_count(bins), Constant(1, BIGINT)])]
            )
            bins = Case(((has_others, call("list_append", [bins, other])),), bins, bins.type)
        return only_if(Not(IsNull(counts)), comprehension(bins, entry, type=type))

    return let([counts, _of_group(use, bins)], entries)


def _of_group(use: Use, bins: Expr) -> Expr:
    """The bins may differ from group to group, but not within one."""
    if isinstance(bins, Constant):
        return bins
    choices = call("map_keys", [_histogram(replace(use, distinct=False), bins)])
    return element_of(Call("only_bins", (choices,), choices.type), Constant(1, BIGINT))


def most_frequent(use: Use, value: Expr) -> Expr:
    pair = keyed(value)
    return _from_end(use.emit(_MODE, pair.type, pair, comparable(value)), 1)


def _entropy(use: Use, value: Expr) -> Expr:
    key = comparable_item(value)
    # The entropy of no values is 0, as their count is.
    return Coalesce((use.emit(_ENTROPY, DOUBLE, keyed(key)), cast(count(use, key), DOUBLE)), DOUBLE)


def _top_values(use: Use, value: Expr, wanted: Expr) -> Expr:
    def by_count(tally: Expr, _: Expr) -> Expr:
        fields = call("-", [_from_end(tally, 1)]), tally
        return Pack(fields, tuple_type([BIGINT, tally.type]))

    ends = Constant(1, BIGINT), Constant(wanted_count(use, wanted), BIGINT)
    top = call("list_slice", [in_key_order(comprehension(_tallies(use, value), by_count)), *ends])
    return comprehension(top, lambda each, _: _from_end(field_of(each, 1), 2))


_COUNTS = "A map from `x` to UBIGINT"
define(
    "histogram",
    "histogram(x[, bins])",
    "How often each value occurs, in the order of the values. With a list of bins, a value counts "
    "for the least bin that it doesn't exceed, or else for the one of `is_histogram_other_bin`.",
    _COUNTS,
    "histogram(x)",
    _histogram,
)
define(
    "histogram_exact",
    "histogram_exact(x, bins)",
    "How often each of the bins occurs. The other values count for the bin of "
    "`is_histogram_other_bin`.",
    _COUNTS,
    "histogram_exact(x, [1, 2])",
    lambda use, value, bins: _binned(use, value, bins, is_exact=True),
)
define(
    "approx_top_k",
    "approx_top_k(x, k)",
    "The `k` most frequent values, by falling count and then by value. It is exact.",
    "A list of `x`",
    "approx_top_k(x, 2)",
    _top_values,
)
define(
    "entropy",
    "entropy(x)",
    "The entropy of the values' frequencies, in bits. It is 0 for no values.",
    "DOUBLE",
    "entropy(x)",
    _entropy,
)
