"""A generated table whose row groups differ in runs, ranges and dictionaries."""

import duckdb
import numpy as np
import pyarrow as pa
import pytest

import vecdb

ROWS = 3 * 65536 + 1234


def generate_trips():
    random = np.random.default_rng(7)
    row = np.arange(ROWS)
    group = row // 65536

    def in_runs(length, high):
        return np.repeat(random.integers(0, high, ROWS), random.integers(1, length, ROWS))[:ROWS]

    def sometimes_null(values, share):
        return pa.array(values, mask=random.random(ROWS) < share)

    cities = np.array([f"{'A rather long city ' * (n % 2)}{n}" for n in range(400)])
    carriers = np.repeat(random.integers(0, 9, 200), random.integers(1, 5000, 200))[:ROWS]
    minutes = (random.exponential(20, ROWS) ** 1.3).astype(np.int64) - 10
    return pa.table(
        {
            "id": row,
            "booking": row // 5 * 3,
            "passenger": sometimes_null(random.integers(-20_000, 40_000, ROWS), 0.01),
            "year": (1990 + row // 50_000).astype(np.int16),
            "weekday": random.integers(1, 8, ROWS).astype(np.int8),
            "carrier": pa.array(np.char.add("C", carriers.astype(str)), mask=carriers == 3),
            "origin": cities[in_runs(60, 150) + 80 * group],
            "dest": sometimes_null(cities[random.integers(0, 100, ROWS) + 90 * group], 0.01),
            "flight": in_runs(60, 3000).astype(np.int32),
            "delay": sometimes_null(minutes * 100 * (1 + group % 2), 0.02),
            "speed": sometimes_null(random.integers(-40, 40, ROWS) / 8, 0.05),
            "wide": sometimes_null(random.integers(-(2**62), 2**62, ROWS), 0.1),
            "note": sometimes_null(
                np.char.add("a note on the trip ", (row * 7919).astype(str)), 0.1
            ),
        }
    )


@pytest.fixture(scope="session")
def trips(tmp_path_factory):
    """The path of a database with the table, and a DuckDB connection with the same."""
    table = generate_trips()
    path = tmp_path_factory.mktemp("engine") / "trips.vdb"
    with vecdb.connect(path) as db:
        db.load("trips", table)
    with duckdb.connect() as duck:
        duck.from_arrow(table).create("trips")
        yield path, duck


@pytest.fixture
def trips_db(trips):
    with vecdb.connect(trips[0], threads=2) as db:
        yield db
