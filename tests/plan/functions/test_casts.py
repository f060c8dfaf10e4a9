import math
import random
import struct

import numpy as np
import pytest
from support.scalars import (
    ALL_NUMBERS,
    BOOLEANS,
    DATES,
    INTERVALS,
    TIMES,
    TIMESTAMPS,
    check_expression,
    columns_of,
    domain,
)

from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.primitives.types import DATE, DOUBLE, FLOAT, VARCHAR, parse_type

NUMBERS = [*ALL_NUMBERS, BOOLEANS]
NUMERALS = [
    *[
        "",
        " ",
        "0",
        "-0",
        " +1 ",
        "1.",
        ".5",
        ".",
        "-",
        "2.5",
        "-2.5",
        "0.049",
        "127",
        "128",
        "-128",
    ],
    *["-129", "127.5", "1e2", "1E+2", "15e-1", "1e-2", "1e", "e1", "1e400", "1e-400"],
    *[
        "1_000",
        "1__0",
        "_1",
        "1_",
        "1,000",
        "1 2",
        "12abc",
        "--1",
        "-+1",
        "\uff11",
        "0x1F",
        "0b11",
        "0x",
    ],
    *["-0x1", "0xFF", "0b2", "inf", "-Infinity", "NaN", "infinit", "t", "YES", "no", " true", "on"],
    *[str(2**63 - 1), str(2**63), str(-(2**63)), str(2**127 - 1), str(2**127), str(-(2**127))],
    *["0" * 50 + "7", "9" * 38, "9" * 39, "0." + "3" * 30, "999.95", "0.9995", "1\0"],
]
MOMENTS = [
    *["", "2020-01-02", " 2020-1-2", "2020/01/02", "2020 1 2", "2020-01/02", "20200102", "20-1-2"],
    *[
        "2020-02-30",
        "2019-02-29",
        "2020-13-01",
        "2020-00-01",
        "2020-01-023",
        "2020-01-02x",
        "epoch",
    ],
    *["0000-01-01", "-0001-11-27", "0002-11-27 (BC)", "0000-01-01 (BC)", "12345-01-02"],
    *["2020-01-02T10:00", "2020-01-02 10", "2020-01-02 1:2:3", "2020-01-02 25:00:00"],
    *["2020-01-02 24:00:00", "2020-01-02 10:00:00.1234567", "2020-01-02 10:00:00Z"],
    *["2020-01-02 10:00:00+02", "2020-01-02 23:00:00-05:30", "2020-01-02 10:00:00 UTC"],
    *["294247-01-10 04:00:54.775806", "10:00", "10", "1:2:3.5", "24:00:00", "24:00:01", "10:60:00"],
    *["10:00:60", "10:00:00+02", "10:00:00 PM"],
]
SPANS = [
    *["", "5", "1.5", "1 day", "1 DAYS", "1d2h", "@ 1 day", "2 days ago", "ago", "1 day 5", "day"],
    *[
        "1.5 years",
        "1.55 years",
        "1.55 months",
        "1.5 quarters",
        "1.5 weeks",
        "-1.25 days",
        "1.5 us",
    ],
    *["0.001 seconds", "1.5 ms", "2.5 hours", "1 decade 1 century 1 millennium", "1 fortnight"],
    *["1 year 2 mons -3 days 04:05:06.7", "-1:30", "100:00:00", "1 day, 2 hours", "1:60"],
    *["2147483647 days", "2147483648 days", "178956971 years", "9999999999 hours"],
]


def check_casts(values, target, skip=None):
    [column] = columns_of([values])
    for word, lenient in (("CAST", False), ("TRY_CAST", True)):
        cast = functions.cast(column, parse_type(target), lenient)
        check_expression(f"{word}(c0 AS {target})", cast, [values], skip=skip)
    assert not functions.can_fail(cast)


@pytest.mark.parametrize("source", NUMBERS, ids=repr)
@pytest.mark.parametrize("target", NUMBERS, ids=repr)
@pytest.mark.corpus
def test_among_numbers(source, target):
    check_casts(source, target.type_name)


@pytest.mark.parametrize("target", NUMBERS, ids=repr)
def test_text_to_numbers(target):
    # DuckDB refuses a digit before the point there, even if an exponent moves it.
    is_fraction = target.type_name == "DECIMAL(3,3)"
    numerals = domain("VARCHAR", *NUMERALS)
    check_casts(numerals, target.type_name, skip=lambda text: is_fraction and "e-" in text)


@pytest.mark.parametrize("target", ["DATE", "TIME", "TIMESTAMP"])
def test_text_to_moments(target):
    check_casts(domain("VARCHAR", *MOMENTS), target)


def test_the_ends_of_the_calendar():
    ends = ["5881580-07-10", "5877642-06-25 (BC)", "294247-01-10", "294247-01-11"]
    check_casts(domain("VARCHAR", *ends, "5881580-07-11", "5877642-06-24 (BC)"), "DATE")
    check_casts(domain("DATE", *ends, "290309-12-22 (BC)", "290309-12-21 (BC)"), "TIMESTAMP")


def test_text_to_intervals():
    check_casts(domain("VARCHAR", *SPANS), "INTERVAL")


@pytest.mark.parametrize("source", [DATES, TIMES, TIMESTAMPS, INTERVALS], ids=repr)
def test_temporal_values_to_text(source):
    check_casts(source, "VARCHAR")


def test_among_moments():
    check_casts(DATES, "TIMESTAMP")
    check_casts(TIMESTAMPS, "DATE")
    check_casts(TIMESTAMPS, "TIME")


def test_doubles_print_and_read_as_in_python():
    generator = random.Random(1)
    values = [struct.unpack("d", generator.randbytes(8))[0] for _ in range(2000)]
    values += [round(generator.uniform(-1e6, 1e6), generator.randrange(12)) for _ in range(2000)]
    values += [generator.random() * 10 ** generator.randrange(-12, 18) for _ in range(4000)]
    values += [2.0**exponent for exponent in range(-1074, 1024)]
    for value in filter(math.isfinite, values):
        assert functions.cast(functions.literal(value), VARCHAR).value == repr(value)
        assert functions.cast(functions.literal(repr(value)), DOUBLE).value == value


def test_a_distant_digit_decides_how_a_double_rounds():
    halfway = "9007199254740993." + "0" * 2000
    assert functions.cast(functions.literal(halfway), DOUBLE).value == 2.0**53
    assert functions.cast(functions.literal(halfway + "1"), DOUBLE).value == 2.0**53 + 2


def test_floats_print_with_the_digits_that_numpy_gives():
    generator = random.Random(2)
    values = [generator.uniform(-1, 1) * 10 ** generator.randrange(-40, 38) for _ in range(1000)]
    for value in values:
        single = functions.cast(functions.literal(value), FLOAT)
        assert float(functions.cast(single, VARCHAR).value) == float(str(np.float32(value)))


def test_a_cast_without_a_meaning_is_refused():
    with pytest.raises(ProgrammingError, match="no cast from INTEGER to DATE"):
        functions.cast(functions.literal(1), DATE)
