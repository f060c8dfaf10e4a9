"""Runs the manual's examples, and follows its links.

A page's examples share a folder and variables, and run in order.
"""

import argparse
import glob
import importlib
import io
import json
import re
import runpy
import shlex
import sys
import zipfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from tools import manual_site
from vecdb.cli import main

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(python|sql|sh|json)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:(?P<feeder>echo|curl) (?P<fed>.*) \| )?vecdb (?P<rest>.*)", re.MULTILINE)
TOOL = re.compile(
    r"(?:tools/benchmark (?P<bench>[a-z]\w*)|python -m (?P<module>tools[\w.]+))(?P<rest>[^`#\n]*)"
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

GENERATED_ROWS = 1000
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


def use_loopback_cluster(monkeypatch):
    """Dask's default cluster would open a dashboard to the network."""
    from tools.bench.local_cluster import local_client

    # It must see the real class.
    importlib.import_module("vecdb.cluster.workers")
    monkeypatch.setattr("distributed.Client", lambda n_workers: local_client(n_workers))


@pytest.fixture
def run_page(db, monkeypatch):
    from sqlalchemy.dialects import registry

    registry.register("vecdb", "vecdb.integrations.alchemy", "Dialect")
    monkeypatch.setattr("vecdb.cli.ontime.DEFAULT_ROWS", GENERATED_ROWS)
    db.load("ontime", "flights_2007.csv")
    db.execute(TABLES)

    def run_command(line):
        arguments = [
            name
            for word in shlex.split(line["rest"], comments=True)
            for name in sorted(glob.glob(word)) or [word]
        ]
        if "--rows" in arguments:
            arguments[arguments.index("--rows") + 1] = str(GENERATED_ROWS)
        fed = SALES if line["feeder"] == "curl" else " ".join(shlex.split(line["fed"] or ""))
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(fed.encode())))
        assert main(arguments) == 0, line[0]

    def run(text, name):
        if "import Client" in text:
            use_loopback_cluster(monkeypatch)
        variables = {"__name__": "__main__", "vecdb": vecdb}
        for block in BLOCK.finditer(text):
            language, code = block.groups()
            if language == "python":
                blank_lines = "\n" * text.count("\n", 0, block.start(2))
                variables["db"] = db
                exec(compile(blank_lines + code, name, "exec"), variables)
            elif language == "sql":
                db.execute(code).fetchall()
            elif language == "json":
                json.loads(code)
            else:
                for line in COMMAND.finditer(code):
                    run_command(line)

    return run


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
@pytest.mark.filterwarnings("error::vecdb.Warning")
def test_the_examples_run(run_page, page, capsys):
    text = page.read_text()
    if page.name == "tutorial.md":
        pytest.importorskip("matplotlib")
    run_page(text, str(page))
    if page.name == "tutorial.md":
        outputs = re.findall(r"^```\n\n```\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
        assert outputs and capsys.readouterr().out.startswith("".join(outputs))


@pytest.mark.parametrize(
    "example", ["python\ndb.execute('FROM u')", "sql\nFROM u", "sh\nvecdb sql :memory: 'FROM u'"]
)
def test_a_broken_example_is_noticed(run_page, example):
    with pytest.raises((vecdb.ProgrammingError, AssertionError)):
        run_page(f"```{example}\n```\n", "broken.md")


def test_no_example_escapes_by_its_mark():
    """Those on extending vecdb are parts of its source, and need a build."""
    for page in set(PAGES) - {ROOT / "docs" / "extending.md"}:
        marks = set(re.findall(r"^( *```.+)", page.read_text(), re.MULTILINE))
        assert marks <= {f"```{mark}" for mark in ("python", "sql", "sh", "json")}, page


class Parsed(Exception):
    pass


def tool_commands():
    for page in PAGES:
        for tool in TOOL.finditer(page.read_text()):
            yield tool["module"] or f"tools.bench.{tool['bench']}", tool["rest"].strip()


@pytest.mark.parametrize(("module", "rest"), sorted(set(tool_commands())))
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_the_tools_exist_and_take_their_arguments(module, rest, monkeypatch):
    """They run for minutes, so they are stopped there."""
    if module in ("tools.bench.experiments", "tools.bench.headline"):
        pytest.importorskip("matplotlib")
    # Capitals stand for the reader's own arguments.
    if not rest or rest.isupper():
        importlib.import_module(module)
        return
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser):
        parse(parser, shlex.split(rest))
        raise Parsed

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    with pytest.raises(Parsed):
        runpy.run_module(module, run_name="__main__")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!https:)([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for path in re.findall(r"(?<![\w/])(?:vecdb|primitives|storage|tests|tools)/[\w./-]*\w", text):
        assert "verbatim" in path or (ROOT / path).exists(), path


def test_the_readme_lists_every_page():
    assert {f"docs/{page.stem}" for page in PAGES[1:]} == set(manual_site.manual_pages())


def test_the_api_reference_has_every_public_name():
    text = "\n".join(manual_site.reference_pages().values())
    described = re.findall(r"^\.\. (?:auto|py:)\w+:: (\w+)", text, re.MULTILINE)
    assert sorted(described) == sorted(vecdb.__all__)


def test_the_faults_of_a_site_are_found():
    Path("b.html").write_text('<p id="here">')
    links = ("b.html#here", "b.html#gone", "c.html", "https://example.invalid/")
    page = "".join(f'<a href="{link}"></a>' for link in links)
    Path("a.html").write_text(f'{page}<script src="//example.invalid/a.js"></script>')
    assert list(manual_site.faults(Path())) == [
        "a.html has the broken link b.html#gone",
        "a.html has the broken link c.html",
        "a.html loads //example.invalid/a.js",
    ]


def test_the_readmes_plot_has_the_totals_of_the_benchmarks():
    """`tools/benchmark headline` draws it anew."""
    total = re.search(r"^\| Total \|(.*)", (ROOT / "docs/benchmarks.md").read_text(), re.MULTILINE)
    drawn = re.findall(r": ([\d,]+) ms in all", (ROOT / "docs/plots/headline.svg").read_text())
    assert drawn == re.findall(r"[\d,.]+", total[1])[:3]
