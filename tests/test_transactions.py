"""BEGIN, COMMIT and ROLLBACK, with other connections and threads around."""

import gc
import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.faults import skip_syncs
from support.stores import fingerprint

import vecdb
from vecdb.session import session
from vecdb.storage.tables.store import Store


@pytest.fixture
def pair(tmp_path, monkeypatch):
    skip_syncs(monkeypatch)
    with vecdb.connect(tmp_path) as one, vecdb.connect(tmp_path, lock_timeout=0.01) as other:
        one.execute("CREATE TABLE t (k BIGINT NOT NULL); INSERT INTO t VALUES (1), (2)")
        yield one, other


def keys(db):
    return [key for (key,) in db.execute("SELECT k FROM t ORDER BY k").fetchall()]


def test_only_the_transaction_sees_its_writes_until_it_commits(pair):
    one, other = pair
    one.execute("BEGIN; UPDATE t SET k = 10 * k; INSERT INTO t VALUES (3)")
    one.load("t", {"k": [4]})
    assert (keys(one), keys(other)) == ([3, 4, 10, 20], [1, 2])
    with pytest.raises(vecdb.OperationalError, match="locked by another writer"):
        other.execute("DELETE FROM t")
    one.commit()
    assert keys(other) == [3, 4, 10, 20]


def test_a_reading_transaction_keeps_its_snapshot_and_blocks_nobody(pair):
    one, other = pair
    one.execute("BEGIN")
    assert keys(one) == [1, 2]
    other.execute("DELETE FROM t WHERE k = 1; VACUUM; DROP TABLE t")
    assert keys(one) == [1, 2]
    one.execute("COMMIT")
    assert one.execute("SHOW TABLES").fetchall() == []


def test_a_write_after_another_commit_is_a_conflict(pair):
    one, other = pair
    one.execute("BEGIN; FROM t")
    other.execute("UPDATE t SET k = k + 10")
    for statement in ("UPDATE t SET k = k + 100", "COMMIT"):
        with pytest.raises(vecdb.OperationalError, match="conflict"):
            one.execute(statement)
    one.execute("BEGIN")
    other.execute("UPDATE t SET k = k + 10")
    one.execute("UPDATE t SET k = k + 100; COMMIT")
    assert keys(other) == [121, 122]


@pytest.mark.parametrize("rows", [3, 5000])
def test_a_failed_statement_is_undone_alone(pair, rows):
    one, other = pair
    one.execute("BEGIN; INSERT INTO t VALUES (3)")
    with pytest.raises(vecdb.IntegrityError):
        one.executemany("INSERT INTO t SELECT ? FROM range(?)", [(7, rows), (None, rows)])
    with pytest.raises(vecdb.IntegrityError):
        one.execute("UPDATE t SET k = nullif(k, 3)")
    with pytest.raises(vecdb.ProgrammingError, match="already open"):
        one.execute("BEGIN")
    one.execute("COMMIT")
    assert keys(one) == keys(other) == [1, 2, 3]


def test_closing_rolls_back(pair):
    one, other = pair
    one.execute("BEGIN; DELETE FROM t")
    one.close()
    other.execute("INSERT INTO t VALUES (3)")
    assert keys(other) == [1, 2, 3]


@pytest.mark.parametrize("ending", ["ROLLBACK", "COMMIT"])
@pytest.mark.parametrize("begins_early", [True, False])
def test_a_result_outlives_its_transaction(tmp_path, ending, begins_early):
    with vecdb.connect(tmp_path, threads=1, buffer_size="1MB") as db:
        create = "CREATE TABLE t AS SELECT range * range AS k FROM range(200000)"
        db.execute(f"BEGIN; {create}" if begins_early else f"{create}; BEGIN")
        result = db.execute("DELETE FROM t WHERE k = 0; FROM t")
        db.execute(f"{ending}; DROP TABLE IF EXISTS t")
        assert result.to_numpy()["k"].tolist() == [n * n for n in range(1, 200_000)]
    assert list((tmp_path / "data").iterdir()) == []


