"""When a database becomes format version 2, and what that version holds."""

import json
import shutil
import struct
from pathlib import Path

import pytest
from support.catalog_reader import CONSTRAINT_KINDS, NOTE_KEYS
from support.format_reader import FEATURES, KINDS_OF_VERSION_2, PHYSICAL_OF, FormatReader
from support.stores import fingerprint
from xxhash import xxh3_64_intdigest

import vecdb
from tools.faults import fixture
from vecdb.errors import OperationalError
from vecdb.primitives import shredding
from vecdb.primitives.types import DECLARED
from vecdb.storage.tables.check import problems
from vecdb.storage.tables.store import Store

FIXTURES = Path(__file__).parent / "fixtures"


def manifest_of(path):
    return max((path / "manifests").glob("*.manifest"))


def version_and_features(path):
    content = manifest_of(path).read_bytes()
    return content[8], json.loads(content[24:]).get("features")


def data_of(path):
    return {file.name: file.read_bytes() for file in (path / "data").glob("*.data")}


def plain_values(column):
    """As the plain reader gives them."""
    if not column.type.is_nested:
        return column.values()
    sizes = shredding.list_lengths(column).values()
    if column.type.has_elements:
        elements = iter(plain_values(shredding.list_elements(column)))
        return [None if size is None else [next(elements) for _ in range(size)] for size in sizes]
    places = range(len(column.type.children))
    fields = [plain_values(shredding.struct_field(column, place)) for place in places]
    return [None if size is None else tuple(row) for size, *row in zip(sizes, *fields, strict=True)]


@pytest.mark.parametrize(
    ("statement", "features"),
    [
        ("CREATE TABLE u (l TIMESTAMP_NS[])", ["type LIST", "type TIMESTAMP_NS"]),
        ("ALTER TABLE t ADD s STRUCT(a INTEGER)", ["type STRUCT"]),
        ("INSERT INTO t VALUES (NULL, (1, 2))", ["type TUPLE"]),
        ("INSERT INTO t VALUES ('infinity', NULL)", ["infinite dates"]),
        ("ALTER TABLE t ADD e TIMESTAMP DEFAULT '-infinity'", ["infinite dates"]),
        ("CREATE TABLE u AS SELECT [1, 2][1] AS a; CREATE VIEW v AS SELECT [1]", None),
        ("BEGIN; CREATE TABLE u AS SELECT [1], 'infinity'::DATE; ROLLBACK; DROP TABLE t", None),
    ],
)
def test_a_database_is_version_1_until_it_needs_a_feature(tmp_path, statement, features):
    with vecdb.connect(tmp_path) as db:
        assert version_and_features(tmp_path) == (1, None)
        db.execute("CREATE TABLE t AS SELECT DATE '2020-01-01' AS d, NULL AS untyped")
        db.execute(statement)
        assert version_and_features(tmp_path) == (2 if features else 1, features)
    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE later (a INTEGER); INSERT INTO later VALUES (1)")
    assert version_and_features(tmp_path) == (2 if features else 1, features)


def test_a_database_of_version_1_keeps_its_files(tmp_path):
    path = shutil.copytree(FIXTURES / "format-1", tmp_path / "db")
    before, files = fingerprint(path), data_of(path)
    with vecdb.connect(path, read_only=True) as db:
        rows = db.execute("FROM codecs").fetchall()
    assert fingerprint(path) == before
    with vecdb.connect(path) as db:
        db.execute("INSERT INTO sparse (n) VALUES (-2); CREATE TABLE flat AS FROM codecs")
        assert version_and_features(path) == (1, None)
        db.execute("ALTER TABLE codecs ADD l INTEGER[] DEFAULT [1]")
        assert version_and_features(path) == (2, ["type LIST"])
        assert db.execute("FROM codecs").fetchall() == [(*row, [1]) for row in rows]
    after = data_of(path)
    # Delete flags are replaced by newer ones.
    assert [len(files[name]) <= 9000 for name in files.keys() - after.keys()] == [True] * 2
    assert all(after[name] == files[name] for name in files.keys() & after.keys())


def test_an_unknown_feature_is_refused_by_name(tmp_path):
    vecdb.connect(tmp_path).close()
    body = b'{"features":["type LIST","wormholes"],"tables":"in a form still to come"}'
    header = struct.pack("<8sIIQ", b"vecdbMAN", 2, len(body), xxh3_64_intdigest(body))
    manifest_of(tmp_path).write_bytes(header + body)
    before = fingerprint(tmp_path)
    with pytest.raises(OperationalError, match="this vecdb lacks: 'wormholes'; upgrade"):
        vecdb.connect(tmp_path)
    assert fingerprint(tmp_path) == before


def test_the_fixture_of_version_2_is_as_documented_and_as_a_fresh_one(tmp_path):
    fixture.write_version_2(tmp_path)
    kept, fresh = FormatReader(FIXTURES / "format-2"), FormatReader(tmp_path)
    assert (kept.tables, kept.facts) == (fresh.tables, fresh.facts)
    with Store(kept.folder, read_only=True) as store, store.snapshot() as snapshot:
        assert len(snapshot.tables) == len(kept.tables)
        for table in snapshot.tables:
            documented = kept.tables[table.name]
            groups = (zip(*map(plain_values, each), strict=True) for each in table.row_groups())
            assert [row for group in groups for row in group] == documented
            assert list(problems(table)) == []
    assert kept.features == FEATURES
    assert {*PHYSICAL_OF, "DECIMAL", *KINDS_OF_VERSION_2} >= DECLARED.by_kind.keys()
    assert kept.seen >= {
        *(f"stored {kind}" for kind in KINDS_OF_VERSION_2),
        *(f"hot {type}" for type in fixture.TYPE_COLUMNS_2),
        *("several blocks of elements", "strand without blocks", "several parts"),
        *("key index", "ascending key", *CONSTRAINT_KINDS, *NOTE_KEYS),
    }
    items, tickets = kept.facts["table", "shop", "items"], kept.facts["sequence", "main", "tickets"]
    uses = [["macro", "main", "is_fair"]]
    assert items["items_price_check"] == ("CHECK", ["price"], "is_fair(price)", [], None, uses)
    assert (items["twice"], tickets["state"]) == ("2 * price", (110, 110, True, True, False, False))
    assert kept.facts["view", "shop", "cheap"] == {
        "comment": "a view",
        "columns": {"id": "its column"},
    }


def test_the_fixture_of_version_2_goes_on_working(tmp_path):
    with vecdb.connect(shutil.copytree(FIXTURES / "format-2", tmp_path / "db")) as db:
        item = "INSERT INTO shop.items (code, price) VALUES (?, ?) RETURNING id, twice"
        assert db.execute(item, ["new", 4]).fetchall() == [(7, 8)]
        assert db.execute("INSERT INTO sales (item) VALUES (7) RETURNING *").fetchall() == [
            (7, 120)
        ]
        assert db.execute("SELECT id FROM shop.cheap WHERE maker = 'ACME'").fetchall() == [
            (1,),
            (2,),
        ]
        for row in ["item 3", 1], ["hot", 1], ["free", 0]:
            with pytest.raises(vecdb.IntegrityError):
                db.execute(item, row)
