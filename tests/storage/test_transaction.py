"""Tables, views, appends and changes of schema."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.samples import SAMPLES, sample_batches
from support.stores import append, block_records, contents, data_files, integers, noise, rows_in

from vecdb.errors import DataError, InternalError, ProgrammingError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT, DOUBLE, NULL, VARCHAR
from vecdb.storage.tables.store import Store
from vecdb.storage.write.batch_writer import BatchWriter


def to_double(column):
    return Column.from_values(DOUBLE, [None if v is None else v / 2 for v in column.values()])


def reopened(store):
    return Store(store.path, read_only=True).snapshot()


@pytest.mark.parametrize("type", SAMPLES, ids=str)
def test_every_type_survives_reopening(store, type):
    values, batches = sample_batches(type)
    with store.begin() as transaction:
        transaction.create_table("T", ["x"], [type])
        writer = transaction.append("t")
        for sequence, batch in enumerate(batches):
            writer.write(sequence, batch)
    table = reopened(store).table("t")
    assert (table.name, table.column_types, table.rows) == ("T", (type,), len(values))
    assert [value for (column,) in table.row_groups() for value in column.to_python()] == values


def test_tables_and_views_share_names_whatever_the_case(store):
    with store.begin() as transaction:
        transaction.create_table("../Flights \n é", ["a"], [BIGINT])
        transaction.create_view("Late", "SELECT 1", ["one"])
        with pytest.raises(ProgrammingError, match='view "LATE" already exists'):
            transaction.create_table("LATE", ["a"], [BIGINT], replace=True)
        with pytest.raises(ProgrammingError, match='two columns named "A"'):
            transaction.create_table("u", ["a", "A"], [BIGINT, BIGINT])
        with pytest.raises(ProgrammingError, match='"late" is a view'):
            transaction.drop_table("late")
        with pytest.raises(ProgrammingError, match='did you mean "Late"'):
            transaction.drop_view("lates")
    snapshot = reopened(store)
    assert snapshot.table("../FLIGHTS \n É").row_group_sizes == ()
    assert snapshot.find_view("lATE")[:4] == ("Late", "SELECT 1", ("one",), "main")


def test_rollback_leaves_nothing(store):
    append(store, "t", [[1]])
    before = data_files(store)
    with pytest.raises(ZeroDivisionError), store.begin() as transaction:
        writer = transaction.writer("pax")
        writer.write(0, [integers([2])])
        transaction.attach("t", writer)
        assert contents(transaction) == {"t": [(1,), (2,)]}
        transaction.writer("pax").write(0, [integers([3])])
        raise ZeroDivisionError
    assert contents(store.snapshot()) == {"t": [(1,)]}
    assert data_files(store) == before
    with pytest.raises(InternalError, match="ended"):
        writer.write(1, [integers([4])])


@pytest.mark.parametrize("layout", ["dsm", "pax"])
def test_threads_keep_the_order_of_sequence_numbers(store, layout):
    sequences = [(file, chunk) for file in range(5) for chunk in range(0, 40, 2)]
    shuffled = random.Random(1).sample(sequences, len(sequences))
    with store.begin(account=Account(limit=20_000_000)) as transaction:
        transaction.create_table("t", ["a", "b"], [BIGINT, BIGINT], layout=layout)
        writer = transaction.append("t")
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda s: writer.write(s, [integers([n] * 9) for n in s]), shuffled))
    assert contents(reopened(store))["t"] == [each for each in sequences for _ in range(9)]


@pytest.mark.parametrize(("layout", "order"), [("dsm", "aaabbb"), ("pax", "ababab")])
def test_layout_decides_which_pages_are_neighbours(store, layout, order):
    append(store, "t", *[[noise(9, n), noise(9, -n)] for n in range(3)], layout=layout)
    table = reopened(store).table("t").definition
    places = [
        (record.offset, column.name)
        for column in table.columns
        for record in block_records(table.segments[0], column)
    ]
    assert "".join(name for _, name in sorted(places)) == order


def test_rewritten_and_discarded_blocks_take_no_space(store):
    with store.begin() as transaction:
        writer = transaction.writer("pax")
        for group in range(3):
            writer.write(group, [integers(noise(5000, group)), integers(range(5000))])
        writer.discard([1])
        for group in (0, 2):
            assert writer.read(group, [BIGINT])[0].values() == noise(5000, group)
            writer.write_columns(group, 5000, {0: Column.from_values(NULL, [None] * 5000)})
        transaction.create_table("t", ["a", "b", "c"], [VARCHAR, BIGINT, DOUBLE])
        transaction.attach("t", writer)
    table = reopened(store).table("t")
    assert rows_in(table.row_groups()) == [(None, n, None) for n in range(5000)] * 2
    (file,) = data_files(store)
    assert file.stat().st_size < table.column_info(1).stored_size + 2500


def test_a_block_of_the_wrong_type_is_never_committed(store):
    with pytest.raises(InternalError, match="DOUBLE"), store.begin() as transaction:
        transaction.create_table("t", ["a"], [DOUBLE])
        transaction.append("t").write(0, [integers([1])])
    assert store.snapshot().table_names == []


def test_columns_are_added_and_widened(store):
    append(store, "t", [[1, None], [5, 6]], [[None], [7]])
    append(store, "t", [[3], [8]])
    before = store.snapshot()
    with store.begin() as transaction:
        added = transaction.add_column("t", "c", NULL)
        transaction.change_type("t", added, VARCHAR)
        transaction.change_type("t", 0, DOUBLE, to_double)
        text = Column.from_values(VARCHAR, ["x"])
        transaction.append("t").write(0, [to_double(integers([9])), integers([9]), text])
    expected = [(0.5, 5, None), (None, 6, None), (None, 7, None), (1.5, 8, None), (4.5, 9, "x")]
    assert contents(reopened(store))["t"] == expected
    assert reopened(store).table("t").statistics(0) == (0.5, 4.5, 2, 3)
    assert contents(before)["t"] == [(1, 5), (None, 6), (None, 7), (3, 8)]


def test_a_failed_conversion_changes_nothing(store):
    def refuse(column):
        raise DataError("would be lost")

    append(store, "t", [[1]])
    with pytest.raises(DataError), store.begin() as transaction:
        transaction.change_type("t", 0, DOUBLE, refuse)
    assert store.snapshot().table("t").column_types == (BIGINT,)


def test_a_forced_codec_stays_with_the_table(store):
    append(store, "t", [[7] * 500, [7] * 500], codecs={"A": "zstd"})
    append(Store(store.path), "t", [[7] * 500, [None] * 500])
    forced, free = map(store.snapshot().table("t").column_info, (0, 1))
    assert forced.codecs == {"zstd": 2}
    assert forced.plain_size == 8000
    assert forced.ratio == 8000 / forced.stored_size
    assert free.codecs == {"single": 1, "null": 1}
    with pytest.raises(ProgrammingError, match="unknown codec 'zip'"):
        append(store, "u", [[1]], codecs={"a": "zip"})


def test_statistics_cover_every_append(store):
    append(store, "t", [range(-5, 3000), [1] * 3005], [[None], [None]])
    append(store, "t", [range(2000, 20000, 2), [1] * 9000])
    table = store.snapshot().table("t")
    assert table.statistics(0)[:3] == (-5, 19998, 1)
    assert table.statistics(0).distinct_count == pytest.approx(11505, rel=0.2)
    assert table.statistics(1) == (1, 1, 1, 1)


def test_nan_is_the_maximum(store):
    with store.begin() as transaction:
        transaction.create_table("t", ["a"], [DOUBLE])
        writer = transaction.append("t")
        for group, value in enumerate([math.nan, 2.0, -1.0]):
            writer.write(group, [Column.from_values(DOUBLE, [value])])
    minimum, maximum, *_ = store.snapshot().table("t").statistics(0)
    assert minimum == -1.0
    assert math.isnan(maximum)


def test_small_appends_are_merged_in_order(store):
    generator, expected = random.Random(3), []
    for _ in range(300):
        values = range(len(expected), len(expected) + generator.choice([1, 1, 1, 9, 100]))
        append(store, "t", [values])
        expected += [(value,) for value in values]
    assert contents(store.snapshot())["t"] == expected
    assert len(data_files(store)) < 40


@pytest.mark.parametrize("threads", [1, 3])
def test_batches_are_cut_into_full_row_groups(store, threads):
    source = integers(range(140_000))
    with store.begin() as transaction, ThreadPoolExecutor(3) as pool:
        transaction.create_table("t", ["a"], [BIGINT])
        with BatchWriter(transaction.append("t"), submit=pool.submit, threads=threads) as front:
            for start, stop in [(0, 1), (1, 1), (1, 139_999), (139_999, 140_000)]:
                front.add([source], start, stop)
    table = store.snapshot().table("t")
    assert table.row_group_sizes == (65536, 65536, 8928)
    assert rows_in(table.row_groups()) == [(n,) for n in range(140_000)]


def test_long_strings_make_shorter_row_groups(store):
    batch = [Column.from_values(VARCHAR, [f"{n:02000}" for n in range(1000)])]
    with store.begin(account=Account(limit=64_000_000)) as transaction:
        transaction.create_table("t", ["a"], [VARCHAR], codecs={"a": "lz4"})
        with BatchWriter(transaction.append("t")) as front:
            for _ in range(40):
                front.add(batch)
    assert store.snapshot().table("t").rows == 40_000
