"""With little memory for each operator, queries spill and still give DuckDB's answers."""

import errno
import os
import re
import resource
import signal
import tempfile
from dataclasses import replace

import pytest
from support.waiting import soon

import vecdb
import vecdb.session.task
from vecdb.plan.nodes import Join, Project
from vecdb.plan.traversal import bottom_up

# Half of the rows have the key 0, and some have none.
ROWS = """
WITH t AS (
    SELECT *, CASE WHEN id % 2 = 0 THEN 0 ELSE passenger END AS k, wide::HUGEINT * wide AS huge
    FROM trips WHERE id % 23 = 0
), u AS (
    SELECT id AS u_id, note AS u_note, dest AS u_dest,
        CASE WHEN id % 2 = 0 THEN 0 ELSE passenger END AS u_k
    FROM trips WHERE id % 23 < 2 AND id < 120000
), few AS (SELECT * FROM t WHERE k <> 0 OR k IS NULL OR id < 500)
"""
MATCH = "k = u_k AND (id + u_id) % 7 = 0 AND id <> 0"


@pytest.fixture
def tight(trips_db):
    trips_db.execute("SET operator_memory = '200kB'")
    return trips_db


def spilled(db, query, operator):
    """The bytes that operators of one kind spilled."""
    found = re.findall(
        rf"{operator}\b.*\n.*time.*\n.*spilled: ([\d,]+)", db.explain(query, analyze=True)
    )
    return sum(int(size.replace(",", "")) for size in found)


def check(db, duck, query, *, ordered=False):
    ours, theirs = db.execute(query).fetchall(), duck.execute(query).fetchall()
    assert ours
    assert ours == theirs if ordered else sorted(map(repr, ours)) == sorted(map(repr, theirs))


@pytest.mark.parametrize("compression", ["off", "speed", "size"])
@pytest.mark.parametrize(
    ("operator", "query"),
    [
        ("Aggregate", "SELECT k, count(*), sum(delay), min(note), max(dest) FROM t GROUP BY k"),
        ("Aggregate", "SELECT DISTINCT note, origin, speed, huge FROM t"),
        ("Join", "SELECT t.*, u_note, u_dest FROM t JOIN u ON id = u_id"),
        ("Sort", "SELECT * FROM t ORDER BY k DESC NULLS FIRST, dest, speed, id"),
        ("Window", "SELECT *, rank() OVER (PARTITION BY k ORDER BY dest) FROM t"),
        ("Shared", ", s AS (SELECT DISTINCT * FROM t) FROM s UNION ALL FROM s"),
    ],
)
@pytest.mark.corpus
def test_each_operator_spills_in_each_format(tight, trips, compression, operator, query):
    tight.execute(f"SET compress_intermediates = '{compression}'")
    check(tight, trips[1], ROWS + query, ordered=operator == "Sort")
    assert spilled(tight, ROWS + query, operator) > 0


@pytest.mark.parametrize(
    "query",
    [
        "SELECT k, median(id), arg_max(note, id), string_agg(dest ORDER BY id) FROM t GROUP BY k",
        "SELECT dest, count(DISTINCT note), count(DISTINCT k) FROM t GROUP BY dest",
        "SELECT upper(dest) || origin, count(*) FROM t GROUP BY 1",
        "SELECT flight, year, count(*), max(origin) FROM trips GROUP BY ALL",
        "SELECT count(*), sum(id) FROM (SELECT id FROM trips LIMIT 150000 OFFSET 7)",
        "SELECT note FROM t EXCEPT SELECT u_note FROM u",
        "SELECT id, u_id FROM t JOIN u ON note || 'x' = u_note || 'x' AND dest = u_dest",
        "SELECT id, u_id FROM t JOIN u ON note IS NOT DISTINCT FROM u_note AND id = u_id",
        "SELECT id, (SELECT u_note FROM u WHERE u_k = k AND u_id = id) FROM t",
    ],
)
@pytest.mark.corpus
def test_spilled_answers(tight, trips, query):
    check(tight, trips[1], ROWS + query)


