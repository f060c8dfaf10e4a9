"""The functions that take the name of a part: date_part, date_trunc, date_diff and date_sub."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Case, Cast, Compare, Constant, Expr
from vecdb.plan.functions.coercion import cast, common_type
from vecdb.plan.functions.definitions import Family, Overload
from vecdb.plan.functions.folding import fold_needed
from vecdb.plan.functions.items import let
from vecdb.plan.functions.moments import (
    MOMENTS,
    TIMESTAMPS,
    finite,
    for_fine_instants,
    in_micros,
    needs_zone,
    session_zone,
    wall_clock,
)
from vecdb.primitives.time_units import SPELLINGS, UNITS
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import (
    BIGINT,
    DATE,
    DOUBLE,
    INTEGER,
    INTERVAL,
    NULL,
    TIME,
    TIMESTAMP,
    TIMESTAMP_NS,
    TIMESTAMPTZ,
    TIMESTAMPTZ_NS,
    VARCHAR,
    SqlType,
)
from vecdb.primitives.values import pack_interval

FAMILY = Family("Parts of dates and times")
_CLOCK_PARTS = ("hour", "minute", "second", "millisecond", "microsecond")
_OFFSET_PARTS = ("timezone", "timezone_hour", "timezone_minute")
# date_trunc and date_diff treat these parts as the unit beside them.
_STEPS = {
    "dayofweek": "day",
    "isodow": "day",
    "dayofyear": "day",
    "julian": "day",
    "yearweek": "week",
    "epoch": "second",
}


def _integer(name: str, *arguments: Expr | int) -> Expr:
    operands = [Constant(each, BIGINT) if isinstance(each, int) else each for each in arguments]
    return Call(name, tuple(operands), BIGINT)


def _quotient(number: Expr, divisor: int) -> Expr:
    return number if divisor == 1 else _integer("divide_truncating", number, divisor)


def _refuse(part: str, moment: Expr) -> ProgrammingError:
    return ProgrammingError(f"the part {part} does not apply here to a value of type {moment.type}")


def _extract(part: str, moment: Expr) -> Expr:
    if moment.type is INTERVAL:
        return _extract_from_interval(part, moment)
    moment = finite(moment)
    if part in _OFFSET_PARTS and moment.type is not DATE:
        return _extract_offset(part, moment)
    if part == "epoch":
        moment = in_micros(moment)
        if moment.type is DATE:
            return cast(_integer("multiply_unchecked", _days(moment), 86_400), DOUBLE)
        return Call("divide", (Call("to_f64", (moment,), DOUBLE), Constant(1e6, DOUBLE)), DOUBLE)
    moment = wall_clock(moment)
    if part in _CLOCK_PARTS:
        if moment.type is not TIME:
            moment = Call("time_of_day", (cast(moment, TIMESTAMP),), TIME)
        return _integer(part, moment)
    if moment.type is TIME or part in _OFFSET_PARTS:
        raise _refuse(part, moment)
    if part == "julian":
        return Call(part, (cast(moment, TIMESTAMP),), DOUBLE)
    return _integer(part, cast(moment, DATE))


def offset_seconds(moment: Expr) -> Expr:
    """Only an instant has an offset from UTC."""
    zone = session_zone() if moment.type is TIMESTAMPTZ else Constant(UTC, VARCHAR)
    return _integer("offset_seconds", moment, zone)


def _extract_offset(part: str, moment: Expr) -> Expr:
    seconds = offset_seconds(moment)
    if part == "timezone_minute":
        return _integer("remainder", _quotient(seconds, 60), 60)
    return _quotient(seconds, 3600 if part == "timezone_hour" else 1)


def _nanosecond(moment: Expr) -> Expr:
    def of(moment: Expr) -> Expr:
        whole = _integer("multiply_unchecked", _extract("microsecond", moment), 1000)
        if moment.type is not TIMESTAMP_NS:
            return whole
        return _integer("add_unchecked", whole, _integer("spare_nanos", moment))

    return let([moment], of)


def _days(date: Expr) -> Expr:
    return _integer("to_i64", date)


def _extract_from_interval(part: str, interval: Expr) -> Expr:
    months = _integer("interval_months", interval)
    if part in _CLOCK_PARTS:
        return _integer(part, _integer("interval_micros", interval))
    match part:
        case "epoch":
            return Call("interval_seconds", (interval,), DOUBLE)
        case "day":
            return _integer("interval_days", interval)
        case "month":
            return _integer("remainder", months, 12)
        case "quarter":
            return _integer("add_unchecked", _quotient(_integer("remainder", months, 12), 3), 1)
        case "year" | "decade" | "century" | "millennium":
            return _quotient(months, UNITS[part][0])
    raise _refuse(part, interval)


def _unit(part: str, moment: Expr) -> tuple[int, int, int]:
    unit = UNITS.get("year" if part == "isoyear" else _STEPS.get(part, part))
    if unit is None or (moment.type is TIME and not unit[2]):
        raise _refuse(part, moment)
    return unit


def _truncate(part: str, moment: Expr) -> Expr:
    months, days, micros = _unit(part, moment)
    if moment.type is INTERVAL:
        unit = Constant(pack_interval(months, days, micros), INTERVAL)
        return Call("truncate_interval", (moment, unit), INTERVAL)
    if moment.type is TIMESTAMPTZ:
        if 0 < micros < UNITS["hour"][2]:
            clock = (moment, Constant(micros, BIGINT), session_zone())
            return Call("truncate_keeping_offset", clock, TIMESTAMPTZ)
        return cast(_truncate(part, wall_clock(moment)), TIMESTAMPTZ)
    moment = in_micros(moment)
    if micros:
        arguments = (cast(moment, TIMESTAMP), Constant(micros, BIGINT))
        return Call("truncate_to_micros", arguments, TIMESTAMP)
    date = cast(moment, DATE)
    if part in ("isoyear", "year", "month"):
        date = Call(f"{part}_start", (date,), DATE)
    elif months:
        date = Call("truncate_to_months", (date, Constant(months, INTEGER)), DATE)
    elif days == 7:
        date = Call("week_start", (date,), DATE)
    return cast(date, TIMESTAMP)


def _eras_between(start: Expr, end: Expr) -> Expr:
    return _integer("subtract_unchecked", _extract("era", end), _extract("era", start))


def _boundaries_between(part: str, start: Expr, end: Expr) -> Expr:
    if part == "era":
        return _eras_between(start, end)
    months, days, micros = _unit(part, start)
    start, end = finite(start), finite(end)
    if micros and needs_zone(start):
        return _quotient(_integer("subtract", _truncate(part, end), _truncate(part, start)), micros)
    start, end = wall_clock(start), wall_clock(end)
    if days:
        return _quotient(_integer("days_between", cast(end, DATE), cast(start, DATE)), days)

    def count(moment: Expr) -> Expr:
        if micros:
            clock = moment if moment.type == TIME else cast(moment, TIMESTAMP)
            return _integer("whole_units", clock, micros)
        date = cast(moment, DATE)
        if months < 12:
            return _quotient(_integer("month_number", date), months)
        return _quotient(_integer("isoyear" if part == "isoyear" else "year", date), months // 12)

    return _integer("subtract" if micros == 1 else "subtract_unchecked", count(end), count(start))


def _units_between(part: str, start: Expr, end: Expr) -> Expr:
    if part == "era":
        return _eras_between(start, end)
    months, days, micros = _unit(part, start)
    start, end = in_micros(finite(start)), in_micros(finite(end))
    if start.type is TIMESTAMPTZ and not micros:
        name = "whole_months_in_zone" if months else "whole_days_in_zone"
        return _quotient(_integer(name, end, start, session_zone()), months or days)
    if months:
        return _quotient(_integer("whole_months_between", end, start), months)
    return _quotient(_integer("subtract", end, start), micros or days * 24 * UNITS["hour"][2])


def _with_part(build: Callable[..., Expr], result: SqlType, name: Expr, *moments: Expr) -> Expr:
    folded = fold_needed(name)
    if not isinstance(folded, Constant):
        return let([name, *moments], partial(_with_any_part, build))
    spelling = folded.value
    if not isinstance(spelling, str):
        return Constant(None, result)
    part = SPELLINGS.get(spelling.lower())
    if part is None:
        parts = ", ".join(dict.fromkeys(SPELLINGS.values()))
        raise ProgrammingError(f"unknown date part {spelling!r}; the parts are {parts}")
    return build(part, *moments)


def _with_any_part(build: Callable[..., Expr], name: Expr, *moments: Expr) -> Expr:
    """A part that varies by row: a CASE over all those that apply to the type."""
    results = {}
    for part in dict.fromkeys(SPELLINGS.values()):
        with suppress(ProgrammingError):
            results[part] = build(part, *moments)
    type = common_type(result.type for result in results.values())
    words = Constant(f"no date part that applies to {moments[0].type} has the name ", VARCHAR)
    refusal = cast(Call("error", (Call("concat", (words, name), VARCHAR),), NULL), type)
    places = {part: Constant(place, INTEGER) for place, part in enumerate(results)}

    def place_of(word: Expr) -> Expr:
        known = [pair for pair in SPELLINGS.items() if pair[1] in places]
        tests = [(Compare("eq", word, Constant(w, VARCHAR)), places[part]) for w, part in known]
        return Case(tuple(tests), Constant(None, INTEGER), INTEGER)

    def chosen(place: Expr) -> Expr:
        tests = [(Compare("eq", place, places[p]), cast(r, type)) for p, r in results.items()]
        return Case(tuple(tests), refusal, type)

    return let([let([Call("lower", (name,), VARCHAR)], place_of)], chosen)


def _by_part(
    build: Callable[..., Expr], result: SqlType, types: Sequence[SqlType], count: int = 1
) -> list[Overload]:
    resolve = partial(_with_part, build, result)
    fine = for_fine_instants(resolve, VARCHAR, *[TIMESTAMPTZ_NS] * count)
    return [*(Overload((VARCHAR, *[type] * count), resolve) for type in types), fine]


define = FAMILY.define
define(
    "date_part datepart",
    "date_part(part, value), extract(part FROM value)",
    "A part of a date, time, timestamp or interval. Each function below this one names a part.",
    "date_part('month', DATE '2024-02-29')",
    *_by_part(_extract, BIGINT, [*MOMENTS, TIME, INTERVAL]),
)
for _names, _description in (
    ("millennium", "The millennium. The third starts in 2001."),
    ("century", "The century. The 21st starts in 2001."),
    ("decade", "The year divided by 10."),
    ("year", "The year. The year 0 is 1 BC."),
    ("quarter", "The quarter, from 1 to 4."),
    ("month", "The month, from 1 to 12."),
    ("day dayofmonth", "The day of the month."),
    ("hour", "The hour."),
    ("minute", "The minute."),
    ("second", "The whole seconds of the minute."),
    ("millisecond", "The milliseconds of the minute."),
    ("microsecond", "The microseconds of the minute."),
    ("dayofweek weekday", "From 0 for Sunday to 6 for Saturday. The part is also `dow`."),
    ("isodow", "From 1 for Monday to 7 for Sunday."),
    ("dayofyear", "From 1 to 366. The part is also `doy`."),
    ("week weekofyear", "The ISO week."),
    ("isoyear", "The year of the ISO week."),
    ("yearweek", "The ISO year times 100, plus the ISO week."),
    ("era", "1 for AD and 0 for BC."),
    ("epoch", "The seconds since 1970 or since midnight, or the seconds of an interval."),
    ("julian", "The Julian day, counted from midnight."),
    ("timezone", "The seconds by which the session's zone is ahead of UTC at a TIMESTAMPTZ."),
    ("timezone_hour", "The whole hours of that offset."),
    ("timezone_minute", "The minutes of that offset beyond its hours."),
):
    _part = _names.split()[0]
    define(
        _names,
        f"{_part}(value)",
        _description,
        f"{_part}(TIMESTAMP '2024-02-29 18:30:15.25')",
        *(Overload((type,), partial(_extract, _part)) for type in (*MOMENTS, TIME, INTERVAL)),
        for_fine_instants(partial(_extract, _part), TIMESTAMPTZ_NS),
    )
define(
    "nanosecond",
    "nanosecond(value)",
    "The nanoseconds of the minute. It is not the name of a part.",
    "nanosecond(TIMESTAMP_NS '2024-02-29 18:30:15.123456789')",
    *(Overload((type,), _nanosecond) for type in (*MOMENTS, TIME, INTERVAL)),
    Overload((TIMESTAMPTZ_NS,), lambda instant: _nanosecond(Cast(instant, TIMESTAMP_NS))),
)

TRUNCATION = _by_part(_truncate, TIMESTAMP, [*MOMENTS, INTERVAL])
BOUNDARIES_BETWEEN = _by_part(_boundaries_between, BIGINT, [*MOMENTS, TIME], count=2)
UNITS_BETWEEN = _by_part(_units_between, BIGINT, [*TIMESTAMPS, TIME], count=2)
