import csv
import gzip
import os
import threading

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.samples import SAMPLES, sample_batches

import vecdb
from vecdb.errors import DataError, OperationalError, ProgrammingError
from vecdb.io.export.files import export
from vecdb.io.export.text import as_text
from vecdb.primitives import types
from vecdb.primitives.column import Column
from vecdb.primitives.values import pack_interval
from vecdb.syntax import ExportOptions

TYPED = [type for type in SAMPLES if type != types.NULL]


def numbers(*values):
    return [Column.from_values(types.BIGINT, values)]


def export_sample(path, type):
    values, batches = sample_batches(type)
    numbered = [[*numbers(*range(len(column))), column] for (column,) in batches]
    assert export(path, ["n", "x"], [types.BIGINT, type], numbered) == len(values)
    return values


@pytest.mark.parametrize("type", TYPED, ids=str)
def test_duckdb_reads_our_csv_exactly(tmp_path, type):
    values = export_sample(tmp_path / "out.csv", type)
    columns = {"n": "BIGINT", "x": str(type)}
    read = duckdb.read_csv(tmp_path / "out.csv", columns=columns, allow_quoted_nulls=False)
    assert [value for _, value in read.fetchall()] == values


@pytest.mark.parametrize("name", ["out.csv", "out.tsv.zst", "out.parquet"])
@pytest.mark.parametrize("type", [type for type in TYPED if type != types.INTERVAL], ids=str)
@pytest.mark.corpus
def test_values_survive_export_and_reload(tmp_path, name, type):
    values = export_sample(tmp_path / name, type)
    with vecdb.connect() as db:
        db.load("t", tmp_path / name)
        reloaded = db.execute(f"SELECT CAST(x AS {type}) FROM t").fetchall()
    assert [value for (value,) in reloaded] == values


def test_null_and_the_empty_string_survive_in_a_single_column(tmp_path):
    values = ["a", None, "", "NA", None]
    export(
        tmp_path / "one.csv", ["x"], [types.VARCHAR], [[Column.from_values(types.VARCHAR, values)]]
    )
    with vecdb.connect() as db:
        db.load("t", tmp_path / "one.csv")
        assert [value for (value,) in db.execute("FROM t").fetchall()] == values


@pytest.mark.parametrize("type", SAMPLES, ids=str)
def test_parquet_is_exact(tmp_path, type):
    values = export_sample(tmp_path / "out.parquet", type)
    assert pq.read_table(tmp_path / "out.parquet")["x"].to_pylist() == values


def test_text_is_made_across_vectors():
    values = [None if n % 7 == 0 else n for n in range(5000)]
    text = as_text(Column.from_values(types.INTEGER, values)).values()
    assert text == [value and str(value) for value in values]
    assert as_text(Column.from_values(types.NULL, [None] * 3)).values() == [None] * 3


def test_csv_quotes_only_what_needs_it(tmp_path):
    row = [Column.from_values(types.VARCHAR, [value]) for value in ("a b", "", None, 'x"', "1:2")]
    names = ["a", "b:c", "", "d", "e"]
    export(tmp_path / "out.csv.gz", names, [types.VARCHAR] * 5, [row], ExportOptions(delimiter=":"))
    text = gzip.decompress((tmp_path / "out.csv.gz").read_bytes()).decode()
    assert text == 'a:"b:c":"":d:e\na b:""::"x""":"1:2"\n'
    assert next(csv.reader([text.split("\n")[0]], delimiter=":")) == names


def test_parquet_gathers_small_batches_into_row_groups(tmp_path):
    batch = numbers(*range(2000))
    export(tmp_path / "out.parquet", ["n"], [types.BIGINT], [batch] * 100)
    metadata = pq.read_metadata(tmp_path / "out.parquet")
    assert (metadata.num_rows, metadata.num_row_groups) == (200_000, 2)


def test_no_rows(tmp_path):
    for name in ("out.csv", "out.parquet"):
        assert export(tmp_path / name, ["n"], [types.BIGINT], []) == 0
    assert (tmp_path / "out.csv").read_text() == "n\n"
    assert pq.read_schema(tmp_path / "out.parquet") == pa.schema({"n": pa.int64()})


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet"])
def test_a_failed_export_leaves_the_old_file(tmp_path, name):
    def failing():
        yield numbers(1)
        raise DataError("overflow")

    (tmp_path / name).write_text("old")
    with pytest.raises(DataError, match="overflow"):
        export(tmp_path / name, ["n"], [types.BIGINT], failing())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_replacing_keeps_the_link_and_the_mode(tmp_path):
    (tmp_path / "private.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to("private.csv")
    export(tmp_path / "link.csv", ["n"], [types.BIGINT], [numbers(1)], ExportOptions(header=False))
    assert (tmp_path / "private.csv").read_text() == "1\n"
    assert (tmp_path / "private.csv").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_in_place(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    export(pipe, ["n"], [types.BIGINT], [numbers(1)], ExportOptions("csv"))
    reader.join()
    assert received == ["n\n1\n"]


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("out.xlsx", {}, ProgrammingError, "csv and parquet"),
        ("out.csv", {"delimiter": "::"}, ProgrammingError, "delimiter"),
        ("out.parquet", {"header": False}, ProgrammingError, "CSV only"),
        ("absent/out.csv", {}, OperationalError, "No such file"),
        ("out.parquet", {}, DataError, "column 'i'"),
    ],
)
def test_refusals(tmp_path, name, options, error, message):
    month = [Column.from_values(types.INTERVAL, [pack_interval(1, 0, 0)])]
    with pytest.raises(error, match=message):
        export(tmp_path / name, ["i"], [types.INTERVAL], [month], ExportOptions(**options))
    assert list(tmp_path.iterdir()) == []
