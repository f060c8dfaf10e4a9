"""Functions in whole queries: full vectors, guards, messages and parameters."""

import datetime
import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from support.oracle import assert_same_answer

import vecdb
from vecdb.plan import functions

HOT_EXPRESSIONS = """
    a + b, a - 7, 7 - a, a * b, a // b, a % b, a // 10, a % -3, -a, a / b, a::INTEGER * 3,
    a::SMALLINT + b::SMALLINT, price * (1 - rate) * (1 + rate), price * a, price::DOUBLE,
    price + rate, year(day), quarter(day), month(day), day(day), dayofweek(day),
    date_trunc('month', day), date_diff('month', day, DATE '2000-01-01'), day - DATE '2000-01-01'
"""


@pytest.mark.parametrize("condition", ["true", "a % 7 <> 0", "a % 7 = 0"])
def test_loops_that_vectorize(db, duck, condition):
    generator = np.random.default_rng(6)
    size = 3000
    numbers = pa.table(
        {
            "a": pa.array(generator.integers(-9000, 9000, size), mask=np.arange(size) > 2900),
            "b": generator.integers(1, 100, size),
            "price": [Decimal(int(n)) / 100 for n in generator.integers(-(10**7), 10**7, size)],
            "rate": [Decimal(int(n)) / 100 for n in generator.integers(0, 11, size)],
            "day": pa.array(generator.integers(-700_000, 2_900_000, size, np.int32), pa.date32()),
        }
    )
    db.load("numbers", numbers)
    duck.register("numbers", numbers)
    query = f"SELECT {HOT_EXPRESSIONS} FROM numbers WHERE {condition}"
    assert_same_answer(db, duck, query, ordered=True)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("10000000000 * (10000000000 + n)", "10000000000 * 10000000000 overflows BIGINT"),
        ("7 // n", "division by zero in 7 // 0"),
        ("(n + 300)::TINYINT", "300 is out of range for TINYINT"),
        ("(n + 1000.5)::DECIMAL(4,2)", "1000.5 is out of range for DECIMAL(4,2)"),
        ("('{x}' || n)::INTEGER", "can't convert '{x}0' to INTEGER"),
        ("(repeat('x', 500) || n)::DATE", "xxx'... to DATE, which is written like 2024-12-31"),
        ("make_date(2023, 2, 29 + n)", "no date with year 2023, month 2 and day 29"),
        ("DATE '5881580-07-10' + 1 + n", "5881580-07-10 + 1 is out of range for DATE"),
        ("n::VARCHAR LIKE 'a!' ESCAPE '!'", "ends with its escape character"),
        ("regexp_matches(n::VARCHAR, '(')", "missing )"),
        (r"regexp_replace(n::VARCHAR, 'a', '\1')", "names a group that the pattern lacks"),
        ("repeat('ab', 1000000000 + n)", "longer than the limit of 1 GiB"),
    ],
)
def test_an_error_names_the_values_and_spares_guarded_rows(db, expression, message):
    with pytest.raises(vecdb.DataError, match=re.escape(message)):
        db.execute(f"SELECT {expression} FROM range(1) t(n)").fetchall()
    guarded = f"SELECT CASE WHEN n > 0 THEN {expression} END FROM range(1) t(n)"
    assert db.execute(guarded).fetchall() == [(None,)]


def test_wrong_calls_are_explained(db):
    with pytest.raises(vecdb.ProgrammingError, match="did you mean 'length'"):
        db.execute("SELECT lenght('a')")
    with pytest.raises(vecdb.ProgrammingError, match=r"not take \(INTEGER\).* upper\(text\)"):
        functions.call("upper", [functions.literal(1)])


def test_any_arguments_resolve_or_are_refused():
    values = [None, 1, Decimal("1.5"), "year", True, datetime.date.min, datetime.timedelta(1)]
    literals = [functions.literal(value) for value in values]
    argument_lists = [[], *([a] for a in literals), *([a, b] for a in literals for b in literals)]
    argument_lists += [[literals[3], each, each] for each in literals]
    resolved = 0
    for function in (each for family in functions.FUNCTIONS.families for each in family.functions):
        for arguments in argument_lists:
            try:
                call = functions.call(function.names[0], arguments)
            except vecdb.ProgrammingError:
                continue
            # These raise if a primitive is missing.
            functions.can_fail(call)
            functions.is_volatile(call)
            resolved += 1
    assert resolved > len(functions.FUNCTIONS.functions)


def test_random_differs_by_row_and_is_uniform(db):
    draws = "SELECT random() r FROM range(20000)"
    query = f"SELECT count(DISTINCT r), min(r), max(r), avg(r) FROM ({draws})"
    distinct, least, greatest, mean = db.execute(query).fetchone()
    assert distinct == 20000
    assert 0 <= least < greatest < 1
    assert mean == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("value", "type_name", "text"),
    [
        (True, "BOOLEAN", "true"),
        (2**31, "BIGINT", "2147483648"),
        (-(2**127), "HUGEINT", str(-(2**127))),
        (10**40, "DOUBLE", "1e+40"),
        (Decimal("-12.50"), "DECIMAL(4,2)", "-12.50"),
        (Decimal("1e3"), "DECIMAL(4,0)", "1000"),
        (Decimal("NaN"), "DOUBLE", "nan"),
        (np.int64(7), "INTEGER", "7"),
        (np.float32(0.5), "DOUBLE", "0.5"),
        (np.datetime64("2024-02-29T01:02:03", "ns"), "TIMESTAMP", "2024-02-29 01:02:03"),
        (
            datetime.datetime.fromisoformat("2024-01-01T01:00+02:00"),
            "TIMESTAMP",
            "2023-12-31 23:00:00",
        ),
        (datetime.timedelta(days=1, seconds=1), "INTERVAL", "1 day 00:00:01"),
    ],
)
def test_python_values_as_parameters(db, value, type_name, text):
    assert db.execute("SELECT typeof($1), $1::VARCHAR", [value]).fetchall() == [(type_name, text)]


def test_a_python_value_without_a_type_is_refused():
    with pytest.raises(vecdb.ProgrammingError, match="a Python complex has no SQL type"):
        functions.literal(1j)
