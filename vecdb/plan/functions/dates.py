"""Functions that make, move, measure and spell dates, times, timestamps and intervals."""

import re
import time
from collections.abc import Sequence
from functools import partial

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions import date_parts, time_arithmetic
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.comparison import comparable
from vecdb.plan.functions.definitions import Family, Overload, constant_value, kernel
from vecdb.plan.functions.items import let, relabeled
from vecdb.plan.functions.moments import MOMENTS, TIMESTAMPS, finite, in_micros, wall_clock
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.plan.functions.structs import named_field
from vecdb.primitives.time_units import UNITS
from vecdb.primitives.types import (
    BIGINT,
    DATE,
    DOUBLE,
    INTERVAL,
    TIME,
    TIMESTAMP,
    TIMESTAMP_NS,
    TIMESTAMPTZ,
    TIMESTAMPTZ_NS,
    VARCHAR,
    SqlType,
)
from vecdb.primitives.values import MICROS_PER_DAY, pack_interval

FAMILY = Family("Dates, times and intervals")
# A 2-byte specifier prints up to 9 bytes, so the primitive's buffer is five times this size.
MAX_FORMAT_BYTES = 1024
_COMPOSITES = {"%c": "%Y-%m-%d %H:%M:%S", "%x": "%Y-%m-%d", "%X": "%H:%M:%S", "%T": "%H:%M:%S"}
_SPECIFIERS = {
    *(f"%{code}" for code in "aAbhBdmyYHIpMSfgnzZjwuGUWV%"),
    *(f"%-{code}" for code in "dmyHIMSj"),
}
_SPECIFIER = re.compile("%-?.?", re.DOTALL)
# Where DuckDB starts its buckets: 1 January 2000, or the Monday after it for buckets of days.
MONDAY_IN_2000 = Constant(10_959 * MICROS_PER_DAY, TIMESTAMP)