@pytest.mark.parametrize("condition", [MATCH, "id - u_id BETWEEN 1 AND 50"])
@pytest.mark.parametrize(
    "kind", ["inner", "left", "right", "full", "semi", "anti", "right_semi", "right_anti", "mark"]
)
@pytest.mark.corpus
def test_every_join_finishes_when_hashing_cannot_split_its_build_side(
    tight, trips, monkeypatch, kind, condition
):
    sample = "(SELECT * FROM few WHERE id % 5 = 0 AND id < 20000)"
    exists = f"EXISTS (SELECT 1 FROM u WHERE {condition})"
    reverse = f"EXISTS (SELECT 1 FROM {sample} WHERE {condition})"
    query = {
        "semi": f"SELECT id, note FROM {sample} WHERE {exists}",
        "anti": f"SELECT id, note FROM {sample} WHERE NOT {exists}",
        "mark": f"SELECT id, note, {exists} FROM {sample}",
        "right_semi": f"SELECT u_id, u_note FROM u WHERE {reverse}",
        "right_anti": f"SELECT u_id, u_note FROM u WHERE NOT {reverse}",
    }.get(kind, f"SELECT id, note, u_id, u_note FROM {sample} {kind} JOIN u ON {condition}")
    build_the_larger_side(monkeypatch)
    check(tight, trips[1], ROWS + query)
    assert spilled(tight, ROWS + query, "Join " + kind.replace("_", " ")) > 0


def build_the_larger_side(monkeypatch):
    """The optimizer builds the smaller side, so these tests turn its joins around."""
    optimize = vecdb.session.task.optimize
    mirrors = {"inner": "inner", "full": "full", "left": "right", "semi": "right_semi"}
    mirrors |= {"anti": "right_anti"}
    mirrors |= {after: before for before, after in mirrors.items()}

    def turned(node):
        if not isinstance(node, Join) or node.kind not in mirrors:
            return node
        join = replace(node, kind=mirrors[node.kind], left=node.right, right=node.left)
        return Project(join, node.columns, node.columns)

    monkeypatch.setattr(
        vecdb.session.task, "optimize", lambda plan: bottom_up(optimize(plan), turned)
    )


@pytest.mark.parametrize(
    "query",
    [
        "SELECT a.id FROM few a LEFT JOIN few b ON a.id + b.id + random() * 1e9 < 2e5",
        "SELECT a.id FROM few a FULL JOIN few b ON a.id + b.id + random() * 1e9 < 2e5",
    ],
)
@pytest.mark.corpus
def test_a_join_in_blocks_refuses_to_ask_a_volatile_condition_twice(tight, query):
    tight.execute("SET operator_memory = '50kB'")
    with pytest.raises(vecdb.OperationalError, match="volatile function"):
        tight.execute(ROWS + query).fetchall()


@pytest.mark.parametrize(
    "query",
    [
        "SELECT DISTINCT j FROM joined LIMIT 30000",
        "SELECT j, max(repeat('x', 300) || j) FROM joined GROUP BY j",
        "SELECT j FROM joined ORDER BY repeat('x', 300) || j LIMIT 30000",
    ],
)
def test_an_operator_that_starts_over_gets_all_rows_of_a_right_join(trips_db, query):
    joined = """WITH joined AS (
        SELECT j FROM (FROM range(400000) t(i) WHERE random() < 0.5)
        RIGHT JOIN range(20000) u(j) ON i = j)"""
    trips_db.execute("SET operator_memory = '3MB'")
    assert "Join right" in trips_db.explain(joined + query)
    assert sorted(row[0] for row in trips_db.execute(joined + query)) == list(range(20000))


@pytest.mark.parametrize("others", ["u_id < 50", "u_id IN (0, 119968)"])
def test_a_scalar_subquery_may_not_match_twice_in_any_blocks(tight, others):
    query = f"SELECT (SELECT u_note FROM u WHERE u_k = k AND (id < 0 OR {others})) FROM few"
    with pytest.raises(vecdb.DataError, match="more than one row"):
        tight.execute(ROWS + query).fetchall()


@pytest.mark.parametrize(
    "clauses",
    ["note DESC, id", "huge NULLS FIRST, id", "k, id LIMIT 5000 OFFSET 2500", "speed, -id"],
)
def test_spilled_order(tight, trips, clauses):
    check(tight, trips[1], f"{ROWS} SELECT id, note FROM t ORDER BY {clauses}", ordered=True)


