import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from vecdb.errors import DataError, Error, NotSupportedError, OperationalError, ProgrammingError
from vecdb.io.arrow.input import BATCH_ROWS, open_frame, open_ipc
from vecdb.io.parquet.input import ParquetInput
from vecdb.primitives.memory import Account

TEXTS = ["", "a", "twelve bytes", "thirteen byte", "Zürich \0 北京" * 3]
MOMENTS = [dt.datetime(1, 1, 1), dt.datetime(1969, 12, 31, 23, 59, 59), dt.datetime(9999, 1, 2)]
WIDEST = Decimal("9" * 28 + "." + "9" * 10)
CASES = [
    (pa.null(), "NULL", [None]),
    (pa.bool_(), "BOOLEAN", [True, False, False]),
    (pa.int8(), "TINYINT", [-128, 127]),
    (pa.int16(), "SMALLINT", [-(2**15), 2**15 - 1]),
    (pa.int32(), "INTEGER", [-(2**31), 2**31 - 1]),
    (pa.int64(), "BIGINT", [-(2**63), 2**63 - 1]),
    (pa.uint8(), "SMALLINT", [0, 255]),
    (pa.uint16(), "INTEGER", [0, 2**16 - 1]),
    (pa.uint32(), "BIGINT", [0, 2**32 - 1]),
    (pa.uint64(), "HUGEINT", [0, 2**64 - 1]),
    (pa.float16(), "FLOAT", [np.float16(0.5), np.float16(65504)]),
    (pa.float32(), "FLOAT", [0.5, float("inf")]),
    (pa.float64(), "DOUBLE", [0.1, 5e-324]),
    (pa.decimal32(5, 2), "DECIMAL(5,2)", [Decimal("-999.99")]),
    (pa.decimal64(18, 2), "DECIMAL(18,2)", [Decimal("-9999999999999999.99")]),
    (pa.decimal128(8, 2), "DECIMAL(8,2)", [Decimal("-5.25"), Decimal("999999.99")]),
    (pa.decimal128(38, 10), "DECIMAL(38,10)", [WIDEST, WIDEST.copy_negate()]),
    (pa.decimal256(38, 10), "DECIMAL(38,10)", [WIDEST, WIDEST.copy_negate()]),
    (pa.date32(), "DATE", [moment.date() for moment in MOMENTS]),
    (pa.date64(), "DATE", [moment.date() for moment in MOMENTS]),
    (pa.time32("s"), "TIME", [dt.time(23, 59, 59)]),
    (pa.time32("ms"), "TIME", [dt.time(0, 0, 1, 5000)]),
    (pa.time64("ns"), "TIME", [dt.time(23, 59, 59, 999999)]),
    (pa.timestamp("s"), "TIMESTAMP", MOMENTS),
    (pa.timestamp("us"), "TIMESTAMP", MOMENTS),
    (pa.timestamp("ns"), "TIMESTAMP", [dt.datetime(1900, 1, 1, 1, 1, 1, 1)]),
    (pa.duration("ms"), "INTERVAL", [dt.timedelta(days=-3, milliseconds=1)]),
    (pa.string(), "VARCHAR", TEXTS),
    (pa.large_string(), "VARCHAR", TEXTS),
    (pa.string_view(), "VARCHAR", TEXTS),
    (pa.dictionary(pa.int8(), pa.string()), "VARCHAR", TEXTS),
    (pa.dictionary(pa.int32(), pa.int64()), "BIGINT", [7, -9]),
]


def read(source, threads=1):
    columns = {name: [] for name in source.names}
    for batch in source.batches(threads=threads):
        assert 0 < batch[0].rows <= BATCH_ROWS
        for name, column in zip(source.names, batch, strict=True):
            columns[name] += column.to_python()
    return columns


def write_ipc(table, path, new_writer=pa.ipc.new_file):
    with new_writer(path, table.schema) as writer:
        writer.write_table(table)


@pytest.fixture(params=["table", "stream", "ipc file", "ipc stream", "parquet"])
def through(request, tmp_path):
    def reopen(table, columns=None):
        path = tmp_path / "input"
        match request.param:
            case "table":
                return open_frame(table, columns)
            case "stream":
                return open_frame(table.to_reader(), columns)
            case "parquet":
                pq.write_table(table, path, row_group_size=50_001)
                return ParquetInput(path, columns)
        write_ipc(table, path, pa.ipc.new_file if "file" in request.param else pa.ipc.new_stream)
        return open_ipc(path, columns)

    return reopen


