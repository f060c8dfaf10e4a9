"""Where DuckDB rounds too early or overflows, Python's fractions give the right value."""

import math
import struct
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from random import Random

import pyarrow as pa
import pytest

import vecdb

WIDE = Context(prec=100)


def decimals(digits, precision, scale):
    values = [Decimal(each).scaleb(-scale, WIDE) for each in digits]
    return pa.array(values, pa.decimal128(precision, scale))


def nearest_float32(value):
    if value == 0:
        return 0.0
    exponent = max(math.floor(math.log2(abs(value))) - 25, -149)
    while abs(value) >= Fraction(2) ** (exponent + 24):
        exponent += 1
    return math.ldexp(round(value / Fraction(2) ** exponent), exponent)


def hard_digits(random, precision, scale):
    """Random ones, and those at and beside the middle between two floats."""
    limit = 10**precision
    found = [0, 1, -1, limit - 1, 1 - limit]
    for _ in range(150):
        digits = random.randrange(10 ** random.randint(1, precision))
        found += [digits, -digits]
        value = float(Fraction(digits, 10**scale))
        single = struct.unpack("f", struct.pack("f", value))[0]
        for low, step in ((value, math.ulp(value)), (single, math.ulp(single) * 2**29)):
            middle = int((Fraction(low) + Fraction(step) / 2) * 10**scale)
            found += [each for each in (middle - 1, middle, middle + 1) if abs(each) < limit]
    return found


@pytest.mark.parametrize(
    ("precision", "scale"),
    [(9, 8), (18, 0), (18, 2), (18, 11), (18, 16), (18, 18), (38, 0), (38, 5), (38, 23), (38, 38)],
)
@pytest.mark.corpus
def test_a_decimal_becomes_the_nearest_float(db, precision, scale):
    digits = hard_digits(Random(scale), precision, scale)
    db.load("t", pa.table({"x": decimals(digits, precision, scale)}))
    exact = [Fraction(each, 10**scale) for each in digits]
    found = db.execute("SELECT x::DOUBLE, x::FLOAT FROM t").fetchall()
    assert found == [(float(each), nearest_float32(each)) for each in exact]


def test_literals_become_the_nearest_float(db):
    db.execute("CREATE TABLE t (x FLOAT); INSERT INTO t VALUES (0.22265625)")
    found = db.execute("SELECT 0.9999999999999999::DOUBLE, x, x = 0.22265625 FROM t").fetchall()
    assert found == [(0.9999999999999999, 0.22265625, True)]
    assert db.execute("SELECT 9007199791611905::HUGEINT::FLOAT").fetchone() == (9007200328482816.0,)


def interpolated(values, share, places):
    ordered = sorted(map(Fraction, values))
    place, fraction = divmod(Fraction(share) * (len(ordered) - 1), 1)
    low, high = ordered[place], ordered[place + (fraction != 0)]
    exact = low + (high - low) * fraction
    quotient = WIDE.divide(Decimal(exact.numerator), Decimal(exact.denominator))
    return quotient.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP, WIDE)


@pytest.mark.parametrize(
    ("precision", "scale", "type"),
    [
        (4, 1, (6, 3)),
        (17, 17, (19, 19)),
        (18, 2, (20, 4)),
        (30, 2, (32, 4)),
        (37, 0, (38, 1)),
        (38, 3, (38, 3)),
    ],
)
@pytest.mark.parametrize("share", ["0", "0.1", "0.5", "0.125", "0.999", "1"])
def test_an_interpolated_decimal_gains_two_places(db, precision, scale, type, share):
    random = Random(precision)
    limit = 10**precision
    digits = [1 - limit, limit - 1, *(random.randrange(-limit + 1, limit) for _ in range(10))]
    column = decimals([*digits, 0, 1, 0, -1], precision, scale)
    db.load("t", pa.table({"id": range(len(column)), "x": column}))
    values = column.to_pylist()
    result = db.execute(f"SELECT quantile_cont(x, {share}) FROM t")
    assert result.types == ["DECIMAL({},{})".format(*type)]
    assert result.fetchall() == [(interpolated(values, share, type[1]),)]
    moving = (
        f"SELECT quantile_cont(x, {share}) OVER (ORDER BY id ROWS 1 PRECEDING) FROM t ORDER BY id"
    )
    frames = [values[max(end - 1, 0) : end + 1] for end in range(len(values))]
    assert db.execute(moving).fetchall() == [(interpolated(f, share, type[1]),) for f in frames]


