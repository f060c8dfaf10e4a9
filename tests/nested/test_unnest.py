"""`unnest` in a select list and in FROM."""

from collections import Counter

import pyarrow as pa
import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb

ROWS = """
CREATE TABLE t AS SELECT i,
    CASE i % 5 WHEN 0 THEN [] WHEN 1 THEN [i] WHEN 2 THEN [i, NULL, i % 3] WHEN 3 THEN [1, 2]
        END AS l,
    CASE WHEN i % 3 > 0 THEN [repeat('ab', i % 9), NULL, 'x' || chr(0)] END AS words,
    [[i, 1], [], NULL, [i % 2]] AS deep,
    CASE WHEN i % 4 > 0 THEN {'a': i, 'b': {'c': i % 2, 'd': [i]}} END AS s
FROM range(150) r(i)
"""
IN_ORDER = [
    "SELECT i, unnest(l) FROM t WHERE i % 7 > 0",
    "SELECT unnest(words), s FROM t LIMIT 100 OFFSET 70",
    "SELECT unnest(l) + 1 AS u, u * 2, unnest(words), unnest(NULL), i FROM t",
    "SELECT unnest(deep, recursive := true), unnest(l), unnest([deep], max_depth := 2) FROM t",
    "SELECT unnest(s), unnest([s, NULL], recursive := true), unnest((i, 2)) FROM t",
    "SELECT unnest([s], recursive := true, keep_parent_names := true), unnest([s]).b.c FROM t",
    "SELECT generate_subscripts(l, 1), unnest(array_value(i, 5)) FROM t",
    f"SELECT i, unnest({list(range(200))}), generate_subscripts(l, 1) FROM t WHERE i < 3",
    f"SELECT * FROM unnest({list(range(200))})",
    "SELECT i, unnest(l) AS u FROM t ORDER BY u DESC, i LIMIT 9",
    "SELECT * FROM unnest([[1], NULL]) WITH ORDINALITY AS u",
    "SELECT * FROM range(3, 90, 2) WITH ORDINALITY AS r(a, b)",
]
IN_ANY_ORDER = [
    "SELECT unnest(l) AS u, count(*), sum(i) FROM t GROUP BY u",
    "SELECT unnest([min(i), max(i)]), rank() OVER (ORDER BY min(i)) FROM t GROUP BY i % 3",
    "SELECT unnest(l) FROM t QUALIFY row_number() OVER (ORDER BY i) < 4",
    "SELECT DISTINCT unnest((SELECT max(l) FROM t)) FROM t",
    "SELECT count(*) FROM t, unnest(l)",
    "SELECT i, r, n FROM t, range(i % 4), generate_series(1, range) WITH ORDINALITY g(r, n)",
    "FROM range((SELECT min(i) + 2 FROM t))",
    "SELECT regexp_split_to_table(words[1], 'b+') FROM t",
    "SELECT l, x FROM t, unnest(l) u(x)",
    "SELECT x FROM t, unnest(l) u(x) WHERE l[1] = 1",
    "SELECT n, unnest(l) FROM (SELECT l[1] AS n, l FROM t)",
    "SELECT i, unnest(s.b.d) FROM t",
    "SELECT i, u.a, w FROM t, unnest([s]) u, unnest(words) x(w) WHERE i > 9 AND w < 'b'",
    "SELECT i, x, n FROM t, unnest(deep) a(y), unnest(y) WITH ORDINALITY b(x, n)",
    "SELECT i, x, n FROM t LEFT JOIN unnest(l) WITH ORDINALITY u(x, n) ON true",
    "SELECT i, x FROM t LEFT JOIN unnest(l) u(x) ON x > 1",
    "SELECT i, x FROM t JOIN unnest(l) u(x) ON x = i",
    "SELECT i, x, y FROM t LEFT JOIN (SELECT unnest(l) AS x, 1 AS y) ON true",
    "SELECT i, x FROM t, (SELECT unnest(l) + i AS x WHERE i > 5)",
    "SELECT i, (SELECT sum(x) FROM unnest(l) u(x)), 2 IN (SELECT unnest(l)) FROM t",
    "SELECT i FROM t WHERE EXISTS (FROM unnest(l) u(x) JOIN range(3) r(y) ON x = y)",
]


