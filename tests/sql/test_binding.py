"""Parameters, the places of errors, files in FROM and COPY, and the shape of bound plans."""

import datetime
import random
from decimal import Decimal
from pathlib import Path

import pytest
from support.sqllogictest import read_records

import vecdb
from vecdb.plan.nodes import Scan, Shared, Values
from vecdb.plan.traversal import walk_deep
from vecdb.primitives.identifiers import KEYWORDS
from vecdb.syntax import Target
from vecdb.syntax.parser import parse

HERE = Path(__file__).parent


def bind(text):
    with vecdb.connect() as db:
        db.execute(f"CREATE TABLE wide ({', '.join(f'c{n} BIGINT' for n in range(109))})")
        (parsed,), session = parse(text), db._session
        task = session.new_task()
        with session.writing(Target(None), task) as writing:
            return session.bind(parsed, None, task, writing)


def nodes(plan, kind):
    return [node for node in walk_deep(plan) if isinstance(node, kind)]


def test_a_scan_has_only_the_columns_in_use():
    plan = bind("SELECT c7, (SELECT c9) FROM wide w WHERE c100 > 1 ORDER BY w.c3").plan
    assert [sorted(scan.indexes) for scan in nodes(plan, Scan)] == [[3, 7, 9, 100]]


def test_only_a_query_that_is_used_again_is_shared():
    start = "WITH t AS (SELECT c1 FROM wide) SELECT 1 FROM t"
    assert nodes(bind(start).plan, Shared) == []
    first, second = nodes(bind(start + ", t u").plan, Shared)
    assert first.key == second.key and first.columns != second.columns


def test_the_literals_of_an_insert_are_one_node():
    rows = bind("INSERT INTO wide (c2, c1) VALUES (1, -2), ('3', NULL), (2.0, 1 + 1)").plan
    assert [node.rows for node in nodes(rows, Values)] == [((1, -2), (3, None), (2, 2))]


def test_a_text_holds_several_statements():
    parsed = parse("; SELECT ';'; -- ;\n DROP TABLE t;; SET threads = 1; INSERT INTO t FROM u")
    assert [each.writes for each in parsed] == [False, True, False, True]
    assert parse("\ufeff -- nothing") == []


@pytest.mark.parametrize(
    ("query", "parameters", "row"),
    [
        ("WITH t AS (SELECT ? AS a) SELECT ?, a FROM t WHERE ? LIMIT ?", [1, 2, True, 1], (2, 1)),
        ("SELECT $2, $1, $2, ?1", ("a", "b"), ("b", "a", "b", "a")),
        ("SELECT $low, $HIGH, $low + 1", {"Low": 1, "high": None}, (1, None, 2)),
        ("SELECT ?::INT + 1, '?', -?", ["1", Decimal("1.50")], (2, "?", Decimal("-1.50"))),
        (
            "SELECT ? + INTERVAL ? DAY",
            [datetime.date(2020, 2, 28), 2],
            (datetime.datetime(2020, 3, 1),),
        ),
        ("SELECT ?", ["'); DROP TABLE t; --"], ("'); DROP TABLE t; --",)),
        ("SELECT range + $1 FROM range(1) GROUP BY range + $1", [5], (5,)),
        ("SELECT 7 ORDER BY ?", [3], (7,)),
    ],
)
def test_parameters(db, query, parameters, row):
    assert db.execute(query, parameters).fetchall() == [row]


@pytest.mark.parametrize(
    ("query", "parameters", "message"),
    [
        ("SELECT ?, ?", [1], r"no value was given for the parameter \$2"),
        ("SELECT ?", [1, 2], "1 in the statement, but 2 given"),
        ("SELECT $a", {"b": 1}, r"parameter \$a"),
        ("SELECT $a, ?", {"a": 1}, "cannot be mixed"),
        ("SELECT ?", "a", "a sequence or a mapping"),
        ("SELECT ?", [object()], "has no SQL type"),
        ("CREATE VIEW v AS SELECT ?", [1], "cannot have parameters"),
    ],
)
def test_bad_parameters(db, query, parameters, message):
    with pytest.raises(vecdb.ProgrammingError, match=message):
        db.execute(query, parameters)


