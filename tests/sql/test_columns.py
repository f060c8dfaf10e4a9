"""COLUMNS in every clause, and the other ways to name a column or a table indirectly."""

from pathlib import Path

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb
from vecdb import Scan, col, columns, function, sum_

TABLES = (Path(__file__).parent / "tables.sql").read_text(encoding="utf-8")
NESTED = """; CREATE TABLE nested AS SELECT {'a': {'b': 1, 'c': 2}} AS s; CREATE SCHEMA x;
    CREATE TABLE x.pairs AS SELECT 5 AS a; CREATE TABLE x.x AS SELECT {'x': 1} AS x"""


@pytest.fixture(scope="module")
def both():
    yield from both_engines(TABLES + NESTED)


def test_answers_and_column_names_are_duckdbs(both):
    db, duck = both
    for query in r"""
        FROM pairs WHERE COLUMNS(*) > 1 AND (COLUMNS('b') < 9 OR a IS NULL);
        SELECT COLUMNS(*) + COLUMNS(*), COLUMNS(lambda c: c <> 'a') AS "\\\0" FROM pairs;
        SELECT COLUMNS([c FOR c IN (* EXCLUDE (id)) IF c < 'p']),
          COLUMNS(['id'] || ['pay']) AS "_\0" FROM staff;
        SELECT coalesce(*COLUMNS(*)) AS c, [UNPACK(COLUMNS(*) + 1)] AS l, 2 IN (*COLUMNS(*)) AS i,
          struct_pack(*COLUMNS(*)) AS s, *COLUMNS('a') + 1 AS p FROM pairs;
        SELECT * LIKE 'N%', * NOT ILIKE '%E%', * EXCLUDE (pay) SIMILAR TO '(s|p).*', * GLOB 'i?',
          * SIMILAR TO 't(.*)' AS "x\1" FROM staff;
        SELECT * EXCLUDE ('a'), * EXCEPT b, #2, #1 + 1 FROM pairs;
        SELECT q.*, l.* FROM q: pairs, l: (SELECT q.* EXCLUDE (a) WHERE q.a > 1);
        SELECT * FROM nested, LATERAL (SELECT s.*);
        SELECT x.pairs FROM x.pairs, main.pairs;
        SELECT * EXCLUDE (x.pairs.a) FROM x.pairs, main.pairs;
        SELECT x.x.x, x.x.x.x FROM x.x;
        SELECT a % 2 AS k, sum(b) AS n, alias.n + 1 AS m FROM pairs WHERE alias.k IS NOT NULL
          GROUP BY alias.k HAVING alias.n > 0;
        FROM query('SELECT a, a FROM ' || 'pairs');
        WITH w AS (SELECT 1 AS c) FROM query_table(['x.pairs', '"pairs"', w], true);
        FROM query_table(pairs) t('k')""".split(";"):
        assert_same_answer(db, duck, query)
        names = [name for name, *_ in duck.execute(query).description]
        assert db.execute(query).columns == names, query


def test_orders_are_duckdbs(both):
    for query in """
        FROM pairs ORDER BY COLUMNS('b') DESC, COLUMNS(lambda c: c = 'a');
        SELECT b, a FROM pairs ORDER BY COLUMNS(*);
        SELECT b, a FROM pairs ORDER BY #2 DESC, #1;
        SELECT DISTINCT ON (COLUMNS('a')) a, b FROM pairs ORDER BY *, *;
        FROM pairs UNION SELECT 9, 0 ORDER BY COLUMNS('b|a') DESC;
        SELECT a + 1 AS k FROM pairs UNION SELECT 5 ORDER BY A + 1;
        SELECT 5 AS j, 1 UNION ALL (SELECT 0, 0 EXCEPT SELECT a k, -b FROM pairs) ORDER BY -b, a;
        SELECT p.a, q.a FROM pairs p, pairs q UNION SELECT 0, 9 ORDER BY q.a, p.a;
        (SELECT a FROM pairs UNION SELECT b FROM pairs) UNION BY NAME SELECT 5 ORDER BY b, 2
        """.split(";"):
        assert_same_answer(*both, query, ordered=True)


@pytest.mark.parametrize(
    ("ours", "spelled_out"),
    [
        (
            "SELECT COLUMNS(*), count(*) FROM pairs GROUP BY ROLLUP (COLUMNS(*)) "
            "HAVING max(COLUMNS(*)) > 1",
            "SELECT *, count(*) FROM pairs GROUP BY ROLLUP (a, b) HAVING max(a) > 1 AND max(b) > 1",
        ),
        (
            "FROM pairs p JOIN pairs q ON COLUMNS(p.*) = COLUMNS(q.*)",
            "FROM pairs p JOIN pairs q ON p.a = q.a AND p.b = q.b",
        ),
        ("SELECT nested.s.a.*, x.pairs.* FROM nested, x.pairs", "SELECT 1, 2, 5"),
        (
            Scan("pairs").filter(columns() > 1).with_columns(columns(["b"]) * 2).sort(columns()),
            "SELECT a, b * 2 FROM pairs WHERE a > 1 AND b > 1",
        ),
        (
            Scan("staff").group_by(columns("^te"), sum_(columns(lambda name: name.like("p%")))),
            "SELECT team, sum(pay) FROM staff GROUP BY team",
        ),
        (
            Scan("pairs").project(function("least", function("unpack", columns(exclude="a")))),
            "SELECT b FROM pairs",
        ),
        (
            Scan("staff").sort(col("id")).limit(50, percent=True),
            "FROM staff ORDER BY id LIMIT 50%",
        ),
    ],
)
def test_what_duckdb_has_no_shorthand_for(both, ours, spelled_out):
    db, duck = both
    rows = db.execute(ours).fetchall()
    assert rows and sorted(rows, key=repr) == sorted(duck.execute(spelled_out).fetchall(), key=repr)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT COLUMNS('a') + COLUMNS('b') FROM pairs", "the same names"),
        ("SELECT *COLUMNS(*) FROM pairs", "only among the arguments"),
        ("SELECT *COLUMNS(*) = 1 FROM pairs", "one value, and not 2"),
        ("SELECT COLUMNS(lambda c: COLUMNS(*)) FROM pairs", "inside COLUMNS"),
        ("SELECT COLUMNS([1]) FROM pairs", "a list of names"),
        ("SELECT * LIKE 'z' FROM pairs", "matches no column"),
        ("FROM pairs WHERE * > 1", "cannot stand here"),
        ("SELECT #3 FROM pairs", "no column #3"),
        ("SELECT 1 x, a y FROM pairs UNION SELECT a x, 1 y FROM pairs ORDER BY a", "ambiguous"),
        ("FROM query('DROP TABLE pairs')", "one query"),
        ("FROM query('SELECT nothing')", "in the text of query: unknown column"),
        ("FROM query_table('(SELECT 1)')", "unknown table"),
    ],
)
def test_mistakes(both, query, message):
    with pytest.raises(vecdb.ProgrammingError, match=message):
        both[0].execute(query)
