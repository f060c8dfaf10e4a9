import html
import json
import os
import re
import shlex
import signal
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from markdown_it import MarkdownIt

import vecdb
from vecdb.cli import COMMANDS, build_parser, sql

HOSTILE = "[red]a\x1b[2J\x9b\r\u202e"


@pytest.fixture(autouse=True)
def database(in_empty_folder):
    with vecdb.connect("db") as db:
        db.load("t", {"city": ["北京", "", None], "n": [1, 1000, None]})
        db.load("hostile", {HOSTILE: [HOSTILE]})
        db.load("long", {"n": np.arange(200_000)})


def test_table(cli):
    lines = ["city     n", "----  ----", "北京     1", "      1000", "NULL  NULL", "(3 rows)", ""]
    assert cli("sql", "db", "FROM t") == (0, "\n".join(lines), "")


def test_a_table_cuts_nothing_short(cli):
    assert "x" * 500 in cli("sql", "db", "SELECT repeat('x', 500) AS a, 1 AS b").out
    assert len(cli("sql", "db", "FROM long LIMIT 5000").out.splitlines()) == 5003


def test_csv(cli):
    assert cli("sql", "db", "FROM t", "--format", "csv").out == 'city,n\n北京,1\n"",1000\n,\n'


def test_json_keeps_digits_and_repeated_names(cli):
    query = """SELECT 12345678901234567890.12 AS a, -0.5::DECIMAL(2,2) AS a, 'inf'::DOUBLE AS d,
        true AS b, NULL AS n, DATE '2020-01-02' AS day"""
    [row] = json.loads(cli("sql", "db", query, "--format", "json").out, parse_float=Decimal)
    numbers = {"a": Decimal("12345678901234567890.12"), "a_1": Decimal("-0.5")}
    assert row == numbers | {"d": "inf", "b": True, "n": None, "day": "2020-01-02"}
    assert cli("sql", "db", "FROM t LIMIT 0", "--format", "json").out == "[]\n"


def test_a_pipe_gets_exact_values(cli):
    assert json.loads(cli("sql", "db", "FROM hostile", "--format", "json").out) == [
        {HOSTILE: HOSTILE}
    ]
    assert cli("sql", "db", "FROM hostile", "--format", "csv").out == f'"{HOSTILE}"\n' * 2


@pytest.mark.parametrize("format", ["table", "csv", "json"])
@pytest.mark.corpus
def test_a_terminal_gets_no_control_characters(on_terminal, format):
    screen = on_terminal("sql", "db", "FROM hostile", "--format", format)
    assert screen.count("[red]a") == 2
    assert screen.replace("\r\n", "").isprintable()


def test_export(cli):
    assert cli("sql", "db", "FROM t", "-o", "t.parquet") == (0, "", "Wrote 3 rows to t.parquet.\n")
    assert pq.read_table("t.parquet")["n"].to_pylist() == [1, 1000, None]
    cli("sql", "db", "SELECT n FROM t LIMIT 1", "-o", "t.data", "--format", "csv")
    assert Path("t.data").read_text() == "n\n1\n"
    assert cli("sql", "db", "COPY (SELECT n FROM t LIMIT 1) TO 'copy.csv'").status == 0
    assert Path("copy.csv").read_text() == "n\n1\n"


def test_only_a_write_creates_a_database(cli):
    Path("a.csv").write_text("a\n1\n")
    assert cli("sql", "new", "FROM 'a.csv'", "--format", "csv").out == "a\n1\n"
    assert cli("sql", "new", "FROM t").err.endswith("there is no database at new\n")
    assert not Path("new").exists()
    assert cli("sql", "new", "CREATE TABLE t AS SELECT 1 AS a").status == 0
    assert cli("sql", "new", "FROM t", "--format", "csv").out == "a\n1\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["SELECT nothing FROM t"], "nothing"),
        (['FROM "a\x1b"'], r"a\x1b"),
        (["SELECT city::INT FROM t", "--format", "csv"], "北京"),
        (["FROM t", "--format", "parquet"], "needs --output"),
        (["FROM t", "-o", "t.xlsx"], "csv and parquet"),
        (["FROM t", "--set", "dictionary=off"], "unknown setting"),
    ],
)
def test_an_error_is_one_message(cli, arguments, message):
    status, out, err = cli("sql", "db", *arguments)
    assert (status, out) == (1, "")
    assert err.startswith("vecdb: ") and message in err and "Traceback" not in err


