import re
from pathlib import Path

FLIGHTS = "YEAR,MONTH,OP_CARRIER,DEP_DELAY\n2007,1,AA,11.00\n2007,1,AA,0.00\n2007,2,UA,\n"


def without_times(out):
    return re.sub(r" in [\d.,]+ ms", "", out)


def test_generated_flights_are_called_so_and_kept(cli):
    first = cli("ontime", "--rows", "3,000", "--db", "db")
    assert first.out.startswith("The On-Time suite on 3,000 generated flights\n")
    assert "10 of 10 queries in " in first.out and "Generating 3,000 rows" in first.err
    for flags in ([], ["--rows", "3000"], ["--trees"]):
        again = cli("ontime", "--db", "db", *flags)
        assert again.err == "Reusing the table ontime in db.\n"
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
