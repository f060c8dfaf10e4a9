"""The JSON type, its functions and its casts, against DuckDB and Python's json."""

import json
from decimal import Decimal
from itertools import islice
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.oracle import assert_same_answer

import vecdb
from tools.fuzz.json_parser import damaged_texts, differences

DOCUMENTS = [
    None,
    "null",
    " 2.5 ",
    "-7",
    "true",
    '"12"',
    "[]",
    "{}",
    '[1, "two", {"a": 3.50}, [4, [5]], null, false, 1e2, -0, 1e21, 1.5e-7, 0.000001]',
    '{"a": 1, "b": [1, 2, {"a": null}], "c": {"a": {"b": "]}\\"\\\\"}}, "a/b": 2, "0": "zero"}',
    '{ "\\u0061" : "caf\\u00e9 \\ud83d\\ude00\\n\\/\\u001f" , "b" : [ ] , ", :" : {} }',
    '{"b": {"b": [{"b": 18446744073709551616}, {"c": -1}]}, "a": ["x", 3.5, true]}',
]
PATHS = [
    *"'a' 'a/b' '' '$' '$.b[2].a' '$.b[#-1]' '$[-2]' '$[#]' '$.\"a/b\"' '/c/a/b' '/a~1b'".split(),
    *"'/0' '/3/01' 1 -1 '$.*' '$[*]' '$.b[*].a' '$..b' '$..*' '$..[0]' ['a','$[0]'] p n".split(),
]
AT_PATHS = (
    "json_extract json_extract_string json_value json_exists json_type json_keys json_array_length"
)
EXPRESSIONS = [
    "json(j), json_pretty(j), json_structure(j), json_type(j), json_keys(j), json_array_length(j)",
    "j.a, j.c.a.b, j['a/b'], j[2], j['1'], j -> 'c' -> 'a' ->> 'b', j::VARCHAR ->> 'a'",
    "length(j), upper(j), j || '!', j = '[]', j IN ('-7', 'true'), coalesce(j, '0'), [j]::VARCHAR",
    "json_contains(j, '2'), json_contains(j, '[[5], 4]'), json_contains(j, '{\"a\": null}')",
    'json_merge_patch(j, \'{"a": null, "c": {"d": {"e": null}}}\')',
    "json_merge_patch('{\"z\": 1}', j, j)",
    "json_normalize(j), json_strip_nulls(j), json_merge_patch_diff(j, json_normalize(j))",
    "TRY_CAST(j AS INTEGER), TRY_CAST(j AS DOUBLE), TRY_CAST(j AS BOOLEAN), TRY_CAST(j AS DATE)",
    "TRY_CAST(j -> 'a' AS VARCHAR[]), TRY_CAST(j AS JSON[]), TRY_CAST(j -> 'a' AS INTEGER[])",
    'from_json(j, \'{"b": ["INT"], "a": "VARCHAR", "c": {"a": "JSON"}}\')',
    "CASE WHEN j LIKE '{%' THEN j::MAP(VARCHAR, JSON) END, n::JSON > 2",
    "json_array(n, p, j, NULL, n / 4, n > 0), json_object('k\"', j, p || 'x', [n, NULL])",
    "to_json({'s': p, 'l': [[n], []], 't': (n, DATE '2020-01-31'), 'm': MAP {n: j}}), n::JSON",
    "to_json(n * 1.50), to_json(n::DECIMAL(20, 2)), to_json(10.0::DOUBLE ** (5 * n))",
    "to_json(n::FLOAT / 10), to_json(['nan', '-inf']::DOUBLE[]), to_json(j::VARCHAR)",
    "{'a': [n], 'b': p}::JSON::STRUCT(b VARCHAR, a BIGINT[1]), (n, p)::JSON::TUPLE(DOUBLE, TEXT)",
]


@pytest.fixture(scope="module")
def both():
    import duckdb

    paths = ["a", "$[1]", "/b/0"]
    rows = [(at - 5, paths[at % 3], document) for at, document in enumerate(DOCUMENTS)]
    with vecdb.connect(threads=1) as db, duckdb.connect(config={"threads": 1}) as duck:
        for each in db, duck:
            each.execute("CREATE TABLE t (n INTEGER, p VARCHAR, j JSON)")
            each.executemany("INSERT INTO t VALUES (?, ?, ?)", rows)
        yield db, duck


@pytest.mark.parametrize("function", AT_PATHS.split())
def test_paths(both, function):
    takes_index = function in ("json_extract", "json_extract_string", "json_value")
    paths = [path for path in PATHS if takes_index or path not in ("1", "-1", "n")]
    calls = ", ".join(f"{function}(j, {path})" for path in paths)
    assert_same_answer(*both, f"SELECT n, {calls} FROM t")


def test_edits(both):
    paths = (
        "a z $ $.b[2].a $.b[#-1] $.b[#].x[0].y $.b[3] $.b[4] $[-0] $[0] $[#-99] $.x[1] $.x[#-1] "
        '$.c.a.b.d /- /0 /01 /3/1/1 /x/0 /a~1b / $.c.a.q"r'
    )
    calls = (f"json_{edit}(j, path, ' [1.50] ')" for edit in ("set", "insert", "replace"))
    assert_same_answer(
        *both,
        f"""SELECT j, path, json_remove(j, path), {", ".join(calls)}
        FROM (SELECT j FROM t UNION ALL SELECT '{{"a": 1, "b": 0, "a": 2}}'),
            unnest({paths.split()}) paths(path)""",
    )


