"""Samples have the size that is asked for, and a seed fixes their rows."""

import pytest

import vecdb
from vecdb import Scan

ROWS = 140_000
SOURCES = [
    "t",
    "(SELECT i FROM t WHERE i % 50 = 0)",
    "(SELECT DISTINCT i * 7919 // 50000 AS i FROM t)",
]


@pytest.fixture(scope="module")
def connections(tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "db"
    with vecdb.connect(path, threads=1) as db:
        db.execute(f"CREATE TABLE t AS FROM range({ROWS}) r(i)")
        with vecdb.connect(path, threads=3, vector_size=500) as other:
            yield db, other


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    "sample", ["bernoulli(10%)", "system(50 PERCENT)", "reservoir(3%)", "(40 ROWS)"]
)
def test_a_seed_fixes_the_rows(connections, source, sample):
    query = f"SELECT count(*), sum(s.i) FROM {source} s TABLESAMPLE {sample} REPEATABLE (?)"
    db, other = connections
    answer = db.execute(query, [7]).fetchall()
    assert other.execute(query, [7]).fetchall() == answer
    assert source != "t" or db.execute(query, [8]).fetchall() != answer


@pytest.mark.parametrize(("default", "own"), [("nocase", ""), ("binary", "COLLATE NOCASE")])
def test_a_seed_tells_apart_what_a_collation_makes_equal(default, own):
    rows = f"SELECT ['a', 'A'][1 + range // 20] {own} FROM range(40) ORDER BY range"
    with vecdb.connect(default_collation=default) as db:
        first, second = (
            db.execute(f"FROM ({rows} {direction}) USING SAMPLE 9 (reservoir, 1)").fetchall()
            for direction in ("ASC", "DESC")
        )
    assert first == second


@pytest.mark.parametrize(
    ("sample", "least", "most"),
    [
        ("10% (bernoulli, 1)", 13_500, 14_500),
        ("50% (system, 1)", 45_000, 95_000),
        ("100% (system)", ROWS, ROWS),
        ("0% (bernoulli, 1)", 0, 0),
        ("reservoir(0.101%)", 141, 141),
        ("25 (system, 3)", 25, 25),
    ],
)
def test_it_has_the_size_that_is_asked_for(connections, sample, least, most):
    query = f"SELECT count(*), count(DISTINCT i) FROM t USING SAMPLE {sample}"
    rows, distinct = connections[0].execute(query).fetchone()
    assert least <= rows == distinct <= most


def test_a_table_is_sampled_before_its_join_and_filter(connections):
    db, _ = connections
    drawn = db.execute(Scan("t").sample(50, seed=4)).fetchall()
    query = "SELECT i FROM t TABLESAMPLE 50 (reservoir, 4) JOIN t u USING (i) WHERE i % 2 = 0"
    assert sorted(db.execute(query).fetchall()) == sorted(row for row in drawn if row[0] % 2 == 0)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        ("5 (bernoulli)", "needs a percentage"),
        ("5 (lottery)", "unknown sampling method 'lottery'"),
        ("-5", "expected a number"),
    ],
)
def test_a_mistake_is_named(connections, sample, message):
    with pytest.raises(vecdb.ProgrammingError, match=message):
        connections[0].execute(f"FROM t USING SAMPLE {sample}")
