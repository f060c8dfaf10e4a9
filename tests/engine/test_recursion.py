"""Recursive queries give DuckDB's answers, in small rounds and large, and when they spill."""

import re
import threading

import duckdb
import pytest
from support.oracle import assert_same_answer, assert_same_rows
from support.plans import SHOP

import vecdb
from vecdb import Scan, Values, col, function, min_
from vecdb.engine.recursion import small_rounds, step

EDGES = """
CREATE TABLE edges AS SELECT i % 300 AS source, (i * i + 7 * i) % 331 AS target, 1 + i % 7 AS cost,
    CASE WHEN i % 9 > 0 THEN 'a label that is not short ' || i % 40 END AS label
FROM range(700) AS r(i)
"""
FOLLOW = "FROM r JOIN edges ON source = n"
# Each is the rest of `WITH RECURSIVE r`.
QUERIES = [
    "(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 300) FROM r",
    "(n) AS (SELECT 1 UNION SELECT (n + 1.5) % 9 FROM r) SELECT count(*) FROM r a, r b",
    f"(n) AS (SELECT 1::BIGINT UNION SELECT target {FOLLOW}) SELECT sum(n) FROM r",
    f"(n, s) AS (SELECT 1, NULL::TEXT UNION SELECT target, label {FOLLOW}) FROM r",
    f"(n, path, unused) AS (SELECT 1, [1], 0 UNION ALL SELECT target, path || [target], unused + 1 "
    f"{FOLLOW} WHERE len(path) < 6 AND NOT list_contains(path, target)) SELECT count(n) FROM r",
    "(n) AS (SELECT 1 UNION SELECT target FROM r LEFT JOIN edges ON source = n) FROM r",
    "(n) AS (SELECT 1 UNION SELECT target FROM edges WHERE source IN (FROM r)) FROM r",
    "(n) AS (SELECT 1 UNION SELECT n + 1 FROM r FULL JOIN range(3) ON range = n AND n < 9 "
    "WHERE n IS NULL OR n < 5) FROM r",
    "(n) AS (SELECT 1 UNION SELECT max(target) + n % 2 FROM r, "
    "(SELECT source, min(target) AS target FROM edges GROUP BY 1) "
    "WHERE source = n GROUP BY n) FROM r",
    "(n) AS (SELECT 2 UNION (WITH a AS (SELECT max(n) AS m FROM r) "
    "SELECT x.m + y.m FROM a x, a y WHERE x.m < 50)) FROM r",
    "(n) AS (SELECT 1 UNION (SELECT n * 2 % 50 FROM r UNION ALL SELECT n * 3 % 50 FROM r)) FROM r",
    "(n) AS (SELECT 1 UNION ALL SELECT 2 UNION ALL SELECT unnest([n * 3, "
    "n * 5]) FROM r WHERE n < 40) FROM r",
    # A small round that is followed by a large one.
    "(n, i) AS (SELECT 0, 0 UNION SELECT n + 1, range * (n = 2)::INT FROM r, range(9000) "
    "WHERE n < 5 AND i = 0) SELECT count(*), sum(i) FROM r",
    "(span, x) AS (SELECT INTERVAL 1 MONTH, [0.0::DOUBLE] UNION SELECT "
    "INTERVAL 30 DAY, [-x[1]] FROM r) "
    "SELECT count(*) FROM r",
    "(n) AS (SELECT 1 WHERE false UNION ALL SELECT 2 WHERE NOT EXISTS (FROM r)) FROM r",
    "(n) AS (SELECT 1 UNION ALL (WITH RECURSIVE s(m) AS (SELECT n FROM r UNION "
    "SELECT m + 1 FROM s, r WHERE m < 2 * n) SELECT max(m) FROM s HAVING max(m) < 20)) FROM r",
    "(n) AS (SELECT 1 UNION ALL SELECT (SELECT sum(n) FROM "
    "recurring.r) + 1 FROM r WHERE n < 1e6) FROM r",
    "(n, d) USING KEY (n, min(d)) AS (SELECT 1, 0 UNION SELECT target, d + cost "
    f"{FOLLOW} WHERE d < 9) FROM r",
    "(n, v, w) USING KEY (n, list(v), any_value(w)) AS (SELECT 1, 4, 9 UNION ALL "
    "SELECT r.n, r.v - 1, len(s.v) FROM r, recurring.r s WHERE r.v > 0) FROM r",
    "(n, v) USING KEY (n) AS (VALUES (1, 0), (NULL, 3) UNION SELECT n, "
    "least(v + 1, 5) FROM recurring.r) FROM r",
    "(n, v) USING KEY (n) AS (SELECT 'a' COLLATE nocase, 2 UNION "
    "SELECT upper(n), v // 2 FROM r) FROM r",
    "(n, v) USING KEY (n, sum(v)) AS (VALUES (1, 1) UNION VALUES (1, 1), (2, 1)) FROM r",
]
# Each is the rest of `WITH RECURSIVE r(n)`, for each `i` of an outer query.
CORRELATED = [
    "AS (SELECT i UNION ALL SELECT n + 1 FROM r WHERE n < 3)",
    "AS (SELECT 0 UNION SELECT (n + 1) % (i + 1) FROM r)",
    "AS (SELECT i WHERE false UNION SELECT 2 WHERE NOT EXISTS (FROM r))",
    f"AS (SELECT source FROM edges WHERE source = i UNION SELECT target {FOLLOW} AND cost < 3)",
    "AS (SELECT 1 UNION ALL SELECT a.n + b.n FROM r a, r b WHERE a.n < "
    "(SELECT max(n) FROM r) + i - a.n)",
]