def test_threads_lose_no_update(pair):
    one, other = pair

    def work(_):
        one.execute("UPDATE t SET k = k + 1")
        low, high = keys(other)
        return high - low

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(work, range(60))) == {1}
    assert keys(other) == [61, 62]


def test_a_read_only_connection_reads_the_log_and_writes_nothing(pair, tmp_path):
    before = fingerprint(tmp_path)
    with vecdb.connect(tmp_path, read_only=True) as db:
        db.execute("BEGIN")
        assert keys(db) == [1, 2]
        with pytest.raises(vecdb.ProgrammingError, match="read_only"):
            db.execute("DELETE FROM t")
        db.execute("COMMIT")
    assert fingerprint(tmp_path) == before


def test_a_pickled_table_stays_at_its_place_in_the_log(pair, tmp_path):
    table = Store(tmp_path).snapshot().table("t")
    pickled = pickle.dumps(table)
    pair[0].execute("DELETE FROM t WHERE k = 1")
    assert (pickle.loads(pickled), pickle.loads(pickled).rows) == (table, 2)


@pytest.mark.parametrize("ending", ["COMMIT", "ROLLBACK"])
def test_an_ended_transaction_holds_no_space_even_through_garbage(pair, tmp_path, ending):
    one, other = pair
    gc.disable()
    try:
        one.execute("BEGIN; SELECT k, count(*) FROM t GROUP BY 1 ORDER BY 1").fetchall()
        with pytest.raises(vecdb.DataError) as kept:
            one.execute("SELECT ('x' || k)::INTEGER FROM t")
        one.execute(ending)
        other.execute("DROP TABLE t")
    finally:
        gc.enable()
    assert kept.value.__traceback__ and list((tmp_path / "data").iterdir()) == []


@pytest.mark.parametrize("inner", ["COMMIT", "ROLLBACK", "INSERT INTO t VALUES (9)"])
def test_a_running_write_cannot_be_ended_or_joined_from_inside(pair, inner):
    one, other = pair

    def parameters():
        yield [4]
        assert keys(one) == [1, 2, 3, 4]
        one.execute(inner)
        yield [5]

    one.execute("BEGIN; INSERT INTO t VALUES (3)")
    with pytest.raises(vecdb.ProgrammingError, match="inside another write"):
        one.executemany("INSERT INTO t VALUES (?)", parameters())
    one.commit()
    assert keys(other) == [1, 2, 3]


def test_a_write_does_not_wait_for_itself(pair):
    _, other = pair
    parameters = (other.execute("DELETE FROM t").fetchone() for _ in range(1))
    with pytest.raises(vecdb.ProgrammingError, match="inside another write"):
        other.executemany("INSERT INTO t VALUES (?)", parameters)
    assert keys(other) == [1, 2]


def test_a_starting_query_survives_a_rollback_by_another_thread(pair, monkeypatch):
    one, _ = pair
    one.execute("BEGIN; INSERT INTO t FROM range(5000)")
    ending, run_reading = threading.Thread(target=one.rollback), session.run_reading

    def run_late(*arguments):
        ending.start()
        ending.join(0.1)
        return run_reading(*arguments)

    monkeypatch.setattr(session, "run_reading", run_late)
    assert one.execute("SELECT sum(k) FROM t").fetchall() == [(3 + sum(range(5000)),)]
    ending.join()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("statement", ["INSERT INTO t VALUES (9)", "COMMIT"])
def test_a_forked_child_cannot_use_its_parents_turn(pair, statement):
    one, other = pair
    one.execute("BEGIN; INSERT INTO t VALUES (3)")
    if (child := os.fork()) == 0:
        try:
            with pytest.raises(vecdb.ProgrammingError, match="forked"):
                one.execute(statement)
            one.close()
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    one.commit()
    assert keys(other) == [1, 2, 3]
