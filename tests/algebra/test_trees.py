"""Each operator tree gives what DuckDB gives for the equal SQL."""

import datetime
from pathlib import Path

import duckdb
import pytest
from support.oracle import assert_same_rows

import vecdb
from vecdb import (
    Aggr,
    CartProd,
    HashJoin,
    Limit,
    MergeJoin,
    Project,
    Range,
    Scan,
    Select,
    Sort,
    TopN,
    Union,
    Values,
    Window,
    avg,
    case,
    col,
    count,
    exists,
    function,
    lit,
    max_,
    min_,
    scalar,
    sum_,
)

TABLES = (Path(__file__).parent.parent / "sql" / "tables.sql").read_text(encoding="utf-8")
staff, teams, pairs = Scan("staff"), Scan("teams"), Scan("pairs")
a, b, id, pay, name = map(col, ("a", "b", "id", "pay", "name"))
same_team = col("team", table="staff") == col("team", table="teams")
totals = staff.group_by("team", {"total": sum_("pay")}).shared()

TREES = {
    "FROM staff": staff,
    "SELECT title, team FROM teams": Scan("teams", ["title", "team"]),
    "SELECT team, budget FROM teams": teams.drop("title"),
    "FROM staff WHERE pay > 80 AND id BETWEEN 2 AND 7 OR NOT remote": Select(
        staff, (pay > 80) & id.between(2, 7) | ~col("remote")
    ),
    "FROM staff WHERE hired >= '2020-07-16' AND name NOT ILIKE 'g%'": staff.filter(
        col("hired") >= datetime.date(2020, 7, 16)
    ).filter(~name.ilike("g%")),
    "SELECT id + 1, 9 - id, id * 2, id / 2, 9 // id, id % 2, id ** 2, -id, abs(id) FROM staff": (
        Project(staff, [id + 1, 9 - id, id * 2, id / 2, 9 // id, id % 2, id**2, -id, abs(id)])
    ),
    """SELECT a, a IN (1, 3) AS i, a IS NULL AS n, b IS NOT NULL AS m, a IS DISTINCT FROM b AS d,
       a != b AS e, 'a' AS t FROM pairs""": pairs.project(
        {
            "a": "a",
            "i": a.is_in([1, 3]),
            "n": a.is_null(),
            "m": b.is_not_null(),
            "d": a.is_distinct_from(b),
            "e": a != b,
            "t": lit("a"),
        }
    ),
    """SELECT CASE WHEN id < 3 THEN name WHEN remote THEN 'far' ELSE '-' END AS c,
       upper(name) || '!' AS u, TRY_CAST(name AS INT) AS t, pay::INT AS p, name LIKE '%a' AS l
       FROM staff""": staff.project(
        [
            case((id < 3, name), (col("remote"), "far"), otherwise="-").alias("c"),
            function("||", function("upper", name), "!").alias("u"),
            name.cast("INTEGER", strict=False).alias("t"),
            pay.cast("int").alias("p"),
            name.like("%a").alias("l"),
        ]
    ),
    "SELECT count(*), avg(pay), min(id), max(hired), count(DISTINCT pay) FROM staff": Aggr(
        staff, aggregates=[count(), avg(pay), min_(id), max_("hired"), count(pay, distinct=True)]
    ),
    """SELECT id % 2 AS odd, sum(pay) FILTER (remote) AS s, string_agg(name ORDER BY id DESC) AS n
       FROM staff GROUP BY 1""": staff.group_by(
        {"odd": id % 2},
        {
            "s": sum_(pay).filter(col("remote")),
            "n": function("string_agg", name, order_by=id.desc()),
        },
    ),
    "SELECT a, b, count(*) FROM pairs GROUP BY CUBE (a, b)": Aggr(
        pairs, ["a", "b"], count(), sets="cube"
    ),
    "SELECT a + 1 AS c, b, grouping(b) FROM pairs GROUP BY GROUPING SETS (c, (c, b), ())": Aggr(
        pairs, {"c": a + 1, "b": b}, function("grouping", b), sets=[["c"], ["c", "b"], []]
    ),
    "SELECT DISTINCT * FROM pairs": pairs.distinct(),
    "FROM staff ORDER BY team DESC NULLS FIRST, -id": Sort(
        staff, [col("team").desc(nulls_first=True), -id]
    ),
    "FROM staff ORDER BY pay, id LIMIT 3 OFFSET 1": TopN(staff, [pay.asc(), "id"], 3, offset=1),
    "FROM (FROM staff ORDER BY id OFFSET 2) LIMIT 2": Limit(staff.sort("id"), None, offset=2).limit(
        2
    ),
    **{
        f"FROM staff {how} JOIN teams USING (team)": HashJoin(staff, teams, "team", how=how)
        for how in ("inner", "left", "right", "full", "semi", "anti")
    },
    "SELECT id, teams.team FROM staff JOIN teams ON staff.team = teams.team WHERE pay > 80": (
        staff.filter(pay > 80).join(teams, same_team).project([id, col("team", table="teams")])
    ),
    "FROM staff LEFT JOIN teams USING (team) WHERE true": MergeJoin(
        staff.sort("team"), teams.sort("team"), ["team"], how="left"
    ),
    "FROM pairs, teams": CartProd(pairs, teams),
    "SELECT a FROM pairs UNION SELECT b FROM pairs": Union(pairs.project(a), pairs.project(b)),
    "FROM pairs UNION ALL BY NAME FROM teams": pairs.union(teams, all=True, by_name=True),
    "FROM pairs INTERSECT ALL SELECT b, a FROM pairs": pairs.intersect(
        pairs.project([b, a]), all=True
    ),
    "FROM pairs EXCEPT SELECT b, a FROM pairs": pairs.except_(pairs.project([b, a])),
    """SELECT *, rank() OVER (PARTITION BY team ORDER BY pay DESC) AS r,
       sum(pay) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND UNBOUNDED FOLLOWING) AS s,
       count(*) OVER (ORDER BY hired RANGE INTERVAL 2 DAY PRECEDING) AS c FROM staff""": Window(
        staff,
        {
            "r": function("rank").over(partition_by="team", order_by=pay.desc()),
            "s": sum_(pay).over(order_by=id, rows=(-1, None)),
            "c": count().over(order_by="hired", range=(-datetime.timedelta(days=2), 0)),
        },
    ),
    "FROM teams WHERE EXISTS (FROM staff WHERE staff.team = teams.team)": teams.filter(
        exists(staff.filter(same_team))
    ),
    "SELECT *, (SELECT max(pay) FROM staff WHERE staff.team = teams.team) AS top FROM teams": (
        teams.with_columns({"top": scalar(staff.filter(same_team).group_by(aggregates=max_(pay)))})
    ),
    "FROM staff WHERE id IN (SELECT a FROM pairs) AND id > ALL (FROM range(2))": staff.filter(
        id.is_in(pairs.project(a)) & id.all(">", Range(2))
    ),
    """WITH t AS (SELECT team, sum(pay) AS total FROM staff GROUP BY team)
       FROM t x, t y WHERE x.total < y.total""": totals.alias("x")
    .cross_join(totals.alias("y"))
    .filter(col("total", table="x") < col("total", table="y")),
    "FROM (VALUES (1, 'a'), (2, NULL)) v(n, s)": Values([(1, "a"), (2, None)], ["n", "s"]),
}


@pytest.fixture(scope="module")
def both():
    with vecdb.connect() as db, duckdb.connect() as duck:
        db.execute(TABLES)
        duck.execute(TABLES)
        yield db, duck


@pytest.mark.parametrize("query", TREES, ids=lambda query: query[:50])
def test_a_tree_equals_its_sql(both, query):
    db, duck = both
    tree = TREES[query]
    result, expected = db.execute(tree), duck.execute(query)
    assert list(result.columns) == [column[0] for column in expected.description]
    assert_same_rows(result.fetchall(), expected.fetchall(), ordered=isinstance(tree, Sort | TopN))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: staff.filter(1 < id < 3), "no truth value"),
        (lambda: staff.filter("id > 1"), "a condition such as"),
        (lambda: Select("staff", id > 1), "an operator such as Scan"),
        (lambda: staff.filter(col("nmae") == "x"), "did you mean 'Name'"),
        (lambda: staff.filter(id == {1}), "has no SQL type"),
        (lambda: staff.filter(id.is_in("abc")), "an operator such as Scan"),
        (lambda: staff.project([]), "at least one column"),
        (lambda: staff.sort([1]), "a sort key must be"),
        (lambda: staff.limit(-1), "not negative"),
        (lambda: staff.join(teams, "team", how="outer"), "how must be one of"),
        (lambda: staff.join(teams, []), "needs a condition"),
        (lambda: MergeJoin(staff, teams, pay > col("budget")), "needs an equality"),
        (lambda: staff.group_by("team", name), "must be in GROUP BY"),
        (lambda: staff.project(id.over()), "applies only to"),
        (lambda: staff.project(count().over(rows=(1, 0))), "ends before it starts"),
        (lambda: staff.project(function("=", id)), "not the name of a function"),
        (lambda: Scan("stuff"), "did you mean 'staff'"),
    ],
)
def test_a_bad_tree_is_refused(both, build, message):
    with pytest.raises(vecdb.ProgrammingError, match=message):
        both[0].execute(build())