@pytest.fixture(scope="module")
def both():
    yield from both_engines(ROWS)


@pytest.mark.parametrize("query", IN_ORDER + IN_ANY_ORDER)
def test_rows_equal_duckdbs(both, query):
    assert_same_answer(*both, query, ordered=query in IN_ORDER)


def test_stored_lists_give_their_elements_without_being_assembled():
    """The elements of the first row group fill several blocks, and one list spans three."""
    lengths = [140_000 if i == 9 else i % 4 for i in range(70_000)]
    lists = [
        None if i % 7 == 0 else [j % 5 or None if i < 9 or i > 30 else 1 for j in range(i, i + n)]
        for i, n in enumerate(lengths)
    ]
    numbers = pa.array(lists, pa.list_(pa.int64()))
    table = pa.table(
        {"i": range(len(lists)), "l": numbers, "w": numbers.cast(pa.list_(pa.string()))}
    )
    with vecdb.connect(vector_size=1000) as db:
        db.load("t", table)
        db.execute("DELETE FROM t WHERE i = 5")
        for step in (1, 2, 99):
            rows = [i for i in range(9 % step, len(lists), step) if i != 5]
            expected = Counter((i % 3, x) for i in rows for x in lists[i] or ())
            for column in "lw":
                query = f"""SELECT i % 3, x::BIGINT, count(*) FROM t, unnest({column}) u(x)
                    WHERE i % {step} = {9 % step} GROUP BY ALL"""
                assert {(i, x): n for i, x, n in db.execute(query).fetchall()} == expected
        plan = db.explain("SELECT x, count(*) FROM t, unnest(l) u(x) GROUP BY x", analyze=True)
        assert "hash_slot_u8_col" in plan


def test_columns_are_named_as_in_duckdb(both):
    query = """SELECT unnest(l), unnest(deep, max_depth := 2), unnest((1, s)), u, ordinality,
        unnest(s, recursive := true, keep_parent_names := true)
        FROM t, unnest(l) WITH ORDINALITY u LIMIT 0"""
    ours, theirs = ([column[0] for column in each.execute(query).description] for each in both)
    assert ours == theirs


def test_a_predicate_that_can_fail_never_sees_a_row_without_elements(both):
    query = """SELECT count(*) FROM t, unnest(l)
        WHERE (CASE WHEN i % 5 = 0 THEN 'a' ELSE '1' END)::INTEGER = 1"""
    assert both[0].execute(query).fetchall() == [(180,)]


@pytest.mark.parametrize("join", [", unnest(l) u(x)", "LEFT JOIN unnest(l) u(x) ON true"])
def test_a_lateral_unnest_is_no_join_and_lets_predicates_pass(both, join):
    rows = both[0].execute(f"EXPLAIN SELECT x FROM t {join} WHERE i > 5").fetchall()
    plan = "\n".join(row[-1] for row in rows)
    assert "Join" not in plan
    assert plan.index("Unnest") < plan.index("Filter")
    assert "words" not in plan


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT unnest(i) FROM t", "takes a list or a struct, not BIGINT"),
        ("SELECT unnest(unnest(deep)) FROM t", "cannot stand in another unnest"),
        ("SELECT sum(unnest(l)) FROM t GROUP BY i", "cannot stand in another aggregate"),
        ("SELECT unnest(l) AS u FROM t WHERE u > 1", "cannot stand in WHERE"),
        ("SELECT unnest(s).a FROM t", "must be a whole item"),
        ("SELECT unnest(l, max_depth := 0) FROM t", "max_depth can't be 0"),
        ("SELECT unnest(l, depth := 1) FROM t", "did you mean 'max_depth'"),
        ("SELECT unnest(DISTINCT l) FROM t", "takes no DISTINCT"),
        ("FROM t, unnest(s)", "takes one list"),
    ],
)
def test_mistakes_are_named(both, query, message):
    with pytest.raises(vecdb.ProgrammingError, match=message):
        both[0].execute(query)
