"""Runs the manual's examples. A page's examples share a folder and variables, and run in order."""

import glob
import io
import re
import shlex
import sys
import zipfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb.cli import build_parser, main

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(python|sql|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:(?P<feeder>echo|curl) (?P<fed>.*) \| )?vecdb (?P<rest>.*)", re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

SALES = "city,zip,price,day\nOslo,0150,1.50,31/01/2020\nLima,15001,4.00,01/02/2020\n"
FLIGHTS = (
    "Year,Month,DayOfWeek,Carrier,Origin,OriginCityName,DestCityName,DepDelay\n"
    "2007,1,1,AA,ORD,Chicago,Seattle,25.00\n2007,2,5,UA,SEA,Seattle,Chicago,-3.00\n"
)
# The files that examples name.
FILES = {
    "sales.csv": SALES,
    "export.csv": SALES,
    "flights_2007.csv": FLIGHTS,
    "fares.txt": "route;fare\nORD-SEA;199,50\n",
}
# The tables that examples expect in `db`, beside `ontime`.
TABLES = """
    CREATE TABLE accounts AS SELECT 1 AS id, 100 AS balance;
    CREATE TABLE ledger (id INTEGER, amount INTEGER)"""


@pytest.fixture(autouse=True)
def readers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    with zipfile.ZipFile("On_Time_2007_1.zip", "w") as archive:
        archive.writestr("flights.csv", FLIGHTS)
    pq.write_table(pa.table({"l_quantity": [17]}), "lineitem.parquet")


@pytest.fixture
def run_page(db, monkeypatch):
    from sqlalchemy.dialects import registry

    registry.register("vecdb", "vecdb.alchemy", "Dialect")
    monkeypatch.setattr("vecdb.cli.ontime.DEFAULT_ROWS", 1000)
    db.load("ontime", "flights_2007.csv")
    db.execute(TABLES)

    def run_command(line):
        arguments = [
            name
            for word in shlex.split(line["rest"], comments=True)
            for name in sorted(glob.glob(word)) or [word]
        ]
        if line["feeder"] == "curl" or "--rows" in arguments:
            # These need a network or minutes, so only their flags are checked.
            build_parser().parse_args(arguments)
            return
        fed = " ".join(shlex.split(line["fed"] or ""))
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(fed.encode())))
        assert main(arguments) == 0, line[0]

    def run(text, name):
        variables = {"vecdb": vecdb}
        for block in BLOCK.finditer(text):
            language, code = block.groups()
            if language == "python":
                blank_lines = "\n" * text.count("\n", 0, block.start(2))
                variables["db"] = db
                exec(compile(blank_lines + code, name, "exec"), variables)
            elif language == "sql":
                db.execute(code).fetchall()
            else:
                for line in COMMAND.finditer(code):
                    run_command(line)

    return run


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_examples_run(run_page, page):
    run_page(page.read_text(), str(page))


@pytest.mark.parametrize(
    "example", ["python\ndb.execute('FROM u')", "sql\nFROM u", "sh\nvecdb sql :memory: 'FROM u'"]
)
def test_a_broken_example_is_noticed(run_page, example):
    with pytest.raises((vecdb.ProgrammingError, AssertionError)):
        run_page(f"```{example}\n```\n", "broken.md")
