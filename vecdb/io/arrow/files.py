"""Lets one query scan Arrow IPC files where they lie, a record batch at a time."""

import os
from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import pyarrow as pa

from vecdb.io.arrow.input import BATCH_SHARE, checked_batches, ipc_reader, reading, require_room
from vecdb.io.arrow.ipc_sizes import Sizes, sizes_in
from vecdb.io.arrow.streamed import Batch, Part, StreamedSource
from vecdb.io.load.common_type import type_of_inputs
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.option_names import in_sql, respelling_errors
from vecdb.io.load.options import ReadOptions
from vecdb.io.load.path_columns import path_columns
from vecdb.io.load.table_columns import TableColumn, match_columns, usable_names
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.pieces import Demand, Restriction
from vecdb.storage.write.writer import memory_share

# Each part opens its file anew, and reads its dictionaries.
_PARTS_PER_FILE = 32
# Threads each hold a batch only if it is at most this many times their share of the memory.
_LARGEST_PARALLEL_BATCH = 2


class _File(NamedTuple):
    input: InputFile
    path: str
    schema: pa.Schema
    sizes: Sizes
    # A stream can only be read from its start.
    has_index: bool


class ArrowFilesSource(StreamedSource):
    """The files' columns are matched by name, and widened, as in a load."""

    def __init__(
        self,
        name: str,
        files: Sequence[InputFile],
        account: Account,
        warnings: list[str],
        check: Callable[[], None],
        options: ReadOptions,
    ) -> None:
        self.name, self.source_types = name, options.source_types
        self._memory_limit = memory_share(account, 1, 1 << 62)
        self._files = []
        for file in files:
            check()
            self._files.append(_opened(file))
        self.rows = sum(sum(file.sizes.rows) for file in self._files)
        inputs = [(file.input.label, usable_names(file.schema.names)) for file in self._files]
        self._table_columns, self._fields = match_columns(None, inputs, options, warnings)
        names = {column.name.lower(): column.name for column in self._table_columns}
        added = path_columns([file.label for file in files], list(names), options, account)
        for column in added:
            names.setdefault(column.name.lower(), column.name)
        self._of_paths = {list(names).index(column.name.lower()): column for column in added}
        self.column_names = tuple(names.values())

    def type_of(self, place: int) -> SqlType:
        if place in self._of_paths:
            return self._of_paths[place].type
        column, offered = self._table_columns[place], []
        for file, fields in zip(self._files, self._fields, strict=True):
            if place in fields:
                with reading(label := file.input.label):
                    type = file.schema.field(fields[place]).type
                    offered.append((label, self.sql_type(place, type)))
        with respelling_errors(in_sql):
            return type_of_inputs(column, offered)

    def table_column(self, place: int) -> TableColumn:
        return self._table_columns[place]

    def parts(self, demand: Demand, restrictions: Sequence[Restriction]) -> Sequence[Part]:
        largest = max(file.sizes.largest for file in self._files)
        is_parallel = largest <= _LARGEST_PARALLEL_BATCH * demand.memory
        parts = []
        for number, file in enumerate(self._files):
            read, count = partial(self._read, number, demand.columns), len(file.sizes.rows)
            if not (file.has_index and is_parallel and count):
                parts.append(Part(file.input.label, 0, partial(read, slice(None))))
                continue
            step = -(-count // _PARTS_PER_FILE)
            first_rows = list(accumulate(file.sizes.rows, initial=0))
            for first in range(0, count, step):
                batches = slice(first, first + step if first + step < count else None)
                parts.append(Part(file.input.label, first_rows[first], partial(read, batches)))
        return parts if is_parallel else [Part(self.name, 0, partial(_in_turn, parts))]

    def _read(
        self, number: int, places: Sequence[int], batches: slice
    ) -> Generator[Batch, None, None]:
        file, fields = self._files[number], self._fields[number]
        require_room("batch", file.sizes.largest, BATCH_SHARE, self._memory_limit)
        constants = {at: each.values[number] for at, each in self._of_paths.items()}
        stored = sorted(
            {at for at in places if at in fields} - constants.keys(), key=fields.__getitem__
        )
        with pa.OSFile(file.path) as opened:
            file.input.require_unchanged()
            # An empty list would stand for all fields.
            reader = ipc_reader(opened, [fields[at] for at in stored] or [0])
            for batch in checked_batches(reader, batches):
                yield Batch(len(batch), dict(zip(stored, batch.columns, strict=False)) | constants)
                del batch


def _opened(file: InputFile) -> _File:
    path = os.path.abspath(file.path)
    with reading(file.label), pa.OSFile(path) as opened:
        reader = ipc_reader(opened)
        has_index = isinstance(reader, pa.ipc.RecordBatchFileReader)
        return _File(file, path, reader.schema, sizes_in(path), has_index)


def _in_turn(parts: Sequence[Part]) -> Generator[Batch, None, None]:
    for part in parts:
        yield from part.read()
