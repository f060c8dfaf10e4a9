import io
import os
import re
import shlex
import sys
import time
from pathlib import Path

import pexpect
import pyte
import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from vecdb.cli.shell.completion import SqlCompleter

ENDLESS = "SELECT sum(range % 7) FROM range(10000000000000)"
PATIENCE = 60


class Terminal:
    """A command in a pseudo-terminal, and the screen that its output draws."""

    def __init__(self, *arguments):
        self.screen = pyte.Screen(100, 60)
        self._stream = pyte.ByteStream(self.screen)
        environment = os.environ | {"TERM": "xterm", "VECDB_HISTORY": "history"}
        self.process = pexpect.spawn(
            sys.executable, ["-m", "vecdb", *arguments], env=environment, dimensions=(60, 100)
        )
        self.screen.write_process_input = self.process.send

    @property
    def text(self):
        return "\n".join(line.rstrip() for line in self.screen.display).rstrip()

    def type(self, keys, until):
        self.process.send(keys)
        deadline = time.monotonic() + PATIENCE
        while not re.search(until, self.text):
            assert time.monotonic() < deadline, self.text
            try:
                self._stream.feed(self.process.read_nonblocking(65536, timeout=0.1))
            except pexpect.TIMEOUT:
                continue

    def status(self):
        self.process.expect(pexpect.EOF, timeout=PATIENCE)
        return self.process.wait()


@pytest.fixture
def terminal():
    started = []

    def start(*arguments):
        started.append(Terminal(*arguments))
        return started[-1]

    yield start
    for each in started:
        each.process.close(force=True)


@pytest.fixture
def script(cli, monkeypatch):
    def run(text, *flags):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return cli("shell", "db", *flags)

    return run


def test_a_conversation(terminal):
    shell = terminal("shell", "db")
    shell.type("", r"vecdb>\Z")
    shell.type("CREATE TABLE cities AS\r", r"\.\.\.\Z")
    shell.type("SELECT 'a;\r", r"'a;\n +\.\.\.\Z")
    shell.type("' || chr(27) AS population;\r", r"Time: [\d.,]+ ms\nvecdb>\Z")
    colours = [shell.screen.buffer[1][column].fg for column in (7, 20)]
    assert colours == ["blue", "default"]
    shell.type("FROM cit\t", r"FROM cities\Z")
    shell.type(" SELECT pop\t", r"SELECT population\Z")
    shell.type(";\r", r"a;\\n\\x1b\n\(1 row\)\nTime.*\nvecdb>\Z")
    shell.type("SELECT nothing;\r", r"(?s)error: unknown column 'nothing'.*vecdb>\Z")
    shell.type("SELECT length('x2://me:hunter2@a/b?key=hunter2');\r", r"(?s) 31\n.*vecdb>\Z")
    assert "'x2://***********a/b************'" in Path("history").read_text()
    shell.type("half a thought\x03", r"thought\nvecdb>\Z")
    shell.type(f"{ENDLESS};\r", r"Running .* \d+%")
    shell.type("\x03", r"Cancelled\.\nvecdb>\Z")
    assert "Running" not in shell.text and not shell.screen.cursor.hidden
    shell.type("BEGIN;\r", r"vecdb\*\Z")
    shell.type("FROM range(100000);\r", r"39\n\(first 40 of 100,000 rows\)\nTime.*\nvecdb\*\Z")
    shell.type("\x04", "the open transaction is rolled back")
    assert shell.status() == 0 and Path("history").stat().st_mode & 0o777 == 0o600

    again = terminal()
    again.type("", r"vecdb>\Z")
    again.type("\x1b[A", r"vecdb> FROM range\(100000\);\Z")
    again.type("\x15exit\r", "exit")
    assert again.status() == 0


def test_a_long_query_shows_progress_on_a_terminal_only(terminal, start):
    command = terminal("sql", ":memory:", ENDLESS)
    command.type("", r"Running .* \d+%")
    command.type("\x03", "interrupted")
    assert command.status() == 130
    with start("sql", ":memory:", ENDLESS, "--set", "timeout=1") as piped:
        assert piped.communicate() == (b"", b"vecdb: stopped by the timeout of 1 seconds\n")


@pytest.mark.parametrize("ending", ["", "--format csv > rows.csv"])
def test_progress_goes_on_after_the_first_row(ending):
    query = "FROM range(10000000000000) WHERE range % 100000000 = 0"
    line = f"exec {shlex.join([sys.executable, '-m', 'vecdb', 'sql', ':memory:', query])} {ending}"
    with pexpect.spawn("sh", ["-c", line], env=os.environ | {"TERM": "xterm"}) as process:
        process.expect("Running", timeout=PATIENCE)
        process.sendintr()
        process.expect("interrupted", timeout=PATIENCE)
        process.expect(pexpect.EOF, timeout=PATIENCE)
    assert not ending or Path("rows.csv").read_text().startswith("range\n0\n")


def test_a_script_prints_each_result(script):
    text = """\ufeff-- a comment; with a semicolon
        CREATE TABLE t (s TEXT); INSERT INTO t VALUES ('one;
.quit');
        .format json
        FROM t; /* ; */
        .format csv
        .tables
        SELECT 1 +
        .5 AS x"""
    out = 'Count\n1\n[\n{"s": "one;\\n.quit"}\n]\nname\nt\nx\n1.5\n'
    assert script(text, "--format", "csv") == (0, out, "")
    assert script(".schema t\n.quit\nFROM missing;").out.split("\n")[2].startswith("s ")
    assert script("") == (0, "", "")


