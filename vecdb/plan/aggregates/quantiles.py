"""Quantiles. Their state is the list of all values."""

from collections.abc import Callable, Sequence
from functools import partial

from vecdb.errors import ProgrammingError
from vecdb.plan.aggregates.collections import check_distinct, keyed
from vecdb.plan.aggregates.declarations import Accumulator, Family, Kernels, Order, physical_name
from vecdb.plan.aggregates.times_as_numbers import from_number, to_number
from vecdb.plan.aggregates.use import Use
from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import Constant, Expr, IsNull, Not, Pack, only_if
from vecdb.plan.functions import call, cast
from vecdb.plan.functions.folding import required_value
from vecdb.plan.functions.items import comprehension, field_of
from vecdb.primitives.column import Column
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.shredding import list_elements
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DOUBLE,
    INTERVAL,
    MAX_64_BIT_DECIMAL_DIGITS,
    MAX_DECIMAL_DIGITS,
    TIMESTAMP,
    TIMESTAMP_NS,
    VARCHAR,
    SqlType,
    decimal,
    list_type,
)
from vecdb.primitives.types.collations import uncollated

FAMILY = Family()
define = FAMILY.define
# The places that an interpolated decimal has beyond its input's.
_GAINED_PLACES = 2
# It has enough places that only the last step, to whole microseconds, rounds.
_FINE_MICROS = decimal(MAX_DECIMAL_DIGITS, 15)
_FRACTIONS = list_type(DOUBLE)


def _kernels(aggregate: AggregateCall) -> Kernels:
    (value,), (share,), result = aggregate.arguments, aggregate.parameters, aggregate.output.type
    is_list = isinstance(share, bytes)
    type = "nested" if is_list and value.type.is_nested else physical_name(value)
    return Kernels(
        "list",
        f"aggr_list_{physical_name(value)}_col",
        "aggr_merge_list",
        f"aggr_finish_{aggregate.name}_{type}",
        physical=(result.element if is_list else result).physical,
        parameter=(Physical.STR if is_list else Physical.F64, share),
        uses_heap=True,
        keeps_input=True,
    )


_DISC = FAMILY.add(Accumulator("quantile_disc", _kernels, Order.IRRELEVANT, sliding="discrete"))
_CONT = FAMILY.add(Accumulator("quantile_cont", _kernels, Order.IRRELEVANT, sliding="continuous"))
_MAD = FAMILY.add(Accumulator("mad", _kernels, Order.IRRELEVANT, sliding="deviation"))
# These find a list of quantiles in one copy of the values.
_SEVERAL = {
    _DISC: FAMILY.add(Accumulator("quantiles_disc", _kernels, Order.IRRELEVANT)),
    _CONT: FAMILY.add(Accumulator("quantiles_cont", _kernels, Order.IRRELEVANT)),
}


def _shares(use: Use, fraction: Expr) -> list[float]:
    """The values of a fraction, or of a list of them. A negative one counts from the top."""
    if fraction.type.has_elements:
        packed = use.constant(fraction, _FRACTIONS, "fraction")
        given = list_elements(Column.from_values(_FRACTIONS, [packed])).values()
        given = [None] if packed is None else given
    else:
        given = [use.constant(fraction, DOUBLE, "fraction")]
    least = 0 if use.order else -1
    shares = [each for each in given if isinstance(each, float) and least <= each <= 1]
    if len(shares) < len(given):
        raise ProgrammingError(
            f"the fraction of {use.name} must be from 0 to 1, or its negative without ORDER BY"
        )
    return shares


def _quantiles(
    use: Use,
    accumulator: Accumulator,
    shares: Sequence[float],
    is_list: bool,
    value: Expr,
    type: SqlType,
    convert: Callable[[Expr], Expr] = lambda found: found,
) -> Expr:
    """The accumulator gives quantiles of `type`, and `convert` makes the result of each."""
    if not is_list:
        return convert(use.emit(accumulator, type, value, parameter=shares[0]))
    if shares and use.target.is_moving:
        # A window follows each quantile from frame to frame, but would find a list anew.
        each = [convert(use.emit(accumulator, type, value, parameter=share)) for share in shares]
        return only_if(Not(IsNull(each[0])), Pack(tuple(each), list_type(each[0].type)))
    packed = required_value(Pack(tuple(Constant(each, DOUBLE) for each in shares), _FRACTIONS))
    found = use.emit(_SEVERAL[accumulator], list_type(type), value, parameter=packed)
    return comprehension(found, lambda each, _: convert(each))


def _descends(use: Use, value: Expr) -> bool:
    """Whether a quantile counts from the top. As in DuckDB, a lone key may be any expression."""
    if not use.order:
        return False
    key, descending, _ = use.order[0]
    return descending and (len(use.order) == 1 or key == value)


def _discrete_quantile(use: Use, value: Expr, fraction: Expr) -> Expr:
    shares = _shares(use, fraction)
    if _descends(use, value):
        # The engine counts a negative share from the top, and zero has no sign.
        shares = [-share or 1.0 for share in shares]
    select = partial(_quantiles, use, _DISC, shares, fraction.type.has_elements)
    if value.type.is_physically_ordered:
        return select(value, value.type)
    check_distinct(use, value)
    pair = keyed(value)
    return select(pair, pair.type, lambda found: field_of(found, 1))


