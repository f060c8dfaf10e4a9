"""Batches of Parquet, Arrow and frames are sized by their bytes."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb.io.parquet.input import ParquetInput

LIMIT = "32MB"
# Twice the limit.
LONG = [None if i % 97 == 0 else f"{i:06}é" + "x" * 20_000 for i in range(3200)]
SUMMARY = "SELECT left(s, 7), length(s) FROM t"


def summary(texts):
    return [(None, None) if text is None else (text[:7], len(text)) for text in texts]


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
@pytest.mark.parametrize("distinct", [3, 70_000])
def test_parquet_text_in_delta_encodings(db, tmp_path, encoding, distinct):
    texts = [None if i % 11 == 0 else f"prefix é {i % distinct}" for i in range(70_000)]
    path = tmp_path / "t.parquet"
    pq.write_table(pa.table({"s": texts}), path, use_dictionary=False, column_encoding=encoding)
    db.load("t", path)
    assert db.execute("FROM t").to_arrow()["s"].to_pylist() == texts


@pytest.mark.parametrize("threads", [1, 3])
def test_columns_that_end_their_batches_apart_stay_aligned(tmp_path, threads):
    random = np.random.default_rng(1)
    columns = {
        "n": list(range(9000)),
        "few, then long": ["a"] * 6000 + [f"{i}" * 50 for i in range(3000)],
        "mixed": ["y" * size for size in random.integers(0, 300, 9000)],
    }
    pq.write_table(pa.table(columns), tmp_path / "t.parquet", row_group_size=2500)
    source = ParquetInput(tmp_path / "t.parquet")
    batches = list(source.batches(threads=threads, size=1000, text=40_000))
    assert len(batches) > 9
    for at, expected in enumerate(columns.values()):
        assert [value for batch in batches for value in batch[at].values()] == expected


def write_parquet(path, **more):
    pq.write_table(pa.table({**more, "s": LONG}), path, write_batch_size=16)
    return path


def write_ipc(path, rows, compression):
    table = pa.table({"s": LONG})
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with pa.ipc.new_file(path, table.schema, options=options) as writer:
        writer.write_table(table, rows)
    return path


FRAMES = {
    "list": lambda: {"s": LONG},
    "objects": lambda: {"s": np.array(LONG, object)},
    "pandas": lambda: pd.DataFrame({"s": pd.Series(LONG, dtype=object)}),
    "polars": lambda: pl.DataFrame({"s": LONG}),
    "arrow": lambda: pa.table({"s": LONG}),
}
SOURCES = {
    "parquet": write_parquet,
    "wide parquet": lambda path: write_parquet(path, **{f"c{i}": range(3200) for i in range(4)}),
    "ipc": lambda path: write_ipc(path, 50, "zstd"),
    **{name: lambda _, make=make: make() for name, make in FRAMES.items()},
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.corpus
def test_long_text_loads_under_a_small_limit(tmp_path, source):
    with vecdb.connect(memory_limit=LIMIT, threads=2, vector_size=64) as db:
        db.load("t", SOURCES[source](tmp_path / "file"), codecs="plain")
        assert db.execute(SUMMARY).fetchall() == summary(LONG)


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.corpus
def test_long_text_of_a_registered_frame_is_read_in_pieces(frame):
    with vecdb.connect(memory_limit=LIMIT, threads=2) as db:
        db.register("t", FRAMES[frame]())
        assert db.execute(SUMMARY.replace("(s", "(s || ''")).fetchall() == summary(LONG)


@pytest.mark.parametrize("compression", [None, "lz4"])
def test_a_batch_beyond_the_limit_is_refused(tmp_path, compression):
    refusal = pytest.raises(vecdb.OperationalError, match=r"one batch has 63,\d{3},\d{3} bytes")
    with vecdb.connect(memory_limit=LIMIT) as db, refusal:
        db.load("t", write_ipc(tmp_path / "file", None, compression))


def test_a_page_beyond_the_limit_is_refused(tmp_path):
    path = tmp_path / "t.parquet"
    pq.write_table(
        pa.table({"n": range(1000), "s": [each and each * 2 for each in LONG[:1000]]}),
        path,
        use_dictionary=False,
    )
    with vecdb.connect(memory_limit=LIMIT) as db:
        with pytest.raises(vecdb.OperationalError, match="one page has"):
            db.load("t", path)
        assert db.load("t", path, columns=["n"]).rows == 1000


def test_long_text_of_a_registered_frame_can_be_stored():
    with vecdb.connect(memory_limit="64MB", threads=2, vector_size=64) as db:
        db.register("f", FRAMES["arrow"]())
        db.execute("SET forced_codec = 'plain'; CREATE TABLE t AS FROM f")
        assert db.execute(SUMMARY).fetchall() == summary(LONG)
