"""ASOF and POSITIONAL joins give the answers of plain Python and of DuckDB."""

import operator

import duckdb
import pytest
from support.oracle import assert_same_answer, assert_same_rows

import vecdb
from vecdb import Range, Scan, col

# No two rows of a table have the same time, so the nearest is never in doubt.
TABLE = """
CREATE TABLE {} AS SELECT i, CASE WHEN i % 17 > 0 THEN i % {} END AS k,
    CASE WHEN i % 11 > 0 THEN i * 37 % 401 END AS t, t / 4 AS x, 'a rather long text ' || t AS s,
    DATE '2020-01-01' + t::INTEGER AS day, INTERVAL 1 HOUR * t AS span
FROM range({}) AS r(i)
"""
TESTS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}
KINDS = ["INNER", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI"]
FURTHER = {
    "true": lambda a, b: True,
    "a.k = b.k": lambda a, b: a[1] is not None and a[1] == b[1],
    "a.k IS NOT DISTINCT FROM b.k AND (a.i + b.i) % 5 = 0 AND b.i > 9": (
        lambda a, b: a[1] == b[1] and (a[0] + b[0]) % 5 == 0 and b[0] > 9
    ),
    "a.k = 1 AND b.k <> 2": lambda a, b: a[1] == 1 and b[1] not in (None, 2),
}
SETTINGS = [{}, {"vector_size": 16, "operator_memory": 5000}]


@pytest.fixture(scope="module", params=SETTINGS, ids=["in memory", "spilling"])
def engines(request):
    with vecdb.connect(threads=2, **request.param) as db, duckdb.connect() as duck:
        for engine in (db, duck):
            engine.execute(f"{TABLE.format('a', 4, 150)}; {TABLE.format('b', 3, 90)}")
        yield db, duck


def nearest_pairs(left, right, symbol, passes):
    for a in left:
        found = [b for b in right if None not in (a[2], b[2]) and TESTS[symbol](a[2], b[2])]
        found = [b for b in found if passes(a, b)]
        yield a[0], min(found, key=lambda b: abs(a[2] - b[2]))[0] if found else None


@pytest.mark.parametrize("further", FURTHER)
@pytest.mark.corpus
def test_each_row_gets_its_nearest_match(engines, further):
    db, _ = engines
    left, right = (db.execute(f"SELECT i, k, t FROM {name}").fetchall() for name in "ab")
    for number, symbol in enumerate(TESTS):
        pairs = list(nearest_pairs(left, right, symbol, FURTHER[further]))
        inner = [pair for pair in pairs if pair[1] is not None]
        unmatched = [(None, i) for i in {b[0] for b in right} - {i for _, i in inner}]
        semi, anti = ([(a,) for a, b in pairs if (b is None) == lacks] for lacks in (False, True))
        answers = [inner, pairs, inner + unmatched, pairs + unmatched, semi, anti]
        for kind, expected in list(zip(KINDS, answers, strict=True))[number % 2 :: 2]:
            columns = "a.i" if kind in ("SEMI", "ANTI") else "a.i, b.i"
            query = f"SELECT {columns} FROM a ASOF {kind} JOIN b ON a.t {symbol} b.t AND {further}"
            assert_same_rows(db.execute(query).fetchall(), expected, context=query)


@pytest.mark.parametrize(
    "query",
    [
        "FROM a ASOF FULL JOIN b USING (k, x)",
        "SELECT a.i, b.i FROM a LEFT JOIN b NEAREST 2 BY DISTANCE "
        "abs(a.t - b.t + 0.1) WHERE a.i < 9",
        "SELECT range, b.t FROM range(3) JOIN b APPROX NEAREST BY SIMILARITY t * (range - 0.5)",
        "SELECT nearest.i FROM a nearest JOIN BY (TYPE anti) b USING (t)",
        "SELECT a.i, b.i FROM a ASOF JOIN b ON b.s < a.s WHERE b.k = 1 AND a.k = 2",
        "SELECT a.i, b.i FROM a ASOF LEFT JOIN b ON a.span + INTERVAL 3 HOUR <= b.span",
        "SELECT a.i, b.i FROM a ASOF JOIN b ON a.day + INTERVAL 1 HOUR > "
        "b.day AND a.k = b.k + (SELECT 1)",
        "SELECT a.i, b.i FROM a ASOF JOIN b USING (i, t)",
        "SELECT count(*), count(b.i) FROM a ASOF LEFT JOIN (FROM b WHERE i < 0) b USING (t)",
        "SELECT (SELECT sum(b.i) FROM (FROM a WHERE k = range) a ASOF "
        "JOIN b USING (t)) FROM range(5)",
        "SELECT a.i, b.s FROM (FROM a WHERE k = 1) a POSITIONAL JOIN b WHERE b.k = 2",
    ],
)
@pytest.mark.corpus
def test_it_gives_duckdbs_answer(engines, query):
    assert_same_answer(*engines, query)


@pytest.mark.parametrize("kind", KINDS)
def test_a_term_on_one_side_is_not_tried_on_pairs(engines, kind):
    query = f"EXPLAIN FROM a ASOF {kind} JOIN b ON a.t >= b.t AND a.k = 1 AND b.k = 2"
    [join] = [line for (line,) in engines[0].execute(query).fetchall() if "AsOfJoin" in line]
    assert " AND " not in join


@pytest.mark.parametrize("symbol", TESTS)
def test_times_may_repeat(engines, symbol):
    assert_same_answer(*engines, f"SELECT a.i, b.k FROM a ASOF LEFT JOIN b ON a.k {symbol} b.k")


def test_a_positional_join_keeps_the_order(engines):
    query = "FROM (SELECT i FROM b ORDER BY -i) POSITIONAL JOIN a POSITIONAL JOIN range(3)"
    assert_same_answer(*engines, query, ordered=True)


@pytest.mark.parametrize("condition", ["a.t = b.t", "a.t BETWEEN b.t AND b.i", "a.t > 3"])
def test_it_needs_one_inequality(engines, condition):
    with pytest.raises(vecdb.ProgrammingError, match="needs exactly one"):
        engines[0].execute(f"FROM a ASOF JOIN b ON {condition}")


def test_operator_trees_have_both(engines):
    db, duck = engines
    tree = Scan("a").as_of_join(Scan("b"), ["k", "t"], how="left")
    expected = duck.execute("SELECT a.i, b.i FROM a ASOF LEFT JOIN b USING (k, t)").fetchall()
    pairs = tree.project([col("i", table="a"), col("i", table="b")])
    assert_same_rows(db.execute(pairs).fetchall(), expected)
    assert repr(tree).startswith("AsOfJoin left on [k, t]")
    assert db.execute(Range(1).positional_join(Range(5, 7))).fetchall() == [(0, 5), (None, 6)]
