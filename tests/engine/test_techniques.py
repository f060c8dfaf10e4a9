"""Each technique really runs when it is on, as EXPLAIN ANALYZE shows, and stops when it is off."""

import re
import threading

import pytest

import vecdb


def measured(db, query, label):
    """The number that follows a label in the query's profile, or 0."""
    profile = db.explain(query, analyze=True)
    numbers = re.findall(rf"{label}: ([\d,.]+)", profile)
    return sum(float(number.replace(",", "")) for number in numbers)


def test_constant_vectors_swap_primitives(trips_db):
    query = "SELECT max(id * year::BIGINT) FROM trips WHERE id >= 65536 AND id < 131072"
    swapped = r"map_multiply\w*_col_i64_val"
    assert measured(trips_db, query, swapped) >= 30
    assert 45 < measured(trips_db, query, "constant vectors") <= 50
    trips_db.execute("SET constant_vectors = false")
    assert measured(trips_db, query, swapped) == 0
    assert measured(trips_db, query, "constant vectors") == 0


def test_a_string_function_runs_only_for_new_dictionary_entries(trips_db):
    query = "SELECT max(length(dest) + id) FROM trips"
    trips_db.execute("SET threads = 1")
    assert measured(trips_db, query, r"map_length\w*") <= 8
    assert measured(trips_db, query, "dictionary of dest") == 370
    trips_db.execute("SET dictionaries = false")
    assert measured(trips_db, query, r"map_length\w*") > 90


def test_compared_columns_share_a_dictionary_and_compare_codes(trips_db):
    query = "SELECT count(*) FROM trips WHERE origin = dest"
    assert measured(trips_db, query, "select_eq_i32_col_i32_col") > 90
    assert measured(trips_db, query, "dictionary of dest") == measured(
        trips_db, query, "dictionary of origin"
    )


def test_grouping_turns_to_hashing_when_a_dictionary_overflows(trips_db):
    query = "SELECT dest, max(id) FROM trips GROUP BY 1"
    assert measured(trips_db, query, "rows hashed") == 0
    trips_db.execute("SET dictionary_size = 150")
    assert "overflowed" in trips_db.explain(query, analyze=True)
    assert measured(trips_db, query, "rows grouped directly") == 65536
    assert measured(trips_db, query, "rows hashed") > 2 * 65536


def test_an_entry_fails_only_when_a_live_row_uses_it(trips_db, trips):
    guarded = "SELECT sum(CASE WHEN length(dest) < id % 4 THEN dest::INTEGER END) FROM trips"
    assert trips_db.execute(guarded).fetchall() == trips[1].execute(guarded).fetchall()
    with pytest.raises(vecdb.DataError, match="A rather long city"):
        trips_db.execute("SELECT sum(dest::INTEGER) FROM trips")


@pytest.mark.parametrize(
    ("query", "skipped"),
    [
        ("SELECT count(*) FROM trips WHERE id = 70000", 3),
        ("SELECT count(*) FROM trips WHERE year IN (1990, 1989)", 3),
        ("SELECT count(*) FROM trips WHERE dest = 'Z'", 4),
        ("SELECT count(*) FROM trips WHERE speed > 100", 4),
        ("SELECT count(*) FROM trips JOIN (VALUES (5), (9)) v(k) ON id = k", 3),
        ("SELECT id FROM trips ORDER BY id DESC LIMIT 3", 3),
    ],
)
def test_statistics_skip_blocks(trips_db, query, skipped):
    trips_db.execute("SET threads = 1")
    assert measured(trips_db, query, "blocks skipped") == skipped


@pytest.mark.parametrize("keys", ["year", "weekday", "origin, flight"])
def test_an_aggregate_works_once_per_run_or_code(trips_db, keys):
    query = f"SELECT {keys}, count(*) FROM trips WHERE delay > -900 GROUP BY ALL"
    assert measured(trips_db, query, "rows (?:grouped directly|hashed)") < 15_000
    trips_db.execute("SET weighted_rows = false")
    assert measured(trips_db, query, "rows (?:grouped directly|hashed)") > 150_000


def test_frame_of_reference_codes_stay_narrow(trips_db):
    query = "SELECT weekday, sum(flight) FROM trips WHERE flight < 9 OR weekday = 2 GROUP BY 1"
    for signature in ("select_between_u8_col", "hash_slot_u8_col", "aggr_sum_u16_col"):
        assert measured(trips_db, query, signature) > 0


def test_the_selective_predicate_moves_to_the_front(db):
    db.execute("CREATE TABLE t AS SELECT i % 9 a, i % 1001 * 2 b FROM range(1310720) r(i)")
    db.execute("SET threads = 1")
    # No b is odd, so a block where that test runs first needs no other.
    query = "SELECT count(*) FROM t WHERE a > 0 AND b = 501"
    assert measured(db, query, "count_mask") == 21
    db.execute("SET adaptive_predicates = false")
    assert measured(db, query, "count_mask") == 40


def test_an_interrupt_stops_all_threads(db):
    timer = threading.Timer(0.05, db.interrupt)
    timer.start()
    with pytest.raises(vecdb.OperationalError, match="interrupted"):
        db.execute("SELECT sum(i % 7) FROM range(1000000000000) r(i)")
    timer.join()
    assert db.execute("SELECT 1").fetchall() == [(1,)]


def test_a_limit_stops_an_endless_input(db):
    query = "SELECT i FROM range(1000000000000) r(i) WHERE i % 100000 = 7 LIMIT 3"
    assert db.execute(query).fetchall() == [(7,), (100007,), (200007,)]


def test_many_groups_need_no_hash_table_when_keys_are_ordered_or_dense(trips_db):
    ordered = "SELECT booking, sum(delay) FROM trips GROUP BY 1"
    assert measured(trips_db, ordered, "rows grouped in order") == 3 * 65536 + 1234
    for query in (ordered, "SELECT passenger, sum(delay) FROM trips GROUP BY 1"):
        assert measured(trips_db, query, "hash_slot_u(?:16|32)_col") > 90
        assert measured(trips_db, query, "hash_mix_u64_col") == 0


def test_computing_dead_rows_too_raises_no_error_for_them(db):
    db.execute("CREATE TABLE t AS SELECT i, i % 50 d FROM range(100000) r(i)")
    expected = sum(i // (i % 50) for i in range(100000) if i % 50)
    assert db.execute("SELECT sum(i // d) FROM t WHERE d > 0").fetchall() == [(expected,)]


def test_a_join_filters_the_scans_below_a_union(trips_db):
    query = """SELECT count(*) FROM (SELECT id k FROM trips UNION ALL SELECT booking FROM trips)
        JOIN range(3, 7) AS wanted(k) USING (k)"""
    assert trips_db.execute(query).fetchall() == [(4 + 2 * 5,)]
    assert measured(trips_db, query, "blocks skipped") == 6
