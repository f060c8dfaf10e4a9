"""Reads a Parquet file as batches of Columns.

Each column is a stream of its own. Threads share out the columns of the next batch while the
caller works on this one, so memory stays the same however large the file's row groups are.
"""

import datetime
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import repeat
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from vecdb.engine import workers
from vecdb.errors import DataError
from vecdb.io.arrow_arrays import ColumnBuilder
from vecdb.io.arrow_input import ArrowInput, Batches, reading
from vecdb.io.files import partition_of
from vecdb.primitives.column import Column

_READ_SIZE = 256 << 10
_SAMPLE_ROWS = 16_384
_NULL_PARTITIONS = ("__HIVE_DEFAULT_PARTITION__", "NULL")

# A column is a leaf's number, the one value that a folder gives it, or an index of pandas.
_Source: TypeAlias = int | pa.Scalar | range


def open_parquet(
    path: str | os.PathLike[str], columns: Sequence[str] | None = None, label: str | None = None
) -> ArrowInput:
    """Folders such as `year=2020` in the label, which is the path by default, add columns."""
    return _ParquetInput(os.fspath(path), columns, label or os.fspath(path))


class _ParquetInput(ArrowInput):
    def __init__(self, path: str, columns: Sequence[str] | None, label: str) -> None:
        self._path = path
        with reading(label), pa.OSFile(path) as file:
            parquet = pq.ParquetFile(file)
            self._metadata = parquet.metadata
            schema = parquet.schema_arrow
        # Parquet numbers its leaf columns, of which a nested field has several.
        first_leaves = [0]
        for field in schema:
            first_leaves.append(first_leaves[-1] + _leaf_count(field.type))
        sources: list[_Source] = [*first_leaves[:-1]]
        stored = {name.lower() for name in schema.names}
        implied = {name: _partition_value(text) for name, text in partition_of(label).items()}
        for name, source in (implied | _range_index(schema, self._metadata.num_rows)).items():
            if name.lower() not in stored:
                sources.append(source)
                type = pa.int64() if isinstance(source, range) else source.type
                schema = schema.append(pa.field(name, type))
        super().__init__(label, schema, columns, self._metadata.num_rows)
        self._sources = [sources[position] for position in self._positions]

    def _read(self, builders: list[ColumnBuilder], threads: int, size: int) -> Batches:
        rows = self._metadata.num_rows
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        if rows != sum(group.num_rows for group in groups):
            raise DataError("the footer's row counts disagree")
        sizes = [min(size, rows - start) for start in range(0, rows, size)]
        if not sizes:
            return
        with pa.OSFile(self._path) as file:
            leaves = [source for source in self._sources if isinstance(source, int)]
            coded = [leaf for leaf in leaves if self._has_few_texts(file, leaf)]
            parquet = self._open(file, read_dictionary=coded, coerce_int96_timestamp_unit="us")
            streams = [
                builder.regroup(self._arrays(file, parquet, source, size), sizes)
                for builder, source in zip(builders, self._sources, strict=True)
            ]
            yield from _read_ahead(streams, len(sizes), threads)

    def _open(self, file: pa.NativeFile, **options: object) -> pq.ParquetFile:
        return pq.ParquetFile(
            file,
            metadata=self._metadata,
            buffer_size=_READ_SIZE,
            pre_buffer=False,
            page_checksum_verification=True,
            **options,
        )

    def _has_few_texts(self, file: pa.NativeFile, leaf: int) -> bool:
        """Reads a sample, since asking pyarrow about a damaged column chunk aborts the process."""
        if self._metadata.schema.column(leaf).physical_type != "BYTE_ARRAY":
            return False
        parquet = self._open(file, read_dictionary=[leaf])
        sample = next(_leaf_arrays(parquet, leaf, _SAMPLE_ROWS), None)
        return isinstance(sample, pa.DictionaryArray) and len(sample.dictionary) <= len(sample) // 4

    def _arrays(
        self, file: pa.NativeFile, parquet: pq.ParquetFile, source: _Source, size: int
    ) -> Iterator[pa.Array]:
        if isinstance(source, range):
            parts = (source[at : at + size] for at in range(0, len(source), size))
            return (pa.array(np.fromiter(part, np.int64)) for part in parts)
        if not isinstance(source, int):
            return repeat(pa.repeat(source, min(size, self._metadata.num_rows)))
        arrays = _leaf_arrays(parquet, source, size)
        column = self._metadata.schema.column(source)
        if column.physical_type != "INT96":
            return arrays
        return _whole_micros(column.name, arrays, _leaf_arrays(self._open(file), source, size))


def _range_index(schema: pa.Schema, rows: int) -> dict[str, range]:
    """Of a named index of evenly spaced integers, pandas stores only the ends and the step."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        (index,) = schema.pandas_metadata["index_columns"]
        values = range(index["start"], index["stop"], index["step"])
        if index["name"] is not None and len(values) == rows:
            return {str(index["name"]): values}
    return {}


def _partition_value(text: str) -> pa.Scalar:
    """Gives a type only to the spellings that come back if another folder makes the column text."""
    if text in _NULL_PARTITIONS:
        return pa.scalar(None)
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text):
        return pa.scalar(int(text))
    with suppress(ValueError):
        if (day := datetime.date.fromisoformat(text)).isoformat() == text:
            return pa.scalar(day)
    return pa.scalar(text)


def _leaf_count(type: pa.DataType) -> int:
    type = getattr(type, "storage_type", type)
    if not pa.types.is_nested(type):
        return 1
    return sum(_leaf_count(type.field(index).type) for index in range(type.num_fields))


def _leaf_arrays(parquet: pq.ParquetFile, leaf: int, rows: int) -> Iterator[pa.Array]:
    # ParquetFile.iter_batches goes by name, which is ambiguous for repeated or dotted names.
    row_groups = range(parquet.num_row_groups)
    batches = parquet.reader.iter_batches(rows, row_groups, [leaf], use_threads=False)
    return (batch.column(0) for batch in batches)


def _whole_micros(
    name: str, in_micros: Iterator[pa.Array], in_nanos: Iterator[pa.Array]
) -> Iterator[pa.Array]:
    """Checks INT96 timestamps: pyarrow truncates them to microseconds, or wraps nanoseconds."""
    for micros, nanos in zip(in_micros, in_nanos, strict=True):
        coarse, fine = (array.view("int64").drop_null().to_numpy() for array in (micros, nanos))
        if (coarse * 1000 != fine).any():
            raise DataError(f"column {name!r}: TIMESTAMP can't hold its nanoseconds")
        yield micros


def _read_ahead(
    streams: list[Iterator[Column]], batch_count: int, threads: int
) -> Iterator[list[Column]]:
    def advance(unclaimed: Iterator[int]) -> dict[int, Column]:
        return {index: next(streams[index]) for index in unclaimed}

    def start_batch() -> list[workers.Work[dict[int, Column]]]:
        unclaimed = iter(range(len(streams)))
        return [workers.submit(advance, unclaimed) for _ in range(min(threads, len(streams)))]

    if threads == 1:
        yield from ([next(stream) for stream in streams] for _ in range(batch_count))
        return
    shares = start_batch()
    try:
        for remaining in reversed(range(batch_count)):
            columns = {index: each for share in shares for index, each in share.result().items()}
            shares = start_batch() if remaining else []
            yield [columns[index] for index in range(len(streams))]
    finally:
        workers.wait(shares)
