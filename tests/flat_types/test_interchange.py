"""BLOB, UUID, ENUM and the unsigned integers on their ways in and out."""

import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa

import vecdb

LEVEL = "ENUM('low', 'NA', 'high')"
TYPES = {"b": "BLOB", "u": "UUID", "e": LEVEL, "small": "UTINYINT", "big": "UBIGINT"}
VALUES = {
    "b": [b'\xff\x00,"\\ is longer than a view', b"", None, b"NA"],
    "u": [uuid.UUID(int=2**128 - 1), uuid.UUID(int=1), None, uuid.UUID(int=2**127)],
    "e": ["high", "low", None, "NA"],
    "small": [255, 0, None, 128],
    "big": [2**64 - 1, 0, None, 2**63],
}
ROWS = list(zip(*VALUES.values(), strict=True))


@pytest.fixture
def db(db):
    db.execute(f"CREATE TABLE t ({', '.join(map(' '.join, TYPES.items()))})")
    db.executemany("INSERT INTO t VALUES (?, ?, ?, ?, ?)", ROWS)
    return db


def test_ways_out(db):
    table = db.execute("FROM t").to_arrow()
    table.validate(full=True)
    assert table.to_pydict() == VALUES
    level = pa.dictionary(pa.int8(), pa.string(), ordered=True)
    assert table.schema.types == [pa.binary(), pa.uuid(), level, pa.uint8(), pa.uint64()]
    assert {name: a.tolist() for name, a in db.execute("FROM t").to_numpy().items()} == VALUES
    frame = db.execute("FROM t").to_pandas()
    assert {name: [None if pd.isna(v) else v for v in frame[name]] for name in frame} == VALUES
    categories = pd.CategoricalDtype(["low", "NA", "high"], ordered=True)
    assert frame.e.dtype == db.execute("FROM t LIMIT 0").to_pandas().e.dtype == categories
    frame = db.execute("FROM t").to_polars()
    assert frame.to_dict(as_series=False) == VALUES | {"u": [u and str(u) for u in VALUES["u"]]}
    assert frame.dtypes[2:] == [pl.Enum(["low", "NA", "high"]), pl.UInt8, pl.UInt64]


def test_inside_lists_and_structs(db):
    query = "SELECT [{'b': b, 'u': u, 'e': e, 'small': small, 'big': big}] AS l FROM t"
    table = db.execute(query).to_arrow()
    expected = [[dict(zip(VALUES, row, strict=True))] for row in ROWS]
    assert table["l"].to_pylist() == expected
    db.register("again", table)
    assert [value for (value,) in db.execute("FROM again").fetchall()] == expected


@pytest.mark.parametrize(
    "array",
    [
        pa.array([b"a\x00\xff" * 5, None], type)
        for type in (pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(15))
    ]
    + [np.array([b"a\x00\xff" * 5, b""])],
)
def test_each_layout_of_bytes(db, array):
    db.register("frame", {"b": array})
    assert db.execute("SELECT max(b) FROM frame").fetchall() == [(b"a\x00\xff" * 5,)]


