"""PIVOT and UNPIVOT, compared with DuckDB in their rows and their columns' names."""

import pickle

import pytest
from support.oracle import assert_same_rows, both_engines

import vecdb
from vecdb import Scan, col, sum_

TABLES = """
CREATE TABLE t AS FROM (VALUES (1, 2, 'a', 5), (1, 10, 'b', 6), (2, NULL, 'A', 7), (NULL, 2, 'a', NULL))
  v(g, p, s, x);
CREATE TABLE wide AS SELECT (range % 150)::INT g, (range * range % 67)::INT p, range x FROM range(900)
"""  # noqa: E501
QUERIES = """
PIVOT t ON p USING sum(x) GROUP BY g;
PIVOT t ON s USING sum(x);
PIVOT (VALUES (1, 2), (1, 3)) r(y, z) ON r USING first(y);
PIVOT_WIDER t ON p GROUP BY G ORDER BY g DESC LIMIT 1;
PIVOT t ON (p, s) USING sum(x) GROUP BY g;
PIVOT t ON p, s IN ('a', b) USING sum(x) total GROUP BY g;
PIVOT t USING sum(x), count(*) AS n GROUP BY g;
PIVOT t ON p IN (SELECT p FROM t ORDER BY p DESC) USING avg(x), first(s), list(s) GROUP BY g;
PIVOT t ON p USING nullif(count(*), 1), coalesce(max(x), -1) GROUP BY g;
PIVOT t ON p IN (2.0, 10 AS ten, '', NULL) USING sum(x) GROUP BY g;
PIVOT t ON p + 1 IN (3, 4) USING count(DISTINCT x) GROUP BY g;
PIVOT t ON p / 4 USING median(x) GROUP BY g;
PIVOT (FROM t WHERE false) ON p USING sum(x);
PIVOT (SELECT p, x FROM t WHERE false) ON p IN (1) USING count(x);
PIVOT wide ON p USING sum(x), max(x::VARCHAR || ' is a longer text'), count(*);
FROM t a PIVOT (sum(x) FOR p IN (2)) b JOIN t c USING (g, s);
FROM t a JOIN (SELECT 1 z) b ON true PIVOT (sum(x) FOR p IN (2, 10) z IN (1, 2) GROUP BY s);
FROM t PIVOT (sum(x) FOR (p, s) IN ((2, 'a'), (NULL, A)));
SELECT (FROM (SELECT p, x FROM t WHERE g = o.g) PIVOT (sum(x) FOR p IN (2))) z FROM t o;
WITH c AS (PIVOT t ON s) FROM c JOIN c d USING (g, p, x);
UNPIVOT t ON (g, p), (p, x) AS other INTO NAME n VALUES a, b;
UNPIVOT t ON 'g', X;
UNPIVOT t ON COLUMNS(*)::VARCHAR;
UNPIVOT t ON * EXCLUDE (s);
UNPIVOT wide ON p, x;
UNPIVOT (SELECT g, [p] a, [x, g] b, NULL::INT[] c FROM wide WHERE x % 3 > 0) ON a, b, c;
SELECT unnest([p > 9, NULL, true]) a, unnest([x::SMALLINT, 1, 2]) b, unnest([1.5, 2, NULL]) c FROM wide;
FROM t UNPIVOT INCLUDE NULLS (v FOR n IN (p AS q, x + 1))
"""  # noqa: E501


@pytest.fixture(scope="module")
def engines():
    yield from both_engines(TABLES)


def assert_same_table(result, expected):
    assert [each[0] for each in result.description] == [each[0] for each in expected.description]
    assert_same_rows(result.fetchall(), expected.fetchall())


@pytest.mark.parametrize("query", QUERIES.split(";"))
def test_answers(engines, query):
    db, duck = engines
    assert_same_table(db.execute(query), duck.execute(query))


