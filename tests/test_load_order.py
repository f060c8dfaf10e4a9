"""The radix sort, and the loads that sort their rows with it."""

import math
import os
import random

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vecdb
from vecdb.primitives import types
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.sorting import Sorter


def signed(bits):
    return st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


VALUES = {
    types.TINYINT: signed(8),
    types.SMALLINT: signed(16),
    types.INTEGER: signed(32),
    types.BIGINT: signed(64),
    types.HUGEINT: signed(128),
    types.FLOAT: st.floats(width=32),
    types.DOUBLE: st.floats(),
    types.VARCHAR: st.builds(lambda n, tail: "a" * n + tail, st.integers(0, 22), st.text("\0aé😀")),
}


def sorted_rows(rows, keys):
    """NULL comes last, and NaN is the largest number."""
    for column, descending in reversed(keys):

        def rank(row, column=column):
            value = row[column]
            return (1, 0) if isinstance(value, float) and math.isnan(value) else (0, value)

        nulls = [row for row in rows if row[column] is None]
        values = [row for row in rows if row[column] is not None]
        rows = sorted(values, key=rank, reverse=descending) + nulls
    return rows


@given(st.data(), st.lists(st.sampled_from(list(VALUES)), min_size=1, max_size=3))
def test_order_equals_pythons_stable_sort(data, key_types):
    count = data.draw(st.sampled_from([0, 1, 2, 47, 48, 500]))
    generator = random.Random(count)
    pools = [data.draw(st.lists(st.none() | VALUES[t], min_size=1, max_size=9)) for t in key_types]
    columns = [generator.choices(pool, k=count) for pool in pools]
    descending = [data.draw(st.booleans()) for _ in key_types]
    keys = zip(map(Column.from_values, key_types, columns), descending, [False] * 3, strict=False)
    sorter = Sorter(list(keys), count, Account(), Interrupt())
    sorter.split(40, lambda *call: list(map(*call)))
    sorter.work()
    order = sorter.order(lambda *call: list(map(*call)))
    expected = sorted_rows(list(zip(*columns, range(count), strict=True)), [*enumerate(descending)])
    assert order.values() == [row[-1] for row in expected]


@pytest.mark.parametrize("count", [0, 700, 20_000])
@pytest.mark.parametrize("distinct", [1, 7, 10**6])
@pytest.mark.corpus
def test_a_sort_that_spills_is_stable_and_uses_the_databases_folder(
    tmp_path, monkeypatch, count, distinct
):
    generator = random.Random(count)
    rows = [
        (n, f"some long text {generator.randrange(distinct)}", generator.choice([None, 1, 2]))
        for n in range(count)
    ]
    schema = pa.schema({"n": pa.int64(), "text": pa.string(), "k": pa.int32()})
    table = pa.table([[row[place] for row in rows] for place in range(3)], schema)
    with vecdb.connect(tmp_path / "db", operator_memory=30_000) as db:
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
        db.load("t", table, sort_by=["text DESC", "k"])
        assert db.execute("FROM t").fetchall() == sorted_rows(rows, [(1, True), (2, False)])
    assert len(os.listdir(tmp_path / "db" / "data")) == (count > 0)


def test_rows_that_grow_wider_stay_within_the_memory_limit():
    def batch(width, count):
        return pa.record_batch({"text": [f"{n * 7 % count:0{width}}" for n in range(count)]})

    table = pa.Table.from_batches([batch(5, 50_000)] + [batch(1000, 1000)] * 40)
    with vecdb.connect(memory_limit="24MB") as db:
        db.load("t", table, sort_by="text")
        assert [text for (text,) in db.execute("FROM t")] == sorted(table["text"].to_pylist())


@pytest.mark.parametrize(("rows", "width", "limit"), [(400, 100_000, "32MB"), (40, 10**6, "64MB")])
def test_very_long_text_is_sorted_within_the_memory_limit(tmp_path, rows, width, limit):
    source, letters = tmp_path / "long.csv", bytes(97 + byte % 26 for byte in range(256))
    draw = random.Random(1).randbytes
    with source.open("wb") as file:
        file.write(b"k,i,s\n")
        for row in range(rows):
            file.write(b"%d,%d,%s\n" % (row * 3 % 5, row, draw(width).translate(letters)))
    with vecdb.connect(tmp_path / "db", memory_limit=limit, threads=2) as db:
        db.load("t", source, sort_by="k", codecs={"s": "plain"})
        found = db.execute("SELECT k, i, length(s) FROM t").fetchall()
    assert found == sorted((row * 3 % 5, row, width) for row in range(rows))


@pytest.mark.parametrize("option", ["sort_by", "sort_within_row_groups"])
def test_the_unsorted_rows_leave_the_disk_before_the_transaction_ends(tmp_path, option):
    with vecdb.connect(tmp_path / "db") as db:
        db.execute("BEGIN")
        for loads in (1, 2):
            db.load("t", pa.table({"k": [3, 1, 2]}), **{option: "k"})
            assert len(os.listdir(tmp_path / "db" / "data")) == loads
        db.execute("COMMIT")
        assert db.execute("FROM t").fetchall() == [(1,), (2,), (3,)] * 2
