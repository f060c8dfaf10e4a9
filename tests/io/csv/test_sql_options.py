"""The options of read_csv, COPY FROM and glob, beside DuckDB."""

import datetime
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

import vecdb

FILES = {
    "a.csv": "n,s\n1,x\n2,y\n",
    "b.csv": "s,n\nz,3\n",
    "c.csv": "n,t\n4,w\n",
    "bare.csv": "1,x\n2,\n",
    "words.csv": "p,q\nr,s\n",
    "gap.csv": "x,\ny,2\n",
    "open.csv": "1,\n2,\n",
    "empty.csv": "",
    "names.csv": "First  Name, é-ß x ,1st,select,time,%,A.b,ab,year\n" + "1," * 8 + "1\n",
    "nulls.csv": 'a,b,c\n1,,x\n,"",NA\n3,y,"NA"\n',
    "kinds.csv": "a,b,c,d,e\n1,1.5,2020-01-01,true,300\n",
    "marks.txt": "n|d\n1,200|31.01.2020\n-|01.02.2020\n",
    "h/year=2020/day=2020-01-31/k=01/f.csv": "n\n1\n2\n",
    "h/year=2021/day=NULL/k=a%20b/f.csv": "n\n3\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture(scope="module")
def oracle():
    off = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    with duckdb.connect(config={"threads": 1, **off}) as connection:
        yield connection


@pytest.mark.filterwarnings("error::vecdb.Warning")
@pytest.mark.parametrize(
    "source",
    [
        "read_csv(['a.csv', 'a.csv'], union_by_name = false)",
        "read_csv(['c.csv', 'a.csv', 'b.csv'], union_by_name = true, filename = true)",
        "read_csv('[ab].csv', filename = 'path', union_by_name = 1) WHERE path = 'b.csv'",
        "read_csv('a.csv', all_varchar = true)",
        "read_csv('a.csv', auto_type_candidates = ['VARCHAR'])",
        "read_csv('a.csv', types = {'n': 'DECIMAL(4,1)'})",
        "read_csv('a.csv', dtypes = ['SMALLINT'])",
        "read_csv('a.csv', names = ['m'], column_types = {m: DOUBLE})",
        "read_csv('a.csv', columns = {'i': 'INTEGER', 'j': 'TEXT'})",
        "read_csv('bare.csv', columns = {'i': 'INTEGER', 'j': 'TEXT'})",
        "read_csv('words.csv', columns = {'p': 'TEXT', 'q': 'TEXT'})",
        "read_csv('words.csv', columns = {'p': 'TEXT', 'q': 'TEXT'}, auto_detect = false)",
        "read_csv('gap.csv', columns = {'i': 'TEXT', 'j': 'INTEGER'})",
        "read_csv('open.csv', columns = {'i': 'INTEGER', 'j': 'INTEGER'})",
        "read_csv('bare.csv', header = 0, names = ['i', 'j'], nullstr = ['1', ''])",
        "read_csv('a.csv', sample_size = -1, parallel = false, compression = 'none')",
        "read_csv('marks.txt', sep = '|', thousands = ',', nullstr = '-', "
        "dateformat = '%d.%m.%Y', types = {n: 'INTEGER'})",
        "read_csv('h/**/*.csv', hive_partitioning = true, filename = true)",
        "read_csv('h/**/*.csv', hive_partitioning = true, hive_types_autocast = false)",
        "read_csv('h/**/*.csv', hive_types = {year: 'SMALLINT'}) WHERE year = 2021",
        "read_csv('h/**/*.csv', hive_partitioning = false)",
        "glob('*.csv')",
        "glob(['h/**', 'a.*'])",
        "glob('none*')",
        "read_csv('names.csv', normalize_names = true, header = true)",
        "read_csv('nulls.csv', force_not_null = ['B'])",
        "read_csv('nulls.csv', allow_quoted_nulls = true)",
        "read_csv('nulls.csv', allow_quoted_nulls = false, nullstr = ['NA', ''])",
        "read_csv('kinds.csv', auto_type_candidates = ['BIGINT'])",
        "read_csv('kinds.csv', auto_type_candidates = ['DOUBLE', 'DATE', 'VARCHAR'])",
        "read_csv('kinds.csv', auto_type_candidates = ['DECIMAL(4,1)', 'BOOLEAN'])",
        "read_csv('none*.csv', allow_empty = true)",
        "read_parquet('none.parquet', allow_empty = true)",
        "read_csv(['none*.csv', 'a.csv'], allow_empty = true)",
    ],
)
@pytest.mark.corpus
def test_reads_as_duckdb_does(db, oracle, source):
    ours, theirs = db.execute(f"FROM {source}"), oracle.sql(f"FROM {source}")
    assert list(ours.columns) == theirs.columns
    assert list(map(str, ours.types)) == list(map(str, theirs.types))
    assert ours.fetchall() == theirs.fetchall()


@pytest.mark.filterwarnings("error::vecdb.Warning")
@pytest.mark.parametrize(
    "arguments",
    [
        "['b.parquet', 'a.parquet'], union_by_name = false",
        "['a.parquet', 'c.parquet'], union_by_name = true, filename = true",
        "'h/**/*.parquet', hive_partitioning = true, filename = 'path'",
        "'h/**/*.parquet', hive_partitioning = false",
        "'h/**/*.parquet', hive_types = {year: SMALLINT}",
    ],
)
def test_reads_parquet_as_duckdb_does(db, oracle, arguments):
    for name in FILES:
        if name in ("a.csv", "b.csv", "c.csv") or name.startswith("h/"):
            query = f"FROM read_csv('{name}', hive_partitioning = false)"
            oracle.execute(f"COPY ({query}) TO '{name.replace('.csv', '.parquet')}'")
    test_reads_as_duckdb_does(db, oracle, f"read_parquet({arguments})")


def test_every_option_of_duckdb_is_known(db, oracle):
    query = "SELECT parameters FROM duckdb_functions() WHERE function_name = 'read_csv'"
    for name in oracle.sql(query).fetchall()[0][0][1:]:
        with pytest.raises(vecdb.Error, match=f"option {name} (must|of)"):
            db.execute(f"""FROM read_csv('a.csv', "{name}" = [2.5])""")


def test_a_header_with_other_names_above_text_gets_a_warning(db):
    with pytest.warns(vecdb.Warning, match="line 1: took the row as the header"):
        rows = db.execute("FROM read_csv('words.csv', columns = {i: TEXT, j: TEXT})").fetchall()
    assert rows == [("r", "s")]


def test_a_candidate_holds_every_value_exactly(db):
    Path("late.csv").write_text("a,b,c,d\n" + "1,1,1,2020-01-01\n" * 600 + "300,1.5,70000.25,\n")
    candidates = "['FLOAT', 'TINYINT', 'SMALLINT', 'TIMESTAMP']"
    result = db.execute(f"FROM read_csv('late.csv', auto_type_candidates = {candidates})")
    assert list(map(str, result.types)) == ["SMALLINT", "FLOAT", "VARCHAR", "TIMESTAMP"]
    assert result.fetchall()[-2:] == [
        (1, 1.0, "1", datetime.datetime(2020, 1, 1)),
        (300, 1.5, "70000.25", None),
    ]


@pytest.mark.filterwarnings("ignore::vecdb.Warning")
def test_what_may_not_be_null_is_text(db):
    source = "read_csv('nulls.csv', force_not_null = ['a', 'c'], nullstr = 'NA')"
    assert db.execute(f"SELECT a, c FROM {source}").fetchall() == [
        ("1", "x"),
        ("", "NA"),
        ("3", "NA"),
    ]
    db.execute("CREATE TABLE t (a INTEGER, b VARCHAR, c VARCHAR)")
    db.execute("COPY t FROM 'nulls.csv' (FORCE_NOT_NULL (b, c))")
    db.execute("COPY t FROM 'none.csv' (ALLOW_EMPTY)")
    assert db.execute("SELECT a, b FROM t").fetchall() == [(1, ""), (None, ""), (3, "y")]
    with pytest.raises(vecdb.DataError, match=r"line 3: column 'a' is INTEGER"):
        db.execute("COPY t FROM 'nulls.csv' (FORCE_NOT_NULL (a))")


def test_parameters_give_lists_and_types(db):
    given = [[Path("a.csv"), "b.csv"], {"n": "VARCHAR"}]
    rows = db.execute("SELECT n FROM read_csv(?, types = ?)", given).fetchall()
    assert rows == [("1",), ("2",), ("3",)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("['a.csv', 'c.csv'], union_by_name = false", "only one of a.csv and c.csv has 's', 't'"),
        ("'a.csv', columns = {n: INT}", "a.csv has 2 columns"),
        ("'a.csv', names = ['a', 'b', 'c']", "a.csv has 2 columns"),
        ("'a.csv', names = ['a', 'A']", "names, which differ"),
        ("'a.csv', types = ['INT', 'TEXT', 'INT']", "has 3 types"),
        ("'a.csv', types = {z: INT}", "names 'z'"),
        ("'a.csv', types = {s: INT}", "a.csv, line 2"),
        ("'a.csv', types = {s: INT, s: TEXT}", "comes twice"),
        ("'a.csv', filename = 's'", "has already"),
        ("'a.csv', hedaer = true", "did you mean 'header'"),
        ("'a.csv', sep = ',', delim = ';'", "twice"),
        ("'a.csv', auto_detect = false", "needs the option columns"),
        ("'a.csv', max_line_size = 3, ignore_errors = true", "not supported"),
        ("'a.csv', thousands = ',', decimal_separator = ','", "differing thousands"),
        ("['a.csv', 'h/*/*/*/f.csv'], hive_partitioning = true", "has a folder for"),
        ("'h/**/*.csv', hive_types = {k: DATE}", "k=01/f.csv: column 'k'"),
        ("[]", "list of paths"),
        ("'a.csv', force_not_null = ['z']", "force_not_null names 'z'"),
        ("'a.csv', auto_type_candidates = ['INTERVAL']", "INTERVAL in the option"),
    ],
)
def test_errors(db, arguments, message):
    with pytest.raises(vecdb.Error, match=message):
        db.execute(f"FROM read_csv({arguments})")


