"""Collations, against DuckDB and against the keys written out."""

import pickle

import duckdb
import pyarrow as pa
import pytest

import vecdb
from vecdb import Scan, Select, col
from vecdb.primitives.types.collations import collated_text

_SET_UP = """
CREATE TABLE t (id INTEGER, s VARCHAR COLLATE NOCASE, p VARCHAR, a VARCHAR COLLATE NOACCENT);
INSERT INTO t SELECT row_number() OVER (), w, w, w FROM unnest(
    ['b', 'A', 'a', 'B', 'Ä', 'ä', NULL, 'a rather long Text', 'A RATHER LONG TEXT', 'c']) u(w)
"""
# Each runs with {} as a collated column, as COLLATE, and under default_collation.
_EVERYWHERE = """
SELECT id, {0} = 'a', {0} < 'B', {0} BETWEEN 'A' AND 'b', {0} IN ('A', 'c'), {0} NOT IN (p, 'x'),
    {0} IS DISTINCT FROM 'B', CASE {0} WHEN 'a' THEN 1 END, nullif({0}, 'b'), [{0}] = ['a'],
    upper({0}) = 'b', {0} || 'x' = 'AX', coalesce({0}, 'B') = 'b', {0}::VARCHAR = 'a',
    ({0}, 1) = ('a', 1), {0} IN (SELECT 'B'), {0} > ALL (SELECT 'B')
    FROM t ORDER BY id;
SELECT id FROM t WHERE {0} = 'A' OR {0} = 'Ä' ORDER BY {0} DESC, id LIMIT 3;
SELECT lower({0}), count(*) FROM t GROUP BY {0} ORDER BY ALL;
SELECT count(*), sum(id) FROM t GROUP BY ROLLUP ({0}) ORDER BY ALL;
SELECT count(*) FROM (SELECT DISTINCT {0} FROM t);
SELECT DISTINCT ON ({0}) id FROM t ORDER BY {0}, id;
SELECT count(DISTINCT {0}), lower(min({0})), lower(max({0})), list(id ORDER BY {0}, id),
    length(string_agg(DISTINCT {0})), len(list(DISTINCT {0})) FROM t WHERE id < 5;
SELECT id, rank() OVER (ORDER BY {0}), count(*) OVER (PARTITION BY {0}),
    lower(max({0}) OVER (ORDER BY id)) FROM t ORDER BY id;
SELECT id, n FROM t JOIN (VALUES ('A', 1), ('b', 2)) u(w, n) ON {0} = w ORDER BY id;
SELECT id, (SELECT count(*) FROM (VALUES ('A'), ('a')) u(w) WHERE w = {0}) FROM t ORDER BY id;
SELECT count(*) FROM (SELECT 'C' UNION SELECT {0} FROM t);
SELECT count(*) FROM (SELECT {0} FROM t EXCEPT SELECT 'a');
SELECT count(*) FROM (SELECT {0} FROM t INTERSECT ALL SELECT unnest(['a', 'a', 'a']))
"""
_OTHERS = """
SELECT s LIKE 'a%', s LIKE '_', a ILIKE 'Á%', s NOT LIKE '%$%' ESCAPE '$', s GLOB '[A-B]',
    contains(s, 'LONG'), s ^@ 'A', strpos(a, 'á'), ends_with(s, 'A'), replace(s, 'a', '-'),
    list_contains(['a', p], s), list_position(['x', 'a'], s), s[1] = 'A', to_json(s),
    format('{}', s), p BETWEEN 'A' COLLATE NOCASE AND 'B',
    typeof(s), [s]::VARCHAR, try_cast(s AS INTEGER), p COLLATE noaccent.NOCASE = 'á',
    s COLLATE C = 'a', p COLLATE NFC = 'a' || chr(776), lag(s, 1, p) OVER (ORDER BY id) = 'a'
    FROM t ORDER BY id;
SELECT p AS name, id FROM t ORDER BY name COLLATE NOCASE DESC, 2;
SELECT p, id FROM t UNION ALL SELECT 'AA', 0 ORDER BY 1 COLLATE NOCASE, 2;
SELECT id, u.s FROM t JOIN (SELECT 'A' AS s) u USING (s) ORDER BY id;
PIVOT (SELECT s FROM t WHERE id < 5) ON s;
PIVOT (SELECT unnest(['a', 'B', 'B', 'c', 'c', 'c']) COLLATE NOCASE AS s) ON s;
SELECT data_type FROM information_schema.columns WHERE table_name = 't' ORDER BY 1;
SELECT column_type FROM (DESCRIBE t)
"""


