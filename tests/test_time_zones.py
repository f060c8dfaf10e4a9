"""Instants, precisions and infinite dates on their ways in, through storage and out."""

import datetime as dt
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa
from pyarrow import feather

import vecdb
from vecdb.storage.disk.format import MANIFEST_HEADER

ZONE = "America/New_York"
NEW_YORK = ZoneInfo(ZONE)
# The second time that the clocks show 01:30.
INSTANT = dt.datetime(2024, 11, 3, 6, 30, tzinfo=dt.UTC)
SHOWN = "2024-11-03 01:30:00-05"
VALUES = {
    "TIMESTAMP WITH TIME ZONE": ["1800-01-01 00:00:00-04:56:02", "2024-11-03 01:30:00-04", SHOWN],
    "TIMESTAMP_NS": ["1969-12-31 23:59:59.999999999", "2024-01-01 00:00:00.0000001"],
    "TIMESTAMP_MS": ["1969-12-31 23:59:59.999", "2024-01-01 00:00:00"],
    "TIMESTAMP_S": ["1969-12-31 23:59:59", "2024-01-01 00:00:00"],
    "TIMESTAMP": ["2024-01-01 00:00:00.000001"],
    "DATE": ["2024-01-01"],
}


@pytest.fixture
def zoned():
    with vecdb.connect(threads=1, timezone=ZONE, source_types=True) as connection:
        yield connection


def column(db, sql, parameters=None):
    return [row[0] for row in db.execute(sql, parameters)]


def one(db, sql, parameters=None):
    (row,) = db.execute(sql, parameters).fetchall()
    return row


@pytest.mark.parametrize("type", VALUES)
def test_values_survive_every_way(zoned, tmp_path, type):
    texts = ["-infinity", *VALUES[type], "infinity", None]
    zoned.execute(f"CREATE TABLE t (x {type})")
    zoned.executemany("INSERT INTO t VALUES (?)", [[text] for text in reversed(texts)])

    def held(source):
        return column(zoned, f"SELECT x::VARCHAR FROM (FROM {source} ORDER BY x)")

    assert held("t") == texts == held("(SELECT x FROM t GROUP BY x)")
    assert held("(SELECT x FROM t JOIN t AS u USING (x))") == texts[:-1]
    zoned.register("frame", zoned.execute("SELECT x, [{'y': x}] AS l FROM t").to_arrow())
    assert zoned.execute("FROM frame").types == [type, f"STRUCT(y {type})[]"]
    assert held("frame") == texts == held("(SELECT l[1].y AS x FROM frame)")
    assert zoned.load("loaded", zoned.execute("FROM t")).types == {"x": type}
    assert held("loaded") == texts
    for suffix in "csv", "parquet":
        path = tmp_path / f"t.{suffix}"
        zoned.execute(f"COPY (SELECT x, 1 AS n FROM t) TO '{path}'")
        zoned.load(suffix, path, types={"x": type})
        assert held(suffix) == texts
        zoned.execute(f"COPY {suffix} FROM '{path}'")
        zoned.load(suffix, path)
        assert held(suffix) == [text for text in texts for _ in range(3)]


def test_results_are_in_the_zone_of_the_session(zoned, tmp_path):
    sql = f"SELECT x, [x] AS l FROM (SELECT TIMESTAMPTZ '{INSTANT}' AS x)"
    value, (element,) = one(zoned, sql)
    for each in value, element:
        assert (each.tzinfo, each.fold, each.timestamp()) == (NEW_YORK, 1, INSTANT.timestamp())
    in_arrow = pa.timestamp("us", ZONE)
    assert zoned.execute(sql).to_arrow().schema.types == [in_arrow, pa.list_(in_arrow)]
    assert str(zoned.execute(sql).to_pandas().x[0]) == f"{SHOWN}:00"
    assert zoned.execute(sql).to_polars()["x"].dtype.time_zone == ZONE
    assert zoned.execute(sql).to_numpy()["x"][0] == np.datetime64("2024-11-03T06:30")
    assert repr(zoned.execute(sql)).count(SHOWN) == 2
    zoned.execute(f"COPY ({sql}) TO '{tmp_path / 't.csv'}'")
    assert (tmp_path / "t.csv").read_text() == f"x,l\n{SHOWN},['{SHOWN}']\n"
    assert column(zoned, f"RESET TimeZone; {sql}")[0].tzinfo is dt.UTC