def _continuous_quantile(use: Use, value: Expr, fraction: Expr) -> Expr:
    shares = [share + (share < 0) for share in _shares(use, fraction)]
    if _descends(use, value):
        shares = [1 - share for share in shares]
    interpolate = partial(_quantiles, use, _CONT, shares, fraction.type.has_elements)
    type = value.type
    if type.is_temporal:
        return interpolate(_fine_micros(value), _FINE_MICROS, partial(_nearest_time, type))
    if not type.is_decimal:
        result = type if type.is_float else DOUBLE
        return interpolate(use.number(value), DOUBLE, partial(cast, type=result))
    result = _with_more_places(type)
    if type.precision > MAX_64_BIT_DECIMAL_DIGITS:
        return interpolate(cast(value, result), result)
    # The values are kept in 64 bits, and gain their places as they are interpolated.
    wide = decimal(MAX_64_BIT_DECIMAL_DIGITS + _GAINED_PLACES, result.scale)
    return interpolate(value, wide, partial(cast, type=result))


def _fine_micros(value: Expr) -> Expr:
    return cast(to_number(value, infinity=10**_FINE_MICROS.whole_digits // 2), _FINE_MICROS)


def _nearest_time(type: SqlType, micros: Expr) -> Expr:
    return from_number(call("floor", [call("+", [micros, Constant(5, decimal(1, 1))])]), type)


def _with_more_places(type: SqlType) -> SqlType:
    gained = min(_GAINED_PLACES, MAX_DECIMAL_DIGITS - type.precision)
    return decimal(type.precision + gained, type.scale + gained)


def _median_deviation(use: Use, value: Expr) -> Expr:
    def of(number: Expr) -> Expr:
        return use.emit(_MAD, number.type, number, parameter=0.5)

    type = value.type
    if type.is_date_or_time:
        micros = _fine_micros(cast(value, TIMESTAMP) if type == TIMESTAMP_NS else value)
        return _nearest_time(INTERVAL, of(micros))
    if type.is_decimal:
        result = _with_more_places(type)
        return cast(of(cast(value, decimal(MAX_DECIMAL_DIGITS, result.scale))), result)
    return cast(of(use.number(value)), type if type.is_float else DOUBLE)


def _reservoir_quantile(use: Use, value: Expr, fraction: Expr, size: Expr | None = None) -> Expr:
    rows = 1 if size is None else use.constant(size, BIGINT, "sample size")
    if not isinstance(rows, int) or rows < 1:
        raise ProgrammingError(f"the sample size of {use.name} must be at least 1")
    return _discrete_quantile(use, value, fraction)


def _median(use: Use, value: Expr) -> Expr:
    is_discrete = (
        value.type.is_opaque or value.type.is_nested or uncollated(value.type) in (VARCHAR, BOOLEAN)
    )
    quantile = _discrete_quantile if is_discrete else _continuous_quantile
    return quantile(use, value, Constant(0.5, DOUBLE))


def _continuous_percentile(use: Use, fraction: Expr) -> Expr:
    return _continuous_quantile(use, use.ordered_set()[0], fraction)


def _discrete_percentile(use: Use, fraction: Expr) -> Expr:
    return _discrete_quantile(use, use.ordered_set()[0], fraction)


_LIKE_CONTINUOUS = "As `quantile_cont`"
define(
    "quantile_cont",
    "quantile_cont(x, q)",
    "The value at the fraction `q` of the sorted values, interpolated. With "
    "`ORDER BY x DESC` among the arguments, or a negative `q`, it counts from the top. A list "
    "of fractions gives a list.",
    "DOUBLE for integers, TIMESTAMP for dates, else that of `x`. A decimal gains two places, "
    "within 38 digits, and is rounded beyond them.",
    "quantile_cont(x, 0.25)",
    _continuous_quantile,
)
define(
    "median",
    "median(x)",
    "`quantile_cont(x, 0.5)`, or `quantile_disc` for text, booleans and nested values.",
    _LIKE_CONTINUOUS,
    "median(y)",
    _median,
)
define(
    "percentile_cont",
    "percentile_cont(q) WITHIN GROUP (ORDER BY x)",
    "`quantile_cont(x, q)`.",
    _LIKE_CONTINUOUS,
    "percentile_cont(0.25) WITHIN GROUP (ORDER BY x)",
    _continuous_percentile,
)
define(
    "quantile_disc quantile approx_quantile",
    "quantile_disc(x, q)",
    "The first of the sorted values at or beyond the fraction `q` of them. A list of fractions "
    "gives a list.",
    "That of `x`",
    "quantile_disc(x, 0.25)",
    _discrete_quantile,
)
define(
    "percentile_disc",
    "percentile_disc(q) WITHIN GROUP (ORDER BY x)",
    "`quantile_disc(x, q)`.",
    "That of `x`",
    "percentile_disc(0.25) WITHIN GROUP (ORDER BY x)",
    _discrete_percentile,
)
define(
    "reservoir_quantile",
    "reservoir_quantile(x, q[, sample_size])",
    "`quantile_disc(x, q)`. It takes no sample.",
    "That of `x`",
    "reservoir_quantile(x, 0.25)",
    _reservoir_quantile,
)
define(
    "mad",
    "mad(x)",
    "The median of the distances from the median.",
    "INTERVAL for dates and times, else as `quantile_cont`",
    "mad(y)",
    _median_deviation,
)
