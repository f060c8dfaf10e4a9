"""SUM, the averages that are made of it, and PRODUCT."""

from functools import reduce

from vecdb.plan import functions
from vecdb.plan.aggregates.collections import list_of_rows
from vecdb.plan.aggregates.counts import count
from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order, physical_name
from vecdb.plan.aggregates.times_as_numbers import from_number, interval_parts, to_number
from vecdb.plan.aggregates.use import Use
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import Constant, Expr, IsNull, Not, only_if
from vecdb.plan.functions import call, cast
from vecdb.plan.functions.decimal_division import (
    as_decimal,
    digits_of,
    from_digits,
    rounded_quotient,
)
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DOUBLE,
    HUGEINT,
    INTERVAL,
    MAX_DECIMAL_DIGITS,
    NULL,
    TINYINT,
    VARCHAR,
    decimal,
)

FAMILY = Family()
define = FAMILY.define


def _kernels(aggregate: AggregateCall) -> Kernels:
    argument, result = physical_name(aggregate.arguments[0]), aggregate.output.type
    if argument in ("f64", "str"):
        return Kernels(
            "exact_sum",
            f"aggr_exact_sum_{argument}_col",
            "aggr_merge_exact_sum",
            f"aggr_finish_exact_sum_{physical_name(aggregate.output)}",
            takes_weights=argument == "f64",
        )
    return Kernels(
        "sum_i128",
        f"aggr_sum_{argument}_col",
        "aggr_merge_sum_i128",
        "aggr_finish_sum_i128",
        update_constant=None if argument == "i128" else f"aggr_sum_{argument}_val",
        update_codes=("aggr_sum_u8_col", "aggr_sum_u16_col", "aggr_sum_u32_col"),
        parameter=(Physical.I128, (10**result.precision if result.is_decimal else 2**127) - 1),
        takes_weights=True,
    )


def _frame_kernels(aggregate: AggregateCall) -> Kernels:
    """A window copies and finishes a state for each row, so its sum of floats is a plain one."""
    if not aggregate.output.type.is_float:
        return _kernels(aggregate)
    return Kernels("sum_f64", "aggr_sum_f64_col", "aggr_merge_sum_f64", "aggr_finish_sum_f64")


# A partial sum of floats must not be rounded, so it is text. See partial_sum.pxi.
SUM = FAMILY.add(
    Accumulator(
        "sum",
        _kernels,
        Order.IRRELEVANT,
        merged_by="sum",
        partial_type=lambda type: VARCHAR if type.is_float else type,
        zero=lambda type: "" if type == VARCHAR else 0,
        frame_kernels=_frame_kernels,
    )
)
_PRODUCT_KERNELS = Kernels(
    "product", "aggr_product_f64_col", "aggr_merge_product", "aggr_finish_product"
)
_PRODUCT = FAMILY.add(Accumulator("product", lambda _: _PRODUCT_KERNELS, Order.ARBITRARY))


def total_of(use: Use, value: Expr) -> Expr:
    type = value.type
    if type.is_decimal:
        return use.emit(SUM, decimal(MAX_DECIMAL_DIGITS, type.scale), value)
    if type.is_integer or type in (BOOLEAN, NULL):
        return use.emit(SUM, HUGEINT, value if type.is_integer else cast(value, TINYINT))
    return use.emit(SUM, DOUBLE, use.number(value))


def average(use: Use, value: Expr) -> Expr:
    if value.type == INTERVAL:
        return _average_interval(use, value)
    if value.type.is_temporal:
        number = to_number(value, infinity=10**29)
        return from_number(call("//", [total_of(use, number), count(use, number)]), value.type)
    if value.type == BOOLEAN:
        raise use.mismatch(value)
    if value.type.is_float:
        value = cast(value, DOUBLE)
    return functions.average(total_of(use, value), count(use, value))


def _average_interval(use: Use, value: Expr) -> Expr:
    """Months, days and time are averaged apart, and each hands its remainder to the next."""
    if use.distinct:
        return call("list_avg", [list_of_rows(use, value)])
    rows = count(use, value)
    rest: Expr = Constant(0, HUGEINT)
    means = []
    for unit, part, per_larger_unit in interval_parts(value):
        total = call(
            "+", [total_of(use, part), call("*", [rest, Constant(per_larger_unit, HUGEINT)])]
        )
        means.append(call(f"to_{unit}", [cast(call("//", [total, rows]), BIGINT)]))
        rest = call("%", [total, rows])
    return reduce(lambda left, right: call("+", [left, right]), means)


def _decimal_average(use: Use, value: Expr) -> Expr:
    number = as_decimal(value)
    if number is None:
        raise use.mismatch(value)
    total, rows = total_of(use, digits_of(number)), cast(count(use, digits_of(number)), HUGEINT)
    return from_digits(rounded_quotient(total, rows), number.type)


def _geometric_mean(use: Use, value: Expr) -> Expr:
    return call("exp", [average(use, call("ln", [use.number(value)]))])


def _weighted_average(use: Use, value: Expr, weight: Expr) -> Expr:
    total = total_of(use, call("*", [value, weight]))
    return call("/", [total, total_of(use, only_if(Not(IsNull(value)), weight))])


define(
    "sum",
    "sum(x)",
    "The sum. That of floats is [exact until its last step](#sums-of-floats).",
    "HUGEINT, DECIMAL(38, scale) or DOUBLE",
    "sum(x)",
    total_of,
)
define(
    "fsum kahan_sum sumkahan",
    "fsum(x)",
    "The sum of `x` as a DOUBLE.",
    "DOUBLE",
    "fsum(x / 10)",
    lambda use, value: total_of(use, use.number(value)),
)
define(
    "avg mean",
    "avg(x)",
    "The mean of numbers, dates, times, timestamps or intervals.",
    "DOUBLE for numbers, TIMESTAMP for dates, else that of `x`",
    "avg(x)",
    average,
)
define(
    "favg",
    "favg(x)",
    "The mean of `x` as a DOUBLE.",
    "DOUBLE",
    "favg(x)",
    lambda use, value: average(use, use.number(value)),
)
define(
    "decimal_average",
    "decimal_average(x)",
    "The mean as a decimal. A half is rounded to the even digit.",
    "That of `x`",
    "decimal_average(x::DECIMAL(4, 1))",
    _decimal_average,
)
define(
    "weighted_avg wavg",
    "weighted_avg(x, weight)",
    "The mean, with each value counted by its weight.",
    "DOUBLE",
    "weighted_avg(y, x)",
    _weighted_average,
)
define(
    "geomean geometric_mean",
    "geomean(x)",
    "The geometric mean.",
    "DOUBLE",
    "geomean(x)",
    _geometric_mean,
)
define(
    "product",
    "product(x)",
    "The product. It overflows only if the result does, whatever the order of the rows.",
    "DOUBLE",
    "product(x)",
    lambda use, value: use.emit(_PRODUCT, DOUBLE, use.number(value)),
)
