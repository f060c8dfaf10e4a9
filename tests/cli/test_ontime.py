import re
import sys
from dataclasses import replace
from pathlib import Path

from vecdb.ontime.comparison import same_answer
from vecdb.ontime.queries import QUERIES

FLIGHTS = "YEAR,MONTH,OP_CARRIER,DEP_DELAY\n2007,1,AA,11.00\n2007,1,AA,0.00\n2007,2,UA,\n"


def without_times(out):
    return re.sub(r" in [\d.,]+ ms", "", out)


def test_generated_flights_are_called_so_and_kept(cli):
    first = cli("ontime", "--rows", "3,000", "--db", "db")
    assert first.out.startswith("The On-Time suite on 3,000 generated flights\n")
    assert "10 of 10 queries in " in first.out and "Generating 3,000 rows" in first.err
    for flags in ([], ["--rows", "3000"], ["--trees"]):
        again = cli("ontime", "--db", "db", *flags)
        assert again.err.startswith("Reusing the table ontime in db.\n\nSummary, on 3,000 gen")
        assert without_times(again.out).split("Q1")[0] == without_times(first.out).split("Q1")[0]


def test_a_query_without_its_column_is_skipped(cli):
    Path("a.csv").write_text(FLIGHTS)
    status, out, _ = cli("ontime", "a.csv")
    assert status == 0 and out.startswith("The On-Time suite on 3 flights\n")
    assert "Skipped: the flights have no column OriginCityName or DestCityName." in out
    assert re.search(r"^AA +1 +2 +500$", out, re.M) and "6 of 10 queries" in out


def test_a_database_is_reused_for_the_same_files_only(cli):
    Path("a.csv").write_text(FLIGHTS)
    cli("ontime", "a.csv", "--db", "db")
    assert "Reusing" in cli("ontime", "a.csv", "--db", "db").err
    Path("a.csv").write_text(FLIGHTS + "2008,1,AA,1\n")
    for other in (["a.csv"], ["--rows", "5"]):
        status, _, err = cli("ontime", *other, "--db", "db")
        assert status == 1 and "--replace" in err
    assert "on 4 flights" in cli("ontime", "a.csv", "--db", "db", "--replace").out


def test_a_table_from_the_load_command(cli):
    Path("a.csv").write_text(FLIGHTS)
    cli("load", "db", "ontime", "a.csv")
    assert "on 3 flights" in cli("ontime", "--db", "db").out


def test_a_real_file_with_a_row_cut_short(cli, shared):
    path = shared / "data/ontime/bts109_1987-2020_resaved.csv"
    assert "line 9443" in cli("ontime", path).err.replace(",443", "443")
    out = cli("ontime", path, "--skip-bad-rows").out
    assert "on 9,441 flights" in out and "10 of 10 queries" in out


def test_refusals(cli):
    Path("a.csv").write_text("a\n1\n")
    assert "not On-Time flights" in cli("ontime", "a.csv").err
    assert "either" in cli("ontime", "a.csv", "--rows", "5").err
    assert cli("ontime", "--rows", "-5").status == 2


def test_compare_times_each_technique_and_duckdb(cli):
    status, out, err = cli("ontime", "--rows", "3000", "--compare", "--report", "suite.html")
    assert status == 0 and re.search(r"10 queries in .* ms.\n  DuckDB took .* times as long", err)
    assert re.search(r"vecdb +no constant vectors +no dictionaries +neither +DuckDB\n", out)
    assert len(re.findall(r"^(?:Q\d|total)(?: +[\d.,]+){5}$", out, re.M)) == 11
    page = Path("suite.html").read_text()
    assert "3,000 generated flights" in page and page.count('class="bar peer"') == 11
    assert all("Constant vectors" in text and "Dictionaries" in text for text in (page, err))
    assert not re.search(r"<script|<link|src=|href=|url\(", page)


def test_compare_without_duckdb(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "duckdb", None)
    Path("a.csv").write_text(FLIGHTS)
    status, out, err = cli("ontime", "a.csv", "--compare", "--trees")
    assert status == 0 and "neither\n" in out and "pip install duckdb" in err


def test_the_report_keeps_text_as_text(cli):
    Path("a.csv").write_text(FLIGHTS.replace("AA", "<img>\x1b"))
    assert cli("ontime", "a.csv", "--report", "suite.html").status == 0
    page = Path("suite.html").read_text()
    assert "&lt;img&gt;\\x1b" in page and "<img" not in page
    assert "Skipped for lack of a column: Q1, Q2, Q3, Q8." in page


def test_a_report_that_cannot_be_written_fails_first(cli):
    status, out, err = cli("ontime", "--report", "missing/suite.html")
    assert (status, out) == (1, "") and "can't write missing/suite.html" in err


def test_answers_agree_despite_ties_only():
    ranking = replace(QUERIES[3], limit=4)
    rows = [("a", 9), ("b", 9), ("c", 5), ("d", 1)]
    assert same_answer(ranking, [("b", 9), ("a", 9), ("c", 5), ("e", 1)], rows)
    assert not same_answer(ranking, [("a", 9), ("e", 9), ("c", 5), ("d", 1)], rows)
    assert not same_answer(ranking, [*rows[:3], ("d", 2)], rows)
    assert not same_answer(QUERIES[3], [*rows[:3], ("e", 1)], rows)
    assert not same_answer(QUERIES[0], [(1.0,)], [(1.001,)])
