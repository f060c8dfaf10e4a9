"""When a Python function is called, and what happens when it fails or uses its connection."""

import itertools
import traceback
import weakref
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb import col, function

ROWS = 140_000
TABLE = f"""
    SELECT i, CASE WHEN i % 11 > 0 THEN 'the city number ' || hash(i) % 50 END AS city,
        CASE WHEN i % 13 > 0 THEN (hash(i) % 40)::INTEGER * 5 + i // 65536 * 5 END AS n,
        i // 70000 AS half
    FROM range({ROWS}) t(i)"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("functions")
    with vecdb.connect(folder / "db") as connection:
        connection.execute(f"CREATE TABLE t AS {TABLE}")
        frame = connection.execute("FROM t").to_arrow()
    pq.write_table(frame, folder / "t.parquet", row_group_size=50_000)
    return folder, frame.set_column(1, "city", pc.dictionary_encode(frame["city"]))


@pytest.fixture
def db(stored):
    with vecdb.connect(stored[0] / "db", threads=2) as connection:
        yield connection


def noting(db, parameters, result, function=lambda x: x, **options):
    """Creates f, and returns the counts of its first arguments."""
    seen = []

    def f(*arguments):
        is_row = options.get("type", "native") == "native"
        seen.extend(arguments[:1] if is_row else arguments[0].to_pylist())
        return function(*arguments)

    db.create_function("f", f, parameters, result, **options)
    return seen


def rows(db, query):
    return db.execute(query).fetchall()


@pytest.mark.parametrize("form", ["native", "arrow"])
@pytest.mark.parametrize(
    ("source", "argument"),
    [
        ("t", "city"),
        ("t", "city || '!'"),
        ("t", "n"),
        ("t", "half"),
        ("t", "'constant'"),
        ("frame", "city"),
        ("parquet", "city"),
    ],
)
def test_a_pure_function_runs_once_for_each_value_in_use(db, stored, form, source, argument):
    db.register("frame", stored[1])
    source = f"'{stored[0] / 't.parquet'}'" if source == "parquet" else source
    seen = noting(db, [str], str, type=form, null_handling="special")
    query = f"""SELECT {{}}(({argument})::VARCHAR) AS v, count(*), sum(i) FROM {source}
        WHERE city NOT LIKE '%7' OR city IS NULL GROUP BY v ORDER BY v"""
    expected = rows(db, query.format(""))
    assert rows(db, query.format("f")) == expected
    assert Counter(seen) == Counter(value for value, _, _ in expected)


def test_a_row_function_runs_once_for_each_value_of_few_surviving_rows(db):
    seen = noting(db, [str], str)
    query = "SELECT {}(city) FROM t WHERE i % 1000 = 1 AND city IS NOT NULL"
    expected = rows(db, query.format(""))
    assert rows(db, query.format("f")) == expected
    assert sorted(seen) == sorted({city for (city,) in expected})


def test_results_are_right_beyond_what_a_query_remembers(stored):
    with vecdb.connect(stored[0] / "db", memory_limit="16MB", threads=2) as db:
        db.create_function("f", lambda n: str(n) * 5000, [int], str)
        query = "SELECT count(*) FROM t WHERE i < 5000 AND f(n)[-3:] = repeat(n::VARCHAR, 3)[-3:]"
        assert rows(db, query) == rows(db, "SELECT count(n) FROM t WHERE i < 5000")


@pytest.mark.parametrize(
    "query",
    [
        "SELECT sum(f(x)) FROM s WHERE x % 2 = 1",
        "SELECT count(*) FROM s WHERE x % 2 = 1 AND f(x) > 0",
        "SELECT count(*) FROM s WHERE x % 2 = 0 OR f(x) > 0",
        "SELECT CASE WHEN x % 2 = 1 THEN f(x) ELSE 0 END, CASE WHEN x < 0 THEN f(2) END FROM s",
        "SELECT count(*) FROM (FROM s JOIN range(1, 9, 2) r(y) ON x = y) WHERE f(x) > 0",
        "SELECT CASE WHEN x % 2 = 1 THEN (SELECT max(f(x) + y) FROM range(2) r(y)) END FROM s",
        "SELECT f(x), CASE WHEN x < 0 THEN (SELECT f(2)) END FROM s WHERE x % 2 = 1",
        "SELECT [f(y) FOR y IN [x, x + 1] IF y % 2 = 1 AND y < 8] FROM s",
    ],
)
def test_no_call_is_made_for_a_row_that_is_removed(db, query):
    db.execute("CREATE TEMP TABLE s AS FROM range(8) r(x)")
    seen = noting(db, [int], int)
    rows(db, query)
    assert set(seen) == {1, 3, 5, 7}


@pytest.mark.parametrize(
    ("query", "calls"),
    [
        ("SELECT f(1), f(1) FROM range(3000)", 6000),
        ("SELECT sum(f(half)) FROM t", ROWS),
        ("SELECT count(*) FROM t WHERE f(length(city)) BETWEEN 1 AND 99 AND i >= 0", 127_272),
        ("SELECT v + v FROM (SELECT f(1) AS v FROM range(9)) WHERE v > 0", 9),
        ("SELECT list_transform([1, 1], lambda x: f(x)) FROM range(9)", 18),
        ("SELECT list_sum(list_transform([1, 1], lambda x: f(x))) FROM range(9)", 18),
        ("SELECT v, count(*) FROM (SELECT f(1) AS v FROM range(9)) GROUP BY ROLLUP (v)", 9),
        ("SELECT count(DISTINCT v), sum(v) FROM (SELECT f(x) AS v FROM range(9) r(x))", 9),
    ],
)
def test_side_effects_happen_once_a_row(db, query, calls):
    seen = noting(db, [int], int, side_effects=True)
    db.execute(query)
    db.fetchall()
    assert len(seen) == calls


def test_a_column_of_many_values_gives_the_right_texts(db):
    db.create_function("f", "the number is {}".format, [int], str)
    query = "SELECT count(*) FROM t WHERE i < 20000 AND f(i) = 'the number is ' || i"
    assert rows(db, query) == [(20_000,)]


def test_side_effects_happen_once_although_the_query_spills():
    with vecdb.connect(threads=2, operator_memory=20_000) as db:
        seen = noting(db, [int], int, side_effects=True)
        values = "SELECT f(i) * 7919 AS v FROM range(20000) t(i)"
        assert rows(db, f"SELECT count(*) FROM ({values} GROUP BY v)") == [(20_000,)]
        assert len(rows(db, f"{values} ORDER BY v DESC LIMIT 9000")) == 9000
        assert Counter(seen) == dict.fromkeys(range(20_000), 2)


@pytest.mark.parametrize("form", ["native", "numpy"])
def test_several_arguments_with_nulls_and_a_selection(db, form):
    db.create_function("f", lambda a, b, c: a * b + c, [int, int, float], float, type=form)
    query = "SELECT i, {} FROM t WHERE i % 3 > 0 AND i < 5000"
    assert rows(db, query.format("f(i, n, 0.5)")) == rows(db, query.format("i * n + 0.5e0"))


def fails_on_three(x):
    if 3 in (x if hasattr(x, "__len__") else [x]):
        raise KeyError("three")
    return x


@pytest.mark.parametrize("form", ["native", "numpy"])
def test_an_exception_is_the_cause_or_gives_null(db, form):
    db.create_function("f", fails_on_three, [int], int, type=form)
    with pytest.raises(vecdb.InvalidInputException, match="f raised KeyError: 'three'") as caught:
        rows(db, "SELECT sum(f(i - 139000)) FROM t WHERE i % 100 = 3")
    assert traceback.extract_tb(caught.value.__cause__.__traceback__)[-1].name == "fails_on_three"
    db.create_function("g", fails_on_three, [int], int, type=form, exception_handling="return_null")
    expected = [(None, None) if i == 3 else (i, i) for i in range(6)]
    assert rows(db, "SELECT g(i), try(f(i)) FROM range(6) t(i)") == expected


@pytest.mark.parametrize(
    ("error", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (SystemExit, vecdb.Error)]
)
def test_ctrl_c_and_exit_never_become_null(db, error, raised):
    def f(x: int) -> int:
        raise error

    db.create_function("f", f, exception_handling="return_null")
    with pytest.raises(raised):
        rows(db, "SELECT f(1)")


def test_an_interrupt_is_heard_between_rows(db):
    seen = noting(db, [int], int, lambda x: db.interrupt() or x)
    with pytest.raises(vecdb.InterruptException):
        rows(db, "SELECT sum(f(i)) FROM t")
    assert len(seen) <= 2


def test_a_function_may_query_its_connection(db):
    db.create_function("f", lambda n: db.execute("SELECT ? + 1", [n]).fetchone()[0], [int], int)
    db.execute("SELECT f(half) FROM t WHERE i % 35000 = 0")
    assert db.fetchall() == [(1,), (1,), (2,), (2,)]
    db.create_function("again", lambda: rows(db, "SELECT again()")[0][0], [], int)
    with pytest.raises(vecdb.InvalidInputException, match="nested more than 16"):
        rows(db, "SELECT again()")
    db.begin()
    with pytest.raises(vecdb.InvalidInputException, match="during a transaction"):
        db.execute("CREATE TEMP TABLE u AS SELECT f(half) FROM t")


@pytest.mark.parametrize("action", ["close", "begin", "rollback", "CREATE TEMP TABLE u (a INT)"])
def test_a_function_may_not_change_its_connection(db, action):
    db.create_function("f", getattr(db, action, lambda: db.execute(action)), [], int)
    with pytest.raises(vecdb.InvalidInputException, match="its own connection"):
        rows(db, "SELECT f()")


def test_closing_or_removing_frees_the_function(db):
    functions = [lambda x: x, lambda x: x]
    references = list(map(weakref.ref, functions))
    for name in "fg":
        db.create_function(name, functions.pop(0), [int], int)
    rows(db, "SELECT f(1)")
    unread = db.execute("SELECT g(i) FROM t")
    with pytest.raises(vecdb.NotSupportedError, match="exists already"):
        db.create_function("F", int, [], int)
    db.remove_function("F")
    with pytest.raises(vecdb.CatalogException):
        rows(db, "SELECT f(1)")
    with pytest.raises(vecdb.InvalidInputException):
        db.remove_function("f")
    db.close()
    assert [each() for each in references] == [None, None], unread


def test_trees_relations_and_the_module_call_functions():
    vecdb.create_function("Twice", lambda x: 2 * x, [int], int)
    try:
        numbers = vecdb.sql("FROM range(3) t(i)")
        vecdb.register("numbers", numbers)
        assert numbers.filter("TWICE(i) > 0").select("i.twice()").fetchall() == [(2,), (4,)]
        assert numbers.select(function("twice", col("i"))).fetchall() == [(0,), (2,), (4,)]
        assert rows(
            vecdb, "SELECT twice(i // 2) FROM numbers GROUP BY twice(i // 2) ORDER BY 1"
        ) == [
            (0,),
            (2,),
        ]
        assert rows(vecdb, "SELECT count(*) FROM (FROM range(twice(2)) LIMIT twice(1))") == [(2,)]
        assert "Twice(" in vecdb.default_connection().explain("SELECT twice(i) FROM numbers")
        listed = "SELECT parameter_types FROM duckdb_functions() WHERE function_name = 'Twice'"
        assert rows(vecdb, listed) == [(["BIGINT"],)]
    finally:
        vecdb.close()


def test_map_passes_frames_through_a_function(db):
    def odd(frame):
        return frame[frame.i % 2 == 1].assign(j=frame.i * 2)

    numbers = db.sql("FROM range(5000) t(i)")
    assert numbers.map(odd).fetchall() == [(i, 2 * i) for i in range(1, 5000, 2)]
    empty = numbers.limit(0).map(odd, schema={"i": int, "j": str})
    assert (empty.types, empty.fetchall()) == (["BIGINT", "VARCHAR"], [])
    for bad in (len, lambda frame: frame.nosuch, lambda frame: frame.add_suffix(str(len(frame)))):
        with pytest.raises(vecdb.InvalidInputException):
            numbers.map(bad)


def test_stored_sql_finds_a_function_by_its_name(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.create_function("ticket", itertools.count(1).__next__, [], int, side_effects=True)
        db.create_function("twice", lambda x: 2 * x, [int], int)
        db.execute("""
            CREATE TABLE t (id BIGINT DEFAULT ticket(), x BIGINT CHECK (twice(x) < 50));
            INSERT INTO t (x) VALUES (twice(1)), (twice(2));
            UPDATE t SET x = twice(x) WHERE twice(id) = 4;
            CREATE VIEW v AS SELECT twice(x) FROM t""")
        db.load("t", pa.table({"id": [3], "x": [9]}))
        db.execute("ALTER TABLE t ADD y BIGINT DEFAULT twice(4)")
        assert rows(db, "FROM t ORDER BY id") == [(1, 2, 8), (2, 8, 8), (3, 9, 8)]
        with pytest.raises(vecdb.IntegrityError):
            db.execute("INSERT INTO t (x) VALUES (25)")
        with pytest.raises(vecdb.NotSupportedError, match="generated column"):
            db.execute("CREATE TABLE u (a INT, b AS (twice(a)))")
    with vecdb.connect(tmp_path) as db:
        assert rows(db, "SELECT sum(x) FROM t") == [(19,)]
        for statement in ("FROM v", "INSERT INTO t VALUES (7, 1, 1)"):
            with pytest.raises(vecdb.ProgrammingError, match="twice"):
                db.execute(statement)
        db.create_function("twice", lambda x: x + x, [int], int)
        assert rows(db, "FROM v ORDER BY 1") == [(4,), (16,), (18,)]