@pytest.mark.parametrize(
    ("window", "calls"),
    [
        ("ORDER BY k", "rank(), dense_rank(), percent_rank(), cume_dist()"),
        ("ORDER BY k", "sum(delay), count(*), min(note), last_value(k)"),
        ("ORDER BY k RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING", "sum(id), first_value(k)"),
        ("ORDER BY k RANGE BETWEEN CURRENT ROW AND CURRENT ROW", "max(note), nth_value(k, 700)"),
        ("", "count(*), sum(wide), max(note)"),
        ("PARTITION BY k ORDER BY id", "row_number(), ntile(7), lag(note), lead(id, 900, -1)"),
        ("ORDER BY id", "lag(dest, -3), first_value(note), nth_value(id, 1000), sum(id)"),
        ("ORDER BY id ROWS BETWEEN 700 PRECEDING AND 2 FOLLOWING", "sum(delay), nth_value(id, 9)"),
        ("ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND 600 PRECEDING", "sum(id), max(note)"),
        (
            "ORDER BY id ROWS BETWEEN 600 FOLLOWING AND UNBOUNDED FOLLOWING",
            "min(id), nth_value(id, 800)",
        ),
        ("ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING", "nth_value(id, 800)"),
        ("ORDER BY id ROWS 4 PRECEDING", "median(delay), string_agg(dest, '')"),
        ("ORDER BY flight DESC RANGE BETWEEN 300 PRECEDING AND 2 FOLLOWING", "sum(id), count(*)"),
        ("ORDER BY flight GROUPS BETWEEN 1 FOLLOWING AND 200 FOLLOWING", "sum(id)"),
    ],
)
@pytest.mark.corpus
def test_windows_over_a_partition_that_does_not_fit(tight, trips, window, calls):
    shown = re.sub(r"\)(,|$)", r") OVER w\1", calls)
    check(tight, trips[1], f"{ROWS} SELECT id, {shown} FROM t WINDOW w AS ({window})")


def test_many_rows_of_a_window_are_split_as_they_arrive(trips_db, trips):
    query = """SELECT sum(i * r), count(*) FROM (
        SELECT i, rank() OVER (PARTITION BY i % 1001 ORDER BY i % 13) AS r
        FROM range(300000) t(i))"""
    check(trips_db, trips[1], query)


def test_a_limit_holds_on_input_that_is_many_times_larger():
    rows = """(SELECT i, i * 7919 % 1000003 AS k, 'a text of some length, ' || i AS s
        FROM range(1000000) t(i))"""
    with vecdb.connect(memory_limit="16MB", threads=2) as db:
        query = f"SELECT count(*), max(s) FROM (SELECT k, max(s) AS s FROM {rows} GROUP BY k)"
        assert db.execute(query).fetchall() == [(1_000_000, "a text of some length, 999999")]
        query = f"SELECT k, length(s) > 0 FROM {rows} ORDER BY k LIMIT 1 OFFSET 500"
        assert db.execute(query).fetchall() == [(500, True)]


def test_a_query_that_cannot_fit_fails_and_leaves_the_connection_usable():
    with vecdb.connect(memory_limit="16MB") as db:
        with pytest.raises(vecdb.OperationalError, match="memory_limit of 16,000,000 bytes"):
            db.execute("SELECT i % 2, median(i) FROM range(8000000) t(i) GROUP BY 1").fetchall()
        assert db.execute("SELECT median(i) FROM range(5) t(i)").fetchall() == [(2,)]


def test_distinct_under_a_limit_stops_early(trips_db):
    query = "SELECT DISTINCT i // 100000 FROM range(1000000000000000) t(i) LIMIT 10"
    assert len(set(trips_db.execute(query).fetchall())) == 10
    query = "SELECT DISTINCT i // 100000 FROM range(300000) t(i) LIMIT 10"
    assert sorted(trips_db.execute(query).fetchall()) == [(0,), (1,), (2,)]


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs /proc")
def test_spill_files_have_no_name_and_close_with_their_query(tight, tmp_path, monkeypatch):
    def open_files():
        paths = (os.path.realpath(f"/proc/self/fd/{n}") for n in os.listdir("/proc/self/fd"))
        return [path for path in paths if path.startswith(str(tmp_path))]

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    # A small result would finish at once, and leave no file to see.
    monkeypatch.setattr("vecdb.result.FEW_ROWS", 0)
    with tight.execute(ROWS + "SELECT * FROM t ORDER BY note"):
        assert open_files()
        assert os.listdir(tmp_path) == []
    assert soon(lambda: not open_files())
    with pytest.raises(vecdb.DataError):
        tight.execute(ROWS + "SELECT note::INT FROM (SELECT DISTINCT note FROM t)").fetchall()
    assert soon(lambda: not open_files())


def test_a_full_disk_gives_a_clear_error(tight):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(vecdb.OperationalError, match=os.strerror(errno.EFBIG) + ".*TMPDIR"):
            tight.execute(ROWS + "SELECT * FROM t ORDER BY note").fetchall()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(tight.execute(ROWS + "SELECT * FROM t ORDER BY note").fetchall()) == 8602