def test_python_objects(zoned):
    fine = pd.Timestamp("2024-01-01 00:00:00.000000001")
    sql = "SELECT ?, ?, DATE 'infinity', TIMESTAMP_NS '-infinity', TIMESTAMP_S '2024-01-01'"
    assert one(zoned, sql, [fine, fine.to_datetime64()]) == (
        *(fine, fine, dt.date.max, dt.datetime.min, dt.datetime(2024, 1, 1)),
    )


@pytest.mark.parametrize(
    ("settings", "type"),
    [
        ({}, "TIMESTAMP"),
        ({"source_types": True}, "TIMESTAMP WITH TIME ZONE"),
        ({"timezone": "Asia/Tokyo"}, "TIMESTAMP WITH TIME ZONE"),
    ],
)
def test_what_gives_an_instant(settings, type):
    made = f"?, to_timestamp({INSTANT.timestamp()}), strptime('2024-11-03 08:30+02', '%x %H:%M%z')"
    with vecdb.connect(**settings) as db:
        assert db.execute(f"SELECT now(), {made}", [INSTANT]).types == [type] * 4
        assert one(db, f"SELECT [{made}]::TIMESTAMPTZ[]", [INSTANT]) == ([INSTANT] * 3,)
        assert one(db, "SELECT localtimestamp = now(), current_date = now()::DATE") == (True, True)


def test_loads_keep_their_types_without_the_setting(tmp_path):
    units = {unit: pa.array([1000], pa.timestamp(unit)) for unit in ("s", "ms", "ns")}
    table = pa.table({"z": pa.array([INSTANT], pa.timestamp("ns", "Asia/Tokyo")), **units})
    pq.write_table(table, tmp_path / "t.parquet")
    (tmp_path / "t.csv").write_text("z,plain\n2024-11-03T06:30:00Z,2024-11-03 06:30:00\n")
    (tmp_path / "t.json").write_text('{"z": "2024-11-03T06:30:00Z", "p": "2024-11-03 06:30:00"}')
    instant = "TIMESTAMP WITH TIME ZONE"
    as_source = [
        (table, [instant, "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"]),
        (tmp_path / "t.parquet", [instant, "TIMESTAMP", "TIMESTAMP", "TIMESTAMP_NS"]),
        (tmp_path / "t.csv", [instant, "TIMESTAMP"]),
        (tmp_path / "t.json", [instant, "TIMESTAMP"]),
    ]
    with vecdb.connect(timezone=ZONE) as db:
        for source, types in as_source:
            db.execute("SET source_types = false")
            assert set(db.load("t", source, replace=True).types.values()) == {"TIMESTAMP"}
            assert one(db, "SELECT z FROM t") == (INSTANT.replace(tzinfo=None),)
            db.load("t", source, replace=True, types={"z": "TIMESTAMPTZ"})
            assert one(db, "SELECT z::VARCHAR FROM t") == (SHOWN,)
            db.execute("SET source_types = true")
            assert list(db.load("t", source, replace=True).types.values()) == types
            assert one(db, "SELECT z::VARCHAR FROM t") == (SHOWN,)


def test_a_time_without_a_zone_loads_as_a_local_one(zoned, tmp_path):
    table = pa.table({"x": [dt.datetime(2024, 11, 3, 1, 30)]})
    pq.write_table(table, tmp_path / "t.parquet")
    (tmp_path / "t.csv").write_text("x\n2024-11-03 01:30:00\n")
    zoned.execute("CREATE TABLE t (x TIMESTAMPTZ)")
    for path in tmp_path.iterdir():
        zoned.load("t", path)
        zoned.execute(f"COPY t FROM '{path}'")
    (tmp_path / "t.json").write_text('{"x": "2024-11-03 01:30:00"}')
    for source in table, tmp_path / "t.json":
        zoned.load("t", source)
    assert column(zoned, "SELECT x::VARCHAR FROM t") == [SHOWN] * 6


def test_lost_nanoseconds_name_the_setting(tmp_path):
    table = pa.table({"x": pa.array([1], pa.timestamp("ns"))})
    pq.write_table(table, path := tmp_path / "t.parquet")
    with vecdb.connect() as db:
        for attempt in (
            lambda: db.load("t", table),
            lambda: db.load("t", path),
            lambda: db.execute(f"FROM '{path}'").fetchall(),
            lambda: db.execute("SELECT ?", [pd.Timestamp(1)]),
        ):
            with pytest.raises(vecdb.DataError, match="source_types"):
                attempt()


