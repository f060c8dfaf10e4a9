from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vecdb
from vecdb.io.frames.column import FrameColumn
from vecdb.io.frames.source import FrameSource
from vecdb.primitives.memory import Account
from vecdb.storage.buffer.pieces import Demand

ROWS = 140_000
QUERIES = [
    "SELECT name, count(*), sum(a), max(x) FROM f GROUP BY name ORDER BY name",
    "SELECT count(*) FROM f",
    "SELECT a, name FROM f WHERE a BETWEEN 65530 AND 65540 OR a = 139999",
    "SELECT count(*), count(g.empty) FROM f JOIN F AS g ON f.a = g.a + 7 WHERE f.name = 'one'",
    "SELECT a FROM f ORDER BY a DESC LIMIT 3",
    "SELECT a, name FROM f LIMIT 3 OFFSET 70000",
    "SELECT s.a, count(f.x) FROM stored AS s LEFT JOIN f USING (name) GROUP BY 1 ORDER BY 1",
    "SELECT count(*) FROM stored WHERE name NOT IN (SELECT name FROM f WHERE a < 2)",
]


@pytest.fixture(scope="module")
def table():
    numbers = np.arange(ROWS)
    names = pa.array(["one", None, "a name too long to be inline"]).take(numbers % 3)
    whole = pa.table(
        {"a": numbers, "name": names, "x": numbers / 8, "empty": pa.nulls(ROWS, pa.string())}
    )
    return pa.concat_tables([whole[3:1000], whole[1000:]])


