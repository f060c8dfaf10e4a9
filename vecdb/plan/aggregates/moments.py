"""Variance, skewness, kurtosis, correlation and regression."""

import math
from functools import partial

from vecdb.plan.aggregates.counts import count
from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order
from vecdb.plan.aggregates.sums import average
from vecdb.plan.aggregates.use import Use
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import Case, Constant, Expr, Not, only_if
from vecdb.plan.functions import call, compare
from vecdb.primitives.types import DOUBLE

FAMILY = Family()
define = FAMILY.define


def _kernels(aggregate: AggregateCall) -> Kernels:
    update = "aggr_moments" + "_f64_col" * len(aggregate.arguments)
    return Kernels("moments", update, "aggr_merge_moments", f"aggr_finish_{aggregate.name}")


# They round at every row, so the order shows in the last digits.
_MOMENTS = {
    name: FAMILY.add(Accumulator(name, _kernels, Order.ARBITRARY))
    for name in ("var_pop", "var_samp", "covar_pop", "covar_samp", "corr")
}


def _shape_kernels(aggregate: AggregateCall) -> Kernels:
    return Kernels(
        "shape", "aggr_shape_f64_col", "aggr_merge_shape", f"aggr_finish_{aggregate.name}"
    )


_MOMENTS |= {
    name: FAMILY.add(Accumulator(name, _shape_kernels, Order.ARBITRARY))
    for name in ("skewness", "kurtosis", "kurtosis_pop")
}


def _statistic(name: str, use: Use, *values: Expr) -> Expr:
    return use.emit(_MOMENTS[name], DOUBLE, *map(use.number, values))


def _of_values(name: str, use: Use, value: Expr) -> Expr:
    return _statistic(name, use, value)


def _of_pairs(name: str, use: Use, y: Expr, x: Expr) -> Expr:
    return _statistic(name, use, y, x)


def _deviation(name: str, use: Use, value: Expr) -> Expr:
    return call("sqrt", [_statistic(name, use, value)])


def _standard_error(use: Use, value: Expr) -> Expr:
    value = use.number(value)
    return call("sqrt", [call("/", [_statistic("var_pop", use, value), count(use, value)])])


def _regression(part: str, use: Use, y: Expr, x: Expr) -> Expr:
    """Each part sees only the rows where both values are present."""
    y, x = use.number(y), use.number(x)
    use = use.where_present(y, x)
    if part == "count":
        return count(use)
    if part in ("avgx", "avgy"):
        return average(use, x if part == "avgx" else y)
    if part in ("sxx", "sxy", "syy"):
        pair = [x if letter == "x" else y for letter in part[1:]]
        return call("*", [_statistic("covar_pop", use, *pair), count(use)])
    spread = _statistic("var_pop", use, x)
    is_upright = compare("eq", spread, Constant(0.0, DOUBLE))
    slope = call("/", [_statistic("covar_pop", use, y, x), spread])
    if part == "slope":
        # 0 / 0 would be a NaN with a sign.
        return Case(((is_upright, Constant(math.nan, DOUBLE)),), slope, DOUBLE)
    has_spread = Not(is_upright)
    if part == "intercept":
        offset = call("*", [slope, average(use, x)])
        return only_if(has_spread, call("-", [average(use, y), offset]))
    is_flat = compare("eq", _statistic("var_pop", use, y), Constant(0.0, DOUBLE))
    fit = call("*", [_statistic("corr", use, y, x)] * 2)
    return only_if(has_spread, Case(((is_flat, Constant(1.0, DOUBLE)),), fit, DOUBLE))


for _names, _description, _rewrite in (
    ("var_samp variance", "The variance of a sample.", partial(_of_values, "var_samp")),
    ("var_pop", "The variance of a population.", partial(_of_values, "var_pop")),
    ("stddev_samp stddev", "The standard deviation of a sample.", partial(_deviation, "var_samp")),
    ("stddev_pop", "The standard deviation of a population.", partial(_deviation, "var_pop")),
    ("sem", "The standard error of the mean: `stddev_pop(x) / sqrt(count(x))`.", _standard_error),
    ("skewness", "The skewness of a sample.", partial(_of_values, "skewness")),
    ("kurtosis", "The excess kurtosis of a sample.", partial(_of_values, "kurtosis")),
    ("kurtosis_pop", "The excess kurtosis of a population.", partial(_of_values, "kurtosis_pop")),
):
    _usage = f"{_names.split()[0]}(x)"
    define(_names, _usage, _description, "DOUBLE", _usage, _rewrite)
for _name, _description in (
    ("corr", "Pearson's correlation."),
    ("covar_samp", "The covariance of a sample."),
    ("covar_pop", "The covariance of a population."),
):
    _usage = f"{_name}(y, x)"
    define(_name, _usage, _description, "DOUBLE", _usage, partial(_of_pairs, _name))
for _part, _description in (
    ("count", "The number of pairs: the rows that have both values."),
    ("avgx", "The mean of the pairs' `x`."),
    ("avgy", "The mean of the pairs' `y`."),
    ("slope", "The slope of the line of least squares."),
    ("intercept", "That line's `y` where `x` is 0."),
    ("r2", "The share of the variance of `y` that the line explains."),
    ("sxx", "The sum of the squared distances of `x` from its mean."),
    ("sxy", "The sum of the products of both distances."),
    ("syy", "The sum of the squared distances of `y` from its mean."),
):
    _usage, _type = f"regr_{_part}(y, x)", "BIGINT" if _part == "count" else "DOUBLE"
    define(f"regr_{_part}", _usage, _description, _type, _usage, partial(_regression, _part))