def test_a_fault_of_ours_has_no_traceback_unless_asked(cli, monkeypatch):
    monkeypatch.setattr(sql, "_write", lambda *_: 1 // 0)
    assert "internal error: ZeroDivisionError" in cli("sql", "db", "FROM t").err
    monkeypatch.setenv("VECDB_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        cli("sql", "db", "FROM t")


def test_the_query_from_standard_input(start):
    with start("sql", "db", "-", "--format", "csv") as process:
        assert process.communicate(b"SELECT max(n) AS n FROM t;\n") == (b"n\n1000\n", b"")


@pytest.mark.parametrize("format", ["table", "csv", "json"])
@pytest.mark.corpus
def test_a_closed_pipe_ends_quietly(start, format):
    with start("sql", "db", "FROM long", "--format", format) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 128 + signal.SIGPIPE)


def test_ctrl_c_stops_a_query(start):
    with start("sql", "db", "FROM long a, long b", "--format", "csv") as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == (b"vecdb: interrupted\n", 130)


def test_a_transaction_left_open_gets_a_warning(cli):
    assert "rolled back" in cli("sql", "db", "BEGIN; DELETE FROM t").err
    assert cli("sql", "db", "BEGIN; DELETE FROM t WHERE n = 1; COMMIT") == (0, "", "")
    assert cli("sql", "db", "SELECT count(*) AS n FROM t", "--format", "csv").out == "n\n2\n"


def test_a_tilde_is_the_home_folder(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cli("sql", "~/db", "FROM t").out.endswith("(3 rows)\n")


def test_a_flag_is_not_abbreviated(cli):
    assert cli("sql", "db", "FROM t", "--form", "csv").status == 2


def test_a_process_may_start_without_its_streams(cli, monkeypatch):
    for name in ("stdin", "stdout", "stderr"):
        monkeypatch.setattr(sys, name, None)
    assert [cli("sql", "db", query).status for query in ("-", "FROM t", "FROM u")] == [0, 0, 1]


def test_output_stays_out_of_a_database(cli):
    for query in ("CREATE TABLE made AS SELECT 1; FROM made", "DROP TABLE kept; SELECT 1"):
        assert cli("sql", "guarded", query, "-o", "guarded/out.csv").status != 0
        assert not os.path.exists("guarded/out.csv")
        assert cli("sql", "guarded", "CREATE TABLE IF NOT EXISTS kept (n INT)").status == 0


def test_output_escapes_formulas(cli):
    assert cli("sql", ":memory:", "SELECT '=1' s", "-o", "a.csv", "--escape-formulas").status == 0
    with open("a.csv") as file:
        assert file.read() == "s\n'=1\n"


def test_a_query_needs_no_database(cli):
    Path("a.csv").write_text("a\n1\n")
    assert cli("sql", "--format", "csv", "FROM 'a.csv'") == (0, "a\n1\n", "")
    assert cli("sql", "db", "--format", "csv", "SELECT max(n) n FROM t").out == "n\n1000\n"
    assert "nothing is kept" in cli("sql", "CREATE TABLE t (a INT)").err
    assert [cli("sql", name).status for name in ("db", "absent.vdb", ":memory:")] == [2, 2, 2]
    assert cli("sql", "SELEC 1").status == 1
    assert sorted(os.listdir()) == ["a.csv", "db"]
    assert cli("sql", "my shop", "CREATE TABLE t (a INT)").status == 0 and Path("my shop").is_dir()


def test_statements_that_write_without_saying_so(cli):
    def value(database, query):
        return cli("sql", database, query, "--format", "csv").out.split()[-1]

    cli("sql", "db", "CREATE SEQUENCE s; CREATE VIEW drawn AS SELECT nextval('s')")
    assert [value("db", "FROM drawn") for _ in range(2)] == ["1", "2"]
    assert (
        value("db", "PREPARE p AS INSERT INTO t VALUES ('a', ?) RETURNING n; EXECUTE p(7)") == "7"
    )
    assert value("db", "ATTACH 'other'; SELECT 1") == "1" and Path("other").is_dir()
    assert value("absent", "CREATE TEMP TABLE u AS SELECT 3 a; UPDATE u SET a = 4; FROM u") == "4"
    assert value("absent", "ATTACH 'other'; CREATE TABLE other.u AS SELECT 5; FROM other.u") == "5"
    assert not Path("absent").exists()
    cli("sql", "other", "EXPORT DATABASE 'dump'")
    cli("sql", "copy", "CREATE TEMP TABLE v (a INT); IMPORT DATABASE 'dump'")
    assert value("copy", "FROM u") == "5"


def test_markdown_keeps_text_as_text(cli):
    texts = ["a|b", "*x* _y_ a_b `c`", "<img>&amp;", "[a](b) ~~c~~", "\\|\\", "a\nb"]
    values = ", ".join(f"('{text}')" for text in texts)
    assert cli("sql", f"FROM (VALUES {values}) t(s)", "-o", "a.md").err == "Wrote 6 rows to a.md.\n"
    page = MarkdownIt().enable(["table", "strikethrough"]).render(Path("a.md").read_text())
    expected = [html.escape(text).replace("\n", "<br>") for text in texts]
    assert re.findall("<td>(.*)</td>", page) == expected
    out = cli("sql", "db", "FROM t LIMIT 1", "--format", "markdown").out
    assert out == "| city |   n |\n| ---- | --: |\n| 北京 |   1 |\n"


def test_a_json_file_is_an_array_unless_it_is_named_for_lines(cli):
    for name in ("t.json", "t.jsonl"):
        cli("sql", "db", "SELECT n FROM t LIMIT 1", "-o", name)
    assert json.loads(Path("t.json").read_text()) == [{"n": 1}]
    assert json.loads(Path("t.jsonl").read_text()) == {"n": 1}


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_examples_that_parse(cli, command):
    examples = cli(*command.split(), "--help").out.partition("examples:\n")[2].splitlines()
    lines = [shlex.split(line.partition(" < ")[0], comments=True)[1:] for line in examples]
    parsed = [
        build_parser().parse_args(words) for words in lines if words and "--help" not in words
    ]
    assert parsed and all(each.run for each in parsed)
