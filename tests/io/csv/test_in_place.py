"""A query on CSV files sees what `load` gives, whichever columns it uses."""

import random
import tempfile
import warnings

import pytest

import vecdb
from vecdb.io.csv import passes
from vecdb.io.load.page_spool import PageSpool

LATE = 300

FILES = {
    "marks by a neighbour": "a\tb\tc\n1.234\t1,05\tx\n2.500\t2,5\ty\n",
    "marks by a late neighbour": "a;b;c\n" + "1.234;1;x\n" * LATE + "2.500;2,5;y\n",
    "late doubt about marks": "a;b\n" + "1;2,5\n" * LATE + "2.500;3,5\n",
    "late types": "a,b,c,d\n" + "1,,2020-01-01,5\n" * LATE + "1.5,7,2020-01-01 10:00,x\n",
    "late order of dates": "a,b\n" + "01/02/2020,1\n" * LATE + "31/01/2020,2\n",
    "late column": "a,b,\n" + "1,2,\n" * LATE + "1,2,3\n",
    "late quotes": "a,b\n" + "1,x\n" * LATE + '2,"Big" day\n',
    "only a header": "a,b\n",
    "markers": 'a,b,c\nNA,"",1\nNA,,NA\n',
}


@pytest.fixture
def csv(tmp_path):
    def write(text):
        (tmp_path / "f.csv").write_text(text)
        return str(tmp_path / "f.csv")

    return write


@pytest.fixture
def reads(monkeypatch):
    """The names of the columns that each pass reads."""
    seen, write = [], passes.CsvWriter.write

    def watched(writer):
        seen.append([column.name for column in writer._columns])
        write(writer)

    monkeypatch.setattr(passes.CsvWriter, "write", watched)
    return seen


def typed_rows(db, query):
    result = db.execute(query)
    return list(map(str, result.types)), result.fetchall()


@pytest.mark.filterwarnings("ignore::vecdb.Warning")
@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_each_column_alone_equals_the_loaded_one(db, csv, text, monkeypatch):
    monkeypatch.setattr(passes, "_SMALL_CHUNK", 500)
    monkeypatch.setattr(passes, "ROW_GROUP_SIZE", 100)
    path = csv(text)
    for items in (*db.load("t", path).types, "*", "count(*)"):
        assert typed_rows(db, f"SELECT {items} FROM '{path}'") == typed_rows(
            db, f"SELECT {items} FROM t"
        )


def test_any_few_fields_of_wide_rows(db, csv):
    chance = random.Random(1)
    cells = ["", '""', "a", '"b,c"', "d" * 70, '"e""f"', '"' + "g," * 40 + '"', "hh", "i", "j"]
    weights = [9, 3, 9, 3, 1, 0.1, 1, 9, 9, 9]
    rows = [",".join(chance.choices(cells, weights, k=40)) for _ in range(200)]
    names = [f"c{at}" for at in range(40)]
    path = csv("\n".join([",".join(names), *rows]))
    db.load("t", path)
    for chosen in [*zip(names), *(chance.sample(names, 5) for _ in range(10))]:
        items = f"SELECT {', '.join(chosen)}"
        assert typed_rows(db, f"{items} FROM '{path}'") == typed_rows(db, f"{items} FROM t")


def test_one_pass_reads_only_the_columns_used(db, csv, reads):
    path = csv("a,b,c,d\n" + "1,2,3,4\n" * LATE + "1,2,x y z,4\n")
    with pytest.warns(vecdb.Warning, match="'c'"):
        assert db.execute(f"SELECT sum(a), max(c) FROM '{path}'").fetchall() == [(301, "x y z")]
    assert db.execute(f"SELECT count(*) FROM '{path}' x, '{path}' y").fetchall() == [(301**2,)]
    assert reads == [["a", "c"], []]


def test_a_view_keeps_only_the_columns_that_are_scanned(db, csv, monkeypatch):
    kept, write = set(), PageSpool.write
    monkeypatch.setattr(PageSpool, "write", lambda *given: kept.update(given[3]) or write(*given))
    db.execute(f"CREATE VIEW v AS SELECT * FROM '{csv('a,b,c' + chr(10) + '1,2,3')}'")
    assert db.execute("SELECT b, typeof(c) FROM v").fetchall() == [(2, "BIGINT")]
    assert kept == {1}