FORMS = {
    "arrow": pa.table,
    "stream": pa.Table.to_reader,
    "pandas": pa.Table.to_pandas,
    "pandas on arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "nullable": lambda table: table.to_pandas().convert_dtypes(),
    "objects": lambda table: table.to_pandas().astype(object),
    "categorical": lambda table: table.to_pandas().astype({"name": "category", "a": "category"}),
    "polars": pl.from_arrow,
    "polars categorical": lambda table: pl.from_arrow(table).cast({"name": pl.Categorical}),
    "lazy": lambda table: pl.from_arrow(table).lazy(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.corpus
def test_a_frame_gives_duckdbs_answers(db, duck, table, form):
    db.register("f", FORMS[form](table))
    duck.register("f", table)
    for each in db, duck:
        each.execute("CREATE TABLE stored AS SELECT a, name FROM f WHERE a % 50000 < 2")
    for query in QUERIES:
        assert db.execute(query).fetchall() == duck.execute(query).fetchall()


def test_nothing_is_stored(tmp_path):
    vecdb.connect(tmp_path / "db").close()
    before = sorted(tmp_path.rglob("*"))
    with vecdb.connect(tmp_path / "db", read_only=True) as db:
        db.register("f", {"a": [1, 2]})
        assert db.execute(vecdb.Scan("f")).fetchall() == [(1,), (2,)]
        assert db.execute("SHOW TABLES").fetchall() == [("f",)]
        assert db.execute("DESCRIBE f").fetchone()[:3] == ("a", "BIGINT", "YES")
    assert sorted(tmp_path.rglob("*")) == before


def unsupported(rows):
    return pd.arrays.ArrowExtensionArray(pa.array([1] * rows, pa.decimal256(50)))


def test_only_the_columns_in_use_are_converted(db):
    db.register("f", pd.DataFrame({"a": [1, 2], "mixed": [1, "x"], "wide": unsupported(2)}))
    assert db.execute("SELECT a FROM f").fetchall() == [(1,), (2,)]
    with pytest.raises(vecdb.DataError, match="frame 'f': column 'mixed'"):
        db.execute("SELECT mixed FROM f")
    with pytest.raises(vecdb.NotSupportedError, match=r"column 'wide'.*by name"):
        db.execute("SELECT wide FROM f")


@pytest.mark.parametrize(
    ("query", "row"),
    [
        ("SELECT * EXCLUDE (bad) FROM f", (1, "x")),
        ("SELECT f.* EXCLUDE (BAD) FROM f", (1, "x")),
        ("FROM (SELECT * EXCLUDE (bad) FROM f WHERE a = 1 ORDER BY b LIMIT 1)", (1, "x")),
        ("SELECT * EXCLUDE (bad) FROM f JOIN f AS g USING (a)", (1, "x", "x")),
        ("SELECT * REPLACE (a + 1 AS bad) FROM f", (1, 2, "x")),
        ("SELECT max(COLUMNS(* EXCLUDE (bad))) FROM f", (1, "x")),
        ("SELECT COLUMNS('^.$') FROM f", (1, "x")),
        ("SELECT COLUMNS(['b']) FROM f", ("x",)),
    ],
)
def test_a_star_can_leave_out_a_column_of_an_unsupported_type(db, query, row):
    db.register("f", pd.DataFrame({"a": [1], "bad": unsupported(1), "b": ["x"]}))
    assert db.execute(query).fetchall() == [row]
    with pytest.raises(vecdb.NotSupportedError, match=r"column 'bad'.*EXCLUDE"):
        db.execute("SELECT * EXCLUDE (a) FROM f")


def test_each_query_sees_the_frame_as_it_is(db):
    frame = pd.DataFrame({"a": [1]})
    db.register("f", frame)
    assert db.execute("FROM f").fetchall() == [(1,)]
    frame["b"] = "x"
    assert db.execute("FROM f").fetchall() == [(1, "x")]
    db.register("F", frame[:0])
    assert db.execute("SELECT count(*), max(a) FROM f").fetchall() == [(0, None)]


def test_a_frame_hides_a_table_and_protects_it(db):
    db.register("t", {"a": [1]})
    db.execute("CREATE TABLE t AS SELECT a + 1 AS a FROM t")
    assert db.execute("FROM t").fetchall() == [(1,)]
    for change in (
        "INSERT INTO t VALUES (3)",
        "UPDATE t SET a = 3",
        "DELETE FROM T",
        "ALTER TABLE t ADD b INT",
    ):
        with pytest.raises(vecdb.ProgrammingError, match="registered frame"):
            db.execute(change)
    db.unregister("t")
    assert db.execute("FROM t").fetchall() == [(2,)]


@pytest.mark.parametrize("convert", [dict, pa.table, pd.DataFrame, pl.DataFrame])
def test_a_frame_may_be_larger_than_the_memory_limit(convert):
    values = np.random.default_rng(0).random(4_000_000)
    with vecdb.connect(memory_limit="16MB", threads=2) as db:
        db.register("f", convert({"x": values}))
        assert db.execute("SELECT max(x) FROM f").fetchall() == [(values.max(),)]


def test_a_wide_frame_is_read_in_shorter_pieces():
    numbers = np.arange(70_000)
    with vecdb.connect(memory_limit="32MB", threads=2) as db:
        db.register("f", {f"c{place}": numbers for place in range(100)})
        sums = ", ".join(f"sum(c{place})" for place in range(100))
        assert db.execute(f"SELECT {sums} FROM f").fetchall() == [(numbers.sum(),) * 100]


def test_python_objects_count_toward_the_memory_limit():
    with vecdb.connect(memory_limit="16MB", threads=1) as db:
        db.register("f", {"x": [1] * 2_500_000})
        with pytest.raises(vecdb.OperationalError, match="memory"):
            db.execute("SELECT max(x) FROM f")
        db.register("f", {"x": ["x" * 1000] * 20_000})
        for _ in range(6):
            assert db.execute("SELECT max(length(x)) FROM f").fetchall() == [(1000,)]


@pytest.mark.parametrize("unit", ["ns", "ps"])
def test_a_limit_leaves_later_rows_unconverted(db, unit):
    moments = np.zeros(ROWS, f"M8[{unit}]")
    moments[-1] += np.timedelta64(1, unit)
    db.register("f", {"at": moments})
    assert db.execute("FROM f LIMIT 1").fetchall() == [(datetime(1970, 1, 1),)]
    with pytest.raises(vecdb.DataError, match=r"frame 'f': column 'at'.*row 140,000"):
        db.execute('SELECT max("at") FROM f')


@pytest.mark.parametrize("dictionary_size", [4, 1000])
def test_chunks_may_differ_in_their_dictionaries(duck, dictionary_size):
    def chunk(entries, rows):
        codes = np.arange(rows) % len(entries)
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes == 1), entries)

    chunks = [chunk(["a", "b", None, "a"], 70_000), chunk(["c", "d", "é" * 9, "a"], 70_000)]
    frame = pa.table({"name": pa.chunked_array([*chunks, chunks[0][:0], chunks[0][3:9]])})
    duck.register("f", frame.cast(pa.schema({"name": pa.string()})))
    with vecdb.connect(dictionary_size=dictionary_size, threads=2) as db:
        db.register("f", frame)
        for query in (
            "SELECT name, count(*) FROM f GROUP BY name ORDER BY name",
            "SELECT upper(name), name = 'a' FROM f",
        ):
            assert db.execute(query).fetchall() == duck.execute(query).fetchall()