@pytest.mark.filterwarnings("error::vecdb.Warning")
@pytest.mark.parametrize(
    "rest",
    [
        "(i, j) FROM 'a.csv'",
        "(j, i) FROM 'b.csv' (HEADER)",
        "(i, j) FROM 'bare.csv' WITH (FORMAT csv, HEADER false, NULL '', DELIMITER ',')",
        "(j, i) FROM 'gap.csv'",
        "(j, k) FROM 'words.csv' (HEADER 0)",
        "(i, j) FROM 'empty.csv' (AUTO_DETECT false)",
        "FROM 'bare.csv' (NULL_PADDING true, AUTO_DETECT false)",
        "(j, i) FROM 'p.parquet'",
        "(j, i) FROM '*.parquet' (FORMAT parquet)",
    ],
)
def test_copies_as_duckdb_does(db, oracle, rest):
    oracle.execute("COPY (SELECT 'x' AS i, 5::BIGINT AS j) TO 'p.parquet'")
    answers = []
    for engine in (db, oracle):
        engine.execute("CREATE OR REPLACE TABLE t (i SMALLINT, j TEXT, k TEXT DEFAULT 'd')")
        answers.append([engine.execute(sql).fetchall() for sql in (f"COPY t {rest}", "FROM t")])
    assert answers[0] == answers[1]


def test_copy_changes_no_value_and_no_type(db, oracle):
    db.execute("CREATE TABLE t (n DECIMAL(3,1) NOT NULL, span INTERVAL)")
    oracle.execute("COPY (SELECT 1.25::DOUBLE, NULL::TEXT) TO 'p.parquet'")
    for text, message in [("1.25,\n", "line 1"), ("1,\n100,\n", "line 2"), (",1 day\n", "NULL")]:
        Path("f.csv").write_text(text)
        with pytest.raises(vecdb.Error, match=message):
            db.execute("COPY t FROM 'f.csv'")
    with pytest.raises(vecdb.DataError, match=r"1\.25"):
        db.execute("COPY t FROM 'p.parquet'")
    Path("f.csv").write_text("1.5,2 days\n")
    db.execute("COPY t FROM ?", ["f.csv"])
    assert db.execute("FROM t").fetchall() == [(Decimal("1.5"), datetime.timedelta(2))]