def test_a_load_widens_and_never_rounds(zoned, tmp_path):
    for unit in "s", "ms", "us", "ns":
        zoned.load("t", pa.table({"x": pa.array([1], pa.timestamp(unit))}))
    assert column(zoned, "SELECT epoch_ns(x) FROM t") == [10**9, 10**6, 10**3, 1]
    (tmp_path / "t.csv").write_text("x\n2024-01-01 00:00:00.5\n")
    for source in tmp_path / "t.csv", {"x": [dt.datetime(2024, 1, 1, 0, 0, 0, 500_000)]}:
        with pytest.raises(vecdb.DataError, match=r"00:00:00\.5"):
            zoned.load("u", source, types={"x": "TIMESTAMP_S"})


@pytest.mark.parametrize(
    "type", ["TIMESTAMPTZ", "TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_NS", "DATE"]
)
def test_a_scan_tests_its_own_values(zoned, type):
    """Only a comparison of the bare column with a constant can skip blocks."""
    series = "range(TIMESTAMP '2024-03-09', TIMESTAMP '2024-03-12', INTERVAL 15 MINUTE)"
    zoned.execute(f"CREATE TABLE t AS SELECT range::{type} AS x FROM {series}")
    for instant in "2024-03-10 03:15-04", "2024-03-11 00:00-04", "2024-03-20 00:00-04":
        if type == "TIMESTAMP_NS" and instant < "2024-03-20":
            continue
        for test in "<", "=", ">=":
            sql = f"SELECT count(*) FROM t WHERE x {test} TIMESTAMPTZ '{instant}'"
            assert any(
                f"x {sign} '2024" in zoned.explain(sql) for sign in ("<", "<=", "=", ">=", ">")
            )
            by_cast = sql.replace("WHERE x", "WHERE x::VARCHAR::TIMESTAMPTZ")
            assert one(zoned, sql) == one(zoned, by_cast)


def test_series_and_frames_follow_the_calendar(zoned):
    days = (
        "generate_series(TIMESTAMPTZ '2024-03-09', TIMESTAMPTZ '2024-03-11', INTERVAL 1 DAY) t(x)"
    )
    frames = (
        f"count(*) OVER (ORDER BY x RANGE INTERVAL {width} PRECEDING)"
        for width in ("1 DAY", "23 HOUR")
    )
    assert zoned.execute(f"SELECT x::VARCHAR, {', '.join(frames)} FROM {days}").fetchall() == [
        ("2024-03-09 00:00:00-05", 1, 1),
        ("2024-03-10 00:00:00-05", 2, 1),
        ("2024-03-11 00:00:00-04", 2, 2),
    ]
    sql = f"SELECT avg(x)::VARCHAR, median(x)::VARCHAR FROM {days}"
    assert one(zoned, sql) == ("2024-03-09 23:40:00-05", "2024-03-10 00:00:00-05")


def test_names_of_zones(zoned):
    sql = "SELECT TIMESTAMPTZ '2024-01-01 00:00Z'::VARCHAR"
    for name, shown in (
        ("'asia/TOKYO'", "09:00:00+09"),
        ("'GMT+5:45'", "05:45:00+05:45"),
        ("LOCAL", "00:00:00+00"),
    ):
        assert one(zoned, f"SET TIME ZONE {name}; {sql}") == (f"2024-01-01 {shown}",)
    for bad in "SET TimeZone = 'Paris'", "SELECT now() AT TIME ZONE 'Paris'":
        with pytest.raises(vecdb.ProgrammingError, match="did you mean Europe/Paris"):
            zoned.execute(bad)
    with pytest.raises(vecdb.DataError, match=r"unknown time zone '\.\./zones'"):
        one(zoned, "SELECT timezone(z, now()) FROM (VALUES ('UTC'), ('../zones')) t(z)")
    assert one(zoned, "SELECT 1 at, TRY_CAST('2024-01-01 10:00 Nowhere' AS TIMESTAMPTZ)") == (
        1,
        None,
    )


@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO t VALUES ('infinity')",
        "UPDATE t SET x = '-infinity'",
        "CREATE TABLE u AS SELECT TIMESTAMP 'infinity' FROM range(3000)",
        "ALTER TABLE t ADD COLUMN y DATE DEFAULT 'infinity'",
    ],
)
def test_an_infinite_date_needs_format_version_2(tmp_path, change):
    def version():
        newest = max(tmp_path.rglob("*.manifest"))
        return MANIFEST_HEADER.unpack_from(newest.read_bytes())[1]

    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE t AS SELECT DATE '2024-01-01' AS x")
        assert version() == 1
        db.execute(change)
    assert version() == 2
    with vecdb.connect(tmp_path) as db:
        assert one(db, "SELECT count(*) > 0 FROM t") == (True,)


