"""The window function `fill`, which is made of lag and lead with IGNORE NULLS.

SELECT fill(level) OVER (ORDER BY day) FROM t

day     1    2    3    4    5
level   10   NULL 30   NULL NULL
fill    10   20   30   40   50
"""

from collections.abc import Sequence
from functools import partial

from vecdb.binder.windows import Frames
from vecdb.errors import ProgrammingError
from vecdb.plan.aggregates import Request
from vecdb.plan.calls import OrderKey
from vecdb.plan.expressions import (
    And,
    Case,
    Coalesce,
    Constant,
    Expr,
    IsNull,
    Not,
    only_if,
)
from vecdb.plan.functions import call, cast, compare
from vecdb.plan.functions.decimal_division import digits_of, from_digits
from vecdb.plan.functions.items import let
from vecdb.plan.nodes.windows import IGNORE_NULLS
from vecdb.primitives.types import BIGINT, DOUBLE, HUGEINT, NULL, TIME, SqlType
from vecdb.primitives.values import MICROS_PER_DAY

_ZERO = Constant(0.0, DOUBLE)
# The microseconds that the coarse timestamps are multiples of.
_GRAINS = {"TIMESTAMP_S": 1_000_000, "TIMESTAMP_MS": 1000}


def bind_fill(frames: Frames, value: Expr, order: Sequence[OrderKey]) -> Expr:
    """Replaces a NULL by the point on the line through the two nearest finite values."""
    if len(order) != 1:
        raise ProgrammingError("fill needs exactly one ORDER BY key")
    if value.type == NULL:
        return value
    x, y = _as_number(order[0][0]), _as_number(value)
    is_known = And((Not(IsNull(x)), Not(IsNull(y))))
    in_order = Frames(frames.windows, frames.partition, order)
    (x0, x1), (y0, y1) = (_two_nearest(in_order, only_if(is_known, each)) for each in (x, y))
    filled = only_if(Not(IsNull(x)), let([x, x0, y0, x1, y1], _on_line))
    return Coalesce((value, let([filled], partial(_from_number, value.type))), value.type)


def _two_nearest(frames: Frames, value: Expr) -> tuple[Expr, Expr]:
    """The values before and after a row, or two on one side, or else the only one twice."""

    def ahead(steps: int) -> Expr:
        arguments = value, Constant(steps, BIGINT), Constant(None, value.type)
        return frames.compute(Request("lead", arguments, value.type, (IGNORE_NULLS,)))

    second_before, before, after, second_after = map(ahead, (-2, -1, 1, 2))
    return (
        Coalesce((only_if(IsNull(after), second_before), before, after), value.type),
        Coalesce((only_if(IsNull(before), second_after), after, before), value.type),
    )


def _as_number(value: Expr) -> Expr:
    """A DOUBLE, or the physical value as a HUGEINT. NULL if it isn't finite."""
    type = value.type
    if type.is_float or type == NULL:
        number = cast(value, DOUBLE)
    elif type.is_exact_number or type.is_date_or_time:
        number = digits_of(value)
    else:
        raise ProgrammingError(f"fill takes numbers, dates and times, and not {type}")
    return only_if(call("isfinite", [value]), number) if type.is_float or type.infinity else number


def _on_whole_line(x: Expr, x0: Expr, y0: Expr, x1: Expr, y1: Expr) -> Expr:
    """Exact until the fraction is cut off."""
    run, whole_run, rise = call("-", [x, x0]), call("-", [x1, x0]), call("-", [y1, y0])
    scaled = call("+", [call("*", [y0, whole_run]), call("*", [rise, run])])
    return Case(((compare("eq", x0, x1), y0),), call("//", [scaled, whole_run]), HUGEINT)


def _on_line(x: Expr, x0: Expr, y0: Expr, x1: Expr, y1: Expr) -> Expr:
    if x.type == y0.type == HUGEINT:
        return _on_whole_line(x, x0, y0, x1, y1)

    def half_distance(end: Expr, start: Expr) -> Expr:
        """Halves of floats can't overflow."""
        if end.type == DOUBLE:
            return call("-", [call("*", [each, Constant(0.5, DOUBLE)]) for each in (end, start)])
        return call("*", [cast(call("-", [end, start]), DOUBLE), Constant(0.5, DOUBLE)])

    run, whole_run, rise = half_distance(x, x0), half_distance(x1, x0), half_distance(y1, y0)
    # Multiplying first keeps a whole result exact.
    half_step = call("/", [call("*", [rise, run]), whole_run])
    safe_half_step = call("*", [rise, call("/", [run, whole_run])])
    cases = (compare("eq", whole_run, _ZERO), _ZERO), (call("isfinite", [half_step]), half_step)

    def moved(half_step: Expr) -> Expr:
        if y0.type == DOUBLE:
            return call(
                "*", [call("+", [half_distance(y0, _ZERO), half_step]), Constant(2.0, DOUBLE)]
            )
        # The fraction is cut off, as in DuckDB.
        step = call("+", [half_step, half_step])
        is_negative = compare("lt", call("+", [cast(y0, DOUBLE), step]), _ZERO)
        whole = Case(((is_negative, call("ceil", [step])),), call("floor", [step]), DOUBLE)
        return call("+", [y0, cast(whole, HUGEINT, lenient=True)])

    return let([Case(cases, safe_half_step, DOUBLE)], moved)


def _from_number(type: SqlType, number: Expr) -> Expr:
    """NULL if the type can't hold it."""
    if type.is_float:
        return cast(number, type, lenient=True)
    low, high = type.bounds
    if type.is_date_or_time:
        low, high = (0, MICROS_PER_DAY) if type == TIME else (1 - type.infinity, type.infinity - 1)
    if type.kind in _GRAINS:
        number = call("-", [number, call("%", [number, Constant(_GRAINS[type.kind], HUGEINT)])])
    ends = (
        compare("ge", number, Constant(low, HUGEINT)),
        compare("le", number, Constant(high, HUGEINT)),
    )
    return only_if(And(ends), from_digits(number, type))
