"""The functions on structs and maps, and the names that reach into a struct."""

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb
from vecdb.algebra import Project, Values, col, function, lit

ROWS = """
CREATE VIEW t AS SELECT i, nullif(i % 4, 0)::INTEGER AS n,
    CASE WHEN i % 5 > 0 THEN {'a': i % 3, 'b': {'c': i % 2, 'd': 'x' || i}} END AS s,
    CASE i % 4 WHEN 1 THEN MAP {1: 'one', i + 1: NULL} WHEN 2 THEN MAP {} WHEN 3 THEN MAP {i: 'i'}
        END AS m,
    MAP {'-0.0'::DOUBLE * i: i, 'nan'::DOUBLE: 0} AS floats
FROM range(100) r(i)
"""
STRUCTS = """struct_pack(i, z := s.b), struct_insert(s, z := n), struct_update(s, A := 'x', q := 2),
    struct_concat(s, {'z': n}), struct_concat((i, n), row(s)), struct_extract_at(s, 2),
    struct_keys(s), struct_values(s), struct_position((1, n, 'a', 3.0), n),
    struct_contains((1, [i], 3), n), s.*, s.* EXCLUDE (b), s.* REPLACE (n AS a), t.s.b.c,
    main.t.s.a, (t).n, (i % 3, s.b) = s, s IN ((1, s.b), {'a': 2, 'b': s.b}), [n::VARCHAR] = [2]"""
MAPS = """m, map(['a', 'b' || i], [n, i]), map(CASE WHEN n > 1 THEN [n] END, [s]), MAP {'k': n}.k,
    map_from_entries([(i, n), (-1, 2)]), map_entries(m), map_keys(m), map_values(m), m[1], m[n],
    m['3'], m[3.0], floats[0], floats['nan'], MAP {[i]: 1, []: 2}[[n]], map_extract(m, n),
    element_at(m, i + 1), map_contains(m, n), map_contains_value(m, 'i'),
    map_contains(m, NULL), map_contains_value(m, NULL), list_contains(map_keys(m), NULL),
    map_contains_entry(m, i + 1, NULL), map_concat(m, NULL, MAP {5::BIGINT: 'new', 1: 'first'}),
    map_concat(m, m), map_concat(floats, MAP {0.0::DOUBLE: 7::BIGINT})[0], cardinality(m),
    m::MAP(VARCHAR, VARCHAR), s.b::MAP(VARCHAR, VARCHAR),
    TRY_CAST(MAP {1.1: 1, i + 0.2: 2} AS MAP(INTEGER, INTEGER))"""
QUERIES = [
    f"SELECT {STRUCTS} FROM t",
    f"SELECT {MAPS} FROM t",
    "SELECT r, (SELECT r), count(*) FROM (SELECT n, s.a FROM t) r GROUP BY r",
    "SELECT n FROM t AS n",
    "SELECT s.b FROM t WHERE i < 3 UNION SELECT {'c': 'text', 'e': 1} UNION SELECT '{c: 5}'",
    "SELECT [n] FROM t INTERSECT SELECT [1.0] UNION ALL (SELECT [n] FROM t EXCEPT SELECT [2])",
    "SELECT s.a, s.a + 1, s.b.c, max(s.b.d) FROM t GROUP BY s.a, s.b HAVING s.a > 0",
    "SELECT s.*, count(*) FROM t GROUP BY s",
    "SELECT i FROM t WHERE s.a = 1 QUALIFY rank() OVER (PARTITION BY s.b.c ORDER BY s.b.d) = 1",
    "SELECT i, (SELECT count(*) FROM range(3) r(j) WHERE j < s.a) FROM t",
    "SELECT n, (SELECT max(s.a)) FROM t GROUP BY n",
    "SELECT (SELECT s.a FROM (SELECT {'a': 7} AS s)) FROM (SELECT 1 AS a) s",
]


@pytest.fixture(scope="module")
def both():
    yield from both_engines(ROWS)


@pytest.mark.parametrize("query", QUERIES, ids=range(len(QUERIES)))
def test_answers_equal_duckdbs(both, query):
    query += " ORDER BY i" * query.endswith("FROM t")
    assert_same_answer(*both, query, ordered=query.endswith("ORDER BY i"))


def test_a_subquery_sees_a_field_that_is_a_key_of_its_query(both):
    query = "SELECT (SELECT s.a + 1) FROM t GROUP BY t.s.a ORDER BY s['a']"
    assert both[0].execute(query).fetchall() == [(1,), (2,), (3,), (None,)]


def test_nested_values_are_written_and_described(both):
    script = """
        CREATE TABLE w (l DATE[] DEFAULT ['2024-01-01'], s STRUCT(a INT, b TEXT) DEFAULT {'a': 1},
            m MAP(TEXT, INT) DEFAULT MAP {'k': 1});
        INSERT INTO w DEFAULT VALUES;
        INSERT INTO w VALUES ('[2024-02-02]', (2, 'two'), MAP {}), ([], {'b': 3}, '{x=5}');
        UPDATE w SET s = struct_update(s, a := s.a + 10), m = map_concat(m, MAP {'z': s.a})
            WHERE s.a > 1;
        CREATE TABLE blanks AS SELECT [NULL] AS l, {'x': NULL} AS s, MAP {} AS m
    """
    for each in both:
        each.execute(script)
        each.executemany("INSERT INTO w VALUES (?, ?, ?)", [[["2025-01-01"], {"a": 7}, {"p": 1}]])
    assert_same_answer(*both, "FROM w", ordered=True)
    assert_same_answer(*both, "SELECT column_name, column_type FROM (DESCRIBE blanks)")
    assert_same_answer(*both, "SELECT column_type, min, max, count FROM (SUMMARIZE w)")


def test_operator_trees_take_nested_values_apart(both):
    rows = Values([[{"a": [5, 6]}]], ["s"])
    tree = Project(
        rows,
        [
            col("s")["a"][2],
            function("struct_insert", col("s"), named={"b": lit([1])})["b"],
            function("unnest", lit([[1], [2]]), named={"recursive": True}),
        ],
    )
    assert both[0].execute(tree).fetchall() == [(6, [1], 1), (6, [1], 2)]
    with pytest.raises(TypeError):
        iter(col("s"))


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("MAP {1: 1, i: 2}", r"keys \[1, 1\], because one repeats"),
        ("MAP {n: 1}", "because one is NULL"),
        ("MAP {0.0::DOUBLE: 1, '-0.0'::DOUBLE: 2}", "because one repeats"),
        ("MAP {1.1: 1, 1.2: i}::MAP(INTEGER, INTEGER)", "because one repeats"),
        ("map_from_entries([(1, 2), NULL])", "because one is NULL"),
        ("map([1, 2], [i])", "needs a value for each key"),
        ("struct_insert(s, A := 1)", "two fields named 'A'"),
        ("struct_pack(i + 1)", "written as name := value"),
        ("struct_update(s)", "and then fields"),
        ("abs(x := 1)", "a named argument"),
        ("i.*", "needs a table or a STRUCT"),
    ],
)
def test_mistakes_are_named(both, expression, message):
    with pytest.raises(vecdb.Error, match=message):
        both[0].execute(f"SELECT {expression} FROM t").fetchall()
