"""Reads one file of a pyarrow Dataset, a batch at a time.

Arrow's own scanner reads all of a file ahead, however slowly its batches are taken. So Parquet and
IPC files go through Arrow's plain readers, and get the dataset's schema here as they would there.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from vecdb.io.arrow.input import checked_batches, ipc_reader
from vecdb.io.arrow.streamed import Batch

_READ_BUFFER = 1 << 20


def is_plain_file(fragment: object, fields: Sequence[pa.Field]) -> bool:
    """Whether a plain reader gives the same values as the scanner."""
    if not isinstance(fragment, ds.FileFragment):
        return False
    format, own = fragment.format, fragment.physical_schema
    if any(len(own.get_all_field_indices(field.name)) > 1 for field in fields):
        return False
    if not isinstance(format, ds.ParquetFileFormat):
        return isinstance(format, ds.IpcFileFormat)
    options = format.default_fragment_scan_options
    is_encrypted = options.decryption_properties or options.parquet_decryption_config
    return not is_encrypted and format.read_options == ds.ParquetReadOptions()


def file_batches(
    fragment: Any, fields: Mapping[int, pa.Field], memory: int, piece_rows: Callable[[int], int]
) -> Iterator[Batch]:
    """`fields` go by their places in the dataset. `piece_rows` takes the bytes of a row."""
    keys = ds.get_partition_keys(fragment.partition_expression)
    constants = {at: _scalar(keys[f.name], f.type) for at, f in fields.items() if f.name in keys}
    own_names = set(fragment.physical_schema.names) - keys.keys()
    stored = {at: field for at, field in fields.items() if field.name in own_names}
    names = [field.name for field in stored.values()]
    if isinstance(fragment, ds.ParquetFileFragment) and not names:
        yield Batch(sum(group.num_rows for group in fragment.row_groups), constants)
        return
    with fragment.open() as file:
        if isinstance(fragment, ds.ParquetFileFragment):
            batches = _parquet_batches(file, fragment, names, memory, piece_rows)
        else:
            places = list(map(fragment.physical_schema.get_field_index, names))
            batches = checked_batches(ipc_reader(file, sorted(places) or [0]), slice(None))
        for batch in batches:
            arrays = {at: _as_type(batch[field.name], field.type) for at, field in stored.items()}
            yield Batch(len(batch), arrays | constants)
            del batch, arrays


def _parquet_batches(
    file: pa.NativeFile,
    fragment: ds.ParquetFileFragment,
    names: list[str],
    memory: int,
    piece_rows: Callable[[int], int],
) -> Iterator[pa.RecordBatch]:
    options, wanted = fragment.format.default_fragment_scan_options, set(names)
    for group in fragment.row_groups:
        chunks = map(group.metadata.column, range(group.metadata.num_columns))
        size = sum(c.total_uncompressed_size for c in chunks if _is_in(c.path_in_schema, wanted))
        reader = pq.ParquetFile(
            file,
            metadata=fragment.metadata,
            pre_buffer=options.pre_buffer and size <= memory,
            buffer_size=min(_READ_BUFFER, max(memory // len(names), 4096)) * (size > memory),
            page_checksum_verification=options.page_checksum_verification,
        )
        rows = piece_rows(size // max(group.num_rows, 1))
        yield from reader.iter_batches(rows, [group.id], names, use_threads=False)


def _is_in(path: str, columns: set[str]) -> bool:
    """The path of a nested column's leaf goes on after a dot, which a name may have too."""
    return not columns.isdisjoint(accumulate(path.split("."), "{}.{}".format))


def _as_type(array: pa.Array, type: pa.DataType) -> pa.Array:
    return array if array.type == type else array.cast(type)


def _scalar(value: object, type: pa.DataType) -> pa.Scalar:
    return pa.scalar(value).cast(type.value_type if pa.types.is_dictionary(type) else type)
