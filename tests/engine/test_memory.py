"""The budget, the formats of intermediates, and what is left after a query."""

import gc
import re
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import pytest
from support.oracle import assert_same_answer
from support.waiting import soon

import vecdb
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account, Budget
from vecdb.primitives.types import BIGINT

STAR = """
SELECT b.origin, b.year, sum(b.delay), count(b.dest), max(b.note) FROM trips a
JOIN (FROM trips WHERE id % 3 = 0) b ON a.booking = b.id GROUP BY ALL"""


def held(db):
    """The bytes that are charged to anything but the buffer pool."""
    return db._session.account.used - db._store.pool.size


def test_payloads_keep_their_values_and_shrink_with_each_setting(trips_db, trips):
    sizes = []
    for compression in ("off", "speed", "size"):
        trips_db.execute(f"SET compress_intermediates = '{compression}'")
        assert_same_answer(trips_db, trips[1], STAR)
        profile = trips_db.explain(STAR, analyze=True)
        (payloads,) = re.findall(r"bytes of payloads: (.*)", profile)
        assert ("dictionary codes" in payloads) == (compression != "off")
        assert "rows hashed: 0" in profile
        sizes.append(sum(int(each.split()[-1].replace(",", "")) for each in payloads.split(";")))
    assert sizes[0] > sizes[1] > sizes[2]


@pytest.mark.parametrize("compression", ["speed", "size"])
@pytest.mark.parametrize("span", [1, 255, 256, 65535, 65536, 2**31, 2**32 - 1, 2**32])
@pytest.mark.parametrize("low", [-(2**63), 2**63 - 2**32 - 1, 2**63 - 1])
def test_integers_at_the_border_of_a_width(trips_db, compression, span, low):
    trips_db.execute(f"SET compress_intermediates = '{compression}'")
    value = f"CASE WHEN i % 3 < 2 THEN ({low})::HUGEINT + i % 3 * {span} END"
    rows = trips_db.execute(f"SELECT {value} FROM range(99) t(i) ORDER BY -i DESC").fetchall()
    assert rows == [(low,), (low + span,), (None,)] * 33


def test_an_unknown_compression_is_refused():
    with pytest.raises(vecdb.ProgrammingError, match="one of off, speed, size, not 'fast'"):
        vecdb.connect(compress_intermediates="fast")


def test_a_long_sort_is_stable(trips_db):
    query = "SELECT i FROM range(600000) t(i) ORDER BY i % 2 = 0, i % 1000 // 500 DESC"
    expected = sorted(range(600000), key=lambda i: (i % 2 == 0, -(i % 1000 // 500)))
    assert trips_db.execute(query).to_arrow()[0].to_pylist() == expected


def test_the_buffer_pool_gives_way_to_a_query(trips):
    with vecdb.connect(trips[0], memory_limit="8MB", buffer_size="8MB", threads=1) as db:
        db.execute("SELECT max(wide + id + passenger), max(note), sum(speed) FROM trips").fetchall()
        before = db._store.pool.size
        rows = (db._session.account.limit - before) // 8 + 1
        column = Column.from_values(BIGINT, [1] * rows, Account(db._session.account))
        assert column.rows == rows
        assert db._store.pool.size < before


def test_a_recycled_block_starts_clean_and_a_growing_one_keeps_its_values():
    budget = Budget(1 << 30)
    Column.from_values(BIGINT, [None] * 100_000, budget)
    values = [None, *range(99_999)]
    piece, whole = Column.from_values(BIGINT, values, budget), Column(BIGINT, budget)
    for _ in range(70):
        whole.extend(piece)
    assert whole.values(0, 100_000) == whole.values(6_900_000) == values
    del piece, whole
    assert budget.used == 0


def test_a_wide_result_comes_in_batches_that_fit():
    with vecdb.connect(memory_limit="32MB", threads=2) as db:
        result = db.execute("SELECT repeat('x', 500) || i FROM range(150000) t(i)")
        assert sum(1 for _ in result) == 150_000


@pytest.mark.parametrize("ending", ["ctrl-c", "interrupt", "error"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT count(DISTINCT {}) FROM range(10000000000) t(i)",
        "SELECT i FROM range(10000000000) t(i) ORDER BY {}",
        "SELECT rank() OVER (PARTITION BY {}) FROM range(10000000000) t(i)",
        "SELECT i FROM range(10000000000) t(i) WHERE {} IN (SELECT -1 - j FROM range(99999) u(j))",
    ],
)
@pytest.mark.corpus
def test_a_stopped_query_frees_its_memory_without_the_collector(trips_db, query, ending):
    main = threading.get_ident()
    stops = {
        "ctrl-c": lambda: signal.pthread_kill(main, signal.SIGINT),
        "interrupt": trips_db.interrupt,
    }
    trips_db.execute(query.format("i").replace("10000000000", "1")).fetchall()
    timer = threading.Timer(0.05, stops.get(ending, int))
    gc.disable()
    try:
        with suppress(KeyboardInterrupt, vecdb.OperationalError, vecdb.DataError):
            timer.start()
            value = "(i * 10000)::INT" if ending == "error" else "i"
            trips_db.execute(query.format(value)).fetchall()
        timer.join()
        assert soon(lambda: held(trips_db) == 0)
    finally:
        gc.enable()


def test_importing_starts_no_thread():
    code = "import threading, vecdb; vecdb.connect(); print(threading.active_count())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"


def test_a_sort_of_long_strings_falls_back_to_shorter_vectors():
    rows = "SELECT i, repeat((i * 7919 % 40009 + 10000)::VARCHAR, 1000) s FROM range(40000) r(i)"
    with vecdb.connect(memory_limit="128MB", threads=2) as db:
        found = db.execute(f"SELECT i, length(s) FROM ({rows}) ORDER BY s").fetchall()
    assert found == [(i, 5000) for i in sorted(range(40000), key=lambda i: i * 7919 % 40009)]
