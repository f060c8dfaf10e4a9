"""A type that is only declared works wherever a type can go."""

import copy
import csv
import json
import pickle
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.new_types import DEPTH, SAMPLES, declare_all

import vecdb
from tools.bench.local_cluster import local_client
from vecdb.cli import main
from vecdb.primitives.types import DECLARED, decimal, parse_type

ROWS = 80_000


@pytest.fixture(params=SAMPLES, ids=lambda sample: sample.type.kind)
def sample(request, monkeypatch):
    """Declares a type for the length of a test."""
    for name, index in vars(DECLARED).items():
        monkeypatch.setattr(DECLARED, name, dict(index))
    DECLARED.add(request.param.type)
    return request.param


@pytest.fixture
def db(sample, tmp_path):
    """`few` has the three values and NULL, and `many` repeats them. Both are read from disk."""
    with vecdb.connect(tmp_path / "db", threads=2) as db:
        db.execute(f"CREATE TABLE few (i BIGINT, x {sample.type})")
        db.executemany("INSERT INTO few VALUES (?, ?)", list(enumerate([*sample.texts, None])))
        db.execute(f"CREATE TABLE many AS SELECT n, x FROM range({ROWS}) r(n), few WHERE n % 4 = i")
    with vecdb.connect(tmp_path / "db", threads=2) as db:
        yield db


@pytest.fixture(scope="module")
def client():
    with local_client(2) as client:
        client.run(declare_all)
        yield client


def column(db, query, parameters=None):
    return [value for (value,) in db.execute(query, parameters).fetchall()]


def test_queries(db, sample):
    low, middle, high = sample.objects
    text, type, quarter = sample.texts[1], sample.type, ROWS // 4
    assert db.execute("SELECT x FROM many").types == [type.kind]
    answers = {
        "SELECT x FROM few ORDER BY x DESC": [high, middle, low, None],
        "SELECT x FROM many ORDER BY x DESC LIMIT 2": [high, high],
        "SELECT DISTINCT x FROM many ORDER BY x": [low, middle, high, None],
        "SELECT count(*) FROM many GROUP BY x": [quarter] * 4,
        f"SELECT count(*) FROM many WHERE x > '{text}'": [quarter],
        f"SELECT count(*) FROM many WHERE x IN ('{text}', '{sample.texts[0]}')": [2 * quarter],
        "SELECT count(*) FROM many JOIN few USING (x) WHERE n % 4 = i": [3 * quarter],
        "SELECT count(*) FROM few a JOIN few b ON a.x < b.x": [3],
        "SELECT rank() OVER (ORDER BY x DESC) FROM few ORDER BY i": [3, 2, 1, 4],
        "SELECT lag(x) OVER (ORDER BY i) FROM few ORDER BY i": [None, low, middle, high],
        "SELECT max(x) OVER (PARTITION BY x) FROM few ORDER BY i": [low, middle, high, None],
        f"SELECT greatest(x, '{text}') FROM few ORDER BY i": [middle, middle, high, middle],
        "SELECT x FROM many EXCEPT SELECT x FROM few WHERE i > 0": [low],
        "SELECT x::VARCHAR FROM few ORDER BY i": [*sample.texts, None],
        f"SELECT x::VARCHAR::{type} FROM few ORDER BY i": [low, middle, high, None],
        f"SELECT {type} '{text}'": [middle],
    }
    assert {query: column(db, query) for query in answers} == answers
    summary = db.execute("SELECT min(x), median(x), max(x), count(DISTINCT x) FROM many")
    assert summary.fetchall() == [(low, middle, high, 3)]
    assert db.execute("SUMMARIZE few").fetchall()[1][:3] == ("x", type.kind, sample.texts[0])


def test_nothing_calculates_with_it(db):
    for expression in ("x + 1", "sum(x)", "avg(x)", "x::BIGINT", "x = i", "length(x)", "NOT x"):
        with pytest.raises(vecdb.ProgrammingError):
            db.execute(f"SELECT {expression} FROM few")


