"""Lowers the casts among dates and timestamps. Each goes by way of TIMESTAMP."""

from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions.items import let
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import (
    DATE,
    TIME,
    TIMESTAMP,
    TIMESTAMP_MS,
    TIMESTAMP_NS,
    TIMESTAMP_S,
    TIMESTAMPTZ,
    VARCHAR,
    SqlType,
    in_zone,
)

_FROM_TIMESTAMP = {
    TIME: "timestamp_to_time",
    TIMESTAMP_S: "round_to_seconds",
    TIMESTAMP_MS: "round_to_millis",
    TIMESTAMP_NS: "timestamp_to_nanos",
}


def zone_argument(type: SqlType) -> tuple[Expr, ...]:
    """What the primitives of a TIMESTAMPTZ's casts take last, unless its zone is UTC."""
    return () if type.zone in (None, UTC) else (Constant(type.zone, VARCHAR),)


def lower_moment_cast(operand: Expr, target: SqlType, attempt: str) -> Expr:
    source = operand.type
    if source.zone and target.zone:
        return operand
    timestamp = _to_timestamp(operand, target, attempt)
    if target is DATE:
        return Call("timestamp_to_date", (timestamp,), DATE)
    if zone := zone_argument(target):
        return Call(attempt + "from_local", (timestamp, *zone), target)
    is_whole = source in (DATE, TIMESTAMP_S) and target in (TIMESTAMP_S, TIMESTAMP_MS)
    if target in _FROM_TIMESTAMP and not is_whole:
        return Call(attempt + _FROM_TIMESTAMP[target], (timestamp,), target)
    return timestamp


def lower_fine_instant_cast(operand: Expr, target: SqlType, attempt: str) -> Expr:
    """A cast from or to TIMESTAMPTZ_NS: that of a TIMESTAMPTZ, with the nanoseconds put back."""
    source = operand.type
    instant = in_zone(TIMESTAMPTZ, source.zone or target.zone or UTC)
    if source.kind == target.kind:
        return operand
    if source.kind == instant.kind:
        return Call(attempt + "timestamp_to_nanos", (operand,), target)
    if TIMESTAMP_NS not in (source, target):
        micros = Call("floor_nanos" if target is DATE else "round_nanos", (operand,), instant)
        return lower_moment_cast(micros, target, attempt)
    before, after = (instant, TIMESTAMP) if source.zone else (TIMESTAMP, instant)

    def moved(nanos: Expr) -> Expr:
        micros = lower_moment_cast(Call("floor_nanos", (nanos,), before), after, attempt)
        return Call(attempt + "with_spare_nanos", (micros, nanos), target)

    return let([operand], moved)


def _to_timestamp(operand: Expr, target: SqlType, attempt: str) -> Expr:
    if operand.type is DATE:
        return Call(attempt + "date_to_timestamp", (operand,), TIMESTAMP)
    if operand.type is TIMESTAMP_NS:
        # Rounding would move the last instants of a day into the next, or round twice.
        rounds = target is TIMESTAMP or target.zone
        return Call("round_nanos" if rounds else "floor_nanos", (operand,), TIMESTAMP)
    if zone := zone_argument(operand.type):
        return Call(attempt + "to_local", (operand, *zone), TIMESTAMP)
    return operand
