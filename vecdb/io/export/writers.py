"""Streams batches of Columns into one open file, as CSV, JSON or Parquet."""

import itertools
import sys
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import BinaryIO

import pyarrow as pa

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.io.arrow import buffers as arrow_buffers
from vecdb.io.arrow import output as arrow_output
from vecdb.io.arrow.output import Batches, Layout
from vecdb.io.export.formulas import escaped_text
from vecdb.io.export.text import as_text
from vecdb.io.export.times import with_formatted_times
from vecdb.io.json.writing import write_json
from vecdb.primitives.charges import Charge
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account, OutOfMemory
from vecdb.primitives.types import TIMESTAMP_MS, TIMESTAMP_S, VARCHAR, SqlType
from vecdb.storage.write.writer import memory_share
from vecdb.syntax import ExportOptions

# Other delimiters and the backslash are quoted too, for readers that guess the dialect.
_NEEDS_QUOTES = b'"\r\n,;|\t\\'
_ROW_GROUP_ROWS = 1 << 17
_ROW_GROUP_BYTES = 64 << 20
# A row group in the making takes at most one of so many parts of the memory limit.
_MEMORY_SHARE = 4


def write_file(
    file: BinaryIO,
    names: Sequence[str],
    types: Sequence[SqlType],
    batches: Batches,
    options: ExportOptions,
    account: Account | None,
) -> int:
    """Takes options that `settle` has completed. Returns the rows written."""
    if options.format == "parquet":
        return _write_parquet(file, names, types, batches, options, account)
    batches = with_formatted_times(types, batches, options)
    with _compressing(file, options) as write:
        if options.format == "json":
            return write_json(write, names, batches, as_array=options.array)
        return write_csv(
            write,
            names,
            batches,
            header=options.header,
            delimiter=options.delimiter or ",",
            escape_formulas=options.escape_formulas,
            quote=options.quote,
            escape=options.escape,
            null=options.null,
            forced=_forced_places(names, options),
        )


def _forced_places(names: Sequence[str], options: ExportOptions) -> Container[int]:
    if options.force_quote is True:
        return range(len(names))
    known = {name.lower() for name in names}
    for name in options.force_quote:
        if name.lower() not in known:
            raise ProgrammingError(
                f"FORCE_QUOTE names {name!r}, but the columns are {', '.join(names)}"
            )
    wanted = {name.lower() for name in options.force_quote}
    return {place for place, name in enumerate(names) if name.lower() in wanted}


@contextmanager
def _compressing(file: BinaryIO, options: ExportOptions) -> Iterator[Callable[[pa.Buffer], object]]:
    if options.compression_level is None:
        name = options.compression
        with pa.CompressedOutputStream(file, name) if name else file as stream:
            yield stream.write
        return
    # Arrow's streams take no level. Both gzip and Zstandard allow one frame after another.
    codec = pa.Codec(options.compression, options.compression_level)
    with file:
        yield lambda text: file.write(codec.compress(text))
        # An empty file would be neither.
        file.write(codec.compress(b""))


def write_csv(
    write: Callable[[pa.Buffer], object],
    names: Sequence[str],
    batches: Batches,
    *,
    header: bool = True,
    delimiter: str = ",",
    escape_formulas: bool = False,
    quote: str = '"',
    escape: str = "",
    null: str = "",
    forced: Container[int] = (),
) -> int:
    """A text that is empty or equals `null` gets quotes. Returns the rows written."""
    separator, spell = separator_of(delimiter, quote), escaped_text if escape_formulas else as_text
    marks = quote.encode(), (escape or quote).encode(), null.encode()

    def lines(columns: Sequence[Column]) -> pa.Buffer:
        texts = list(map(spell, columns))
        return arrow_buffers.csv_lines(texts, separator, _NEEDS_QUOTES, *marks, forced)

    # A query that fails before its first row writes nothing.
    remaining = iter(batches)
    first = list(itertools.islice(remaining, 1))
    if header:
        write(lines([Column.from_values(VARCHAR, [name]) for name in names]))
    rows = 0
    for batch in itertools.chain(first, remaining):
        write(lines(batch))
        rows += batch[0].rows
    return rows


def separator_of(delimiter: str, quote: str = '"') -> bytes:
    separator = delimiter.encode()
    if len(separator) != 1 or delimiter in quote + "\r\n":
        raise ProgrammingError(
            f"the delimiter must be one ASCII character, not a quote or newline: {delimiter!r}"
        )
    return separator


def _write_parquet(
    file: BinaryIO,
    names: Sequence[str],
    types: Sequence[SqlType],
    batches: Batches,
    options: ExportOptions,
    account: Account | None,
) -> int:
    import pyarrow.parquet as pq

    for name, type in zip(names, types, strict=True):
        if _has_empty_struct(type):
            raise NotSupportedError(
                f"column {name!r}: Parquet can't hold a struct without fields; cast it to JSON"
            )
    convert = arrow_output.Converter(arrow_output.distinct_names(names), types, _parquet_layout)
    most_rows = options.row_group_size or _ROW_GROUP_ROWS
    most_bytes = _ROW_GROUP_BYTES
    if account is not None:
        ceiling = _ROW_GROUP_BYTES if options.row_group_size is None else sys.maxsize
        most_bytes = memory_share(account, _MEMORY_SHARE, ceiling)
    rows = 0
    with (
        pq.ParquetWriter(
            file,
            convert.schema,
            compression=options.compression,
            compression_level=options.compression_level,
            store_decimal_as_integer=True,
        ) as writer,
        closing(Charge(account or Account())) as charge,
    ):
        group: list[pa.RecordBatch] = []
        group_rows = 0
        for batch in map(convert, batches):
            rows += batch.num_rows
            while batch.num_rows:
                part = batch.slice(0, min(most_rows - group_rows, batch.num_rows))
                batch = batch.slice(part.num_rows)
                group.append(part)
                group_rows += part.num_rows
                if not _has_room(charge, part.nbytes, most_bytes) or group_rows == most_rows:
                    writer.write_table(pa.Table.from_batches(group), group_rows)
                    group, group_rows = [], 0
                    charge.close()
        if group_rows:
            writer.write_table(pa.Table.from_batches(group), group_rows)
    return rows


def _has_empty_struct(type: SqlType) -> bool:
    return any(map(_has_empty_struct, type.children)) if type.children else type.has_fields


def _has_room(charge: Charge, added: int, most_bytes: int) -> bool:
    """Charges rows that join a row group. Says whether the group may wait for more."""
    try:
        charge.add(added)
    except OutOfMemory:
        return False
    return charge.size < most_bytes


def _parquet_layout(type: SqlType) -> Layout:
    if type is TIMESTAMP_S:
        # Parquet has no seconds, and pyarrow's conversion would overflow for infinity.
        return arrow_output.exact_layout(TIMESTAMP_MS)
    # pyarrow writes durations but no months.
    return arrow_output.layout_without_months(type, days_per_month=0)
