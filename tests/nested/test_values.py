"""Lists and structs as values: their bytes, their order, casts and Python objects."""

import pickle
import random

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb
from vecdb.primitives.nested_objects import column_of
from vecdb.primitives.types import parse_type

ROWS = """
CREATE TABLE flat AS SELECT i,
    CASE WHEN i % 7 > 0 THEN i % 5 - 2 END::INTEGER AS n,
    CASE WHEN i % 4 > 0 THEN repeat('ab' || chr((i % 3)::INTEGER), i % 11) END AS s,
    CASE i % 6 WHEN 0 THEN NULL WHEN 1 THEN '-0.0' WHEN 2 THEN '0.0' WHEN 3 THEN 'nan'
        WHEN 4 THEN '-1.5' ELSE 'inf' END::DOUBLE AS x,
    CASE WHEN i % 2 = 0 THEN INTERVAL 1 MONTH ELSE to_days(29 + (i % 3)::INTEGER) END AS span
FROM range(300) t(i)
"""
VALUES = [
    "CASE i % 4 WHEN 0 THEN [] WHEN 1 THEN [n] WHEN 2 THEN [n, i % 3, n] END",
    "[s, NULL, s || s]",
    "[x, -x]",
    "[span]",
    "CASE WHEN i % 9 > 0 THEN {'n': n, 's': s, 'x': x::FLOAT} END",
    "[{'a': [s], 'b': n::HUGEINT}, NULL, {'a': NULL, 'b': 1}]",
    "(n, [[n::TINYINT], []])",
    "array_value(n, i % 2)",
]
CASTS = [
    "[n, i]::VARCHAR[]",
    "['a b', '', 'Null', 'a,b', 'x''y', ' a', 'a\\b', s]::VARCHAR",
    "[n, 1]::DOUBLE[2]",
    "TRY_CAST([s, '5'] AS INTEGER[])",
    "TRY_CAST(CASE WHEN n > 0 THEN [n] ELSE [n, n] END AS BIGINT[2])",
    "CASE WHEN n > 0 THEN {'a': n, 'b': [n]} END::STRUCT(B VARCHAR[], c DATE, a DECIMAL(4, 1))",
    "(n, s)::STRUCT(p BIGINT, q VARCHAR)",
    "[{'a': n}, {'b': s}]",
    "[[n], [1.5]]",
    "([n, 3, i])[n]",
    "({'a': {'b': [s]}}).a.b[-1]",
    "greatest([x], [1.0], NULL)",
    "least([n], [i % 3])",
]


@pytest.fixture(scope="module")
def both():
    yield from both_engines(ROWS)


@pytest.mark.parametrize("value", VALUES)
def test_values_sort_group_and_join_as_in_duckdb(both, value):
    source = f"WITH v AS (SELECT i, {value} AS v FROM flat) "
    assert_same_answer(*both, source + "SELECT v::VARCHAR FROM v")
    assert_same_answer(*both, source + "SELECT i, v FROM v ORDER BY v DESC, i", ordered=True)
    assert_same_answer(*both, source + "SELECT min(i), count(*) FROM v GROUP BY v")
    assert_same_answer(
        *both, source + "SELECT a.i, sum(b.i) FROM v a JOIN v b USING (v) GROUP BY 1"
    )
    assert_same_answer(*both, source + "SELECT min(v), max(v), count(DISTINCT v) FROM v")


def test_casts_and_items_equal_duckdbs(both):
    selected = ", ".join(f"{each}, typeof({each})" for each in CASTS)
    for source in ("flat", "(SELECT 4::BIGINT AS i, 2 AS n, 'ab' AS s, 2.5::DOUBLE AS x)"):
        assert_same_answer(*both, f"SELECT {selected} FROM {source} ORDER BY i", ordered=True)


def test_a_field_is_named_by_dots(both):
    query = "SELECT s.a, t.s.a, s.b.c, (s).a, s['b'] FROM (SELECT {'a': 1, 'b': {'c': 2}} AS s) t"
    assert_same_answer(*both, query)
    ours, theirs = ([column[0] for column in each.execute(query).description] for each in both)
    assert ours == theirs


def test_python_objects_are_parameters(both):
    given = [[1, None, 2**40], {"a": [1.5], "b": {"c": "x"}}, {1: "one", 2: None}, [[], ["\0"]]]
    assert both[0].execute("SELECT ?, ?, ?, ?", given).fetchall() == [tuple(given)]


def test_bytes_are_ordered_as_their_values():
    chance = random.Random(1)

    def text():
        return "".join(chance.choices("\0\1a\xff", k=chance.choice([0, 1, 2, 300])))

    def some(make):
        return [make() for _ in range(chance.randrange(3))]

    values = [some(lambda: some(text)) for _ in range(500)]
    column = column_of(parse_type("VARCHAR[][]"), values)
    assert column.to_python() == values
    assert [value for _, value in sorted(zip(column.values(), values, strict=True))] == sorted(
        values
    )


@pytest.mark.parametrize(
    "name", ['STRUCT("a b" INTEGER[3], "x""y" MAP(VARCHAR, DECIMAL(5,2)))[]', 'TUPLE("NULL", DATE)']
)
def test_a_type_is_found_again_by_its_name(name):
    type = parse_type(name)
    assert str(type) == name
    assert pickle.loads(pickle.dumps(type)) is type


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("[n, 1]::INTEGER[3]", "whose length differs"),
        ("{'a': n, 'A': 1}", "two fields named 'A'"),
        ("({'a': n}).b", "no field 'b'"),
        ("{'a': n}::STRUCT(b INTEGER)", "no cast"),
        ("[[n], n]", "no common type"),
        ("NULL::INTEGER" + "[]" * 65, "more than 64 levels"),
    ],
)
def test_mistakes_are_named(both, expression, message):
    with pytest.raises(vecdb.Error, match=message):
        both[0].execute(f"SELECT {expression} FROM flat").fetchall()
