"""Each example is run with vecdb's builders on its relation, and with DuckDB's on DuckDB's."""

import duckdb
import pytest

import vecdb

ROWS = """FROM (VALUES (1, 'a', 5, [1, 2]), (2, 'a', NULL, []), (3, 'b', 7, NULL), (4, 'a', 5, [3]))
    t(id, k, v, l)"""
COLUMNS = [
    "ColumnExpression('t', 'v') + ConstantExpression(1)",
    "Expression('v')",
    "FunctionExpression('concat', k, 'w')",
    "FunctionExpression('+', v, 1)",
    "fn('struct_pack', a=v)",
    "CaseExpression(v > 5, 'big').when(v == 5, lit('five')).otherwise(k)",
    "when(v > 5).then('big').when(id == 1).then(k).end()",
    "SQLExpression('v * 2 AS twice')",
    "sql_expr('v + 1') * 2",
    "CoalesceOperator(v, id), coalesce(v, 0)",
    "fn('list_transform', l, LambdaExpression('x', col('x') + id))",
    "fn('list_transform', l, LambdaExpression(('x', 'n'), col('x') * col('n')))",
    "v.isnull(), v.isnotnull(), v.isin(5, 6), v.isnotin(5, id)",
    "k.try_cast('INT'), k.concat('!', k)",
    "row_number().over(partition_by=k, order_by=v.desc().nulls_first()) > 1",
    "rank().over(order_by=v.nulls_first()), dense_rank().over(order_by=v.nulls_last().desc())",
    "ntile(2).over(order_by=id), lag(v).ignore_nulls().over(order_by=id)",
    "lead(v, 2, 0).over(order_by=id), first_value(v).over(order_by=id), last_value(id).over(k)",
    "v.sum().over(partition_by=k, order_by=id), count_all().where(v > 5).over()",
    "k.str().upper(), k.str().contains('.'), l.list().prepend(0), l.list().unique()",
    "lit('{\"a\": 1}').json().extract_string('$.a')",
]
QUERIES = [
    "t.select(StarExpression(exclude=['l', k]))",
    "t.select(star('l', {'k': 'key'}), (v + 1).alias('w')).sort(v.desc().nulls_first(), id)",
    "t.aggregate([k, v.sum(), v.max(), id.arg_max(id).alias('m')], 'k').order('k')",
    "t.aggregate([FunctionExpression('count', StarExpression()).alias('n')])",
    "t.aggregate([k.string_agg('-').order_by(id.desc()).alias('a'), id.first(order_by=k.desc())"
    ".alias('b'), id.sum().where(v == 5).alias('c')])",
    "t.select('k, id, v').pivot('k', ['a', 'b'], 'sum(v)').order('id')",
    "t.select('k, v').pivot(v, [5], count_all()).order('k')",
    "t.select('k, id, v').unpivot('id', 'v', name='n').order('k, n, value')",
    "t.sample(3, seed=1).count('*')",
    "t.sample(percent=100).order('id')",
]


def built(text, library, connection):
    names = {name: getattr(library, name) for name in vecdb.__all__ if hasattr(library, name)}
    columns = {name: library.col(name) for name in ("id", "k", "v", "l")}
    return eval(text, {**names, **columns, "t": connection.sql(ROWS).set_alias("t")})


def test_expressions(db, duck):
    text = f"t.select(id, {', '.join(COLUMNS)}).order('#1')"
    assert built(text, vecdb, db).fetchall() == built(text, duckdb, duck).fetchall()


@pytest.mark.parametrize("text", QUERIES)
def test_queries(db, duck, text):
    ours, theirs = built(text, vecdb, db), built(text, duckdb, duck)
    assert (ours.columns, ours.fetchall()) == (theirs.columns, theirs.fetchall())


def test_a_default_can_be_inserted(db):
    db.execute("CREATE TABLE t (a INTEGER, b INTEGER DEFAULT 7)")
    db.table("t").insert([1, vecdb.DefaultExpression()])
    assert db.table("t").fetchall() == [(1, 7)]


def test_an_expression_tells_its_name():
    a = vecdb.col("a")
    assert [each.get_name() for each in (a, a.alias("b"), a.sum())] == ["a", "b", "sum(a)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sql_expr('1, 2')", "one expression"),
        ("sql_expr('1; DROP TABLE t')", "goes on after its end"),
        ("v.otherwise(1)", "continues a CASE"),
        ("star([v + 1])", "name is needed"),
        ("t.pivot('k', [], 'sum(v)')", "at least one value"),
        ("t.sample(1, method='best')", "method must be"),
    ],
)
def test_misuse_is_refused(db, text, message):
    with pytest.raises(vecdb.Error, match=message):
        built(text, vecdb, db)