def test_the_example_of_the_manual_runs():
    page = (Path(__file__).parents[2] / "docs" / "operator-trees.md").read_text(encoding="utf-8")
    example = page.split("```python\n")[1].split("```")[0]
    assert "assert" in example
    exec(example, {})


@pytest.mark.parametrize(
    "tree",
    [
        Values([(1, 5)], ["k", "Amount"]).group_by("k", function("median", "amount")),
        Values([(1, 5)], ["k", "amount"]).with_columns(function("lag", "amount").over()),
        Values([(1, 5)], ["k", "amount"]).with_columns(function("max", "amount").over()),
    ],
)
def test_a_string_that_names_a_column_is_pointed_out(db, tree):
    with pytest.warns(vecdb.Warning, match=r"write col\('amount'\)"):
        db.execute(tree)


@pytest.mark.filterwarnings("error")
def test_other_strings_are_literals_without_a_warning(db):
    calls = [function("max", lit("a")), function("max", "b"), function("string_agg", col("a"), "a")]
    tree = Values([("x",), ("y",)], ["a"]).group_by([], calls)
    assert db.execute(tree).fetchall() == [("a", "b", "xay")]
    assert db.execute(Values([(1,)], ["a"]).project(function("upper", "a"))).fetchall() == [("A",)]
