"""COUNT. The engine counts the rows of every group anyway, so it needs no kernels."""

from collections.abc import Sequence
from dataclasses import replace

from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order
from vecdb.plan.aggregates.use import Request, Use
from vecdb.plan.expressions import TRUE, Expr, IsNull, Not, only_if
from vecdb.plan.functions import comparable
from vecdb.primitives.types import (
    BIGINT,
)

FAMILY = Family()
define = FAMILY.define


def _counter(name: str, kernels: Kernels) -> Accumulator:
    counter = Accumulator(name, lambda _: kernels, Order.IRRELEVANT, merged_by="sum", is_count=True)
    return FAMILY.add(counter)


COUNT = _counter("count", Kernels(takes_weights=True))
COUNT_ROWS = _counter("count_rows", Kernels(takes_weights=True, follows_from_statistics=True))


def count(use: Use, value: Expr | None = None) -> Expr:
    if value is None and use.filter is None:
        return use.emit(COUNT_ROWS, BIGINT)
    if value is not None and value.type.is_nested and not use.distinct:
        # A scan then reads only the value's outline.
        value = only_if(Not(IsNull(value)), TRUE)
    return use.emit(COUNT, BIGINT, TRUE if value is None else comparable(value))


def _count_of_rows(use: Use, row: Sequence[Expr]) -> Expr:
    """A row such as `(a, b)` is never NULL, whatever its fields are."""
    if not use.distinct:
        return count(use)
    counted = TRUE if use.filter is None else only_if(use.filter, TRUE)
    return use.target.compute(Request(COUNT.name, [counted], BIGINT, distinct=True, also_by=row))


define(
    "count",
    "count(x), count(*)",
    "The number of values, or of rows. `count(DISTINCT (a, b))` counts pairs.",
    "BIGINT",
    "count(y)",
    count,
    rewrite_row=_count_of_rows,
)
define(
    "count_star",
    "count_star()",
    "The number of rows.",
    "BIGINT",
    "count_star()",
    lambda use: count(use),
)
define(
    "approx_count_distinct",
    "approx_count_distinct(x)",
    "The number of different values. It is exact.",
    "BIGINT",
    "approx_count_distinct(x)",
    lambda use, value: count(replace(use, distinct=True), value),
)
