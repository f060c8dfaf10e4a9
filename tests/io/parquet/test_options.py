"""The options of read_parquet, COPY FROM, and types that only one writer has."""

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb.session.files import QueryFiles


@pytest.fixture
def folder(tmp_path):
    for name, numbers in ("a", [5, 6, 300]), ("b", [7, None]):
        table = pa.table({"n": numbers, "word": [name.encode() * 20] * len(numbers)})
        pq.write_table(table, tmp_path / f"{name}.parquet", row_group_size=2)
    return tmp_path


@pytest.mark.parametrize(
    "sql",
    [
        "FROM read_parquet({}, binary_as_string = true, file_row_number = true, filename = true)",
        "SELECT n FROM parquet_scan({}, file_row_number = true) WHERE file_row_number = 1",
        "SELECT n FROM read_parquet({}, can_have_nan = true, explicit_cardinality = 9)",
        "SELECT n FROM read_parquet({}, binary_as_string = true) WHERE word > 'b'",
    ],
)
def test_options_act_as_in_duckdb(db, duck, folder, sql):
    sql = sql.format(f"'{folder}/*.parquet'")
    assert db.execute(sql).fetchall() == duck.execute(sql).fetchall()


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ("encryption_config = {footer_key: 'key'}", "encryption_config"),
        ("utf8_validation = 'replace'", "'replace' for the option utf8_validation"),
        ("delim = ';'", "delim"),
    ],
)
def test_what_is_not_supported_is_named(db, folder, options, refusal):
    with pytest.raises(vecdb.NotSupportedError, match=refusal):
        db.execute(f"FROM read_parquet('{folder}/a.parquet', {options})")


def test_binary_as_string_takes_only_utf8(db, tmp_path):
    pq.write_table(pa.table({"b": [b"a", b"\xff"]}), path := tmp_path / "x.parquet")
    with pytest.raises(vecdb.DataError, match="row 2 is not UTF-8"):
        db.execute(f"FROM read_parquet('{path}', binary_as_string = true)").fetchall()


def test_file_row_number_replaces_no_column(db, tmp_path):
    pq.write_table(pa.table({"File_Row_Number": [9]}), path := tmp_path / "x.parquet")
    with pytest.raises(vecdb.ProgrammingError, match="has already"):
        db.execute(f"FROM read_parquet('{path}', file_row_number = true)")


def test_copy_scans_in_place_and_in_the_tables_types(db, folder, monkeypatch):
    monkeypatch.delattr(QueryFiles, "_loaded")
    db.execute("CREATE TABLE t (w VARCHAR, small SMALLINT, tiny TINYINT, real FLOAT, s VARCHAR)")
    for column in ("small", "real", "s"):
        db.execute(f"COPY t ({column}, w) FROM '{folder}/*.parquet' (BINARY_AS_STRING)")
    with pytest.raises(vecdb.DataError, match=r"a\.parquet, row 3: .*TINYINT can't hold '300'"):
        db.execute(f"COPY t (tiny, w) FROM '{folder}/a.parquet' (BINARY_AS_STRING)")
    sql = "SELECT count(*), sum(small), sum(real), max(s), max(w) FROM t"
    assert db.execute(sql).fetchall() == [(15, 318, 318.0, "7", "b" * 20)]


def test_polars_integers_of_128_bits_matter_only_when_used(db, tmp_path):
    columns = {
        "wide": pl.Series([2**100, 1, None, 5], dtype=pl.Int128),
        "unsigned": pl.Series([1, 2, 3, 4], dtype=pl.UInt128),
        "lists": pl.Series([[1]] * 4, dtype=pl.List(pl.Int128)),
        "wait": pl.Series([1, 2, 3, 4], dtype=pl.Duration("ms")),
    }
    pl.DataFrame(columns).write_parquet(path := tmp_path / "x.parquet")
    assert db.execute(f"SELECT wait FROM '{path}'").fetchall() == [(w,) for w in columns["wait"]]
    for name, type in ("wide", "int128"), ("unsigned", "uint128"):
        with pytest.raises(vecdb.NotSupportedError, match=f"has the type {type},"):
            db.execute(f"SELECT {name} FROM '{path}'")


@pytest.mark.parametrize("repeats", [1, 50])
def test_duckdbs_intervals(db, duck, tmp_path, repeats):
    path = tmp_path / "x.parquet"
    values = "(INTERVAL '14 months 3 days 1.5 seconds'), (NULL), (INTERVAL '900 hours')"
    duck.execute(f"COPY (SELECT i FROM (VALUES {values}) t(i), range({repeats})) TO '{path}'")
    sql = f"SELECT i::VARCHAR FROM '{path}'"
    assert db.execute(sql).fetchall() == duck.execute(sql).fetchall()


@pytest.mark.parametrize("use_dictionary", [False, True])
def test_int96_keeps_its_nanoseconds_on_request(db, tmp_path, use_dictionary):
    path, nanos = tmp_path / "t.parquet", [-1, None, 2**62 + 1]
    table = pa.table(
        {"t": pa.array(nanos, "timestamp[ns]"), "far": pa.array([2**60] * 3, "timestamp[us]")}
    )
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, use_dictionary=use_dictionary)
    with pytest.raises(vecdb.DataError, match="int96_as = 'timestamp_ns'"):
        db.execute(f"SELECT t FROM '{path}'").fetchall()
    rows = f"FROM read_parquet('{path}', int96_as = 'timestamp_ns')"
    assert db.execute(f"SELECT epoch_ns(t) {rows}").fetchall() == [(each,) for each in nanos]
    with pytest.raises(vecdb.DataError, match="row 1: TIMESTAMP_NS can't hold"):
        db.execute(f"SELECT far {rows}").to_arrow()
