import doctest
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.stores import fingerprint, start_python

import vecdb
from vecdb import connection

ENDLESS = "SELECT count(*) FROM range(1000000000000000) WHERE range % 7 = 9 - range % 2"


def test_the_docstrings_run():
    outcome = doctest.testmod(connection)
    assert outcome.attempted > outcome.failed == 0


def test_operator_trees_run_and_explain(db):
    db.execute("CREATE TABLE t AS SELECT range AS n FROM range(10)")
    tree = vecdb.Aggr(vecdb.Scan("t").filter(vecdb.col("n") > 6), aggregates={"c": vecdb.count()})
    assert db.execute(tree).fetchall() == [(3,)]
    assert "Scan" in db.explain(tree)
    assert len(db.explain(tree, analyze=True)) > len(db.explain(tree))


def test_explain_never_writes(db):
    with pytest.raises(vecdb.ProgrammingError, match="one query"):
        db.explain("CREATE TABLE t (a INT)", analyze=True)
    assert db.execute("SHOW TABLES").fetchall() == []


def test_bad_arguments_are_refused(db, tmp_path):
    with pytest.raises(vecdb.ProgrammingError, match="not bytes"):
        db.execute(b"SELECT 1")
    with pytest.raises(vecdb.ProgrammingError, match="name of a folder"):
        vecdb.connect(3)
    with pytest.raises(vecdb.ProgrammingError, match="progress must be a function"):
        db.load("t", {"a": [1]}, progress=True)
    with pytest.raises(vecdb.ProgrammingError, match="takes no parameters"):
        db.execute(vecdb.Range(1), np.arange(2))
    with pytest.raises(vecdb.ProgrammingError, match="threads"):
        vecdb.connect(tmp_path / "db", threads=0)
    assert list(tmp_path.iterdir()) == []
    db.close()
    with pytest.raises(vecdb.InterfaceError, match="closed"):
        db.execute("SELECT 1")


def test_a_result_keeps_its_snapshot_and_then_gives_back_the_space(tmp_path):
    with vecdb.connect(tmp_path) as writer, vecdb.connect(tmp_path, buffer_size=0) as reader:
        writer.execute("CREATE TABLE t AS SELECT range AS n FROM range(1000000)")
        result = reader.execute("SELECT n FROM t")
        writer.execute("DROP TABLE t")
        assert reader.execute("SHOW TABLES").fetchall() == []
        assert result.to_numpy()["n"].sum() == sum(range(1000000))
        reader.execute("SELECT 1")
        assert list((tmp_path / "data").iterdir()) == []


def test_read_only_reads_tables_and_files_and_creates_nothing(tmp_path):
    (tmp_path / "a.csv").write_text("n\n4\n")
    with vecdb.connect(tmp_path / "db") as db:
        db.execute("CREATE TABLE t AS SELECT 3 AS n")
    before = fingerprint(tmp_path)
    with vecdb.connect(tmp_path / "db", read_only=True) as db:
        assert db.execute(f"SELECT * FROM t, '{tmp_path}/a.csv'").fetchall() == [(3, 4)]
        with pytest.raises(vecdb.ProgrammingError, match="read_only"):
            db.execute("DROP TABLE t")
    assert fingerprint(tmp_path) == before


def test_threads_share_a_connection(db):
    db.execute("CREATE TABLE t (n BIGINT)")

    def work(n):
        db.execute("INSERT INTO t VALUES (?), (?)", [n, -n])
        return db.execute("SELECT sum(n), count(*) FILTER (n = ?) FROM t", [n]).fetchall()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(1, 41))) == [[(0, 1)]] * 40


@pytest.mark.parametrize("statement", [ENDLESS, f"CREATE TABLE t AS {ENDLESS}"])
def test_interrupt_and_timeout_leave_the_connection_usable(db, statement):
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(db.execute, statement)
        while not running.done():
            time.sleep(0.02)
            db.interrupt()
    with pytest.raises(vecdb.OperationalError, match="interrupted"):
        running.result()
    with pytest.raises(vecdb.OperationalError, match=r"timeout of 0\.2 seconds"):
        db.execute(f"SET timeout = 0.2; {statement}")
    assert db.execute("SHOW TABLES").fetchall() == []


def test_the_time_between_fetches_is_not_timed(db):
    db.execute("SET timeout = 0.5")
    result = db.execute("SELECT * FROM range(100000)")
    time.sleep(0.6)
    assert result.to_arrow().num_rows == 100000


def test_a_write_waits_for_the_lock_timeout(tmp_path):
    loading, may_finish = threading.Event(), threading.Event()

    def hold(progress):
        loading.set()
        may_finish.wait()

    with vecdb.connect(tmp_path, lock_timeout=0.05) as db, ThreadPoolExecutor(1) as pool:
        load = pool.submit(db.load, "t", {"n": [1]}, progress=hold)
        try:
            assert loading.wait(30)
            assert db.execute("SHOW TABLES").fetchall() == []
            with pytest.raises(vecdb.OperationalError, match="lock_timeout"):
                db.execute("CREATE TABLE u (n INT)")
        finally:
            may_finish.set()
        assert load.result().rows == 1


def test_the_memory_limit_stops_a_query_and_is_free_again(db):
    db.execute("SET memory_limit = '16MB'")
    for _ in range(3):
        with pytest.raises(vecdb.OperationalError, match="memory_limit"):
            db.execute("SELECT string_agg('0123456789', ',') FROM range(10000000)")
    assert db.execute("SELECT sum(range) FROM range(100000)").fetchall() == [(4999950000,)]


def test_a_forked_child_queries_and_open_results_do_not_block_the_exit():
    code = """
        import os, signal, sys, vecdb
        signal.alarm(60)
        db = vecdb.connect(threads=2)
        db.execute("CREATE TABLE t AS SELECT range AS n FROM range(300000)")
        unfinished = db.execute("SELECT * FROM range(1000000000000)")
        if os.fork() == 0:
            signal.alarm(60)
            print(db.execute("SELECT max(n) FROM t WHERE n % 2 = 0").fetchone())
            db.close()
            sys.exit()
        print(os.wait()[1], db.execute("SELECT count(*) FROM t").fetchone())
    """
    with start_python(code) as process:
        assert process.stdout.read() == "(299998,)\n0 (300000,)\n"
    assert process.returncode == 0