def test_a_column_that_changes_its_type_under_a_query_is_refused():
    texts = np.array(["a", "b"], object)
    column = FrameColumn("f", "s", pd.Series(texts, dtype=object, copy=False), Account())
    texts[:] = 1
    with pytest.raises(vecdb.DataError, match="changed its type"):
        column.arrays(0, 2)


def test_text_that_is_not_utf8_is_refused(db):
    for text in b"\xff", b"eleven byte\xff", b"beyond the inline bytes \xff":
        db.register("f", {"s": pa.array([text], pa.binary_view()).view(pa.string_view())})
        with pytest.raises(vecdb.DataError, match="column 's' holds invalid data"):
            db.execute("FROM f")


def test_what_polars_cannot_collect_is_refused(db):
    with pytest.raises(vecdb.DataError, match=r"frame 'f'.*missing"):
        db.register("f", pl.LazyFrame({"a": [1]}).select("missing"))


@pytest.mark.parametrize("series", [pd.Series([1]), pl.Series([1])])
def test_a_series_gets_advice(db, series):
    for use in db.register, db.load:
        with pytest.raises(vecdb.ProgrammingError, match="to_frame"):
            use("f", series)


@pytest.mark.parametrize(
    ("values", "distinct"),
    [(np.arange(ROWS), ROWS), (np.arange(ROWS) % 7, 7), (np.arange(ROWS) // 4, ROWS // 4)],
)
def test_the_planner_gets_a_fair_count_of_distinct_values(values, distinct):
    statistics = FrameSource("f", {"a": values}, Account()).estimates(0)
    assert distinct / 2 <= statistics.distinct_count <= distinct * 2


@pytest.mark.parametrize("frame", [None, "a.csv", {}, {"a": 1}, {"a": [1], "b": [1, 2]}])
def test_what_is_no_frame_is_refused(db, frame):
    with pytest.raises(vecdb.ProgrammingError, match="frame 'f'"):
        db.register("f", frame)
    with pytest.raises(vecdb.ProgrammingError, match="no frame"):
        db.unregister("f")


@pytest.mark.parametrize("offset", [0, 3])
@pytest.mark.parametrize("coded", [False, True], ids=["values", "codes"])
@pytest.mark.parametrize("kind", ["int8", "int16", "int32", "int64", "float64"])
@pytest.mark.corpus
def test_predicates_run_in_the_scan_of_a_frame(db, duck, kind, coded, offset):
    random = np.random.default_rng(0)
    values = pa.array(random.integers(-100, 100, ROWS).astype(kind), mask=random.random(ROWS) < 0.1)
    frame = pa.table({"v": values, "row": np.arange(ROWS)})[offset:]
    duck.register("f", frame)
    db.register("f", frame.set_column(0, "v", frame["v"].dictionary_encode()) if coded else frame)
    for condition in "v BETWEEN -3 AND 50", "v = 7", "v IS NULL", "v IN (1, 9)", "v > 1 AND v < 0":
        query = f"SELECT count(*), count(v), min(v), sum(row) FROM f WHERE {condition}"
        assert db.execute(query).fetchall() == duck.execute(query).fetchall()
    for query in (
        "SELECT v, count(*) FROM f WHERE row % 3 = 0 GROUP BY v ORDER BY v",
        "SELECT v, count(*) FROM f WHERE v BETWEEN 0 AND 9 GROUP BY v ORDER BY v",
        "SELECT min(v), max(v), count(*) FROM f",
        "SELECT v, row FROM f ORDER BY v DESC, row LIMIT 5",
        "SELECT sum(row) FROM f JOIN (VALUES (5), (90)) AS keys (v) USING (v)",
    ):
        assert db.execute(query).fetchall() == duck.execute(query).fetchall()
    plan = db.execute("EXPLAIN ANALYZE SELECT row FROM f WHERE v = 7").fetchall()
    assert "runs inside the scan" in str(plan)


def test_numbers_are_read_where_they_lie():
    account = Account()
    pieces = FrameSource("f", {"a": np.arange(ROWS)}, account).pieces(Demand([0], 1 << 30))
    reader = pieces.column(0).reader(account)
    reader.feed(1)
    assert reader.rows == 65_536
    assert account.peak < 10_000


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
def test_text_of_every_length_is_read_where_it_lies(db, kind):
    texts = ["abcdefghijklmnopq"[: n % 13] for n in range(3000)]
    texts += [None if n % 19 == 0 else "ABCDEFGHIJKLMNOPQ"[: n % 17] for n in range(3000)]
    for start in 0, 1, 2990:
        rows = list(enumerate(texts))[start:]
        db.register("f", pa.table({"n": range(6000), "s": pa.array(texts, kind)})[start:])
        assert db.execute("FROM f").fetchall() == rows
        assert db.execute("SELECT s FROM f WHERE n < 3000").to_arrow()["s"].to_pylist() == [
            text for n, text in rows if n < 3000
        ]
        assert db.execute("FROM f WHERE n % 97 = 0").fetchall() == [
            row for row in rows if row[0] % 97 == 0
        ]
        assert db.execute("FROM f WHERE s = 'abcde'").fetchall() == [
            row for row in rows if row[1] == "abcde"
        ]


@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_nan_is_null_in_pandas_only(db, kind):
    values = np.resize(np.array([1, np.inf, -np.inf, 0], kind), 70_003)
    values[[0, 64, 69_000, 70_002]] = np.nan, -np.nan, np.nan, np.nan
    db.register("p", pd.DataFrame({"x": values}))
    db.register("n", {"x": values})
    query = "SELECT count(x), count(*) FILTER (isnan(x)) FROM "
    assert db.execute(query + "p").fetchall() == [(69_999, 0)]
    assert db.execute(query + "n").fetchall() == [(70_003, 4)]


@pytest.mark.parametrize("dictionary_size", [50, 100_000])
def test_plain_text_is_grouped_through_codes(duck, dictionary_size):
    numbers = np.random.default_rng(0).integers(0, 1 << 30, 60_000)
    names = pa.array([None, "", *(f"{'long ' * (n % 4)}{n}" for n in range(3000))])
    # The names come in gradually, so that the array of groups has to grow.
    picks = numbers % (np.arange(len(numbers)) // 20 + 2)
    frame = pa.table({"s": names.take(picks), "t": names.take(numbers % 5), "n": numbers})
    duck.register("f", frame)
    with vecdb.connect(dictionary_size=dictionary_size, threads=2) as db:
        db.register("f", frame)
        for keys in "s", "s, t", "n % 3, s", "t, lower(s)", "(n % 50000)::VARCHAR || n":
            query = (
                f"FROM (SELECT {keys}, count(*) AS c, sum(n), median(n) FROM f WHERE n % 7 > 0 "
                "GROUP BY ALL) WHERE c > 1 ORDER BY ALL"
            )
            assert db.execute(query).fetchall() == duck.execute(query).fetchall()
        plan = str(db.execute("EXPLAIN ANALYZE SELECT s, count(*) FROM f GROUP BY s").fetchall())
    assert ("rows grouped directly: 60,000" in plan) == (dictionary_size > 50)
