import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.stores import data_files, integers, rows_in

from vecdb.primitives import types
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.storage import sorting
from vecdb.storage.ordering import Order
from vecdb.storage.sorting import ExternalSort, SortKey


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
    order = Order(list(map(Column.from_values, key_types, columns)), descending, Account())
    expected = sorted_rows(list(zip(*columns, range(count), strict=True)), [*enumerate(descending)])
    assert order.take(integers(range(count)), 0, count).values() == [row[-1] for row in expected]


@pytest.mark.parametrize("count", [0, 700, 2049, 5000, 20_000])
@pytest.mark.parametrize("distinct", [1, 7, 10**6])
def test_runs_merge_in_one_pass_or_several(store, monkeypatch, count, distinct):
    monkeypatch.setattr(sorting, "LARGEST_RUN", 1)
    monkeypatch.setattr(sorting, "MERGE_WIDTH", 4)
    generator = random.Random(count)
    rows = [
        (n, f"some long text {generator.randrange(distinct)}", generator.choice([None, 1, 2]))
        for n in range(count)
    ]
    column_types = [types.BIGINT, types.VARCHAR, types.INTEGER]
    batches = [
        list(map(Column.from_values, column_types, zip(*rows[start : start + 3000], strict=True)))
        for start in range(0, count, 3000)
    ]
    keys = [SortKey(1, descending=True), SortKey(2)][: 1 if distinct == 1 else 2]
    with store.begin() as transaction:
        result = rows_in(ExternalSort(transaction, column_types, keys).sort(batches, count))
    assert result == sorted_rows(rows, keys)
    assert data_files(store) == []


def test_input_larger_than_the_memory_limit_is_sorted(store):
    limit, repeats = 12_000_000, 100
    values = random.Random(1).sample(range(20_000), 20_000)
    batch = [integers(values)]
    counts = []
    with store.begin(account=Account(limit=limit)) as transaction:
        sort = ExternalSort(transaction, [types.BIGINT], [SortKey(0)])
        for (column,) in sort.sort([batch] * repeats, len(values) * repeats):
            done = sum(counts)
            assert column.values() == [row // repeats for row in range(done, done + column.rows)]
            counts.append(column.rows)
    assert sum(counts) * 8 == len(values) * repeats * 8 > limit


def test_rows_that_grow_wider_stay_within_the_memory_limit(store):
    def batch(width, count):
        texts = [f"{n * 7 % count:0{width}}" for n in range(count)]
        return [Column.from_values(types.VARCHAR, texts)]

    batches = [batch(5, 50_000)] + [batch(1000, 1000)] * 40
    with store.begin(account=Account(limit=24_000_000)) as transaction:
        sort = ExternalSort(transaction, [types.VARCHAR], [SortKey(0)])
        assert rows_in(sort.sort(batches, 90_000)) == sorted(rows_in(batches))
