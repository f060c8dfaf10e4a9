"""The table functions that show footers, against DuckDB's."""

import datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from tests.support.parquet_bytes import data_page, int32s, write_column

COLUMNS = {
    "n": pa.array([3, None, -7], pa.int32()),
    "big": pa.array([1, 2, 2**40]),
    "text": ["é", "a'b", None],
    "real": [1.5, -2.25, 1e20],
    "flag": [True, False, None],
    "price": [Decimal("1.25"), Decimal("-30.50"), None],
    "day": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
    "moment": pa.array([1, 1_500, 2_000], pa.timestamp("ms")),
    "zoned": pa.array([1, 2, 3], pa.timestamp("us", "UTC")),
    "clock": pa.array([1, 2, 3_000_000], pa.time64("us")),
    "blob": [b"\0a", b"\xff", None],
    "items": [[1], [], [2, 3]],
}


@pytest.fixture(scope="module")
def pattern(tmp_path_factory):
    folder = tmp_path_factory.mktemp("metadata")
    pq.write_table(pa.table(COLUMNS), folder / "a.parquet", row_group_size=2, write_page_index=True)
    pq.write_table(pa.table({"x": [1]}), folder / "b.parquet", compression="zstd")
    return folder / "*.parquet"


@pytest.mark.parametrize(
    ("function", "unlike"),
    [
        ("parquet_metadata", ""),
        ("parquet_file_metadata", ""),
        ("parquet_kv_metadata", ""),
        ("parquet_schema", "EXCLUDE (duckdb_type)"),
    ],
)
def test_rows_equal_duckdbs_as_text(db, duck, pattern, function, unlike):
    duck.execute("SET TimeZone = 'UTC'")
    sql = f"SELECT COLUMNS(* {unlike})::VARCHAR FROM {function}('{pattern}')"
    assert db.execute(sql).fetchall() == duck.execute(sql).fetchall()
    sql = f"SELECT column_name FROM (DESCRIBE FROM {function}('{pattern}'))"
    assert db.execute(sql).fetchall() == duck.execute(sql).fetchall()


def test_the_schema_gives_the_types_of_a_query(db, pattern):
    sql = f"SELECT name, duckdb_type FROM parquet_schema('{pattern}')"
    types = dict(db.execute(sql).fetchall())
    found = [types[name] for name in ("price", "zoned", "blob", "items", "element")]
    assert found == ["DECIMAL(4,2)", "TIMESTAMP", "BLOB", None, "BIGINT"]


def test_a_function_may_be_joined_with_itself(db, pattern):
    call = f"parquet_file_metadata('{pattern}')"
    sql = f"SELECT a.num_rows, b.num_rows FROM {call} a JOIN {call} b ON a.num_rows < b.num_rows"
    assert db.execute(sql).fetchall() == [(1, 3)]


def test_bounds_keep_nanoseconds_and_show_nonsense_as_bytes(db, tmp_path):
    path = tmp_path / "x.parquet"
    sql = f"SELECT stats_min_value, stats_max_value FROM parquet_metadata('{path}')"
    pq.write_table(pa.table({"t": pa.array([-10, 5], pa.timestamp("ns"))}), path)
    expected = "1969-12-31 23:59:59.99999999", "1970-01-01 00:00:00.000000005"
    assert db.execute(sql).fetchall() == [expected]
    write_column(path, 1, 1, [data_page(1, int32s(7))], statistics={5: b"\1a", 6: int32s(7)})
    assert db.execute(sql).fetchall() == [("7", "\\x01a")]


def test_another_format_is_refused(db, tmp_path):
    (path := tmp_path / "x.csv").write_text("a\n1\n")
    with pytest.raises(vecdb.DataError, match=r"x\.csv is not a Parquet file"):
        db.execute(f"FROM parquet_schema('{path}')")