@pytest.mark.parametrize(("type", "sql", "values"), CASES, ids=[str(case[0]) for case in CASES])
@pytest.mark.corpus
def test_every_type_keeps_its_values(through, type, sql, values):
    values = [*values, None] * 13
    array = pa.array(values, type)
    source = through(pa.table({"x": pa.chunked_array([array[3:20], array[:0], array[20:]])}))
    assert list(map(str, source.types)) == [sql]
    assert read(source) == {"x": values[3:]}


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.corpus
def test_rows_keep_their_order_across_batches(through, threads):
    rows = 2 * BATCH_ROWS + 5
    columns = {
        "n": [None if n % 1000 == 7 else n for n in range(rows)],
        "few": [f"the city of number {n // 9000}" for n in range(rows)],
        "many": [f"a text of its own, {n}" for n in range(rows)],
    }
    assert read(through(pa.table(columns)), threads) == columns


def test_a_table_without_rows_has_types(through):
    source = through(pa.schema([("a", pa.int32())]).empty_table())
    assert (str(source.types), read(source)) == ("[INTEGER]", {"a": []})


def test_zoned_timestamps_become_utc(through):
    noon = dt.datetime(2020, 1, 1, 12, tzinfo=dt.timezone(dt.timedelta(hours=2)))
    assert read(through(pa.table({"t": [noon]}))) == {"t": [dt.datetime(2020, 1, 1, 10)]}


def test_a_type_that_we_lack_is_refused_unless_left_out(through):
    table = pa.table({"wide": pa.array([1], pa.decimal256(50)), "Id": [3], "a.b": ["c"]})
    with pytest.raises(NotSupportedError, match=r"column 'wide'.*the option columns"):
        through(table)
    assert read(through(table, ["a.b", "id"])) == {"a.b": ["c"], "Id": [3]}


@pytest.mark.parametrize(
    "array",
    [
        pa.array([1000, -1], pa.timestamp("ns")),
        pa.array([0, 2**62], pa.timestamp("s")),
        pa.array([0, 1], pa.time64("ns")),
        pa.array([0, 90_000], pa.time32("s")),
        pa.array([0, 1], pa.duration("ns")),
        pa.array([0, 1]).view(pa.date64()),
        pa.array([(1, 1, 1000), (1, 1, 1)], pa.month_day_nano_interval()),
        pa.array([1, 1000], pa.decimal128(9, 0)).view(pa.decimal128(3, 0)),
        pa.array([1, 2**128], pa.decimal256(50, 0)).view(pa.decimal256(38, 0)),
        pa.array([0, 1], pa.timestamp("ns")).dictionary_encode(),
        pa.DictionaryArray.from_arrays([0, 5], ["a"], safe=False),
    ],
    ids=lambda array: str(array.type),
)
def test_a_value_that_would_change_is_refused(array):
    with pytest.raises(DataError, match="column 'x', row 2"):
        read(open_frame({"x": array}))


def test_invalid_utf8_is_refused(through):
    with pytest.raises(DataError, match="UTF"):
        read(through(pa.table({"x": pa.array([b"fine", b"\xff"]).view(pa.string())})))


def test_encoded_arrays_become_their_values():
    columns = {
        "runs": pc.run_end_encode(pa.array(["a", "a", None])),
        "entries": pa.DictionaryArray.from_arrays([1, 0, None], [None, "b"]),
        "months": pa.array([(1, -2, 3000), None, None], pa.month_day_nano_interval()),
    }
    assert read(open_frame(columns)) == {
        "runs": ["a", "a", None],
        "entries": ["b", None, None],
        "months": [dt.timedelta(days=28, microseconds=3), None, None],
    }