@pytest.fixture
def engines():
    with vecdb.connect() as db, duckdb.connect() as oracle:
        db.execute(_SET_UP)
        oracle.execute(_SET_UP)
        yield db, oracle


def check(engines, queries):
    for query in queries.split(";"):
        ours, theirs = (engine.execute(query).fetchall() for engine in engines)
        assert ours == theirs, query


@pytest.mark.parametrize("text", ["s", "(p COLLATE NOCASE)"])
def test_a_collation_governs_every_comparison(engines, text):
    check(engines, _EVERYWHERE.format(text))


def test_the_default_collation_is_that_of_plain_text(engines):
    db, _ = engines
    expected = [db.execute(query).fetchall() for query in _EVERYWHERE.format("s").split(";")]
    db.execute("SET default_collation = 'nocase'")
    assert [db.execute(q).fetchall() for q in _EVERYWHERE.format("p").split(";")] == expected
    rounds = "WITH RECURSIVE r(x) AS (SELECT 'a' UNION SELECT upper(x) FROM r) FROM r"
    assert db.execute(rounds).fetchall() == [("a",)]
    query = "SELECT a = 'a', p COLLATE C = 'a', p LIKE 'a' FROM t WHERE id = 2"
    assert db.execute(query).fetchall() == [(False, False, True)]


def test_a_key_ignores_the_default_collation():
    with vecdb.connect(default_collation="nocase") as db:
        db.execute("CREATE TABLE k (s VARCHAR PRIMARY KEY); INSERT INTO k VALUES ('ab')")
        db.execute("INSERT OR IGNORE INTO k VALUES ('ab'), ('AB'), ('Ab')")
        assert db.execute("SELECT count(*) FROM k").fetchall() == [(3,)]


def test_functions_and_sort_keys(engines):
    check(engines, _OTHERS)


def test_a_column_keeps_its_collation(tmp_path):
    (tmp_path / "more.csv").write_text("id,s\n20,A\n21,7\n")
    with vecdb.connect(tmp_path / "db") as db:
        db.execute(_SET_UP)
        db.load("t", tmp_path / "more.csv")
        db.load("t", pa.table({"id": [22], "s": ["a"]}))
        db.execute(f"COPY t (id, s) FROM '{tmp_path}/more.csv'")
        db.execute("UPDATE t SET s = 'A' WHERE s = 'C'; CREATE TABLE u AS SELECT s, [s] l FROM t")
        db.execute(f"COPY u TO '{tmp_path}/u.parquet'")
    with vecdb.connect(tmp_path / "db") as db:
        for source, test in (("t", "s = 'a'"), ("u", "s = 'a'"), ("u", "l[1] = 'a'")):
            assert db.execute(f"SELECT count(*) FROM {source} WHERE {test}").fetchall() == [(6,)]
        db.execute("ALTER TABLE t ALTER s TYPE TEXT COLLATE NOACCENT")
        assert db.execute("SELECT id FROM t WHERE s = 'á'").fetchall() == [(3,), (6,), (22,)]
        assert db.execute("FROM u").types == ["VARCHAR", "VARCHAR[]"]
    type = collated_text("nocase.nfc")
    assert pickle.loads(pickle.dumps(type)) is type


def test_operator_trees(engines):
    tree = Select(Scan("t"), col("p").collate("nocase").glob("[a]"))
    assert engines[0].execute(tree).fetchall() == [(2, *"AAA"), (3, *"aaa")]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("SELECT s = a FROM t", "NOCASE and NOACCENT conflict"),
        ("SELECT id FROM t ORDER BY 1 COLLATE NOCASE", "takes a VARCHAR, not INTEGER"),
        ("CREATE TABLE u (n INTEGER COLLATE NOCASE)", "takes a VARCHAR column"),
        ("CREATE TABLE u (s TEXT COLLATE nocas)", "unknown collation 'nocas'"),
        ("SET default_collation = 'en_us'", "ICU collation en_us is not supported"),
    ],
)
def test_refusals(statement, message):
    with vecdb.connect() as db, pytest.raises(vecdb.Error, match=message):
        db.execute(f"{_SET_UP}; {statement}")