def test_a_script_stops_at_its_first_error(script):
    status, _, err = script("CREATE TABLE t (a INT);\n.timer off\n\nFROM u;\nDROP TABLE t;")
    assert status == 1 and "from line 4: unknown table 'u'" in err
    assert script("FROM t;").status == 0
    assert "never closed" in script("FROM t; 'open").err
    assert "usage: .timer on|off" in script(".timer maybe").err
    assert "unknown command" in script(".").err
    assert "read" in script("DROP TABLE t", "--read-only").err


def test_modes_and_files_of_statements(script):
    Path("a b.sql").write_text(".mode line\nSELECT 1 AS a, NULL AS long;\n.read inner.sql")
    Path("inner.sql").write_text(".mode jsonlines\nSELECT 2 AS\nexit\n;\nEXIT;\nFROM missing;")
    out = 'table\n   a = 1\nlong = NULL\n(1 row)\n{"exit": 2}\n'
    assert script(".mode\n.read 'a b.sql'\nFROM missing;") == (0, out, "")
    Path("inner.sql").write_text("SELECT 1;\n.read ./inner.sql")
    assert "line 2: ./inner.sql would read itself" in script(".read inner.sql").err
    assert "can't read absent.sql: No such file" in script(".read absent.sql").err
    assert "the modes are preview, " in script(".mode html").err


def test_the_schema_is_a_script_that_makes_it_again(script, cli):
    made = """CREATE SCHEMA s; CREATE TYPE mood AS ENUM ('ok'); CREATE SEQUENCE n;
        CREATE TABLE s.t (id INT GENERATED ALWAYS AS IDENTITY PRIMARY KEY, m mood);
        CREATE TABLE u (id INT REFERENCES s.t, k INT NOT NULL); CREATE INDEX i ON u (k);
        CREATE MACRO f(x) AS x + 1; CREATE VIEW v AS SELECT f(k) FROM u; COMMENT ON VIEW v IS 'c';
    """
    schema = script(f"{made}\n.schema").out
    assert len(schema.splitlines()) == 9 and "REFERENCES s.t(id)" in schema
    Path("db").rename("old")
    assert script(f"{schema}.schema") == (0, schema, "")
    others = "CREATE TEMP TABLE u (a INT); ATTACH ':memory:' AS o; CREATE TABLE o.w (b INT);\n"
    assert script(f"{others}.mode csv\n.tables").out == "name\nu\nv\ndb.u\no.w\ns.t\n"
    assert "'temp'\nCREATE TEMP TABLE u(a INTEGER);" in script(f"{others}.schema").out


def test_a_wide_preview_comes_in_panels(script, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    out = script("SUMMARIZE SELECT 1 AS one", "--format", "preview").out
    assert max(map(len, out.splitlines())) <= 60 and "…" not in out
    assert all(name in out for name in ("column_type", "approx_unique", "q50", "null_percentage"))
    assert out.count("\none ") == out.count("column_name") > 1
    assert ".mode line" in script("SELECT repeat('x', 50) AS x", "--format", "preview").out


def test_a_closed_pipe_ends_a_script_quietly(start):
    with start("shell", "--format", "csv") as process:
        process.stdin.write(b"FROM range(100000000000);")
        process.stdin.close()
        assert process.stdout.readline() == b"range\n"
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (141, b"")


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("SELECT * FROM sh|", ["shops"]),
        ("SELECT pr| FROM sales", ["price", "prefix(", "printf(", "product("]),
        ("SELECT pro|", ["province", "product("]),
        ("SELECT shops.| FROM sales, shops", ["province"]),
        ("SELECT tot| FROM sums", ["total"]),
        ('FROM sales WHERE "unit c|', ['"unit cost"']),
        ("FROM sales WHERE end|", ['"end"', "END", "ends_with("]),
        ("""SELECT '"', "un| FROM sales""", ['"unit cost"']),
        ('FROM "my|', ['"my stage"."a ""b"""']),
        ('FROM "my stage".|', ['"a ""b"""']),
        ("FROM memory.sa|", ["sales"]),
        ('SELECT in_| FROM "my stage"."a ""b"""', ["in_stage"]),
        ("FROM read_pa|", ["read_parquet("]),
        ("SELECT twi|", ["twice("]),
        ("FROM 'da|", ["data/"]),
        ("FROM read_csv('data/it''|", ["it''s.csv'"]),
        ("FROM 'data/|'", ["it''s.csv"]),
        ("FROM 'missing/|", []),
        (".read data/i|", ["it's.csv"]),
        (".mode m|", ["markdown"]),
        ("sel|", ["SELECT"]),
        (".t|", [".tables", ".timer"]),
    ],
)
@pytest.mark.corpus
def test_completion(db, text, offered):
    Path("data").mkdir()
    Path("data/it's.csv").touch()
    db.execute('CREATE SCHEMA "my stage"; CREATE TABLE "my stage"."a ""b""" (in_stage INT)')
    db.execute("""
        CREATE MACRO twice(x) AS 2 * x;
        CREATE TABLE sales (price INT, "unit cost" INT, "end" INT);
        CREATE TABLE shops (province TEXT);
        CREATE VIEW sums AS SELECT sum(price) AS total FROM sales""")
    document = Document(text.replace("|", ""), text.index("|"))
    found = SqlCompleter(db).get_completions(document, CompleteEvent())
    assert [completion.text for completion in found] == offered
