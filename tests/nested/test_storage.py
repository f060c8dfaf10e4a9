"""Nested values in tables: shredded into strands, assembled by scans, and their fields alone."""

import pickle
import random
from operator import itemgetter

import duckdb
import pyarrow as pa
import pytest
from support.oracle import assert_same_answer
from support.stores import block_records

import vecdb
from vecdb.cli import main
from vecdb.errors import IntegrityError, OperationalError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.nested_objects import column_of
from vecdb.primitives.types import BIGINT, INTEGER, parse_type
from vecdb.storage.codecs.encoder import CODEC_NAMES
from vecdb.storage.disk import changes
from vecdb.storage.disk.data_file import BlockRecord
from vecdb.storage.tables.blocks import blocks_in_memory
from vecdb.storage.tables.check import problems
from vecdb.storage.tables.pages import EncodedColumn, encode_column
from vecdb.storage.tables.rows import pack_rows
from vecdb.storage.tables.store import Store

TYPES = [
    "INTEGER[]",
    "VARCHAR[][]",
    "DOUBLE[2]",
    "MAP(INTEGER, VARCHAR[])",
    "STRUCT(a HUGEINT, b STRUCT(c VARCHAR, d TINYINT[]), e STRUCT(f FLOAT, g VARCHAR)[])",
]
STRUCTS = """
CREATE TABLE t AS SELECT i,
    CASE WHEN i % 11 > 0 THEN {
        'a': i // 10, 'w': 'word ' || i % 7,
        'b': CASE WHEN i % 5 > 0 THEN {'c': i % 13, 'l': CASE WHEN i % 3 > 0 THEN [i, 1] END} END
    } END AS s
FROM range(500) r(i);
CREATE VIEW v AS SELECT s.b AS b, i, {'s': s, 'k': i % 4} AS p FROM t WHERE i % 2 = 0
"""
FIELD_QUERIES = [
    "SELECT s.w, sum(s.b.c), count(s.a) FROM t WHERE s.a > 7 GROUP BY s.w",
    "SELECT b.c, p.s.w, p.k FROM v WHERE p.s.b.c < 5",
    "SELECT x.i, y.s.w, y.s IS NULL FROM t x LEFT JOIN t y ON x.s.b.c = y.i AND y.s.a = 0",
    "SELECT s.a FROM (SELECT s FROM t ORDER BY i LIMIT 20) WHERE s.b IS NOT NULL",
    "SELECT s.a, n FROM (SELECT s, row_number() OVER (ORDER BY i) AS n FROM t) WHERE n < 30",
    "SELECT b.c, b.l IS NULL FROM (SELECT b FROM v UNION ALL SELECT s.b FROM t)",
    "SELECT i FROM t WHERE EXISTS (FROM v WHERE v.b.c = t.s.a)",
    "SELECT [x + s.a FOR x IN s.b.l IF x > s.b.c], len(s.b.l) FROM t",
    "SELECT s.w, unnest(s.b.l) FROM t",
    """WITH first AS (FROM t ORDER BY i LIMIT 40), second AS (FROM first ORDER BY -i LIMIT 30)
    SELECT x.s.w, y.s.a, z.s.b.c FROM first x, second y, second z WHERE x.i = y.i AND y.i = z.i""",
]


def random_value(type, generator, longest=4):
    if generator.random() < 0.15:
        return None
    if type.has_fields:
        fields = [random_value(child, generator) for child in type.children]
        return dict(zip(type.field_names, fields, strict=True))
    if type.kind == "MAP":
        keys = range(generator.randrange(longest))
        return {key: random_value(type.element.children[1], generator) for key in keys}
    if type.has_elements:
        places = range(type.length or generator.randrange(longest))
        return (tuple if type.length else list)(
            random_value(type.element, generator) for _ in places
        )
    number = generator.randrange(-9, 100)
    return (
        "é\0x" * (number % 8) if type.kind == "VARCHAR" else number / 4 if type.is_float else number
    )


