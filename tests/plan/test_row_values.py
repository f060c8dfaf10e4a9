"""IN and NOT IN over rows, against three-valued logic in Python."""

from random import Random

import pyarrow as pa
import pytest
from support.plan_checker import check_plan

import vecdb
from vecdb.plan.building import key_sides
from vecdb.plan.expressions import conjuncts, ids_of
from vecdb.plan.nodes import Aggregate, Join
from vecdb.plan.traversal import walk_deep


def random_rows(random, count, nulls):
    def row():
        return tuple(None if random.random() < share else random.randrange(3) for share in nulls)

    return [row() for _ in range(count)]


def create(db, name, rows):
    columns = {
        "abcg"[place]: pa.array([row[place] for row in rows], pa.int64()) for place in range(4)
    }
    db.load(name, pa.table(columns))


def is_in(row, others):
    verdicts = [
        [None if None in pair else pair[0] == pair[1] for pair in zip(row, other, strict=True)]
        for other in others
    ]
    if any(all(each) for each in verdicts):
        return True
    return None if any(False not in each for each in verdicts) else False


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.corpus
def test_rows_in_a_subquery(seed):
    random = Random(seed)
    left, right = (
        random_rows(random, count, [random.choice([0, 0.1, 0.4]) for _ in range(4)])
        for count in (40, random.choice([0, 1, 3, 8]))
    )
    settings = {"operator_memory": 2000} if seed % 6 == 0 else {}
    with vecdb.connect(**settings) as db:
        create(db, "t", left)
        create(db, "s", right)
        for where, counts in {
            "": lambda row, other: True,
            "WHERE s.g = t.g": lambda row, other: row[3] is not None and row[3] == other[3],
            "WHERE s.g < t.g": lambda row, other: (
                None not in (row[3], other[3]) and other[3] < row[3]
            ),
        }.items():
            expected = [
                (*row, is_in(row[:3], [other[:3] for other in right if counts(row, other)]))
                for row in left
            ]
            test = f"(a, b + 0, c::VARCHAR) IN (SELECT a, b, c::VARCHAR FROM s {where})"
            found = db.execute(f"SELECT *, {test} FROM t").fetchall()
            assert sorted(found, key=repr) == sorted(expected, key=repr)
            for wanted in (True, False):
                found = db.execute(f"SELECT count(*) FROM t WHERE {'NOT' * (not wanted)} {test}")
                assert found.fetchone()[0] == sum(row[-1] is wanted for row in expected)


def test_rows_in_a_long_list(db, duck):
    random = Random(1)
    rows = random_rows(random, 60, [0.2] * 4)
    listed = ", ".join(str(row[:3]).replace("None", "NULL") for row in rows[:20])
    values = ", ".join(str(row).replace("None", "NULL") for row in rows)
    for each in (db, duck):
        each.execute(f"CREATE TABLE t AS FROM (VALUES {values}) v(a, b, c, g)")
    for test in (f"IN ({listed})", f"NOT IN ({listed}, (g, g, 1), (1.5, 1, 1))"):
        query = f"SELECT *, (a, b, c) {test} FROM t ORDER BY ALL"
        assert db.execute(query).fetchall() == duck.execute(query).fetchall()
        assert "Join mark" in db.explain(query)


@pytest.mark.parametrize(
    "query",
    [
        "FROM t WHERE (a, b) IN (SELECT a, b FROM s)",
        "FROM t WHERE (a, b, c) NOT IN (SELECT a, b, c FROM s)",
        "SELECT (a, b) IN (SELECT a, b FROM s WHERE s.g = t.g) FROM t",
    ],
)
def test_only_patterns_of_nulls_are_joined_without_keys(db, query, monkeypatch):
    for name in "ts":
        create(db, name, random_rows(Random(name), 500, [0.1] * 4))
    plans = []
    monkeypatch.setattr("vecdb.session.task.render", lambda plan, _: plans.append(plan) or "")
    db.explain(query)
    check_plan(plans[0])
    joins = [node for node in walk_deep(plans[0]) if isinstance(node, Join)]
    assert joins
    for join in joins:
        left = ids_of(join.left.columns)
        if not any(key_sides(term, left) for term in conjuncts(join.condition)):
            flags = [side for side in join.children if isinstance(side, Aggregate)]
            assert {str(key.type) for key in flags[0].keys} == {"BOOLEAN"}