def test_edits_refuse_wildcards_and_what_they_make_too_deep(both):
    with pytest.raises(vecdb.DataError, match="not a JSON path"):
        both[0].execute("SELECT json_set(j, '$[*]', '1') FROM t").fetchall()
    deep = "json_set('{}', '$' || repeat('.a', 2000), '1')"
    for query in f"SELECT json_normalize({deep})", f"FROM json_tree({deep})":
        with pytest.raises(vecdb.DataError, match="levels deep"):
            both[0].execute(query).fetchall()


def test_a_structure_names_created_types(both):
    for each in both:
        each.execute("CREATE TYPE letter AS ENUM ('x', 'y')")
    assert_same_answer(*both, """SELECT from_json(j, '{"a": ["letter"]}') FROM t WHERE n > 4""")


@pytest.mark.parametrize("expressions", EXPRESSIONS)
def test_expressions(both, expressions):
    query = f"SELECT n, {expressions} FROM t"
    assert_same_answer(*both, query)
    db, duck = both
    types = [str(type) for type in duck.sql(query).types]
    assert db.execute(query).types == types


@pytest.mark.parametrize(
    "query",
    [
        "SELECT n > 0, json_group_array(j), json_group_object(n, p) FROM t GROUP BY 1",
        "SELECT json_group_structure(j), json_group_array(n) FROM t WHERE j LIKE '{\"%'",
        "SELECT json_group_array(n) FROM t WHERE n > 99",
        "SELECT n, e.* FROM t, json_each(j) e WHERE n > -4",
        "SELECT n, e.* FROM t, json_each(j, '$.b') e",
        "SELECT n, e.* FROM t, json_tree(j) e WHERE n > -4",
        "SELECT n, e.* FROM t, json_tree(j, '$.b') e",
        "SELECT json_deep_merge(t.j, u.j), json_merge_patch_diff(t.j, u.j) FROM t, t u",
        "SELECT typeof(j), count(*) FROM t GROUP BY 1",
        "SELECT j, count(*), max(j) FROM t GROUP BY j",
    ],
)
def test_aggregates_and_json_each(both, query):
    assert_same_answer(*both, query)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("'[1,]'::JSON", "not JSON: expected a value, at byte 4"),
        ("'{\"a\": 1} x' ->> 'a'", "more text follows"),
        ("repeat('[', 1001)::JSON", "1,000 levels"),
        ("j -> '$.a['", "not a JSON path"),
        ("j -> ('$[*]' || p[9:])", "wildcards must be a constant"),
        ('\'{"a": 1, "b": 2}\'::JSON::STRUCT(a INT)', "a key other than"),
        ("from_json_strict('{}', '{\"a\": \"INT\"}')", "lacks one of the keys"),
        ('\'{"a": 1, "a": 2}\'::JSON::MAP(TEXT, INT)', "key"),
        ("'1'::JSON::INT[]", "expected a JSON array"),
        ("json_object(nullif(p, 'a'), 1)", "can't be NULL"),
        ("from_json(j, '[1]')", "a JSON structure is"),
    ],
)
def test_errors(both, expression, message):
    with pytest.raises(vecdb.Error, match=message):
        both[0].execute(f"SELECT {expression} FROM t").fetchall()


def test_no_digit_is_lost(db):
    text = "[0.12345678901234567890123, 123456789012345678901234567890.5, 1e-999, 1E400]"
    query = "SELECT json($1), ($1 -> 0)::DECIMAL(38, 23)"
    minified, first = db.execute(query, [text]).fetchone()
    assert json.loads(minified, parse_float=Decimal) == json.loads(text, parse_float=Decimal)
    assert first == Decimal("0.12345678901234567890123")


def test_the_parser_agrees_with_pythons():
    assert differences(list(islice(damaged_texts(Random(1)), 2000))) == []


def test_instants_are_spelt_in_the_sessions_zone(db, duck):
    for each in db, duck:
        each.execute("SET TimeZone = 'Asia/Tokyo'")
    query = """SELECT to_json([t]), t::JSON, json_array(t), json_group_array(t)
    FROM (SELECT '2024-01-01 00:00:00Z'::TIMESTAMPTZ AS t) GROUP BY t"""
    assert_same_answer(db, duck, query)


def test_arrow_and_parquet_give_json_under_source_types(db, tmp_path):
    path = tmp_path / "t.parquet"
    db.execute(f"COPY (SELECT '[1, 2]'::JSON AS j) TO '{path}'")
    good = pq.read_table(path)
    for method in "to_numpy", "to_pandas", "to_polars":
        assert list(getattr(db.execute("SELECT json('[1]') AS j"), method)()["j"]) == ["[1]"]
    bad = pa.table({"j": pa.array(["1", None, "[1"], pa.json_())})
    pq.write_table(bad, tmp_path / "bad.parquet")
    for source_types, type in (False, "VARCHAR"), (True, "JSON"):
        db.execute(f"SET source_types = {source_types}")
        for source in good, path:
            assert db.load("t", source, replace=True).types == {"j": type}
            assert db.execute("FROM t").fetchall() == [("[1, 2]",)]
    db.execute("SET source_types = false")
    assert db.load("t", path).types == {"j": "JSON"}
    db.execute("SET source_types = true")
    for source in bad, tmp_path / "bad.parquet":
        with pytest.raises(vecdb.DataError, match="row 3"):
            db.load("u", source)
