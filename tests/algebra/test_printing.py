from vecdb import MergeJoin, Range, Scan, Values, col, count
from vecdb.algebra.printing import MOST_LINES


def test_a_tree_prints_as_a_tree():
    late = Scan("ontime", ["Origin", "Delay"]).filter(col("Delay") > 10)
    cities = Values([("ORD", "Chicago")], ["Origin", "City"]).distinct()
    tree = late.group_by("Origin", {"c": count()}).join(cities, "Origin").top_n(col("c").desc(), 3)
    assert repr(tree).split("\n") == [
        "TopN 3 by [c DESC]",
        "└─ HashJoin inner on [Origin]",
        "   ├─ Aggr [Origin, count_star() AS c] by [Origin]",
        "   │  └─ Select (Delay > 10)",
        "   │     └─ Scan ontime [Origin, Delay]",
        "   └─ Distinct",
        "      └─ Values 1 x 2 [Origin, City]",
    ]


def test_each_operator_has_its_line():
    t = Scan("t")
    lines = {
        "Range 1, 5": Range(1, 5),
        "Project [a, (b + 1) AS c]": t.project(["a", (col("b") + 1).alias("c")]),
        "Window [b AS c]": t.with_columns({"c": "b"}),
        "Aggr [a] by rollup [a]": t.group_by("a", sets="rollup"),
        "Sort by [a NULLS FIRST]": t.sort(col("a").asc(nulls_first=True)),
        "Limit all offset 2": t.limit(None, offset=2),
        "MergeJoin left on (a = b)": MergeJoin(t, t, col("a") == col("b"), how="left"),
        "CartProd": t.cross_join(t),
        "Union all by name": t.union(t, all=True, by_name=True),
        "Except": t.except_(t),
        "Drop [a]": t.drop("a"),
        "Alias u": t.alias("u"),
        "Shared": t.shared(),
        "Scan \\x1b": Scan("\x1b"),
    }
    assert [repr(tree).split("\n")[0] for tree in lines.values()] == list(lines)


def test_huge_trees_are_cut_short():
    tree, deep = Scan("t"), col("a")
    for _ in range(3000):
        tree, deep = tree.union(tree), deep + 1
    lines = repr(tree.filter(deep > 0)).split("\n")
    assert (lines[0], lines[-1], len(lines)) == ("Select …", "…", MOST_LINES + 1)
