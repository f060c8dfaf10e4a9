"""MIN and MAX come from the blocks' statistics where those suffice."""

import math

import numpy as np
import pyarrow as pa
import pytest

import vecdb

ROWS = 2 * 65536 + 1


def columns():
    random = np.random.default_rng(3)
    numbers = random.integers(-1000, 1000, ROWS)
    first_block_only = np.arange(ROWS) >= 65536
    return {
        "tiny": pa.array(numbers % 100, pa.int8()),
        "spaced": pa.array(numbers * 300 + 7, mask=np.abs(numbers) > 900),
        "wide": random.integers(-(2**63), 2**63 - 1, ROWS),
        "partly": pa.array(numbers, mask=first_block_only),
        "nothing": pa.nulls(ROWS, pa.int32()),
        "single": (numbers / 7).astype(np.float32),
        "double": np.where(numbers == 0, -math.inf, numbers / 7),
        "flag": numbers > 998,
        "day": pa.array(numbers.astype(np.int32), pa.date32()),
        "money": pa.array(numbers).cast(pa.decimal128(30, 8)),
    }


def extremes(db, column, rest=""):
    return db.execute(f"SELECT min({column}), max({column}), count(*) FROM t {rest}").fetchone()


@pytest.fixture
def db():
    with vecdb.connect() as db:
        db.load("t", columns())
        yield db


def test_they_are_the_columns_extremes_and_read_no_page(db):
    for name, values in pa.table(columns()).to_pydict().items():
        present = [value for value in values if value is not None]
        expected = min(present, default=None), max(present, default=None), ROWS
        assert extremes(db, name) == expected
    pool = db._store.pool
    reads = pool.hits + pool.misses
    extremes(db, "wide")
    assert pool.hits + pool.misses == reads


def test_deleted_and_filtered_rows_do_not_count(db):
    assert extremes(db, "spaced", "WHERE spaced < 0")[1] == -293
    db.execute("DELETE FROM t WHERE spaced > 7")
    assert extremes(db, "spaced")[1] == 7


def test_nan_is_the_greatest(db):
    db.execute("INSERT INTO t (double) VALUES ('nan'), (1)")
    low, high, _ = extremes(db, "double")
    assert low == -math.inf
    assert math.isnan(high)


def test_a_widened_column_has_its_new_values(tmp_path):
    with vecdb.connect() as db:
        for text, expected in (("3\n-4", (-4, 3)), ("0.25", (-4, 3)), ("1e300", (-4, 1e300))):
            (tmp_path / "t.csv").write_text(f"n\n{text}\n")
            db.load("t", tmp_path / "t.csv")
            assert extremes(db, "n")[:2] == expected