def write(path, name, columns, *, hot=False, **options):
    """The table's first column numbers its rows."""
    columns = [Column.from_values(BIGINT, range(columns[0].rows)), *columns]
    with Store(path) as store, store.begin() as transaction:
        names = ["i", *(f"c{place}" for place in range(1, len(columns)))]
        transaction.create_table(name, names, [column.type for column in columns], **options)
        if not hot:
            transaction.append(name).write(0, columns)
    if hot:
        with Store(path) as store, store.begin() as transaction:
            assert transaction.insert_hot(name, columns)


def faults(path):
    with Store(path, read_only=True) as store, store.snapshot() as snapshot:
        return [each for name in snapshot.table_names for each in problems(snapshot.table(name))]


@pytest.fixture(scope="module")
def samples():
    generator, types = random.Random(1), list(map(parse_type, TYPES))
    values = [[random_value(type, generator) for _ in range(300)] for type in types]
    return list(map(column_of, types, values)), list(zip(range(300), *values, strict=True))


@pytest.mark.parametrize("form", ["hot", "pax", *CODEC_NAMES])
@pytest.mark.corpus
def test_random_values_survive_each_codec_and_the_log(tmp_path, samples, form):
    columns, rows = samples
    codecs = {f"c{place + 1}": form for place in range(len(TYPES)) if form in CODEC_NAMES}
    layout = "pax" if form == "pax" else "dsm"
    write(tmp_path, "t", columns, hot=form == "hot", layout=layout, codecs=codecs)
    with vecdb.connect(tmp_path, read_only=True, vector_size=100) as db:
        for step in (1, 3, 40):
            assert db.execute(f"FROM t WHERE i % {step} = 0").fetchall() == rows[::step]
    assert faults(tmp_path) == []


def test_elements_fill_several_blocks_at_each_level(tmp_path):
    lengths = [70_000 if row == 41 else row * 7 % 900 for row in range(200)]
    lists = [[f"a long text, number {at % 999}" for at in range(size)] for size in lengths]
    # Inner lists are the same objects, which makes them quick to compare.
    inner = [None, [], [1, 2], [3]]
    deep = [[inner[at % 4] for at in range(size)] for size in lengths]
    types = parse_type("VARCHAR[]"), parse_type("INTEGER[][]")
    write(tmp_path, "t", [column_of(types[0], lists), column_of(types[1], deep)])
    with vecdb.connect(tmp_path) as db:
        for where, rows in {
            "true": range(200),
            "i % 3 = 2": range(2, 200, 3),
            "i = 199": [199],
        }.items():
            found = db.execute(f"SELECT c1[-1], c1[500], c2[-2] FROM t WHERE {where}").fetchall()
            assert found == [
                (
                    (lists[r] or [None])[-1],
                    (lists[r][499:] or [None])[0],
                    (deep[r][-2:-1] or [None])[0],
                )
                for r in rows
            ]
        assert db.execute("FROM t WHERE i IN (41, 43)").fetchall() == [
            (row, lists[row], deep[row]) for row in (41, 43)
        ]
        table = db._store.snapshot().table("t")
        assert len(block_records(table.definition.segments[0], table.columns[2], strand=1)) == 3
    assert faults(tmp_path) == []


def test_writes_do_what_they_do_in_duckdb(tmp_path):
    many = "SELECT i, {'a': i, 'w': NULL, 'b': {'c': 1, 'l': [i]}} FROM range(1000, 3100) r(i)"
    steps = [
        STRUCTS,
        "INSERT INTO t VALUES (-1, NULL), (-2, {'a': 1, 'w': 'x', 'b': {'c': NULL, 'l': []}})",
        "UPDATE t SET s = {'a': -s.a, 'w': s.w, 'b': NULL} WHERE s.b.c = 4",
        "DELETE FROM t WHERE s.w = 'word 3'",
        "ALTER TABLE t ADD tags VARCHAR[] DEFAULT ['a', NULL]",
        "ALTER TABLE t ADD p STRUCT(l DATE[])",
        "UPDATE t SET p = {'l': [DATE '2020-01-02']} WHERE i = 2; ALTER TABLE t DROP tags",
        f"INSERT INTO t (i, s) {many}",
        "VACUUM",
    ]
    with vecdb.connect(tmp_path) as db, duckdb.connect() as duck:
        for step in steps:
            db.execute(step)
            duck.execute(step)
            assert_same_answer(db, duck, "SELECT *, s.b.c FROM t WHERE i < 1030")
        with pytest.raises(IntegrityError, match="NOT NULL"):
            db.execute("ALTER TABLE t ALTER s SET NOT NULL")
    assert faults(tmp_path) == []


