"""Key indexes: they find every duplicate, and a scan through them gives the rows of one without."""

import random

import pytest
from support.format_reader import FormatReader

import vecdb
from vecdb.connection import catalog_of
from vecdb.storage.keys import building
from vecdb.storage.tables.check import problems

ROWS = 70_000
# For each kind of key, its columns, and their values as functions of the integer i.
KEYS = {
    "ascending": {"k BIGINT": "i * 3"},
    "dense": {"k INTEGER": "i - 5"},
    "scattered": {"k BIGINT": "i * 2654435761 % 4294967296 - 2000000000"},
    "text": {"k VARCHAR": "repeat('é', i % 11) || i"},
    "double": {"k DOUBLE": "i / 7"},
    "pair": {"k SMALLINT": "i % 100", "l HUGEINT": "(i // 100)::HUGEINT << 70"},
}


def faults(db):
    with catalog_of(db) as catalog:
        return list(problems(catalog.table("t")))


@pytest.fixture(autouse=True)
def many_partitions(monkeypatch):
    monkeypatch.setattr(building, "PAGE_ENTRIES", 512)


@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.corpus
def test_an_index_finds_what_a_set_finds(db, monkeypatch, kind):
    monkeypatch.setattr(building, "MOST_HELD", 0 if kind in ("text", "scattered") else 1 << 30)
    names = ", ".join(column.split()[0] for column in KEYS[kind])
    values = ", ".join(f"({v})::{c.split()[1]} AS {c.split()[0]}" for c, v in KEYS[kind].items())
    db.execute(f"CREATE TABLE t ({', '.join(KEYS[kind])}, i BIGINT, PRIMARY KEY ({names}))")
    present, chance = set(), random.Random(1)

    def rows(numbers):
        source = f"{numbers}" if isinstance(numbers, range) else f"unnest({numbers})"
        return f"SELECT {values}, i FROM {source} AS r(i)"

    def insert(numbers):
        if present.isdisjoint(numbers) and len({*numbers}) == len(numbers):
            db.execute(f"INSERT INTO t {rows(numbers)}")
            present.update(numbers)
        else:
            with pytest.raises(vecdb.IntegrityError, match="duplicate key"):
                db.execute(f"INSERT INTO t {rows(numbers)}")

    with pytest.raises(vecdb.IntegrityError):
        db.execute(f"INSERT INTO t SELECT {values}, i FROM (SELECT range % 2 i FROM range({ROWS}))")
    insert(range(ROWS))
    insert(range(ROWS - 1, ROWS + 5000))
    insert(range(ROWS + 5000, ROWS - 2, -1))
    insert(range(ROWS, ROWS + 9000, 2))
    insert(range(ROWS + 1, ROWS + 9000, 2))
    for _ in range(2):
        chosen = chance.sample(range(ROWS + 12_000), 40)
        found = db.execute(f"SELECT t.i FROM t JOIN ({rows(chosen)}) USING ({names})").fetchall()
        assert sorted(found) == [(i,) for i in sorted(present.intersection(chosen))]
        db.execute(f"DELETE FROM t WHERE ({names}) IN (SELECT {names} FROM ({rows(chosen[:20])}))")
        present.difference_update(chosen[:20])
        for numbers in (chosen[:5], chosen[4:9], chosen[19:21], [chosen[9]] * 2):
            insert(numbers)
        for *key, i in db.execute(rows(chosen[4:6] + chosen[-1:])).fetchall():
            test = " AND ".join(f"{name} = ?" for name in names.split(", "))
            found = db.execute(f"SELECT i FROM t WHERE {test}", key).fetchall()
            assert found == [(i,)] * (i in present)
    assert faults(db) == []
    db.execute("VACUUM")
    insert([min(present)])
    assert db.execute("SELECT count(*), sum(i) FROM t").fetchall() == [(len(present), sum(present))]


def test_a_look_up_reads_only_the_blocks_that_have_its_keys(db):
    db.execute("CREATE TABLE t (k BIGINT PRIMARY KEY); CREATE TABLE u AS SELECT 7919::BIGINT AS k")
    db.execute("INSERT INTO t SELECT range * 7919 % 200003 FROM range(200000)")
    for query in ("FROM t WHERE k IN (7919, 15838)", "FROM t JOIN u USING (k)"):
        scan = db.explain(query, analyze=True).split("Scan t")[1].split("Scan u")[0]
        assert "blocks read=1" in scan.replace(": ", "=")


def test_a_damaged_index_is_reported(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE t (k INT UNIQUE); INSERT INTO t FROM range(5000, 0, -1)")
        with catalog_of(db) as catalog:
            (index,) = catalog.table("t").definition.segments[0].key_indexes
    path = tmp_path / "data" / index.extent.file
    content = bytearray(path.read_bytes())
    content[100] ^= 1
    path.write_bytes(content)
    with vecdb.connect(tmp_path) as db:
        (fault,) = faults(db)
        assert "key index" in fault and index.extent.file in fault
        with pytest.raises(vecdb.OperationalError, match="checksum"):
            db.execute("INSERT INTO t FROM range(1, 2000)")
        assert db.execute("SELECT sum(k) FROM t").fetchall() == [(5000 * 5001 // 2,)]


def test_indexes_are_as_the_format_says(tmp_path, monkeypatch):
    monkeypatch.setattr(building, "PAGE_ENTRIES", 2)
    with vecdb.connect(tmp_path) as db:
        db.execute("""
            CREATE TABLE t (n INT UNIQUE, s TEXT UNIQUE, a TINYINT, b HUGEINT, f FLOAT, d DOUBLE,
                            UNIQUE (f, b, a, d));
            INSERT INTO t SELECT n, nullif(repeat('é', n % 13) || n, '0'), -(n % 99),
              -(n::HUGEINT << 60), n / -8, ['-nan', '-0', '1.5'][n % 3 + 1] FROM range(300) AS r(n);
            CHECKPOINT""")
    reader = FormatReader(tmp_path)
    assert reader.features == {"constraints"} and {"key index", "ascending key"} <= reader.seen
