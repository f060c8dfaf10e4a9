import os
from pathlib import Path

import pytest

import vecdb
from vecdb.cli.arguments import LOAD_OPTIONS
from vecdb.io.load.options import OPTION_NAMES


def table_as_csv(cli):
    return cli("sql", "db", "FROM t", "--format", "csv").out


def test_every_option_is_a_flag():
    assert set(LOAD_OPTIONS) == set(OPTION_NAMES)


def test_the_report_is_printed_and_a_pipe_gets_no_progress(cli):
    Path("a.csv").write_text("zip,price\n0870,1.50\n")
    status, out, err = cli("load", "db", "t", "a.csv")
    assert (status, err) == (0, "Created the table t, which now has 1 row.\n")
    assert out.startswith("Loaded 1 row from 1 file into t in ")
    assert "zip     VARCHAR\nprice   DECIMAL(" in out


def test_a_load_tells_what_became_of_its_table_in_any_schema(cli):
    Path("a.csv").write_text("a\n1\n2\n")
    load = ["load", "db", "t", "a.csv", "--schema", "my s"]
    assert cli(*load, "--columns", "b").status == 1 and not Path("db").exists()
    assert cli(*load).err == "Created the table my s.t, which now has 2 rows.\n"
    cli("sql", "db", 'DELETE FROM "my s".t WHERE a = 1')
    assert cli(*load).err == "Appended to the table my s.t, which now has 3 rows.\n"
    assert cli(*load, "--replace").err == "Replaced the table my s.t, which now has 2 rows.\n"
    assert cli(*load[:4], "--schema", "main").err.startswith("Created the table main.t")
    assert "--schema names a schema" in cli("load", "db", "a.b", "a.csv").err
    assert cli("info", "db", "--schema", "MY S", "t").out.startswith("my s.t: 2 rows")
    assert cli("info", "db", "--schema", "my s").out.endswith("\n1 table\n")
    assert 'no schema "x"' in cli("info", "db", "--schema", "x").err


def test_flags_reach_the_load(cli):
    Path("a.csv").write_bytes("b;2,5;03/04/2020;x\né;-;01/02/2021;y\n".encode("latin-1"))
    Path("b.csv").write_text("old\n1\n")
    cli("load", "db", "t", "b.csv")
    flags = "--replace --no-header --delimiter ; --encoding latin-1 --decimal , --null-values=-"
    flags += " --date-format %d/%m/%Y --layout pax --threads 1"
    assert cli("load", "db", "t", "a.csv", *flags.split()).status == 0
    assert table_as_csv(cli).splitlines()[1:] == ["b,2.5,2020-04-03,x", "é,,2021-02-01,y"]


def test_lists_and_types(cli):
    Path("a.csv").write_text("a,b,c\n2,1,0\n1,2,0\n")
    flags = ["--columns", "a, b", "--types", "a=DECIMAL(8,2),b=DOUBLE", "--sort-by", "a"]
    assert cli("load", "db", "t", "a.csv", *flags, "--codecs", "plain").status == 0
    assert table_as_csv(cli) == "a,b\n1.00,2.0\n2.00,1.0\n"


def test_bad_rows_fail_the_load_or_are_listed(cli):
    Path("a.csv").write_text("a,b\n1,2\n3,4\n5\n6,7\n")
    status, out, err = cli("load", "db", "t", "a.csv")
    assert (status, out) == (1, "")
    assert "a.csv, line 4" in err
    status, out, err = cli("load", "db", "t", "a.csv", "--skip-bad-rows")
    assert (status, table_as_csv(cli)) == (0, "a,b\n1,2\n3,4\n6,7\n")
    assert "skipped 1 bad row\n" in err and "a.csv, line 4" in err


def test_standard_input(cli, start):
    with start("load", "db", "t", "-") as process:
        assert process.communicate(b"a,b\n1,x\n")[1].startswith(b"Created the table")
    assert table_as_csv(cli) == "a,b\n1,x\n"


