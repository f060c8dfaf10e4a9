"""BIT_AND, BIT_OR and BIT_XOR give DuckDB's answers wherever an aggregate can stand."""

import pytest
from support.oracle import assert_same_answer

import vecdb

COLUMNS = ["weekday", "year", "flight", "wide", "wide::HUGEINT * 12345678901", "delay | 4096"]
BITS = ", ".join(f"bit_{name}({each})" for name in ("and", "or", "xor") for each in COLUMNS)


@pytest.mark.parametrize(
    "sql",
    [
        f"SELECT {BITS} FROM trips",
        f"SELECT {BITS} FROM trips WHERE id < 0",
        f"SELECT origin, {BITS} FROM trips GROUP BY origin",
        f"SELECT carrier, year, {BITS} FROM trips GROUP BY ROLLUP (carrier, year)",
        "SELECT passenger, bit_and(wide), bit_xor(id) FROM trips WHERE id % 2 = 0 GROUP BY 1",
        "SELECT bit_and(flight), bit_or(flight) FROM trips",
        "SELECT year, bit_xor(year) FROM trips GROUP BY year",
        "SELECT bit_xor(DISTINCT flight), bit_or(wide) FILTER (id < 3), bit_and(NULL) FROM trips",
        "SELECT range % 3, bit_xor(id) FROM trips JOIN range(30) ON weekday = range % 7 GROUP BY 1",
        "SELECT id, bit_and(wide) OVER w, bit_xor(flight) OVER w FROM trips WHERE id < 999 "
        "WINDOW w AS (ORDER BY id ROWS 3 PRECEDING)",
        "SELECT typeof(bit_or(weekday)), typeof(bit_xor(wide)), typeof(bit_and(NULL)) FROM trips",
    ],
)
@pytest.mark.corpus
def test_duckdb_gives_the_same(trips, trips_db, sql):
    assert_same_answer(trips_db, trips[1], sql)


def test_only_integers_have_bits(db):
    with pytest.raises(vecdb.ProgrammingError, match="bit_or does not take DOUBLE"):
        db.execute("SELECT bit_or(1e0)")
