"""The options of COPY ... TO that change how values are spelt."""

import csv
from pathlib import Path

import pytest
from support.oracle import both_engines

from vecdb.errors import Error

TABLE = r"""
    SET TimeZone = 'Asia/Tokyo';
    CREATE TABLE t AS SELECT 'a''"$!,' AS a, 1 AS b, '' AS c, NULL::INT AS d, 'NA' AS e,
        DATE '2020-01-02' AS f, f::TIMESTAMP AS g, f::TIMESTAMPTZ AS h, [f] AS i;
    CREATE TABLE nested AS SELECT {'x': [f, NULL], 'y': b} AS s, MAP {f: h} AS m FROM t
"""
FORMATS = "DATEFORMAT '%d/%m/%Y', TIMESTAMPFORMAT '%Y %H'"


@pytest.fixture(scope="module")
def engines():
    yield from both_engines(TABLE)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "copy",
    [
        "t TO '{}.csv' (QUOTE '$', ESCAPE '!')",
        "t TO '{}.csv' (QUOTE '', HEADER 0)",
        "t (b, d, e) TO '{}.csv' (NULL 'NA', FORCE_QUOTE (B, d))",
        "t TO '{}.csv' (FORCE_QUOTE *)",
        f"t TO '{{}}.csv' ({FORMATS})",
        f"nested TO '{{}}.json' ({FORMATS})",
        "t (a, b, d, e) TO '{}.csv' WITH CSV HEADER DELIMITER AS '|' NULL 'x' FORCE QUOTE a, b",
        "t TO '{}' (PER_THREAD_OUTPUT)",
        "(SELECT b, e FROM t) TO '{}' (PARTITION_BY *, WRITE_PARTITION_COLUMNS)",
    ],
)
def test_files_equal_duckdbs(engines, copy):
    written = []
    for engine, folder in zip(engines, map(Path, ("ours", "theirs")), strict=True):
        folder.mkdir()
        engine.execute("COPY " + copy.format(folder / "out"))
        files = filter(Path.is_file, folder.rglob("*"))
        written.append({file.relative_to(folder): file.read_text() for file in files})
    assert written[0] == written[1] != {}


def test_another_quote_is_doubled_and_read_back(engines):
    db, options = engines[0], "WITH CSV HEADER QUOTE '$' NULL 'NULL'"
    db.execute(f"COPY t (a, c, d) TO 'a.csv' {options}")
    with open("a.csv") as file:
        assert list(csv.reader(file, quotechar="$"))[1] == ["a'\"$!,", "", "NULL"]
    db.execute(f"CREATE TABLE u (a TEXT, c TEXT, d INT); COPY u FROM 'a.csv' {options}")
    assert db.execute("FROM u").fetchall() == [("a'\"$!,", "", None)]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("'a.csv' (QUOTE 'ab')", "QUOTE must be one ASCII character"),
        ("'a.csv' (ESCAPE ',')", "ESCAPE must be one ASCII character"),
        ("'a.csv' (NULL 'a,b')", "NULL can't hold the delimiter"),
        ("'a.csv' (NULL NULL)", "can't be NULL"),
        ("'a.csv' (FORCE_QUOTE z)", "FORCE_QUOTE names 'z'"),
        ("'a.csv' (FORCE_QUOTE a, QUOTE '')", "needs a QUOTE"),
        ("'a.csv' (DATEFORMAT '%Q')", "%Q"),
        ("'a.csv' BINARY", "BINARY of COPY outside parentheses"),
        ("'a.json' (NULL 'x')", "for CSV only"),
        ("'a.parquet' (DATEFORMAT '%Y')", "for CSV and JSON only"),
    ],
)
def test_a_bad_option_writes_nothing(engines, target, message):
    with pytest.raises(Error, match=message):
        engines[0].execute(f"COPY t TO {target}")
    assert not list(Path().iterdir())