def test_writes_and_parameters(db, sample):
    low, _, high = sample.objects
    given = sample.objects if sample.type.python else sample.texts
    db.execute("UPDATE many SET x = ? WHERE x = ?", [given[0], given[1]])
    db.execute("DELETE FROM many WHERE x IS NULL")
    db.execute("INSERT INTO many VALUES (-1, ?)", [given[2]])
    counts = db.execute("SELECT x, count(*) FROM many GROUP BY x ORDER BY x").fetchall()
    assert counts == [(low, ROWS // 2), (high, ROWS // 4 + 1)]


@pytest.mark.corpus
def test_spilling(db):
    queries = [
        "SELECT x, n FROM many ORDER BY x, n",
        "SELECT x, count(*) FROM many GROUP BY x, n * 7919 % 70001 ORDER BY ALL",
        "SELECT a.x, b.n FROM many a JOIN many b ON a.x = b.x AND a.n = b.n + 4 ORDER BY b.n",
        "SELECT lead(x) OVER (PARTITION BY n % 999 ORDER BY x, n) FROM many ORDER BY n",
    ]
    in_memory = [db.execute(query).fetchall() for query in queries]
    db.execute("SET operator_memory = '200kB'")
    assert [db.execute(query).fetchall() for query in queries] == in_memory
    assert re.search(r"spilled: [1-9]", db.explain(queries[0], analyze=True))


def test_arrow_frames_and_files(db, sample, tmp_path):
    query = "SELECT x FROM few ORDER BY i"
    assert db.execute(query).to_arrow()["x"].to_pylist() == [*sample.in_arrow, None]
    assert db.execute(query).to_numpy()["x"].tolist() == [*sample.in_arrow, None]
    assert db.execute(query).to_pandas()["x"].dropna().tolist() == sample.in_arrow
    assert db.execute(query).to_polars()["x"].to_list() == [*sample.in_arrow, None]
    for name in ("few.csv", "few.parquet"):
        db.execute(f"COPY (FROM few ORDER BY i) TO '{tmp_path / name}'")
    assert pq.read_table(tmp_path / "few.parquet")["x"].to_pylist() == [*sample.in_arrow, None]
    lines = (tmp_path / "few.csv").read_text().splitlines()
    assert [row["x"] for row in csv.DictReader(lines)] == [*sample.texts, ""]
    db.load("again", pq.read_table(tmp_path / "few.parquet"), types={"x": sample.type.kind})
    assert column(db, "SELECT x FROM again ORDER BY i") == [*sample.objects, None]


def test_loading_text(db, sample):
    types = {"x": sample.type.kind}
    db.load("parsed", {"x": [None, *reversed(sample.texts)]}, types=types, sort_by="x")
    assert column(db, "FROM parsed") == [*sample.objects, None]
    if sample.type.plain.is_numeric:
        with pytest.raises(vecdb.DataError, match=r"row 3: column 'x': .* can't hold 'what'"):
            db.load("bad", {"x": [None, sample.texts[0], "what"]}, types=types)


@pytest.mark.parametrize("sample", [DEPTH], indirect=True)
def test_declared_names_select_the_type(db, sample):
    db.register("frame", pa.table({"x": sample.in_arrow}))
    assert column(db, "FROM frame") == sample.objects
    assert db.execute("SELECT ?, '1'::sounding", sample.objects[:1]).types == ["DEPTH", "DEPTH"]
    with pytest.raises(vecdb.ProgrammingError, match=r"the types are .*BOOLEAN, .*, DEPTH"):
        parse_type("deep")


def test_display(db, sample, tmp_path, capfd):
    query = "SELECT x FROM few ORDER BY i"
    lines = [line.strip() for line in repr(db.execute(query)).splitlines()]
    assert [lines[1], *lines[3:7]] == [sample.type.kind, *sample.texts, "NULL"]
    assert main(["sql", str(tmp_path / "db"), query, "--format", "json"]) == 0
    assert [row["x"] for row in json.loads(capfd.readouterr().out)] == [*sample.texts, None]


@pytest.mark.filterwarnings("error::vecdb.Warning")
@pytest.mark.corpus
def test_cluster(db, sample, client):
    query = f"SELECT x, max(x), count(*) FROM many WHERE x > '{sample.texts[0]}' GROUP BY x"
    rows = db.execute(f"{query} ORDER BY x", cluster=client).fetchall()
    assert rows == [(each, each, ROWS // 4) for each in sample.objects[1:]]


@pytest.mark.filterwarnings("error::vecdb.Warning")
def test_bytes_enums_and_unsigned_integers_on_a_cluster(client, tmp_path):
    rows = """SELECT unhex(hex(i % 3 + 200)) AS b, md5(b)::UUID AS u, (i % 5)::UBIGINT AS n,
        (i % 2)::VARCHAR::ENUM('1', '0') AS e FROM range(70000) r(i)"""
    query = "SELECT b, u, min(e), max(n + 1) FROM t WHERE e < 'x' GROUP BY ALL ORDER BY ALL"
    with vecdb.connect(tmp_path / "db", source_types=True) as db:
        db.execute(f"COPY ({rows}) TO '{tmp_path / 't.parquet'}'")
        report = db.load("t", tmp_path / "t.parquet", types={"e": "ENUM('1', '0')"}, cluster=client)
        assert list(report.types.values()) == ["BLOB", "UUID", "UBIGINT", "ENUM('1', '0')"]
        expected = db.execute(f"WITH t AS ({rows}) {query}").fetchall()
        assert db.execute(query, cluster=client).fetchall() == expected


def test_there_is_one_object_for_each_type():
    for type in (*DECLARED.by_kind.values(), decimal(30, 2)):
        assert pickle.loads(pickle.dumps(type)) is copy.deepcopy(type) is type
        assert parse_type(str(type)) is type