def test_the_median_and_the_square_of_loaded_decimals(db, tmp_path):
    (tmp_path / "t.csv").write_text("r,x\n4.0,123456.7891\n4.5,1\n")
    db.load("t", tmp_path / "t.csv")
    result = db.execute("SELECT median(r), max(x * x), max(x * x * x) FROM t")
    assert result.types == ["DECIMAL(20,3)", "DECIMAL(36,8)", "DECIMAL(38,12)"]
    x = Decimal("123456.7891")
    assert result.fetchall() == [(Decimal("4.25"), x * x, WIDE.multiply(x * x, x))]


@pytest.mark.parametrize("digits", [3, 6, 9, 10, 12])
def test_decimal_arithmetic_is_exact_whatever_the_statistics_allow(db, digits):
    random = Random(digits)
    columns = {
        name: decimals([random.randrange(1 - 10**digits, 10**digits) for _ in range(50)], 18, 2)
        for name in "ab"
    }
    db.load("t", pa.table(columns | {"n": [random.choice([None, -7, 3]) for _ in range(50)]}))
    expressions = {
        "a * b": lambda a, b, n: a * b,
        "a * (1 - b) * (1 + a)": lambda a, b, n: a * (1 - b) * (1 + a),
        "-(a * b) + a": lambda a, b, n: a - a * b,
        "abs(a * b)": lambda a, b, n: abs(a * b),
        "floor(a * b)": lambda a, b, n: math.floor(a * b),
        "coalesce(a * n, 0.5)": lambda a, b, n: a * n if n else Fraction(1, 2),
        "CASE WHEN a * b > 1.5 THEN a * b ELSE 0 END": lambda a, b, n: a * b * (a * b > 1.5),
    }
    rows = [(Fraction(a), Fraction(b), n) for a, b, n in db.execute("FROM t")]
    for sql, exact in expressions.items():
        expected = [exact(*row) for row in rows]
        assert [Fraction(each) for (each,) in db.execute(f"SELECT {sql} FROM t")] == expected, sql
        total, most = db.execute(f"SELECT sum({sql}), max({sql}) FROM t").fetchone()
        assert (Fraction(total), Fraction(most)) == (sum(expected), max(expected)), sql
    doubles = db.execute("SELECT (a * b)::DOUBLE FROM t").fetchall()
    assert doubles == [(float(a * b),) for a, b, _ in rows]


def test_a_product_stays_in_64_bits_while_the_statistics_allow(db):
    db.execute("CREATE TABLE t (x DECIMAL(18,2)); INSERT INTO t VALUES (1.5), (9999999.99)")
    query = "SELECT sum(x * x) FROM t WHERE x * x > 1"
    assert "multiply_wide" not in db.explain(query)
    assert "DECIMAL(36" not in db.explain(query)
    db.execute("INSERT INTO t VALUES (10000000)")
    assert "multiply_wide" in db.explain(query)
    assert db.execute(query).fetchall() == [(Decimal("199999999800002.2501"),)]


def test_a_product_beyond_38_digits_is_an_error(db):
    db.execute("CREATE TABLE t AS SELECT 9999999999999999.99 AS x")
    with pytest.raises(vecdb.DataError, match="overflows DECIMAL"):
        db.execute("SELECT x * x * x FROM t")