def test_a_filter_of_the_aggregate_counts(engines):
    query = "PIVOT (SELECT p, x FROM t) ON p USING sum(x) FILTER (x > 5)"
    assert engines[0].execute(query).fetchall() == [(6, None)]


def test_many_groups_under_a_small_memory_limit():
    rows = "SELECT range % 20011 g, range % 7 p, range x FROM range(100000)"
    with vecdb.connect(threads=2, operator_memory=300_000) as db:
        found = db.execute(f"PIVOT ({rows}) ON p USING sum(x) ORDER BY g").fetchall()
    expected = [[g, *[None] * 7] for g in range(20011)]
    for x in range(100000):
        expected[x % 20011][1 + x % 7] = x
    assert found == list(map(tuple, expected))


def test_operator_trees(engines):
    db, duck = engines
    tree = Scan("t").pivot({"p": None, "s": ["a", "b"]}, {"total": sum_(col("x"))}, by="g")
    query = "PIVOT t ON p, s IN ('a', 'b') USING sum(x) AS total GROUP BY g"
    assert_same_table(db.execute(pickle.loads(pickle.dumps(tree))), duck.execute(query))
    assert repr(tree).startswith("Pivot [sum(x) AS total] on [p, s] by [g]\n")
    tree = Scan("t").unpivot({"first": "p", "x": "x"}, value="v", keep_nulls=True)
    query = "FROM t UNPIVOT INCLUDE NULLS (v FOR name IN (p AS first, x))"
    assert_same_table(db.execute(tree), duck.execute(query))


def test_values_come_from_the_statements_own_transaction(db):
    db.execute("CREATE TABLE t AS SELECT 'a' k; BEGIN; INSERT INTO t VALUES ('b'), ('b')")
    db.execute("CREATE TABLE counts AS PIVOT t ON k")
    assert db.execute("SELECT a, b FROM counts").fetchall() == [(1, 2)]


def test_values_come_from_the_true_types_of_a_csv_file(db, tmp_path):
    path = tmp_path / "late.csv"
    path.write_text("k,x\n" + "1,1\n" * 300_000 + "one,2\n")
    with pytest.warns(vecdb.Warning, match="loaded as text"):
        result = db.execute("PIVOT read_csv(?) ON k USING sum(x)", [str(path)])
    assert [each[0] for each in result.description] == ["1", "one"]
    assert result.fetchall() == [(300_000, 2)]


def test_finding_the_values_obeys_the_timeout(db):
    db.execute("SET timeout = 0.02")
    with pytest.raises(vecdb.OperationalError, match="timeout"):
        db.execute("PIVOT range(10000000000000) ON range % 3")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("PIVOT range(400) ON range % 200, range // 2", "more than 16,384 columns"),
        ("PIVOT t ON p IN (2, '2')", "listed twice"),
        ("PIVOT t ON (p, s) IN ((2, a), 3)", "needs 2 values here, not 1"),
        ("PIVOT t ON 1", "not a constant"),
        ("PIVOT t ON p USING 1", "needs an aggregate"),
        ("PIVOT t ON p USING sum(x) + p", "only inside the aggregate"),
        ("PIVOT t ON p IN int", "an ENUM type"),
        ("PIVOT (SELECT p FROM t WHERE false) ON p", "has no column"),
        ("FROM t o, (PIVOT (FROM t WHERE g = o.g) ON p)", "correlated subquery is not supported"),
        ("WITH RECURSIVE r(n) AS (SELECT 1 UNION (PIVOT r ON n)) FROM r", "in a recursion"),
        ("CREATE VIEW v AS PIVOT t ON p", "in a view, PIVOT must list its values"),
        ("UNPIVOT t ON g, s", "no common type"),
        ("UNPIVOT t ON g + p", "must use one column, not 2"),
        ("UNPIVOT t ON (g, p)", "names for 1 values, but 2"),
    ],
)
def test_errors(engines, query, message):
    with pytest.raises(vecdb.Error, match=message):
        engines[0].execute(query)