def _now(type: SqlType) -> Expr:
    return cast(Constant(time.time_ns() // 1000, TIMESTAMPTZ), type)


def _instant_type() -> SqlType:
    return TIMESTAMPTZ if settings_in_force().gives_instants else TIMESTAMP


def _checked_format(format: Expr, zone: str = "%Z") -> Constant:
    written = constant_value(format, "the format of a date or timestamp")
    if not isinstance(written, str):
        return Constant(None, VARCHAR)
    composites = _COMPOSITES | {"%Z": zone}
    spelled_out = _SPECIFIER.sub(lambda found: composites.get(found[0], found[0]), written)
    for specifier in _SPECIFIER.findall(spelled_out):
        if specifier not in _SPECIFIERS:
            raise ProgrammingError(f"the format {written!r} has the unknown specifier {specifier}")
    if len(spelled_out.encode(errors="replace")) > MAX_FORMAT_BYTES:
        raise ProgrammingError(f"a format may have at most {MAX_FORMAT_BYTES:,} bytes")
    return Constant(spelled_out, VARCHAR)


def _strftime(moment: Expr, format: Expr) -> Expr:
    is_instant = moment.type is TIMESTAMPTZ
    format = _checked_format(format, settings_in_force().zone if is_instant else "%Z")
    if moment.type in (DATE, TIMESTAMP):
        return Call("strftime", (moment, format), VARCHAR)

    def in_full(moment: Expr) -> Expr:
        nanos = Constant(0, BIGINT) if is_instant else Call("spare_nanos", (moment,), BIGINT)
        arguments = (wall_clock(moment), nanos, date_parts.offset_seconds(moment), format)
        return Call("strftime_in_full", arguments, VARCHAR)

    return let([moment], in_full)


def _name_in(format: str, moment: Expr) -> Expr:
    return Call("strftime", (wall_clock(finite(moment)), Constant(format, VARCHAR)), VARCHAR)


def _strptime(name: str, text: Expr, format: Expr) -> Expr:
    checked = _checked_format(format)
    specifiers = _SPECIFIER.findall(str(checked.value))
    if "%Z" in specifiers or "%z" in specifiers:
        return Call(name, (text, checked), TIMESTAMPTZ if "%Z" in specifiers else _instant_type())
    if "%n" in specifiers and settings_in_force().source_types:
        return Call(f"{name}_nanos", (text, checked), TIMESTAMP_NS)
    return Call(name, (text, checked), TIMESTAMP)


def make_timestamp(*fields: Expr) -> Expr:
    date, clock = Call("make_date", fields[:3], DATE), Call("make_time", fields[3:], TIME)
    return Call("date_at_time", (date, clock), TIMESTAMP)


def _from_epoch(unit: str) -> Overload:
    return kernel("from_epoch", [BIGINT], TIMESTAMP, Constant(UNITS[unit][2], BIGINT))


def _to_epoch(unit: str) -> list[Overload]:
    micros = Constant(UNITS[unit][2], BIGINT)

    def count(moment: Expr) -> Expr:
        return Call("to_epoch", (in_micros(finite(moment)), micros), BIGINT)

    return [
        *(Overload((type,), count) for type in TIMESTAMPS),
        kernel("whole_units", [TIME], BIGINT, micros),
        Overload(
            (INTERVAL,), lambda span: Call("divide_truncating", (_micros_of(span), micros), BIGINT)
        ),
    ]


def _micros_of(interval: Expr) -> Expr:
    """A month counts as 30 days."""
    return cast(comparable(interval), BIGINT)


def _in_nanos(micros: Expr) -> Expr:
    return Call("multiply", (micros, Constant(1000, BIGINT)), BIGINT)


def _epoch_ns(timestamp: Expr) -> Expr:
    factor = Constant(1 if timestamp.type is TIMESTAMP_NS else 1000, BIGINT)
    count = Call("to_epoch", (finite(timestamp), Constant(1, BIGINT)), BIGINT)
    return Call("multiply", (count, factor), BIGINT)


def _to_timestamp(seconds: Expr) -> Expr:
    return Call("from_epoch", (seconds, Constant(UNITS["second"][2], BIGINT)), _instant_type())


def _age(end: Expr, start: Expr) -> Expr:
    return Call("age", (wall_clock(finite(end)), wall_clock(finite(start))), INTERVAL)


def time_bucket(width: Expr, moment: Expr, origin: Expr = MONDAY_IN_2000) -> Expr:
    """As in DuckDB, the buckets of instants follow UTC, whatever the session's zone."""
    moment, origin = in_micros(moment), in_micros(finite(origin))
    if moment.type is TIMESTAMPTZ:
        return Call("time_bucket", (width, moment, origin), TIMESTAMPTZ)
    arguments = (width, cast(moment, TIMESTAMP), cast(origin, TIMESTAMP))
    return cast(Call("time_bucket", arguments, TIMESTAMP), moment.type)


def _shifted_bucket(width: Expr, moment: Expr, offset: Expr) -> Expr:
    type = TIMESTAMPTZ if moment.type is TIMESTAMPTZ else TIMESTAMP
    earlier = Call("subtract_to_timestamp", (cast(in_micros(moment), type), offset), type)
    start = Call("add_to_timestamp", (time_bucket(width, earlier), offset), type)
    return cast(start, DATE) if moment.type is DATE else start


def _clock_bucket(width: Expr, *given: Expr) -> Expr:
    """A TIME counts as one on 1 January 1970."""
    moments = [relabeled(each, TIMESTAMP) if each.type is TIME else each for each in given]
    bucket = _shifted_bucket if given[-1].type is INTERVAL else time_bucket
    return Call("time_of_day", (bucket(width, *moments),), TIME)


def _date_of_struct(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 1 or arguments[0].type.kind != "STRUCT":
        return None

    def of(struct: Expr) -> Expr:
        fields = [cast(named_field(struct, name), BIGINT) for name in ("year", "month", "day")]
        return Call("make_date", tuple(fields), DATE)

    return let(arguments, of)


def _last_day(moment: Expr) -> Expr:
    return Call("last_day", (cast(finite(moment), DATE),), DATE)


def _interval(unit: str, count: Expr) -> Expr:
    one = Constant(pack_interval(*UNITS[unit]), INTERVAL)
    return Call("multiply_interval", (one, count), INTERVAL)


define = FAMILY.define
define(
    "now current_timestamp get_current_timestamp",
    "now()",
    "The instant at which the statement began. It is a TIMESTAMP in UTC, or a TIMESTAMPTZ under "
    "`source_types` or in another zone.",
    "now() > DATE '2025-01-01'",
    Overload((), lambda: _now(_instant_type())),
)
# The binder takes the call, as it knows when the statement began.
define("ago", "ago(interval)", "`now()` less the interval.", "ago(INTERVAL 1 DAY) < now()")
define(
    "normalized_interval",
    "normalized_interval(interval)",
    "The equal interval with fewer than 30 days and less than 24 hours, neither negative.",
    "normalized_interval(INTERVAL '35 days 25 hours')",
    kernel("normalized_interval", [INTERVAL], INTERVAL),
)
for _names, _usage, _type in (
    ("current_localtimestamp", "localtimestamp", TIMESTAMP),
    ("current_date today", "current_date", DATE),
):
    define(
        _names,
        _usage,
        f"The {_type} at which the statement began, in the session's zone.",
        f"{_usage} > DATE '2025-01-01'",
        Overload((), partial(_now, _type)),
    )
define(
    "get_current_time current_localtime",
    "current_time, get_current_time()",
    "The time of day at which the statement began, in the session's zone.",
    "hour(get_current_time()) < 24",
    Overload((), partial(_now, TIME)),
)
define(
    "date_trunc datetrunc",
    "date_trunc(part, value)",
    "The timestamp at which the value's year, month, hour or other part begins. Also truncates "
    "an interval.",
    "date_trunc('quarter', DATE '2024-05-17')",
    *date_parts.TRUNCATION,
)
define(
    "date_diff datediff",
    "date_diff(part, start, end)",
    "How many boundaries of the part lie between two values. Weeks count as whole weeks.",
    "date_diff('month', DATE '2024-01-31', DATE '2024-02-01')",
    *date_parts.BOUNDARIES_BETWEEN,
)
define(
    "date_sub datesub",
    "date_sub(part, start, end)",
    "How many whole units lie between two values.",
    "date_sub('month', DATE '2024-01-31', DATE '2024-02-01')",
    *date_parts.UNITS_BETWEEN,
)
define(
    "date_add",
    "date_add(value, interval)",
    "The same as `+`. A day that the new month lacks becomes its last day.",
    "date_add(DATE '2024-01-31', INTERVAL 1 MONTH)",
    *time_arithmetic.ADD,
)
define(
    "age",
    "age([end, ]start)",
    "The years, months, days and time between two timestamps, or until today.",
    "age(TIMESTAMP '2024-03-01', TIMESTAMP '2000-01-15')",
    *(Overload((type, type), _age) for type in TIMESTAMPS),
    *(Overload((t,), lambda start: _age(cast(_now(DATE), TIMESTAMP), start)) for t in TIMESTAMPS),
)
define(
    "time_bucket",
    "time_bucket(width, value[, origin or offset])",
    "The start of the value's bucket. Buckets start from Monday, 3 January 2000, or from that "
    "month. An interval as the third argument moves them.",
    "time_bucket(INTERVAL 15 MINUTE, TIMESTAMP '2024-02-29 18:40')",
    *(Overload((INTERVAL, *[type] * count), time_bucket) for type in MOMENTS for count in (1, 2)),
    *(Overload((INTERVAL, type, INTERVAL), _shifted_bucket) for type in MOMENTS),
    *(Overload((INTERVAL, TIME, *last), _clock_bucket) for last in ([], [TIME], [INTERVAL])),
)
define(
    "days_in_month",
    "days_in_month(date)",
    "How many days the month has.",
    "days_in_month(DATE '2024-02-03')",
    *(
        Overload((type,), lambda moment: Call("day", (_last_day(moment),), BIGINT))
        for type in MOMENTS
    ),
)
define(
    "last_day",
    "last_day(date)",
    "The last day of the month.",
    "last_day(DATE '2024-02-03')",
    *(Overload((type,), _last_day) for type in MOMENTS),
)
for _name, _format, _description in (("dayname", "%A", "weekday"), ("monthname", "%B", "month")):
    define(
        _name,
        f"{_name}(date)",
        f"The English name of the {_description}.",
        f"{_name}(DATE '2024-02-29')",
        *(Overload((type,), partial(_name_in, _format)) for type in MOMENTS),
    )
define(
    "strftime",
    "strftime(value, format)",
    "Writes a date or timestamp in a constant format.",
    "strftime(DATE '2024-02-29', '%a %-d %B %Y')",
    *(Overload((type, VARCHAR), _strftime) for type in MOMENTS),
    *(Overload((VARCHAR, type), lambda f, value: _strftime(value, f)) for type in MOMENTS),
)
for _name, _description, _text in (
    ("strptime", "Reads a TIMESTAMP in a constant format.", "3/1/2021"),
    ("try_strptime", "The same, but gives NULL for text that does not match.", "13/1/2021"),
):
    define(
        _name,
        f"{_name}(text, format)",
        _description,
        f"{_name}('{_text}', '%m/%d/%Y')",
        Overload((VARCHAR, VARCHAR), partial(_strptime, _name)),
    )
define(
    "make_date",
    "make_date(year, month, day), make_date(days)",
    "A date from its fields, which may be in a struct, or from the days since 1970.",
    "make_date(2024, 2, 29)",
    _date_of_struct,
    kernel("make_date", [BIGINT] * 3, DATE),
    Overload((BIGINT,), lambda days: Call("add_days", (Constant(0, DATE), days), DATE)),
)
define(
    "make_time",
    "make_time(hour, minute, seconds)",
    "A time from its fields.",
    "make_time(18, 30, 15.25)",
    kernel("make_time", [BIGINT, BIGINT, DOUBLE], TIME),
)
define(
    "make_timestamp",
    "make_timestamp(year, month, day, hour, minute, seconds), make_timestamp(microseconds)",
    "A timestamp from its fields, or from the microseconds since 1970.",
    "make_timestamp(2024, 2, 29, 18, 30, 15)",
    Overload((*[BIGINT] * 5, DOUBLE), make_timestamp),
    _from_epoch("microsecond"),
)
define(
    "make_timestamp_ms",
    "make_timestamp_ms(milliseconds)",
    "The TIMESTAMP for the milliseconds since 1970.",
    "make_timestamp_ms(1500)",
    _from_epoch("millisecond"),
)
define(
    "make_timestamp_ns",
    "make_timestamp_ns(nanoseconds)",
    "The TIMESTAMP_NS for the nanoseconds since 1970.",
    "make_timestamp_ns(1500)",
    kernel("from_epoch", [BIGINT], TIMESTAMP_NS, Constant(1, BIGINT)),
)
define(
    "to_timestamp",
    "to_timestamp(seconds)",
    "The instant of the seconds since 1970, with the type of `now()`.",
    "epoch(to_timestamp(86400.5))",
    Overload((DOUBLE,), _to_timestamp),
)
define(
    "epoch_ms",
    "epoch_ms(timestamp), epoch_ms(milliseconds)",
    "The milliseconds since 1970, or the timestamp for them.",
    "epoch_ms(86400000)",
    *_to_epoch("millisecond"),
    _from_epoch("millisecond"),
)
for _name, _unit, _overloads in (
    ("epoch_us", "microseconds", _to_epoch("microsecond")),
    (
        "epoch_ns",
        "nanoseconds",
        [
            *(Overload((type,), _epoch_ns) for type in TIMESTAMPS),
            Overload((TIME,), _in_nanos),
            Overload((TIMESTAMPTZ_NS,), lambda at: _epoch_ns(relabeled(at, TIMESTAMP_NS))),
            Overload((INTERVAL,), lambda interval: _in_nanos(_micros_of(interval))),
        ],
    ),
):
    _example = f"{_name}(TIMESTAMP '1970-01-01 00:00:01')"
    define(_name, f"{_name}(timestamp)", f"The {_unit} since 1970.", _example, *_overloads)
for _unit in UNITS:
    _plural = {"millennium": "millennia", "century": "centuries"}.get(_unit, _unit + "s")
    _count = DOUBLE if _unit in ("second", "millisecond") else BIGINT
    define(
        f"to_{_plural}",
        f"to_{_plural}(n)",
        f"An interval of `n` {_plural}.",
        f"to_{_plural}(3)",
        Overload((_count,), partial(_interval, _unit)),
    )