def test_infinite_dates_come_back_from_pandas(zoned):
    texts = ["infinity", "-infinity", None, "2024-02-29"]
    zoned.register("frame", zoned.execute("SELECT unnest(?)::DATE AS x", [texts]).to_pandas())
    assert one(zoned, "SELECT list(x::DATE::VARCHAR) FROM frame") == (texts,)


def test_parts_need_no_check_where_statistics_show_no_infinity(zoned):
    zoned.execute("CREATE TABLE t AS SELECT DATE '2024-01-01' AS x")
    sql = "SELECT count(year(x)) FROM t"
    assert "finite" not in zoned.explain(sql)
    zoned.execute("INSERT INTO t VALUES ('infinity')")
    assert one(zoned, sql) == (1,)


@pytest.mark.parametrize("query", ["source_types=true", f"timezone={ZONE}"])
def test_sqlalchemy(query):
    table = sa.Table("t", sa.MetaData(), sa.Column("x", sa.DateTime(timezone=True)))
    with sa.create_engine(f"vecdb://?{query}").begin() as connection:
        table.create(connection)
        connection.execute(table.insert(), [{"x": INSTANT}] * 2)
        same = table.c.x == sa.literal(INSTANT, table.c.x.type, literal_execute=True)
        found = connection.scalars(table.select().where(same))
        assert [each.timestamp() for each in found] == [INSTANT.timestamp()] * 2
        assert sa.inspect(connection).get_columns("t")[0]["type"].timezone


@pytest.mark.parametrize("suffix", ["parquet", "arrow"])
def test_a_file_without_a_zone_beside_one_with_is_in_the_sessions_zone(tmp_path, suffix):
    write = pq.write_table if suffix == "parquet" else feather.write_feather
    for name, zone in ("1", "UTC"), ("2", None):
        write(
            pa.table({"t": pa.array([0], pa.timestamp("us", zone))}), tmp_path / f"{name}.{suffix}"
        )
    with vecdb.connect(source_types=True) as db:
        db.execute("SET TimeZone = 'Asia/Tokyo'")
        db.load("loaded", tmp_path)
        for source in "loaded", f"'{tmp_path}/*'":
            assert db.execute(f"SELECT epoch(t) FROM {source}").fetchall() == [(0,), (-9 * 3600,)]


@pytest.mark.parametrize("zone", ["UTC", "America/St_Johns"])
def test_instants_with_nanoseconds(zone, tmp_path):
    texts = ["2020-06-01 12:00:00.123456789", "1969-12-31 23:59:59.999999999+00", "-infinity", None]
    items = """t; [t]; to_json(t); t::TIMESTAMPTZ; t::TIMESTAMP; t::TIMESTAMP_NS::TIMESTAMPTZ_NS;
        t > TIMESTAMPTZ '2020-06-01 12:00:00.123456'; hour(t); nanosecond(t); epoch_ns(t);
        date_trunc('day', t); date_diff('ms', t, TIMESTAMPTZ '1970-01-01 00:00Z'); max(t) OVER ()"""
    query = f"SELECT {', '.join(f'({item})::VARCHAR' for item in items.split(';'))} FROM u"
    with vecdb.connect(tmp_path / "db") as db, duckdb.connect() as oracle:
        for engine in (db, oracle):
            engine.execute(f"SET timezone = '{zone}'")
            engine.execute("CREATE TABLE u AS SELECT unnest(?)::TIMESTAMPTZ_NS AS t", [texts])
        expected = oracle.execute(query).fetchall()
        db.execute(f"COPY u TO '{tmp_path}/u.csv'; DELETE FROM u; COPY u FROM '{tmp_path}/u.csv'")
    with vecdb.connect(tmp_path / "db", timezone=zone) as db:
        assert db.execute(query).fetchall() == expected
        second = "FROM u WHERE year(t) = 1969"
        assert db.execute(second).to_arrow()["t"] == pa.chunked_array(
            [[-1]], pa.timestamp("ns", zone)
        )
        [(instant,)] = db.execute(second).fetchall()
        assert (instant.value, str(instant.tzinfo)) == (-1, zone)
