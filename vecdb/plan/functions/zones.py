"""Functions that name a time zone, or make instants."""

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Case, Compare, Constant, Expr, Not
from vecdb.plan.functions import dates
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.definitions import Family, Overload, kernel
from vecdb.plan.functions.moments import in_micros
from vecdb.primitives.time_zones import unknown_zone, zone_name
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DOUBLE,
    INTERVAL,
    TIMESTAMP,
    TIMESTAMP_NS,
    TIMESTAMPTZ,
    VARCHAR,
)

FAMILY = Family("Time zones and infinite dates")
_FIELDS = (*[BIGINT] * 5, DOUBLE)


def _checked(zone: Expr) -> Expr:
    if type(zone) is Constant and isinstance(zone.value, str) and not zone_name(zone.value):
        raise ProgrammingError(unknown_zone(zone.value))
    return zone


def _to_local(zone: Expr, instant: Expr) -> Expr:
    return Call("to_local", (instant, _checked(zone)), TIMESTAMP)


def _from_local(zone: Expr, local: Expr) -> Expr:
    return Call("from_local", (in_micros(local), _checked(zone)), TIMESTAMPTZ)


def _bucket_in_zone(width: Expr, instant: Expr, zone: Expr) -> Expr:
    """Days and months follow the zone's calendar. A width with a time of day is a fixed length."""
    by_calendar = _from_local(zone, dates.time_bucket(width, _to_local(zone, instant)))
    by_length = dates.time_bucket(width, instant, _from_local(zone, dates.MONDAY_IN_2000))
    has_no_time = Compare("eq", Call("interval_micros", (width,), BIGINT), Constant(0, BIGINT))
    return Case(((has_no_time, by_calendar),), by_length, TIMESTAMPTZ)


def _is_infinite(moment: Expr) -> Expr:
    return Call("is_infinite_moment", (moment,), BOOLEAN)


define = FAMILY.define
define(
    "timezone",
    "timezone(zone, value), value AT TIME ZONE zone",
    "The TIMESTAMP that the zone's clocks show at a TIMESTAMPTZ, or the TIMESTAMPTZ at which they "
    "show a TIMESTAMP.",
    "TIMESTAMPTZ '2024-07-01 12:00Z' AT TIME ZONE 'Asia/Tokyo'",
    Overload((VARCHAR, TIMESTAMP), _from_local),
    Overload((VARCHAR, TIMESTAMPTZ), _to_local),
    Overload((VARCHAR, TIMESTAMP_NS), _from_local),
)
define(
    "time_bucket",
    "time_bucket(width, instant, zone)",
    "The start of a TIMESTAMPTZ's bucket, where buckets start at midnight in the zone.",
    "time_bucket(INTERVAL 1 DAY, TIMESTAMPTZ '2024-07-01 12:00Z', 'Asia/Tokyo')",
    lambda arguments: (
        _bucket_in_zone(cast(arguments[0], INTERVAL), *arguments[1:])
        if [each.type for each in arguments[1:]] == [TIMESTAMPTZ, VARCHAR]
        else None
    ),
)
define(
    "make_timestamptz",
    "make_timestamptz(year, month, day, hour, minute, seconds[, zone]), "
    "make_timestamptz(microseconds)",
    "An instant from its fields in a zone or the session's, or from the microseconds since 1970.",
    "make_timestamptz(2024, 2, 29, 18, 30, 15, 'Europe/Paris')",
    Overload(_FIELDS, lambda *fields: cast(dates.make_timestamp(*fields), TIMESTAMPTZ)),
    Overload(
        (*_FIELDS, VARCHAR), lambda *given: _from_local(given[6], dates.make_timestamp(*given[:6]))
    ),
    kernel("from_epoch", [BIGINT], TIMESTAMPTZ, Constant(1, BIGINT)),
)
define(
    "isinf",
    "isinf(date)",
    "Whether a date or a timestamp is infinite.",
    "isinf(DATE '-infinity')",
    lambda given: _is_infinite(*given) if len(given) == 1 and given[0].type.infinity else None,
)
define(
    "isfinite",
    "isfinite(date)",
    "Whether a date or a timestamp is finite.",
    "isfinite(DATE '-infinity')",
    lambda given: Not(_is_infinite(*given)) if len(given) == 1 and given[0].type.infinity else None,
)