def test_a_terminal_gets_a_progress_bar_and_no_markup(on_terminal):
    Path("a.csv").write_text("[red]a\x1b[2J,b\n1,2\n")
    screen = on_terminal("load", "db", "[bold]t\a", "a.csv")
    assert r"Loading [bold]t\x07" in screen and r"[red]a\x1b[2J" in screen
    assert "\a" not in screen and "\x1b[2J" not in screen


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--types", "a=INT,DOUBLE"], 2, "COLUMN=VALUE"),
        (["--types", "a=WIDE"], 1, "unknown type 'WIDE'"),
        (["--threads", "0"], 1, "threads"),
        (["--set", "dictionaries"], 2, "NAME=VALUE"),
        (["--\x1bx"], 2, r"--\x1bx"),
    ],
)
def test_a_bad_flag_is_one_line(cli, flags, status, message):
    Path("a.csv").write_text("a\n1\n")
    outcome = cli("load", "db", "t", "a.csv", *flags)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert message in outcome.err


@pytest.mark.parametrize(
    "command",
    [
        ["load", "new/db", "t", "ragged.csv"],
        ["load", "new/db", "t", "missing.csv"],
        ["sql", "new/db", "CREATE TABLE t AS FROM 'ragged.csv'"],
        ["ontime", "--db", "new/db", "ragged.csv"],
    ],
)
def test_a_failure_leaves_no_new_database(cli, command):
    Path("ragged.csv").write_text("a,b\n1,2\n3,4\n5\n")
    status, _, err = cli(*command)
    assert status == 1 and ".csv" in err
    assert os.listdir() == ["ragged.csv"]


def test_a_failure_leaves_what_was_there(cli):
    os.mkdir("folder")
    vecdb.connect("empty").close()
    for path in ("folder", "empty"):
        assert cli("load", path, "t", "missing.csv").status == 1
    assert os.listdir("folder") == []
    assert cli("check", "empty").status == 0


def test_a_failure_leaves_an_earlier_commit(cli):
    assert cli("sql", "db", "CREATE TABLE t AS SELECT 1 AS a; FROM missing").status == 1
    assert table_as_csv(cli) == "a\n1\n"


def test_a_failure_leaves_a_database_that_another_process_has_open(cli, start):
    os.mkfifo("pipe")
    with start("load", "db", "t", "pipe") as load:
        # This returns when the load, having made the database, opens its input.
        with open("pipe", "w") as pipe:
            other = vecdb.connect("db")
            pipe.write("a,b\n1,2\n3,4\n5\n")
        assert load.wait() == 1
    with other:
        other.execute("CREATE TABLE t AS SELECT 1 AS a")
    assert table_as_csv(cli) == "a\n1\n"


def test_flags_for_the_form_of_a_file(cli):
    Path("a.csv").write_text("junk\na,b,c\n1,'x!'y'%z\n")
    flags = ["--skip", 1, "--quote", "'", "--escape", "!", "--comment", "%", "--null-padding"]
    assert cli("load", "db", "t", "a.csv", *flags).err.startswith("Created the table")
    assert table_as_csv(cli) == "a,b,c\n1,x'y,\n"


def test_messages_name_flags(cli):
    Path("a.csv").write_text("Title\nday,n\n01/02/2024,1\n3\n4/5/2024,2\n5/6/2024,3\n")
    err = cli("load", "db", "t", "a.csv").err
    assert "the option --skip-bad-rows" in err and "the option --null-padding" in err
    err = cli("load", "db", "t", "a.csv", "--skip-bad-rows").err
    assert "the option --no-header" in err and "the option --date-format" in err


def test_notices_are_printed(cli):
    Path("a.csv").write_text("# note\na,b\n1,2\n")
    assert cli("load", "db", "t", "a.csv").err.startswith("notice: a.csv: skipped the comment")
    assert cli("sql", "db", "FROM 'a.csv'").err.startswith("notice: a.csv: skipped the comment")