def test_int96_timestamps_neither_wrap_nor_round(tmp_path):
    path = tmp_path / "spark.parquet"
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pq.write_table(pa.table({"t": [*MOMENTS, None]}), path, **options)
    assert read(ParquetInput(path)) == {"t": [*MOMENTS, None]}
    pq.write_table(pa.table({"t": pa.array([1], pa.timestamp("ns"))}), path, **options)
    with pytest.raises(DataError, match="nanoseconds"):
        read(ParquetInput(path))


def test_one_huge_row_group_streams(tmp_path):
    pq.write_table(pa.table({"n": np.arange(1_000_000)}), tmp_path / "big.parquet")
    account = Account()
    batches = ParquetInput(tmp_path / "big.parquet").batches(account, threads=2)
    assert sum(batch[0].rows for batch in batches) == 1_000_000
    # The batches in flight, and a dictionary of 1 MiB with the page that it came in.
    assert 0 < account.peak <= 4 * 8 * BATCH_ROWS + (3 << 20)


@pytest.mark.parametrize(("write", "open"), [(pq.write_table, ParquetInput), (write_ipc, open_ipc)])
def test_a_missing_or_truncated_file_is_named(tmp_path, write, open):
    path = tmp_path / "input"
    with pytest.raises(OperationalError, match="input: No such file"):
        open(path)
    write(pa.table({"x": range(1000)}), path)
    for size in (path.stat().st_size // 2, 0):
        path.write_bytes(path.read_bytes()[:size])
        with pytest.raises(DataError, match=r"can't read .*input"):
            read(open(path))


def test_a_damaged_parquet_footer_never_crashes(tmp_path):
    path, refused = tmp_path / "input", 0
    pq.write_table(pa.table({"text": [*TEXTS, None]}), path, store_schema=False)
    intact = path.read_bytes()
    footer_size = int.from_bytes(intact[-8:-4], "little")
    for at in range(len(intact) - 8 - footer_size, len(intact)):
        for byte in (0, intact[at] ^ 2):
            path.write_bytes(intact[:at] + bytes([byte]) + intact[at + 1 :])
            try:
                read(ParquetInput(path))
            except Error:
                refused += 1
    assert refused > footer_size // 2


def test_pandas():
    frame = pd.DataFrame(
        {
            "key": ["a", "b"],
            "n": pd.array([2**63 - 1, None], "Int64"),
            "kind": pd.Categorical(["x", None]),
            "at": pd.to_datetime(["2020-01-02", None]),
            "mixed": [1, "one"],
        },
        index=[5, 9],
    )
    with pytest.raises(DataError, match="column 'mixed'"):
        open_frame(frame)
    expected = {
        "key": ["a", "b"],
        "n": [2**63 - 1, None],
        "kind": ["x", None],
        "at": [dt.datetime(2020, 1, 2), None],
    }
    assert read(open_frame(frame, list(expected))) == expected
    assert read(open_frame(frame.drop(columns="mixed").set_index("key"))) == expected


def test_polars():
    columns = {"text": [*TEXTS, None], "kind": ["a", "b", None] * 2, "nothing": [None] * 6}
    frame = pl.DataFrame(columns, schema_overrides={"kind": pl.Categorical})
    assert read(open_frame(frame)) == columns


def test_numpy():
    arrays = {
        "strided": np.arange(4)[::2],
        "swapped": np.array([1, 2], ">i4"),
        "masked": np.ma.MaskedArray([1.5, 2.5], [False, True]),
        "text": np.array(["a\0b", "é"]),
        "minutes": np.array(["2020-01-02T03:04", "NaT"], "M8[m]"),
    }
    assert read(open_frame(arrays)) == {
        "strided": [0, 2],
        "swapped": [1, 2],
        "masked": [1.5, None],
        "text": ["a\0b", "é"],
        "minutes": [dt.datetime(2020, 1, 2, 3, 4), None],
    }


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.arange(3), "column 'b' has 3 rows"),
        (np.eye(2), "column 'b' has no type"),
        ("ab", "one value"),
        ([dt.date(2020, 1, 1), dt.datetime(2020, 1, 1, 12)], "mixes dates and timestamps"),
    ],
)
def test_bad_arrays_are_named(values, message):
    with pytest.raises(DataError, match=message):
        open_frame({"a": np.arange(2), "b": values})


def test_other_objects_are_refused():
    with pytest.raises(ProgrammingError, match="neither"):
        open_frame(3)