@pytest.fixture(scope="module")
def duck():
    with duckdb.connect() as duck:
        yield duck.execute(f"SET threads = 1; {EDGES}")


@pytest.fixture(scope="module")
def db():
    with vecdb.connect(threads=2) as db:
        db.execute(EDGES)
        yield db


@pytest.mark.parametrize("query", QUERIES)
def test_it_gives_duckdbs_answer(db, duck, query):
    assert_same_answer(db, duck, f"WITH RECURSIVE r{query}")


def test_the_rounds_the_seen_rows_and_a_join_can_spill(duck):
    with vecdb.connect(threads=2, vector_size=64, operator_memory=6000) as db:
        db.execute(EDGES)
        for place in (0, 3, 4, 5, 6, 13, 17):
            assert_same_answer(db, duck, f"WITH RECURSIVE r{QUERIES[place]}")


@pytest.mark.parametrize("query", CORRELATED)
def test_each_outer_row_has_its_own_rounds(db, duck, query):
    outer = "(VALUES (0), (1), (1), (4), (NULL)) t(i)"
    assert_same_answer(db, duck, f"FROM {outer}, (WITH RECURSIVE r(n) {query} FROM r)")


def test_one_outer_rows_rounds_end_before_anothers(db):
    rounds = (
        "r(n) AS (SELECT i UNION SELECT coalesce(max(n), 100) + 1 FROM r "
        "HAVING count(*) = 0 OR max(n) < 3)"
    )
    query = f"SELECT (WITH RECURSIVE {rounds} SELECT max(n) FROM r) FROM range(3) t(i)"
    assert db.execute(query).fetchall() == [(3,)] * 3


def test_large_rounds_and_a_large_table_give_the_same_rows(db, duck, monkeypatch):
    monkeypatch.setattr(small_rounds, "MOST_WORKING_ROWS", 5)
    monkeypatch.setattr(step, "LARGE_TABLE_ROWS", 10)
    monkeypatch.setattr(step, "ROWS_PER_WORKING_ROW", 1)
    monkeypatch.setattr(step, "SCANS_PER_INDEX", 3)
    for query in QUERIES[2:7]:
        assert_same_answer(db, duck, f"WITH RECURSIVE r{query}")


def test_it_stops_when_the_reader_has_enough(db):
    endless = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r) "
    assert db.execute(endless + "FROM r WHERE n % 500 = 0 LIMIT 2").fetchall() == [(500,), (1000,)]
    assert db.execute(endless + "SELECT sum(n) FROM (FROM r LIMIT 4 OFFSET 1)").fetchall() == [
        (14,)
    ]
    assert db.execute(endless + "SELECT EXISTS (FROM r WHERE n = 99)").fetchall() == [(True,)]
    assert db.execute(endless + "FROM r").fetchmany(2) == [(1,), (2,)]


def test_a_round_fails_only_if_the_reader_comes_to_it(db):
    powers = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n * 2 FROM r) FROM r LIMIT "
    assert db.execute(powers + "31").fetchall() == [(2**i,) for i in range(31)]
    with pytest.raises(vecdb.DataError):
        db.execute(powers + "32").fetchall()


@pytest.mark.parametrize(
    ("step", "reader"),
    [
        ("FROM r", "SELECT sum(n) FROM r"),
        ("SELECT max(n) FROM r", "SELECT sum(n) FROM r"),
        ("FROM r", "FROM r a, r b LIMIT 1"),
        ("FROM r", "FROM range(1000000) WHERE range IN (FROM r) LIMIT 2"),
    ],
)
def test_an_endless_recursion_can_be_interrupted(db, step, reader):
    timer = threading.Timer(0.02, db.interrupt)
    timer.start()
    with pytest.raises(vecdb.OperationalError, match="interrupt"):
        db.execute(f"WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL {step}) {reader}").fetchall()
    timer.join()


def test_a_recursive_view_is_kept_as_a_plain_one(tmp_path):
    with vecdb.connect(tmp_path / "db") as db:
        db.execute("""
            CREATE SCHEMA s;
            CREATE RECURSIVE VIEW s."a b"("from") AS
                SELECT 1 UNION ALL SELECT "from" + 1 FROM "a b" WHERE "from" < 3 -- the step
            ;
            CREATE OR REPLACE RECURSIVE VIEW plain AS SELECT 1 AS n UNION SELECT 2.5
        """)
        with pytest.raises(vecdb.ProgrammingError, match="only in the last input"):
            db.execute("CREATE RECURSIVE VIEW v(n) AS FROM v")
    with vecdb.connect(tmp_path / "db") as db:
        assert db.execute('SELECT list("from") FROM s."a b"').fetchall() == [([1, 2, 3],)]
        assert db.execute("SELECT max(n) FROM plain").fetchall() == [(2.5,)]


