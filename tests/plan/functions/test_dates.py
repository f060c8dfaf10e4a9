import datetime
import random

import pytest
from support.scalars import (
    BIGINTS,
    COUNTS,
    DATES,
    HUGE_INTERVALS,
    INTEGERS,
    INTERVALS,
    TIMES,
    TIMESTAMPS,
    check_call,
    domain,
)

from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.primitives.time_units import SPELLINGS, UNITS

# test_zones.py has the parts of an offset.
PARTS = [part for part in sorted(set(SPELLINGS.values())) if not part.startswith("timezone")]
CLOCK_PARTS = [unit for unit, (_, _, micros) in UNITS.items() if micros]
FACTORS = domain("DOUBLE", 0, 1, -1, 0.3, 1.5, -0.77, 7, 1e30, "nan")
EVERY_SPECIFIER = (
    "%a %A %w %u %d %-d %b %h %B %m %-m %y %-y %Y %G %H %-H %I %-I %p %M %-M %S %-S %f %g %n %z %Z "
    "%j %-j %U %W %V %c %x %X %T %% é"
)


def random_dates(count):
    generator = random.Random(5)
    days = (generator.randrange(1, 3_652_059) for _ in range(count))
    return domain("DATE", *map(datetime.date.fromordinal, days))


@pytest.mark.parametrize("operator", ["+", "-"])
@pytest.mark.parametrize(
    ("left", "right"),
    [
        (DATES, INTEGERS),
        *((each, HUGE_INTERVALS) for each in (DATES, TIMES, TIMESTAMPS, HUGE_INTERVALS)),
    ],
    ids=repr,
)
def test_shifts(operator, left, right):
    check_call(operator, left, right)


@pytest.mark.parametrize(
    "arguments",
    [
        ("-", DATES, DATES),
        ("-", TIMESTAMPS, TIMESTAMPS),
        ("-", DATES, TIMESTAMPS),
        ("-", INTERVALS),
        ("+", DATES, TIMES),
        ("+", INTERVALS, DATES),
        ("+", INTEGERS, DATES),
        ("*", INTERVALS, COUNTS),
        ("*", FACTORS, INTERVALS),
        ("/", INTERVALS, FACTORS),
        ("/", INTERVALS, COUNTS),
        ("age", TIMESTAMPS, TIMESTAMPS),
        ("age", DATES, DATES),
        ("last_day", DATES),
        ("last_day", TIMESTAMPS),
        ("dayname", DATES),
        ("monthname", TIMESTAMPS),
        ("epoch_ms", TIMESTAMPS),
        ("epoch_ms", DATES),
        ("epoch_ms", COUNTS),
        ("epoch_us", TIMESTAMPS),
        ("epoch_ms", TIMES),
        ("epoch_ns", TIMESTAMPS),
        ("make_date", COUNTS),
        ("make_timestamp", COUNTS),
        (
            "make_date",
            domain("BIGINT", 2024, 2023, 0, -5, 10**7),
            COUNTS,
            domain("BIGINT", 0, 29, 31),
        ),
        (
            "make_time",
            domain("BIGINT", 0, 23, 24, 25),
            COUNTS,
            domain("DOUBLE", 0, 59.9999, 60, 61, -1),
        ),
        ("make_timestamp", 2024, 2, 29, 23, 59, FACTORS),
    ],
    ids=repr,
)
def test_calls(arguments):
    check_call(*arguments)


@pytest.mark.parametrize("part", PARTS)
def test_parts(part):
    for moments in (DATES, TIMESTAMPS, random_dates(150)):
        check_call(part, moments)


@pytest.mark.parametrize("part", [*CLOCK_PARTS, "epoch"])
def test_parts_of_times(part):
    check_call("date_part", part, TIMES)
    check_call("date_diff", part, TIMES, TIMES)
    check_call("date_sub", part, TIMES, TIMES)


@pytest.mark.parametrize("part", [*sorted(set(UNITS) - {"week"}), "epoch"])
def test_parts_of_intervals(part):
    check_call("date_part", part, INTERVALS)
    check_call("date_trunc", part, INTERVALS)


def test_every_spelling_of_a_part():
    for spelling in SPELLINGS:
        check_call("date_part", spelling.upper(), domain("TIMESTAMP", "2021-08-03 11:59:44.123456"))


@pytest.mark.parametrize("part", sorted(set(PARTS) - {"era"}))
@pytest.mark.parametrize("moments", [DATES, TIMESTAMPS], ids=repr)
@pytest.mark.corpus
def test_truncation_and_differences(part, moments):
    check_call("date_trunc", part, moments)
    check_call("date_diff", part, moments, moments)
    check_call("date_sub", part, moments, moments)


@pytest.mark.parametrize(
    "unit", ["years", "quarters", "months", "weeks", "days", "hours", "minutes", "seconds"]
)
def test_making_intervals(unit):
    check_call(f"to_{unit}", COUNTS if unit == "seconds" else BIGINTS)


def test_time_bucket():
    widths = domain("INTERVAL", "15 minutes", "7 days", "1 day 1 hour", "5 months", "1 year")
    check_call("time_bucket", widths, TIMESTAMPS)
    check_call("time_bucket", widths, DATES)
    check_call("time_bucket", widths, TIMESTAMPS, domain("TIMESTAMP", "2010-03-05 01:02:03"))


def test_strftime():
    for moments in (DATES, TIMESTAMPS, random_dates(100)):
        check_call("strftime", moments, EVERY_SPECIFIER)


@pytest.mark.parametrize(
    "format",
    ["%Y-%m-%d", "%m/%d/%Y %I:%M:%S %p", "%Y%m%d", "%d %b %y", "%A, %-d %B %Y", "%Y %j", "%T.%f"],
)
def test_strptime(format):
    texts = [
        *[
            "2020-01-02",
            " 2020-1-2 ",
            "2020-02-30",
            "2020-01-02x",
            "3/1/2021 12:00:00 AM",
            "20200102",
        ],
        *[
            "3/1/2021 1:02:03 pm",
            "3/1/2021 13:00:00 PM",
            "5 jan 69",
            "5  DEC 68",
            "5 January 20",
            "",
        ],
        *["Friday, 3 January 2020", "2020 366", "2020 0", "10:11:12.5", "24:00:00.0", "10:11:12."],
    ]
    check_call("strptime", domain("VARCHAR", *texts), format)
    check_call("try_strptime", domain("VARCHAR", *texts), format)


@pytest.mark.parametrize(
    ("name", "values", "error", "message"),
    [
        ("date_part", ["yeer", datetime.date.min], ProgrammingError, "unknown date part 'yeer'"),
        ("year", [datetime.time()], ProgrammingError, "year does not apply"),
        ("strftime", [datetime.date.min, "%Q"], ProgrammingError, "unknown specifier %Q"),
        ("strftime", [datetime.date.min, "50%"], ProgrammingError, "unknown specifier %"),
        ("strftime", [datetime.date.min, "%A" * 513], ProgrammingError, "at most 1,024 bytes"),
    ],
)
def test_refusals(name, values, error, message):
    with pytest.raises(error, match=message):
        functions.call(name, [functions.literal(value) for value in values])


def test_now_is_the_present_in_utc(db):
    before = datetime.datetime.now(datetime.UTC).replace(tzinfo=None)
    now, again = db.execute("SELECT now(), now()").fetchone()
    assert before <= now == again < before + datetime.timedelta(minutes=10)
