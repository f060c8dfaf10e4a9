"""Nested values and instants where they meet constants, subqueries, writes and other functions."""

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb

ROWS = """
CREATE TABLE t AS SELECT i, nullif(i % 3, 0) AS n, CASE WHEN i % 4 > 0 THEN 'a' || i END AS word,
    CASE i % 5 WHEN 0 THEN [] WHEN 1 THEN [''] WHEN 2 THEN [NULL] WHEN 3 THEN ['x', NULL, 'y']
        END AS l,
    CASE WHEN i % 7 > 0 THEN {'a': i, 'b': CASE WHEN i % 2 = 0 THEN [i / 2] END} END AS s,
    CASE WHEN i > 0 THEN DATE '2024-11-01' + i::INTEGER END AS day
FROM range(100) r(i)
"""
QUERIES = [
    "SELECT concat_ws('.', l, word, [i, n]), concat_ws(word, l), concat_ws('', [s]) FROM t",
    "SELECT regexp_extract(word, '(A)(1.)?', ['x', 'y'], 'i'), date_part(['year', 'DOW'], day), "
    "try_strptime(word, ['a%m', 'a%j']), strptime(day::VARCHAR, ['%d.%m.', '%Y-%m-%d']) FROM t",
    "SELECT (i % 4, n) IN (SELECT (i, n) FROM t), (i, n) < ANY (SELECT (5, 1)) FROM t WHERE n > 0",
    "SELECT count(s), count(s.b), count(l) FILTER (i > 9), count(DISTINCT l) FROM t GROUP BY n",
    f"SELECT quantile_disc(i, {[each / 64 for each in range(64)]}) FROM t",
]


@pytest.fixture(scope="module")
def both():
    yield from both_engines(ROWS + "; SET TimeZone = 'America/New_York'")


@pytest.mark.parametrize("query", QUERIES)
def test_answers_are_duckdbs(both, query):
    assert_same_answer(*both, query)


def test_an_instant_near_a_change_of_offset_meets_a_subquery_of_local_times(both):
    query = """SELECT TIMESTAMPTZ '2024-11-03 00:00' IN (SELECT day FROM t),
        TIMESTAMPTZ '2024-11-03 05:30Z' > ALL (SELECT day::TIMESTAMP FROM t WHERE i IN (1, 2)),
        TIMESTAMPTZ '2024-11-03 03:30Z' > ALL (SELECT day::TIMESTAMP FROM t WHERE i IN (1, 2))"""
    assert both[0].execute(query).fetchall() == [(True, True, False)]


def test_keys_of_a_parameter_that_become_equal_are_refused(both):
    with pytest.raises(vecdb.DataError, match="keys must differ"):
        both[0].execute("SELECT ?", [{2**53: 1, 2**53 + 1: 2, 0.5: 3}])


def test_a_list_of_json_survives_its_text(tmp_path):
    values = ['"1"', "null", None, r'"a\"], \\"', '{"it\'s": ["]"]}']
    with vecdb.connect() as db:
        db.execute("CREATE TABLE u AS SELECT $1::JSON[] AS l, {'a': $1::JSON[]} AS s", [values])
        db.execute(f"COPY u TO '{tmp_path}/u.csv'; COPY u FROM '{tmp_path}/u.csv'")
        rows = db.execute("SELECT l, s.a, l::VARCHAR::JSON[] FROM u").fetchall()
    assert rows == [(values, values, values)] * 2


def test_a_count_reads_only_the_outline(both):
    plan = str(both[0].execute("EXPLAIN SELECT count(s) FROM t").fetchall())
    assert "Scan t [s]" not in plan
    assert "Scan t [" in plan


def test_long_lists_in_a_parameter_get_one_type():
    with vecdb.connect() as db:
        value = [[1] * 100, [1.5]]
        assert db.execute("SELECT ?", [value]).fetchall() == [(value,)]


def test_lambdas_inside_lambdas_are_left_to_the_engine():
    body = "1"
    for depth in range(4):
        body = f"len([{body} FOR x{depth} IN {list(range(16))}])"
    with vecdb.connect() as db:
        assert db.execute(f"SELECT {body}").fetchall() == [(16,)]
        assert " FOR " in str(db.execute(f"EXPLAIN SELECT {body}").fetchall())


@pytest.mark.parametrize(
    "write",
    [
        "INSERT INTO u VALUES ([1], {'x': 'p', 'y': '2'}, MAP {'k': [3]}), ([1.5], NULL, NULL)",
        "INSERT INTO u SELECT [1.0], {'y': 2.0, 'x': 'p'}, MAP {'k': [3]} FROM range(5000)",
        "UPDATE u SET l = [1.0], s = ('p', 2), m = MAP {'k': [3]} WHERE s.y = 1",
    ],
)
def test_a_write_gives_a_type_to_the_parts_that_have_none(tmp_path, write):
    with vecdb.connect(tmp_path / "db") as db:
        db.execute(
            "CREATE TABLE u AS SELECT [NULL] AS l, {'x': NULL, 'y': y} AS s, MAP {} AS m "
            "FROM (VALUES (0), (1)) v(y)"
        )
        db.execute(write)
    with vecdb.connect(tmp_path / "db") as db:
        assert [row[1] for row in db.execute("DESCRIBE u").fetchall()][1:] == [
            "STRUCT(x VARCHAR, y INTEGER)",
            "MAP(VARCHAR, INTEGER[])",
        ]
        assert db.execute("SELECT DISTINCT * FROM u WHERE s.y <> 1 ORDER BY s.y").fetchall() == [
            ([None], {"x": None, "y": 0}, {}),
            ([1], {"x": "p", "y": 2}, {"k": [3]}),
        ]


def test_copy_takes_no_row_of_lists_for_a_header(tmp_path):
    path = tmp_path / "lists.csv"
    path.write_text('"[1, 2]",a\n[3],b\n', encoding="utf-8")
    with vecdb.connect() as db:
        db.execute("CREATE TABLE copied (numbers INTEGER[], name VARCHAR)")
        db.execute(f"COPY copied FROM '{path}'")
        assert db.execute("FROM copied").fetchall() == [([1, 2], "a"), ([3], "b")]