def test_vacuum_copies_whole_row_groups_and_null_columns_take_a_type(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("""CREATE TABLE t AS SELECT i, [{'a': [i, i]}, NULL] AS l, NULL AS later
            FROM range(66000) r(i)""")
        db.execute("DELETE FROM t WHERE i > 65990; INSERT INTO t VALUES (-1, [], {'x': [1]})")
        for _ in range(2):
            found = db.execute("SELECT sum(l[1].a[2]), count(later.x), max(later) FROM t")
            assert found.fetchall() == [(sum(range(65991)), 1, {"x": [1]})]
            db.execute("VACUUM")
    assert faults(tmp_path) == []


@pytest.mark.parametrize("query", FIELD_QUERIES)
def test_a_query_on_fields_scans_no_struct(query, structs):
    db, duck = structs
    assert assert_same_answer(db, duck, query)
    plan = [row[-1] for row in db.execute(f"EXPLAIN {query}").fetchall()]
    scans = [line.partition("[")[2].rstrip("]") for line in plan if "Scan t" in line]
    names = {name.partition("#")[0] for scan in scans for name in scan.split(", ")}
    assert names
    assert names.isdisjoint({"s", "s.b"})


@pytest.fixture(scope="module")
def structs():
    with vecdb.connect() as db, duckdb.connect() as duck:
        db.execute(STRUCTS)
        duck.execute(STRUCTS)
        yield db, duck


def test_fields_stay_right_where_the_struct_is_needed_too(structs):
    for query in (
        "SELECT s, s.a FROM t WHERE s.b.c = 3",
        "SELECT b.c, n FROM (SELECT s.b AS b, count(*) AS n FROM t GROUP BY ALL)",
        "SELECT s.a FROM (SELECT DISTINCT s FROM t EXCEPT SELECT p.s FROM v)",
        "SELECT p.k, p IS NULL FROM t LEFT JOIN v USING (i)",
    ):
        assert_same_answer(*structs, query)
    same = "SELECT bool_and(p.r = [p][1].r) FROM (SELECT {'r': random()} AS p FROM t)"
    assert structs[0].execute(same).fetchall() == [(True,)]


def test_a_field_skips_blocks_and_reads_only_its_own_pages(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE t AS SELECT {'a': i, 'b': random()} AS s FROM range(140000) r(i)")
    with vecdb.connect(tmp_path) as db:
        assert db.execute("SELECT sum(s.a) FROM t WHERE s.a < 5").fetchall() == [(10,)]
        table = db._store.snapshot().table("t")
        first, *_ = block_records(table.definition.segments[0], table.columns[0], strand=1)
        assert db._store.pool.bytes_read == first.size


def test_stored_lists_are_unnested_through_writes():
    table = """CREATE TABLE t AS SELECT i, CASE WHEN i % 9 > 0 THEN
        [CASE WHEN k < 4 THEN {'k': k, 'w': 'w' || i % 3, 'l': [i, NULL][:k]} END
        FOR k IN range(i % 6)] END AS items FROM range(200) r(i)"""
    items = "(SELECT unnest(items) AS item FROM t)"
    queries = [
        f"SELECT item.w, sum(item.k) FROM {items} WHERE item.k > 1 GROUP BY 1",
        f"SELECT count(*) FROM {items}",
        f"FROM {items}",
        f"SELECT unnest(item.l) FROM {items}",
        f"SELECT count(*) FROM t JOIN {items} ON item.k = i",
        "SELECT item.k FROM t, unnest(items) u(item) WHERE i < 50",
        "SELECT item.k, n FROM t, unnest(items) WITH ORDINALITY u(item, n)",
        "SELECT item.k FROM t LEFT JOIN unnest(items) u(item) ON true",
    ]
    with vecdb.connect() as db, duckdb.connect() as duck:
        for step in (table, "INSERT INTO t FROM t WHERE i < 9", "DELETE FROM t WHERE i = 5"):
            db.execute(step)
            duck.execute(step)
            for query in queries:
                assert_same_answer(db, duck, query, ordered=query.startswith("FROM"))


def test_a_load_sorts_rows_with_nested_values():
    rows = [{"k": k * 7 % 50, "l": [str(k)] * (k % 3), "s": {"a": [k]}} for k in range(50)]
    with vecdb.connect() as db:
        for option, key in (("sort_by", "k"), ("sort_within_row_groups", "k"), ("sort_by", "l")):
            db.load("t", pa.Table.from_pylist(rows), replace=True, **{option: [key]})
            expected = [tuple(row.values()) for row in sorted(rows, key=itemgetter(key))]
            assert db.execute("FROM t").fetchall() == expected


def test_info_lists_the_strands(tmp_path, capsys):
    with vecdb.connect(tmp_path) as db:
        db.execute(STRUCTS)
    main(["info", str(tmp_path), "t"])
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [words[:2] for words in lines if words and words[0].startswith("s.")] == [
        ["s.a", "BIGINT"], ["s.w", "VARCHAR"], ["s.b", "(NULLs)"], ["s.b.c", "BIGINT"],
        ["s.b.l", "(lengths)"], ["s.b.l[]", "BIGINT"],
    ]  # fmt: skip


def test_a_damaged_page_fails_only_the_queries_that_need_it(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute(STRUCTS)
        table = db._store.snapshot().table("t")
        (record,) = block_records(table.definition.segments[0], table.columns[1], strand=6)
    (file,) = (tmp_path / "data").iterdir()
    content = bytearray(file.read_bytes())
    content[record.offset + 9] ^= 1
    file.write_bytes(content)
    with vecdb.connect(tmp_path) as db:
        assert db.execute("SELECT count(s.b.c) FROM t WHERE s.b.l IS NULL").fetchall() == [(121,)]
        with pytest.raises(OperationalError, match=r'column "s", part \.b\.l\[\].*checksum'):
            db.execute("FROM t").fetchall()
    assert "checksum" in "".join(faults(tmp_path))


@pytest.mark.parametrize(
    ("type", "lengths", "fault"),
    [
        ("INTEGER[]", [2, 3], "don't match their elements"),
        ("INTEGER[]", [2, 1], "don't match their elements"),
        ("INTEGER[]", [5, -1], "don't match their elements"),
        ("INTEGER[]", [2**31 - 1, 2**31 - 1], "don't match their elements"),
        ("INTEGER[2]", [3, 1], "the length of an array"),
    ],
)
def test_lengths_that_pass_their_checksum_are_still_not_trusted(tmp_path, type, lengths, fault):
    type, lengths = parse_type(type), Column.from_values(INTEGER, lengths)
    _, elements = encode_column(column_of(type, [[1, 2], [3, 4]]), None, Account()).pages
    (outline,) = encode_column(lengths, None, Account()).pages
    record = BlockRecord.unpack(outline.record)._replace(plain_size=4).pack()
    encoded = pickle.loads(
        pickle.dumps(EncodedColumn(type, [outline._replace(record=record), elements]))
    )
    with pytest.raises(OperationalError, match=fault):
        blocks_in_memory(type, [encoded], "rows").read(0)

    with Store(tmp_path) as store:
        with store.begin() as transaction:
            transaction.create_table("t", ["l"], [type])
        with store.begin() as transaction:
            packed = pack_rows([lengths, Column.from_values(INTEGER, range(4))], 999)
            transaction._change(changes.insertion(transaction.table("t").definition, packed))
    with vecdb.connect(tmp_path) as db, pytest.raises(OperationalError, match=fault):
        db.execute("FROM t").fetchall()


def test_a_map_with_a_null_entry_is_damage():
    entries = column_of(parse_type("STRUCT(key INTEGER, value INTEGER)[]"), [[None]])
    type, pages = parse_type("MAP(INTEGER, INTEGER)"), encode_column(entries, None, Account()).pages
    with pytest.raises(OperationalError, match="an entry of a map is NULL"):
        blocks_in_memory(type, [EncodedColumn(type, pages)], "rows").read(0)