def test_a_volatile_input_is_drawn_in_each_round(db):
    step = "SELECT n + 1, draw FROM r, (SELECT random() AS draw) WHERE n < 5"
    query = (
        "WITH RECURSIVE r(n, x) AS (SELECT 1, 2::DOUBLE UNION ALL "
        f"{step}) SELECT count(DISTINCT x) FROM r"
    )
    assert db.execute(query).fetchall() == [(5,)]


def test_what_no_round_changes_is_read_once(db):
    plan = db.execute(f"EXPLAIN ANALYZE WITH RECURSIVE r{QUERIES[2]}").fetchall()
    text = "\n".join(str(row[-1]) for row in plan)
    assert re.search(r"WorkingTable 1 \[.*Scan edges [^\n]*\n[^\n]*rows: 700\b", text, re.DOTALL)
    assert int(re.search(r"rounds: (\d+)", text)[1]) > 3


@pytest.mark.parametrize(
    "query",
    [
        "SELECT s_item, amount, 0 FROM sales WHERE sale = 1 UNION ALL "
        "SELECT brand, b + 1, c FROM r, items "
        "WHERE item = a AND brand IN (SELECT city FROM cities WHERE city > b)",
        "SELECT customer, 1, 2 UNION SELECT a, max(b), 1 FROM r WHERE a NOT IN "
        "(SELECT c FROM recurring.r) GROUP BY a",
    ],
)
def test_every_rule_leaves_a_sound_plan(query):
    plan = SHOP.plan(
        f"SELECT (WITH RECURSIVE r(a, b, c) AS ({query}) SELECT sum(a) FROM r) FROM customers"
    )
    assert len(plan.columns) == 1


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("(n) AS (SELECT n FROM r) FROM r", "only in the last input of its UNION"),
        ("(n) AS (SELECT 1 UNION SELECT n FROM r LIMIT 1) FROM r", "can't have ORDER BY, LIMIT"),
        ("(n) AS (SELECT 1 UNION SELECT n, n FROM r) FROM r", "have 1 and 2 columns"),
        ("(n) AS (SELECT NULL UNION SELECT 1 FROM r) FROM r", "as in NULL::INTEGER"),
        ("(n) AS (SELECT [] UNION SELECT [1] FROM r) FROM r", r"as in \[\]::INTEGER\[\]"),
        ("(n) USING KEY (n) AS (SELECT 1) FROM r", "a query that is a UNION"),
        ("(n) USING KEY (m) AS (SELECT 1 UNION FROM r) FROM r", "unknown column"),
        ("(n) USING KEY (min(n)) AS (SELECT 1 UNION FROM r) FROM r", "not an aggregate"),
        ("(n) USING KEY (n, min(n)) AS (SELECT 1 UNION FROM r) FROM r", "more than once"),
        ("(n) USING KEY (n + 1) AS (SELECT 1 UNION FROM r) FROM r", "only columns and"),
    ],
)
def test_a_mistake_is_named(db, query, message):
    with pytest.raises(vecdb.ProgrammingError, match=message):
        db.execute(f"WITH RECURSIVE r{query}")


def test_an_operator_tree_recurses(db, duck):
    def follow(latest):
        reached = latest.shared().join(Scan("edges"), col("source") == col("n"))
        return reached.filter(col("d") < 9).project({"n": "target", "d": col("d") + col("cost")})

    tree = Values([(1, 0)], ["n", "d"]).recurse(follow, key="n", aggregates=min_("d"))
    expected = duck.execute(f"WITH RECURSIVE r{QUERIES[17]}").fetchall()
    assert_same_rows(db.execute(tree.union(tree)).fetchall(), expected)
    assert repr(tree).startswith("Recursion by key [n, min(d)]")

    def add_up(latest, so_far):
        total = so_far.group_by(aggregates={"total": function("sum", col("n"))})
        return latest.filter(col("n") < 4).cross_join(total).project("total")

    sums = Values([(1,)], ["n"]).recurse(add_up, all=True)
    assert db.execute(sums).fetchall() == [(1,), (1,), (2,), (4,)]


def test_a_join_in_which_nulls_match_counts_on_no_bitmap():
    """A UNION whose seen rows don't fit is such a join."""
    side = "(SELECT nullif(range, 7) AS n FROM range(600000))"
    with vecdb.connect(threads=1, memory_limit="24MB") as db:
        query = f"SELECT count(*) FROM {side} a JOIN {side} b ON a.n IS NOT DISTINCT FROM b.n"
        assert db.execute(query).fetchall() == [(600000,)]