@pytest.mark.filterwarnings("ignore::vecdb.Warning")
def test_a_wrong_guess_neither_fails_nor_passes_a_query(db, csv):
    path = csv("a,b\n" + "1,2\n" * LATE + "x,y\n")
    query = f"SELECT max(upper(a)), max(upper(b)), typeof(min(b)) FROM '{path}'"
    assert db.execute(query).fetchall() == [("X", "Y", "VARCHAR")]
    with pytest.raises(vecdb.ProgrammingError, match="VARCHAR"):
        db.execute(f"SELECT sum(a) FROM '{path}'")


def test_warnings_are_of_the_columns_used(db, csv):
    path = csv("a,b,c\n1.234,01/02/2020,3\n1.234,01/03/2020,4\n")
    with warnings.catch_warnings(action="error"):
        db.execute(f"SELECT a, c FROM '{path}'")
    with pytest.warns(vecdb.Warning, match="'b'.*dateformat") as caught:
        db.execute(f"SELECT b FROM '{path}'")
    assert len(caught) == 1


def test_bad_rows_are_bad_for_every_column(db, csv):
    path = csv("a,b\n1,1\n2,x\n3\n4,4\n")
    query = f"SELECT a FROM read_csv('{path}', types = {{b: INTEGER}}, ignore_errors = true)"
    assert db.execute(query).fetchall() == [(1,), (4,)]
    with pytest.raises(vecdb.DataError, match=r"line 4.*ignore_errors"):
        db.execute(f"SELECT count(*) FROM '{path}'")


def test_a_changed_file_is_seen_by_the_next_query_only(db, csv):
    query = "FROM '" + csv("a\n1\n") + "'"
    first = db.execute(query)
    csv("a\nx\n")
    assert (first.fetchall(), db.execute(query).fetchall()) == ([(1,)], [("x",)])


def test_pages_beyond_their_memory_spill_and_are_removed(csv, tmp_path, monkeypatch):
    chance = random.Random(2)
    texts = [chance.randbytes(50).hex() + "x" for _ in range(30_000)]
    path = csv("s\n" + "\n".join(texts))
    with vecdb.connect(threads=2, memory_limit="16MB") as db:
        (folder := tmp_path / "spill").mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(folder))
        db.execute(f"SELECT count(*) FROM '{path}'")
        assert not list(folder.iterdir())
        result = db.execute(f"FROM '{path}'")
        assert list(folder.iterdir())
        assert [text for (text,) in result.fetchall()] == texts
        assert not list(folder.iterdir())


@pytest.fixture
def settled(monkeypatch):
    """Files count as old enough to be remembered."""
    monkeypatch.setattr("vecdb.io.load.input_file.SETTLING_NANOSECONDS", -(10**9))


@pytest.mark.usefixtures("settled")
@pytest.mark.parametrize("name", FILES)
@pytest.mark.corpus
def test_what_is_remembered_changes_no_answer(db, csv, name):
    def outcome(connection, query):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = connection.execute(query.format(f"'{path}'"))
            return result.types, result.fetchall(), [str(each.message) for each in caught]

    path = csv(FILES[name])
    for query in (
        "SELECT a FROM {} LIMIT 2",
        "SELECT b FROM {} LIMIT 2 OFFSET 299",
        "SELECT count(*), max(a) FROM (FROM {})",
        "SELECT * FROM {0} LIMIT 1",
        "SELECT a, (SELECT max(a) FROM {0}) FROM (FROM {0} LIMIT 1)",
        "DESCRIBE FROM {}",
    ):
        with vecdb.connect() as fresh:
            expected = outcome(fresh, query)
        assert outcome(db, query) == outcome(db, query) == expected


@pytest.mark.usefixtures("settled")
def test_a_limit_stops_early_until_the_file_changes(db, csv, monkeypatch):
    rows, write = [], PageSpool.write
    monkeypatch.setattr(PageSpool, "write", lambda *given: rows.append(given[2]) or write(*given))
    query = "SELECT a FROM '{}' LIMIT 1".format(csv("a\n" + "1\n" * 5000 + "2.5\n"))
    for least, most in (5001, 20_000), (1, 2000):
        rows.clear()
        assert str(db.execute(query).types[0]) == "DECIMAL(18,1)"
        assert least <= sum(rows) <= most
    csv("a\n" + "1\n" * 5000 + "2555\n")
    assert str(db.execute(query).types[0]) == "BIGINT"
