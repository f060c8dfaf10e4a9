"""ON CONFLICT, INSERT OR REPLACE and OR IGNORE, and loads with `on_conflict`."""

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb
from vecdb.cli import main

TABLES = """
    CREATE TABLE t (k BIGINT PRIMARY KEY, v INTEGER DEFAULT 7, w VARCHAR);
    INSERT INTO t SELECT range * 37 % 3001, range, 'old' FROM range(2500);
    INSERT INTO t VALUES (-1, 1, 'hot');
    CREATE TABLE u (a VARCHAR, b INTEGER, c INTEGER UNIQUE, UNIQUE (a, b));
    INSERT INTO u VALUES ('x', 1, 1), ('x', NULL, 2), ('y', 1, NULL)
"""
NEW = "SELECT range % 500 - 9, range, 'new' FROM range(700)"
PAIRS = "VALUES ('x', 1, 5), ('x', NULL, 6), ('x', NULL, 7), ('z', 1, 8), ('z', 1, 9), ('q', 1, 2)"
UPSERTS = (
    f"INSERT OR IGNORE INTO t {NEW}",
    f"INSERT OR REPLACE INTO t {NEW} RETURNING *",
    f"INSERT INTO t {NEW} ON CONFLICT DO UPDATE SET v = v + excluded.v, w = DEFAULT",
    f"INSERT INTO t AS o {NEW} ON CONFLICT (k) DO UPDATE SET w = 'less' WHERE excluded.v < o.v",
    "INSERT OR REPLACE INTO t (w, k) VALUES ('a', 37), ('b', 5000) RETURNING *",
    "INSERT INTO t (k) VALUES (-1) ON CONFLICT DO UPDATE SET (k, v) = (-2, excluded.v)",
    "INSERT INTO t VALUES (-1, 0, '') ON CONFLICT DO NOTHING RETURNING k",
    "INSERT INTO t SELECT k + 1, v, w FROM t ON CONFLICT DO UPDATE SET v = excluded.v",
    f"INSERT INTO u {PAIRS} ON CONFLICT DO NOTHING",
    f"INSERT INTO u {PAIRS[:-13]} ON CONFLICT (b, a) DO UPDATE SET c = excluded.c",
)


@pytest.fixture(scope="module")
def engines():
    # On several threads DuckDB may keep any of the new rows with one key.
    yield from both_engines(f"SET threads = 1; {TABLES}")


@pytest.mark.parametrize("upsert", UPSERTS)
@pytest.mark.corpus
def test_upserts_equal_duckdbs(engines, upsert):
    try:
        assert_same_answer(*engines, f"BEGIN; {upsert}")
        assert_same_answer(*engines, "FROM u" if " u " in upsert else "FROM t")
    finally:
        for engine in engines:
            engine.rollback()


def test_refused_upserts_change_nothing():
    refused = {
        "INSERT OR REPLACE INTO u VALUES ('x', 1, 1)": "has several keys",
        "INSERT INTO t VALUES (1, 1, '') ON CONFLICT (v) DO NOTHING": r"unique key on \(v\)",
        "INSERT OR IGNORE INTO plain VALUES (1)": "no primary or unique key",
        "INSERT OR IGNORE INTO t VALUES (1, 1, '') ON CONFLICT DO NOTHING": "not two",
        "INSERT INTO t VALUES (0, 1, '') ON CONFLICT DO UPDATE SET k = -1": "k = -1",
        "INSERT INTO u VALUES ('n', 1, 1) ON CONFLICT (a, b) DO NOTHING": "c = 1",
        "INSERT OR IGNORE INTO t VALUES (NULL, 1, '')": "NOT NULL",
    }
    with vecdb.connect() as db:
        db.execute(f"{TABLES}; CREATE TABLE plain (a INTEGER)")
        before = db.execute("FROM t").fetchall(), db.execute("FROM u").fetchall()
        for upsert, message in refused.items():
            with pytest.raises(vecdb.DatabaseError, match=message):
                db.execute(upsert)
        assert before == (db.execute("FROM t").fetchall(), db.execute("FROM u").fetchall())


@pytest.mark.parametrize(
    ("mode", "settings"), [("replace", {"operator_memory": 60_000}), ("ignore", {})]
)
def test_a_load_settles_conflicts_and_counts_them(mode, settings):
    stored = dict.fromkeys(range(0, 3000, 2), "old")
    keys = [k * 7 % 4000 for k in range(5000)]
    new = {k: str(at) for at, k in reversed(list(enumerate(keys)))}
    frame = {"k": keys, "v": list(map(str, range(5000)))}
    with vecdb.connect(**settings) as db:
        db.execute("CREATE TABLE t (k BIGINT PRIMARY KEY, v VARCHAR)")
        db.load("t", {"k": list(stored), "v": list(stored.values())})
        expected = stored | new if mode == "replace" else new | stored
        for added, conflicts in ((2500, 1500), (0, 4000)):
            report = db.load("t", frame, on_conflict=mode, sort_by="k")
            counts = (conflicts, 1000) if mode == "replace" else (0, conflicts + 1000)
            assert (report.rows, report.replaced_rows, report.ignored_rows) == (added, *counts)
            assert sorted(db.execute("FROM t")) == sorted(expected.items())


def test_the_flag_makes_a_file_safe_to_load_twice(tmp_path, capsys):
    path, file = str(tmp_path / "db"), tmp_path / "day.csv"
    file.write_text("k,v\n1,a\n5000000000,b\n")
    with vecdb.connect(path) as db:
        with pytest.raises(vecdb.ProgrammingError, match="on_conflict needs a table that has"):
            db.load("t", file, on_conflict="ignore")
        with pytest.raises(vecdb.ProgrammingError, match="must be 'replace' or 'ignore'"):
            db.load("t", file, on_conflict="update")
        db.execute("CREATE TABLE t (k INTEGER PRIMARY KEY); INSERT INTO t VALUES (1)")
        for said in ("Replaced 1 row.", "Replaced 2 rows."):
            main(["load", path, "t", str(file), "--on-conflict", "replace"])
            assert said in capsys.readouterr().out
        assert sorted(db.execute("FROM t")) == [(1, "a"), (5000000000, "b")]


def test_explain_shows_that_an_upsert_reads_only_what_it_keeps(tmp_path):
    upsert = "INSERT INTO t VALUES (1, 2, 'x') ON CONFLICT DO UPDATE SET w = excluded.w"
    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE t (k BIGINT PRIMARY KEY, v INTEGER, w VARCHAR)")
        db.execute("INSERT INTO t (k) FROM range(10)")
    with vecdb.connect(tmp_path, read_only=True) as db:
        plan = "\n".join(line for (line,) in db.execute(f"EXPLAIN {upsert}"))
    assert "Join right" in plan
    assert "Scan t [row id, k, v]" in plan
