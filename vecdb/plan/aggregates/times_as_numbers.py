"""Dates, times and intervals as numbers, so that aggregates can calculate with them."""

from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions import call, cast, comparable
from vecdb.primitives.types import (
    BIGINT,
    HUGEINT,
    INTERVAL,
    TIME,
    TIMESTAMP,
    TIMESTAMP_NS,
    TIMESTAMPTZ,
    SqlType,
)
from vecdb.primitives.values import MICROS_PER_DAY

# The field of an interval, its unit, and how many of those make the unit before.
_FIELDS = (
    ("months", "months", 0),
    ("days", "days", 30),
    ("micros", "microseconds", MICROS_PER_DAY),
)


def to_number(value: Expr, infinity: int) -> Expr:
    """Microseconds, or the nanoseconds of a TIMESTAMP_NS.

    `infinity` stands for an infinite value, and is so large that a share of it is infinite too.
    """
    if value.type == INTERVAL:
        return comparable(value)
    if value.type == TIME:
        return call("epoch_us", [value])
    arguments = cast(value, _result_type(value.type)), Constant(infinity, HUGEINT)
    return Call("timestamp_to_number", arguments, HUGEINT)


def _result_type(moment: SqlType) -> SqlType:
    return moment if moment in (TIMESTAMPTZ, TIMESTAMP_NS) else TIMESTAMP


def from_number(number: Expr, type: SqlType) -> Expr:
    """A DATE or a coarse timestamp comes back as a TIMESTAMP, and an INTERVAL without months."""
    if type.infinity:
        return Call("number_to_timestamp", (cast(number, HUGEINT),), _result_type(type))
    micros = cast(number, BIGINT)
    if type == INTERVAL:
        days, rest = (
            call(name, [micros, Constant(MICROS_PER_DAY, BIGINT)]) for name in ("//", "%")
        )
        return call("+", [call("to_days", [days]), call("to_microseconds", [rest])])
    return Call("time_of_day", (micros,), TIME)


def interval_parts(interval: Expr) -> list[tuple[str, Expr, int]]:
    return [
        (unit, Call(f"interval_{field}", (interval,), BIGINT), per) for field, unit, per in _FIELDS
    ]
