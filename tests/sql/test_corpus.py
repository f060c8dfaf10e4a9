"""A seeded sample of SQLite's sqllogictest. `python -m tools.sqllogictest` runs all of it."""

import random

import pytest
from support.sqllogictest import Record, compare_with_duckdb, read_records, run_record, without_keys

import vecdb

FILES = (
    "select1",
    "select2",
    "random_aggregates",
    "random_expr",
    "random_groupby",
    "random_select",
)
SAMPLE = 120


@pytest.mark.parametrize("name", FILES)
@pytest.mark.corpus
def test_passes_what_duckdb_passes(shared, name):
    records = read_records(shared / "data" / "sqllogictest" / f"{name}.test", "vecdb")
    queries = [record.place for record in records if record.is_query]
    chosen = set(random.Random(name).sample(queries, SAMPLE))
    sample = [record for record in records if record.place in chosen or not record.is_query]
    judged = [
        (record, ours)
        for record, ours, peer in compare_with_duckdb(sample)
        if peer.verdict == "right"
    ]
    assert len(judged) > SAMPLE // 2
    assert [(record.sql, ours.detail) for record, ours in judged if ours.verdict != "right"] == []


def test_the_runner_tells_right_from_wrong(db):
    def verdict(sql, *expected):
        return run_record(db, Record("", ("query", "I"), sql, expected), vecdb.Error).verdict

    assert verdict("SELECT 1", "1") == "right"
    assert verdict("SELECT 2", "1") == "wrong"
    assert verdict("SELECT 2", "1 values hashing to " + "0" * 32) == "wrong"
    assert verdict("SELECT x", "1") == "error"


def test_keys_and_indexes_are_stripped():
    statements = ["CREATE TABLE t(pk INTEGER PRIMARY KEY, a INT)", "CREATE UNIQUE INDEX i ON t(a)"]
    records = without_keys([Record("", ("statement", "ok"), sql, ()) for sql in statements])
    assert [record.sql for record in records] == ["CREATE TABLE t(pk INTEGER, a INT)"]
