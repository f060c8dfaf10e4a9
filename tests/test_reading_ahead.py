"""Threads work ahead of a result's reader."""

import gc
import threading

import numpy as np
import pytest

import vecdb
from vecdb.engine.runtime import ordered_run, workers

ROWS = 1_000_000


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("ahead") / "db"
    with vecdb.connect(path) as db:
        db.execute(f"CREATE TABLE t AS SELECT i FROM range({ROWS}) AS r(i)")
    return path


@pytest.fixture(params=[2, 5])
def db(path, request):
    with vecdb.connect(path, threads=request.param) as db:
        yield db


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("SELECT i FROM t", lambda i: i),
        ("SELECT i FROM t WHERE i % 100003 = 7", lambda i: i[i % 100003 == 7]),
        ("SELECT i FROM t WHERE i // 150000 % 2 = 1", lambda i: i[i // 150000 % 2 == 1]),
        ("SELECT i FROM t, range(3)", lambda i: i.repeat(3)),
        ("SELECT i FROM t LIMIT 700000 OFFSET 5", lambda i: i[5:700005]),
        ("SELECT i::DECIMAL(18,0) AS i FROM t", lambda i: i),
    ],
)
@pytest.mark.corpus
def test_rows_keep_their_order(db, sql, expected):
    found = db.execute(sql).to_numpy()["i"]
    if "range" in sql:
        # A join keeps the order of vectors, but not of the rows within one.
        assert (np.diff(found // 65536) >= 0).all()
        found.sort()
    assert np.array_equal(found, expected(np.arange(ROWS)))


def test_the_first_failure_comes_after_the_rows_before_it(db):
    sql = "SELECT (CASE WHEN i < 500000 THEN '1' ELSE 'x' || i END)::INTEGER FROM t"
    rows = 0
    with pytest.raises(vecdb.DataError, match="x500000"):
        for _ in db.execute(sql):
            rows += 1
    assert 500_000 - 2 * 65_536 < rows <= 500_000


def test_a_failed_conversion_reaches_the_caller(db):
    sql = f"SELECT CASE WHEN i = 800000 THEN {10**38} ELSE i::HUGEINT END AS x FROM t"
    with pytest.raises(vecdb.DataError, match="column 'x'"):
        db.execute(sql).to_arrow()


def test_threads_stop_when_the_reader_does(db, monkeypatch):
    helpers, submit = [], workers.submit
    monkeypatch.setattr(
        workers, "submit", lambda *call: helpers.append(submit(*call)) or helpers[-1]
    )
    result = db.execute("SELECT i FROM range(1000000000000) AS r(i)")
    assert result.fetchmany(200_000)[-1] == (199_999,)
    assert helpers
    for helper in helpers:
        assert helper.wait(60)
        helper.result()


def test_a_helper_may_collect_an_abandoned_result(db, monkeypatch):
    abandoned, collected = threading.Event(), threading.Event()
    help = ordered_run._OrderedRun._help

    def help_and_collect(*arguments):
        help(*arguments)
        abandoned.wait(60)
        gc.collect()
        collected.set()

    monkeypatch.setattr(ordered_run._OrderedRun, "_help", help_and_collect)
    gc.disable()
    try:
        # The end is far off, so the reader never waits for the helpers to finish.
        cycle = [db.execute("FROM range(1000000000)")]
        cycle[0].fetchmany(200_000)
        cycle.append(cycle)
        del cycle
        abandoned.set()
        assert collected.wait(60)
    finally:
        gc.enable()