@pytest.mark.parametrize("values", [[b"a", "b"], ["a", b"b"], [uuid.UUID(int=1), bytes(16)]])
def test_mixed_objects_are_refused(db, values):
    with pytest.raises(vecdb.DataError, match="it mixes"):
        db.load("mixed", {"x": values})


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_dictionary": False, "data_page_size": 64, "write_batch_size": 16},
        {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"},
        {"use_dictionary": False, "store_schema": False, "row_group_size": 50},
    ],
)
def test_parquet_encodings(db, tmp_path, options):
    keys = [None if n % 9 == 0 else uuid.UUID(int=n * (2**128 // 201)) for n in range(200)]
    blobs = [key and key.bytes for key in keys]
    fixed = pa.array(blobs, pa.binary(16))
    table = pa.table({"u": pa.uuid().wrap_array(fixed), "fixed": fixed, "b": blobs})
    pq.write_table(table, path := tmp_path / "t.parquet", **options)
    assert db.load("loaded", path).types == {"u": "UUID", "fixed": "BLOB", "b": "BLOB"}
    for source in ("loaded", f"'{path}'"):
        assert db.execute(f"FROM {source}").fetchall() == list(zip(keys, blobs, blobs, strict=True))
        for name, values in ("u", keys), ("fixed", blobs), ("b", blobs):
            count = f"SELECT count(*) FROM {source} WHERE {name} {{}} ?"
            assert db.execute(count.format("="), [values[160]]).fetchall() == [(1,)]
            assert db.execute(count.format(">"), [values[80]]).fetchall() == [(105,)]


def test_parquet_of_duckdb_with_bloom_filters(db, duck, tmp_path):
    path = tmp_path / "t.parquet"
    duck.execute(
        "COPY (SELECT md5((i % 9)::VARCHAR)::UUID AS u, u::BLOB AS b FROM range(900) r(i)) "
        f"TO '{path}'"
    )
    key, blob = duck.execute(f"FROM '{path}'").fetchone()
    query = f"SELECT count(*) FROM '{path}' WHERE u IN (?, ?) AND b = ?"
    assert db.execute(query, [key, uuid.UUID(int=2**127), blob]).fetchall() == [(100,)]


def test_parquet_keeps_unsigned_types_under_source_types(db, duck, tmp_path):
    db.execute(f"COPY t TO '{tmp_path / 't.parquet'}'")
    query = f"FROM '{tmp_path / 't.parquet'}'"
    assert db.execute(query).fetchall() == duck.execute(query).fetchall() == ROWS
    assert db.execute(query).types == ["BLOB", "UUID", "VARCHAR", "SMALLINT", "HUGEINT"]
    db.execute("SET source_types = true")
    assert db.execute(query).fetchall() == ROWS
    assert db.execute(query).types == ["BLOB", "UUID", "VARCHAR", "UTINYINT", "UBIGINT"]


def test_csv_round_trip(db, tmp_path):
    db.execute(f"COPY t TO '{(path := tmp_path / 't.csv')}'")
    assert db.load("again", path, types=TYPES).types == TYPES
    db.load("again", path)
    db.execute(f"COPY again FROM '{path}'")
    assert db.execute("FROM again").fetchall() == ROWS * 3
    assert db.execute(f"FROM read_csv('{path}', types = {{'u': 'UUID'}})").types[1] == "UUID"


def test_csv_markers_and_bad_values(db, tmp_path):
    key = uuid.UUID(int=5)
    (path := tmp_path / "t.csv").write_text(f'n,u\n1,{key}\n2,NA\n3,""\n4,oops\n5, {key}\n6,?\n')
    with pytest.raises(vecdb.DataError, match=r"t.csv, line 5: column 'u' is UUID .* 'oops'"):
        db.load("keys", path, types={"u": "UUID"})
    db.execute("CREATE TABLE keys (n BIGINT, u UUID)")
    report = db.load("keys", path, skip_bad_rows=True)
    assert [row.line for row in report.skipped] == [5, 7]
    assert db.execute("FROM keys").fetchall() == [(1, key), (2, None), (3, None), (5, key)]


@pytest.mark.parametrize(
    ("stored", "value", "widened"),
    [
        ("UTINYINT", 255, "UTINYINT"),
        ("UTINYINT", 256, "SMALLINT"),
        ("UTINYINT", -1, "SMALLINT"),
        ("UBIGINT", 2**64 - 1, "UBIGINT"),
        ("UBIGINT", -1, "HUGEINT"),
    ],
)
def test_csv_widens_unsigned_columns(db, tmp_path, stored, value, widened):
    (path := tmp_path / "t.csv").write_text(f"n\n7\n{value}\n")
    db.execute(f"CREATE TABLE numbers AS SELECT 1::{stored} AS n")
    assert db.load("numbers", path).types == {"n": widened}
    assert db.execute("FROM numbers").fetchall() == [(1,), (7,), (value,)]
    if stored != widened:
        for source in path, {"n": [7, value]}:
            with pytest.raises(vecdb.DataError, match=f"{stored}.* '{value}'"):
                db.load("forced", source, types=stored)


def test_loads_convert_exactly(db):
    db.load("t", {"e": ["low"]})
    with pytest.raises(vecdb.DataError, match=r"row 2: .* can't take 'mid'"):
        db.load("t", {"e": ["low", "mid"]})
    assert db.load("t", {"small": np.array([-1], np.int8)}).types["small"] == "SMALLINT"
    db.load("keys", {"u": [bytes(16)]}, types="UUID")
    assert db.execute("FROM keys").fetchall() == [(uuid.UUID(int=0),)]
    with pytest.raises(vecdb.DataError, match=r"row 2: .*UUID can't hold 'a'"):
        db.load("bad", {"u": [bytes(16), b"a"]}, types="UUID")


ORDERED = [
    pd.DataFrame({"e": pd.Categorical(VALUES["e"] * 2, ["low", "NA", "high"], ordered=True)}),
    pl.DataFrame({"e": pl.Series(VALUES["e"] * 2, dtype=pl.Enum(["low", "NA", "high"]))}),
]


@pytest.mark.parametrize("frame", [*ORDERED, pa.table(ORDERED[0])])
def test_ordered_categories_are_text_unless_source_types_is_set(db, frame):
    db.register("frame", frame)
    report = db.load("plain", frame)
    assert report.types == {"e": "VARCHAR"}
    assert ["source_types" in notice for notice in report.notices] == [True]
    assert db.execute("SELECT min(e) FROM frame").fetchall() == [("NA",)]
    db.execute("SET source_types = true")
    report = db.load("own", frame)
    assert (report.types, report.warnings) == ({"e": LEVEL}, ())
    for source in ("own", "frame"):
        rows = db.execute(f"SELECT e FROM {source} ORDER BY e").fetchall()
        assert [e for (e,) in rows[::2]] == ["low", "NA", "high", None]


def test_source_types_of_a_pandas_frame_are_those_of_duckdb(db, duck):
    frame = pd.DataFrame({f"u{size}": np.array([1, 2], f"u{size}") for size in (1, 2, 4, 8)})
    frame = frame.assign(c=pd.Categorical(["a", None], ["b", "a"]), k=VALUES["u"][:2])
    db.execute("SET source_types = true")
    query = "SELECT *, typeof(u1), typeof(u2), typeof(u4), typeof(u8), typeof(c), typeof(k) FROM f"
    for engine in db, duck:
        engine.register("f", frame)
    assert db.execute(query).fetchall() == duck.execute(query).fetchall()
    db.load("loaded", frame)
    assert db.load("loaded", frame.assign(c=pd.Categorical(["a", "c"]))).types["c"] == "VARCHAR"


def test_sqlalchemy(tmp_path):
    key, engine = uuid.UUID(int=7), sa.create_engine(f"vecdb:///{tmp_path / 'db'}")
    columns = {"b": sa.LargeBinary, "native": sa.UUID, "generic": sa.Uuid}
    table = sa.Table("t", sa.MetaData(), *(sa.Column(*each) for each in columns.items()))
    with engine.begin() as connection:
        table.create(connection)
        connection.execute(table.insert(), {"b": b"\xff\\", "native": key, "generic": key})
        query = table.select().where(table.c.b == b"\xff\\", table.c.native == key)
        assert connection.execute(query).all() == [(b"\xff\\", key, key)]
        inline = query.compile(engine, compile_kwargs={"literal_binds": True})
        assert len(connection.exec_driver_sql(str(inline)).all()) == 1
        connection.exec_driver_sql(f"CREATE TABLE v ({', '.join(map(' '.join, TYPES.items()))})")
        reflected = sa.Table("v", sa.MetaData(), autoload_with=connection)
        assert {c.name: c.type.compile(engine.dialect) for c in reflected.c} == TYPES
        connection.execute(reflected.insert().values(ROWS))
        assert connection.execute(reflected.select()).all() == ROWS
    engine.dispose()
