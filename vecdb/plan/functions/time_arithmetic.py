"""The overloads of the arithmetic operators for dates, times, timestamps and intervals."""

from functools import partial

from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions.definitions import Overload, kernel
from vecdb.plan.functions.items import let
from vecdb.plan.functions.moments import TIMESTAMPS, in_micros, needs_zone, session_zone
from vecdb.primitives.types import (
    BIGINT,
    DATE,
    DOUBLE,
    INTERVAL,
    TIME,
    TIMESTAMP,
    TIMESTAMP_NS,
    TIMESTAMPTZ,
    SqlType,
)


def _either_order(overload: Overload) -> tuple[Overload, Overload]:
    swapped = Overload(overload.parameters[::-1], lambda left, right: overload.build(right, left))
    return overload, swapped


def _shift_instant(name: str, instant: Expr, interval: Expr) -> Expr:
    return Call(f"{name}_in_zone", (instant, interval, session_zone()), TIMESTAMPTZ)


def _shift_nanos(name: str, nanos: Expr, interval: Expr) -> Expr:
    def shifted(nanos: Expr, interval: Expr) -> Expr:
        micros = Call(f"{name}_to_timestamp", (in_micros(nanos), interval), TIMESTAMP)
        return Call("with_spare_nanos", (micros, nanos), TIMESTAMP_NS)

    return let([nanos, interval], shifted)


def _difference(end: Expr, start: Expr) -> Expr:
    if needs_zone(end):
        return Call("subtract_instants", (end, start, session_zone()), INTERVAL)
    return Call("subtract_timestamps", (in_micros(end), in_micros(start)), INTERVAL)


def _shifts(name: str) -> list[Overload]:
    return [
        kernel(f"{name}_days", [DATE, BIGINT], DATE),
        kernel(f"{name}_intervals", [INTERVAL, INTERVAL], INTERVAL),
        kernel(f"{name}_to_timestamp", [TIMESTAMP, INTERVAL], TIMESTAMP),
        Overload((TIMESTAMPTZ, INTERVAL), partial(_shift_instant, name)),
        Overload((TIMESTAMP_NS, INTERVAL), partial(_shift_nanos, name)),
        kernel(f"{name}_to_time", [TIME, INTERVAL], TIME),
    ]


def _scaling(factor: SqlType) -> tuple[Overload, Overload]:
    return _either_order(kernel("multiply_interval", [INTERVAL, factor], INTERVAL))


ADD = [
    overload
    for one_order in (*_shifts("add"), kernel("date_at_time", [DATE, TIME], TIMESTAMP))
    for overload in _either_order(one_order)
]
SUBTRACT = [
    *_shifts("subtract"),
    kernel("days_between", [DATE, DATE], BIGINT),
    *(Overload((type, type), _difference) for type in TIMESTAMPS),
    Overload(
        (INTERVAL,),
        lambda span: Call("subtract_intervals", (Constant(0, INTERVAL), span), INTERVAL),
    ),
]
MULTIPLY = [*_scaling(BIGINT), *_scaling(DOUBLE)]
DIVIDE = [kernel("divide_interval", [INTERVAL, DOUBLE], INTERVAL)]
