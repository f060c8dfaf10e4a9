"""Lists, maps and structs in Parquet files."""

import random

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.nested_data import random_table, rows_of

import vecdb

SETTINGS = [
    {"data_page_size": 64, "write_batch_size": 16, "row_group_size": 100},
    {"data_page_version": "2.0", "use_dictionary": False, "compression": "zstd"},
]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.corpus
def test_random_values_are_read_loaded_and_written(db, duck, tmp_path, seed):
    table = random_table(random.Random(seed), columns=8, rows=250, arrays=False)
    path, copy = tmp_path / "t.parquet", tmp_path / "copy.parquet"
    if seed < len(SETTINGS):
        pq.write_table(table, path, **SETTINGS[seed])
    elif seed == len(SETTINGS):
        duck.from_arrow(table).write_parquet(str(path))
    else:
        pl.from_arrow(table).write_parquet(path)
    expected = pq.read_table(path)
    db.load("t", path)
    for source in (f"'{path}'", "t"):
        assert db.execute(f"FROM {source}").fetchall() == rows_of(expected)
    db.execute(f"COPY t TO '{copy}'")
    assert pq.read_table(copy).to_pylist() == expected.to_pylist()


def test_rows_span_pages_and_pieces_are_read_in_any_order(tmp_path):
    lengths = [70_000 if row == 500 else row % 4 for row in range(6000)]
    lists = [None if row % 9 == 0 else list(range(n)) for row, n in enumerate(lengths)]
    table = pa.table({"i": range(6000), "l": lists})
    pq.write_table(table, path := tmp_path / "t.parquet", data_page_size=512, write_batch_size=64)
    with vecdb.connect(threads=2, memory_limit="24MB") as db:
        assert db.execute(f"SELECT l FROM '{path}'").fetchall() == [(each,) for each in lists]
        last = db.execute(f"SELECT l FROM '{path}' ORDER BY i DESC LIMIT 3000").fetchall()
        assert last == [(each,) for each in lists[:2999:-1]]
        counts = db.execute(f"SELECT count(*) FILTER (l IS NULL), sum(l[2]) FROM '{path}'")
        assert counts.fetchall() == [(667, sum(len(each or ()) > 1 for each in lists))]


def test_a_field_is_read_alone_and_skips_row_groups(db, tmp_path):
    structs = [None if n % 7 == 0 else {"a": n, "b": {"c": str(n % 3)}} for n in range(1000)]
    pq.write_table(pa.table({"s": structs}), tmp_path / "1.parquet", row_group_size=100)
    pq.write_table(pa.table({"s": [{"d": 1.5, "A": 2000}]}), tmp_path / "2.parquet")
    query = f"SELECT s.b.c, count(*), max(s.d) FROM '{tmp_path}' WHERE s.a >= 998 GROUP BY 1"
    assert set(db.execute(query).fetchall()) == {("2", 1, None), ("0", 1, None), (None, 1, 1.5)}
    plan = "\n".join(row[-1] for row in db.execute(f"EXPLAIN {query}").fetchall())
    assert "s.b.c" in plan and "item_" not in plan
    nulls = f"SELECT count(*) FILTER (s IS NULL), count(s.a), count(s.b) FROM '{tmp_path}'"
    assert db.execute(nulls).fetchall() == [(143, 858, 857)]


def test_an_array_and_nested_durations_come_back(db, tmp_path):
    query = "SELECT array_value(i, 2) AS a, {'d': [INTERVAL 3 SECOND]} AS s FROM range(3) t(i)"
    db.execute(f"COPY ({query}) TO '{tmp_path}/t.parquet'")
    read, written = db.execute(f"FROM '{tmp_path}/t.parquet'").types, db.execute(query).types
    assert read == written
    assert db.execute(f"FROM '{tmp_path}/t.parquet'").fetchall() == db.execute(query).fetchall()


def test_damaged_levels_give_an_error_that_names_the_file(db, tmp_path):
    table = random_table(random.Random(5), columns=3, rows=40, arrays=False)
    pq.write_table(table, path := tmp_path / "t.parquet", compression="none")
    sound, chance, errors = path.read_bytes(), random.Random(1), 0
    for number in range(120):
        damaged = bytearray(sound)
        damaged[chance.randrange(4, len(sound) - pq.read_metadata(path).serialized_size - 8)] ^= 3
        (copy := tmp_path / f"{number}.parquet").write_bytes(damaged)
        try:
            db.execute(f"FROM '{copy}'").fetchall()
        except vecdb.DataError as error:
            errors += copy.name in str(error)
    assert errors > 10


def _long_entries():
    texts = pa.DictionaryArray.from_arrays(np.arange(6000) % 2, ["x" * 5000, "y" * 5000])
    return pa.ListArray.from_arrays(np.arange(0, 6001, 2), texts), "len(c[2])", 3000 * 5000


def _long_entries_in_structs():
    texts = _long_entries()[0].values
    return pa.StructArray.from_arrays([texts], ["a"]), "(c <> {'a': ''})::INT", 6000


def _long_lists_in_one_stretch():
    ends = np.minimum(np.arange(100_001), 2000) * 1000
    return pa.ListArray.from_arrays(ends, np.ones(ends[-1], np.int64)), "list_sum(c)", ends[-1]


def _wide_structs():
    fields = [pa.array(np.arange(30_000) % 2)] * 100
    return pa.StructArray.from_arrays(fields, list(map(str, range(100)))), '[c][1]."7"', 15_000


@pytest.mark.parametrize(
    "case", [_long_entries, _long_entries_in_structs, _long_lists_in_one_stretch, _wide_structs]
)
def test_pieces_are_cut_to_what_the_values_expand_to(tmp_path, case):
    values, term, total = case()
    pq.write_table(pa.table({"c": values}), path := tmp_path / "t.parquet", store_schema=False)
    with vecdb.connect(threads=2, memory_limit="24MB") as db:
        assert db.execute(f"SELECT sum({term}) FROM '{path}'").fetchall() == [(total,)]


def test_values_without_a_type_in_parquet_are_written_or_refused_by_name(db, tmp_path):
    db.execute(f"COPY (SELECT [MAP {{}}] AS m) TO '{tmp_path}/t.parquet'")
    assert pq.read_table(tmp_path / "t.parquet").to_pylist() == [{"m": [[]]}]
    db.register("empty", pa.table({"s": pa.array([[{}]], pa.list_(pa.struct([])))}))
    with pytest.raises(vecdb.NotSupportedError, match=r"column 's': .* struct without fields"):
        db.execute(f"COPY empty TO '{tmp_path}/t.parquet'")