def test_an_error_shows_its_place(db):
    with pytest.raises(vecdb.ProgrammingError) as caught:
        db.execute("SELECT 1;\nSELECT delay,\n\tdealy + 1 FROM range(1) t(delay)")
    assert str(caught.value).splitlines() == [
        "unknown column 'dealy'; did you mean 'delay'?",
        "at line 3, column 2:",
        "   dealy + 1 FROM range(1) t(delay)",
        "   ^",
    ]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("SELECT 1 FROM ", "nowhere"),
        ("SELECT DATE '2020-01-01' ", "* 2"),
        ("SELECT 1, ", "nothing(1)"),
        ("SELECT 1 ", "2"),
        ("SELECT 1 +", ""),
        ("SELECT 1, ", "'open"),
        ("SELECT count(*), ", "range FROM range(1)"),
        ("SELECT " + "1, " * 100, "x" + ", '\x1b[0m'" * 100),
    ],
)
def test_the_column_of_an_error(db, before, after):
    with pytest.raises(
        vecdb.ProgrammingError, match=f"line 1, column {len(before) + 1}:"
    ) as caught:
        db.execute(before + after)
    assert all(line.isprintable() and len(line) < 120 for line in str(caught.value).splitlines())


def test_a_view_cannot_be_defined_by_itself(db):
    db.execute("CREATE VIEW a AS SELECT 1; CREATE VIEW b AS FROM a")
    with pytest.raises(vecdb.ProgrammingError, match="defined by itself"):
        db.execute("CREATE OR REPLACE VIEW a AS FROM b")
    assert db.execute("FROM b").fetchall() == [(1,)]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_copied_file_can_be_queried(db, tmp_path, name):
    path = tmp_path / name
    db.execute(f"COPY (SELECT range AS n, 'x' || range AS s FROM range(3)) TO '{path}'")
    assert db.execute(f"SELECT out.s FROM '{path}' WHERE n = 2").fetchall() == [("x2",)]
    assert [row[0] for row in db.execute(f"DESCRIBE '{path}'").fetchall()] == ["n", "s"]


def test_the_options_of_copy_and_read_csv(db, tmp_path):
    path = tmp_path / "out.txt"
    db.execute("CREATE TABLE t AS VALUES (1, 'a', 0), (2, '-', 0)")
    db.execute(f"COPY t (col0, col1) TO '{path}' (FORMAT csv, HEADER false, DELIMITER '|')")
    assert path.read_text().splitlines() == ["1|a", "2|-"]
    query = "FROM read_csv(?, delim = '|', header := false, nullstr = '-')"
    assert db.execute(query, [str(path)]).fetchall() == [(1, "a"), (2, None)]


def test_an_alias_leaves_the_columns_of_a_file_alone(db, tmp_path):
    path = tmp_path / "n.csv"
    path.write_text("n\n1\n")
    assert list(db.execute("FROM read_csv(?) t", [str(path)]).columns) == ["n"]


def test_explain_shows_the_plan(db):
    plain = str(db.execute("EXPLAIN SELECT count(*) AS n FROM range(5)").fetchall())
    analyzed = str(db.execute("EXPLAIN ANALYZE SELECT count(*) AS n FROM range(5)").fetchall())
    assert "Aggregate" in plain and "Aggregate" in analyzed and len(analyzed) > len(plain)


def test_the_keywords_are_duckdbs(duck):
    listed = duck.execute("SELECT keyword_name FROM duckdb_keywords()").fetchall()
    assert {word for (word,) in listed} == KEYWORDS


def mutated_queries(count, seed):
    """The queries of the .test files, each with a word dropped, doubled or replaced."""
    generator = random.Random(seed)
    records = [each for path in sorted(HERE.glob("*.test")) for each in read_records(path, "vecdb")]
    spaced = [
        each.sql.replace("(", " ( ").replace(")", " ) ").replace(",", " , ") for each in records
    ]
    texts = [text.split() for text in spaced if not text.startswith(("COPY", "DROP", "SET"))]
    for _ in range(count):
        words = list(generator.choice(texts))
        place = generator.randrange(len(words))
        other = generator.choice(generator.choice(texts))
        words[place : place + 1] = generator.choice([[], [other], [words[place], other]])
        yield " ".join(words)


def test_a_damaged_query_gives_an_answer_or_a_clear_error(db):
    db.execute((HERE / "tables.sql").read_text(encoding="utf-8"))
    answered = 0
    for query in mutated_queries(1000, seed=1):
        try:
            db.execute(query).fetchall()
            answered += 1
        except (vecdb.ProgrammingError, vecdb.NotSupportedError, vecdb.DataError):
            pass
    assert 0 < answered < 1000
