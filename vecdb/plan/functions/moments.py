"""What the functions of dates and timestamps share. A moment is a value of any of those types."""

from collections.abc import Callable

from vecdb.plan.expressions import Call, Cast, Constant, Expr
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.definitions import Overload
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import (
    DATE,
    TIMESTAMP,
    TIMESTAMP_NS,
    TIMESTAMPTZ,
    TIMESTAMPTZ_NS,
    VARCHAR,
    SqlType,
)

# For overloads, of which the first wins a tie. The coarser timestamps convert to TIMESTAMP.
TIMESTAMPS = (TIMESTAMP, TIMESTAMPTZ, TIMESTAMP_NS)
MOMENTS = (DATE, *TIMESTAMPS)


def session_zone() -> Constant:
    return Constant(settings_in_force().zone, VARCHAR)


def needs_zone(moment: Expr) -> bool:
    """In UTC, an instant is computed with as the TIMESTAMP that has the same physical value."""
    return moment.type is TIMESTAMPTZ and settings_in_force().zone != UTC


def in_micros(moment: Expr) -> Expr:
    """Drops the nanoseconds of a TIMESTAMP_NS, where a cast would round into the next second."""
    return Call("floor_nanos", (moment,), TIMESTAMP) if moment.type is TIMESTAMP_NS else moment


def wall_clock(moment: Expr) -> Expr:
    """What the session's calendar and clock show, as a TIMESTAMP if it is any timestamp."""
    return cast(moment, TIMESTAMP) if moment.type is TIMESTAMPTZ else in_micros(moment)


def for_fine_instants(build: Callable[..., Expr], *parameters: SqlType) -> Overload:
    """An overload in which `build` gets each TIMESTAMPTZ_NS as a TIMESTAMPTZ, rounded down."""

    def coarse(value: Expr) -> Expr:
        return Call("floor_nanos", (value,), TIMESTAMPTZ) if value.type is TIMESTAMPTZ_NS else value

    return Overload(parameters, lambda *given: build(*map(coarse, given)))


def finite(moment: Expr) -> Expr:
    """NULL in place of an infinite value. The optimizer drops this where there can be none."""
    if not moment.type.infinity:
        return moment
    if type(moment) is Cast and moment.operand.type.infinity and not moment.lenient:
        return moment.map(finite)
    return Call("finite", (moment,), moment.type)
