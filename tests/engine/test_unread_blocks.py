"""Blocks that a LIMIT or an OFFSET passes over, or whose statistics decide a predicate."""

import pytest
from support.oracle import assert_same_answer

from vecdb.engine.scan.builder import ScanStep

GROUP = 65536
TABLE = f"CREATE TABLE t AS SELECT range AS id, nullif(range % 7, 3) AS v FROM range({4 * GROUP})"
CHANGES = f"""
DELETE FROM t WHERE id % 1000 = 1 AND id < {GROUP} OR id // {GROUP} = 1;
BEGIN;
INSERT INTO t SELECT -range, 1 FROM range(70000);
DELETE FROM t WHERE id = {3 * GROUP} OR id = -5
"""
FIRST = GROUP - 66
ALL = FIRST + 2 * GROUP - 1 + 69999


@pytest.mark.parametrize(
    "rows",
    [
        "FROM t",
        "SELECT id + 1, v IS NULL FROM t",
        "FROM t UNION ALL SELECT -id, v FROM t",
        "FROM t UNION ALL FROM t WHERE v = 1 UNION ALL FROM t",
        "FROM t WHERE v > 1 UNION ALL FROM t",
    ],
)
@pytest.mark.corpus
def test_an_offset_counts_live_rows(db, rows):
    db.execute(f"{TABLE}; {CHANGES}")
    whole = db.execute(rows).to_arrow()
    ends = (0, FIRST, FIRST + GROUP, ALL, ALL + FIRST, len(whole))
    for offset in (end + step for end in ends for step in (-1, 0, 1) if end + step > 0):
        found = db.execute(f"{rows} LIMIT 3 OFFSET {offset}").to_arrow()
        assert found.to_pylist() == whole[offset : offset + 3].to_pylist()
        counted = db.execute(f"SELECT count(*) FROM ({rows} OFFSET {offset})").fetchall()
        assert counted == [(max(len(whole) - offset, 0),)]


@pytest.mark.parametrize(
    ("query", "skipped"),
    [
        ("SELECT id + 1 FROM t OFFSET 200000", 3),
        ("FROM t LIMIT 1 OFFSET 999999", 4),
        ("FROM t UNION ALL FROM t LIMIT 1 OFFSET 400000", 2),
        ("SELECT random() FROM t OFFSET 200000", 0),
        ("SELECT (id * 2)::TEXT::INTEGER FROM t OFFSET 200000", 0),
    ],
)
def test_an_offset_skips_blocks(db, query, skipped):
    db.execute(TABLE)
    assert f"blocks skipped: {skipped}" in db.explain(query, analyze=True)


@pytest.mark.parametrize(
    ("type", "values"),
    [
        ("TEXT", ["", "a", "sixteen bytes...", "sixteen bytes...a", "sixteen bytes...b", "é"]),
        ("DOUBLE", ["-inf", "-0.0", "0.0", "0.1", "inf", "nan"]),
        ("FLOAT", ["-1", "0.1", "0.2", "nan"]),
        ("DECIMAL(4, 1)", ["-1", "0.1", "999.9"]),
    ],
)
@pytest.mark.corpus
def test_a_comparison_that_the_statistics_decide(db, duck, type, values):
    constants = [f"'{value}'::{type}" for value in values]
    tests = [f"{op} {each}" for op in ("<>", "<", "<=", ">", ">=", "=") for each in constants]
    tests.append(f"NOT IN ({constants[0]}, {constants[2]})")
    counts = [f"SELECT {n}, count(*) FROM t WHERE x {test}" for n, test in enumerate(tests)]
    for pair in zip(constants, [*constants[1:], "NULL"], strict=True):
        for each in (db, duck):
            each.execute("CREATE OR REPLACE TABLE t AS FROM (VALUES ({}), ({})) v(x)".format(*pair))
        assert_same_answer(db, duck, " UNION ALL ".join(counts))


def test_a_comparison_that_holds_throughout_is_not_run(db):
    db.execute("CREATE TABLE t AS SELECT range::TEXT AS x FROM range(100)")
    assert "select_" not in db.explain("SELECT count(*) FROM t WHERE x <> ''", analyze=True)
    assert "select_" in db.explain("SELECT count(*) FROM t WHERE x <> '5'", analyze=True)


@pytest.mark.parametrize(
    ("values", "groups"),
    [("0, 262143", 2), ("65535, 65536", 2), ("-1, 70000, 70001, 300000", 1), ("-2, 262144", 0)],
)
def test_an_in_list_reads_only_the_blocks_around_its_values(db, monkeypatch, values, groups):
    db.execute(TABLE)
    kept, prune = [], ScanStep.pruned
    monkeypatch.setattr(ScanStep, "pruned", lambda step: kept.append(prune(step)) or kept[-1])
    found = db.execute(f"SELECT id FROM t WHERE id IN ({values})").fetchall()
    assert found == [(id,) for id in map(int, values.split(",")) if 0 <= id < 4 * GROUP]
    assert [len(each.order) for each in kept] == [groups]


def test_a_limit_reads_only_the_rows_that_it_numbers(db):
    query = "SELECT i, row_number() OVER () FROM range(1000000000000) AS t(i) WHERE i % 2 = 1"
    assert db.execute(f"{query} LIMIT 2 OFFSET 3").fetchall() == [(7, 4), (9, 5)]
