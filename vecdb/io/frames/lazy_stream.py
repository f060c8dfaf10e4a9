"""Reads a registered Arrow stream only as far as queries need it.

A stream can be read once, while a later query needs its rows again, and so does an operator that
starts over to spill. So each batch goes to a temporary file, from which the scans read it.
"""

import os
import threading
from collections.abc import Generator, Sequence
from functools import partial

import pyarrow as pa

from vecdb.errors import DataError
from vecdb.io.arrow.input import reading
from vecdb.io.arrow.streamed import Batch, Part, StreamedSource
from vecdb.io.load.table_columns import usable_names
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.pieces import Demand, Restriction
from vecdb.storage.disk.temporary import TemporaryFolder

_GUESSED_ROWS = 1 << 20


class LazyStream:
    """Threads may share it."""

    def __init__(self, stream: pa.RecordBatchReader) -> None:
        self.schema = stream.schema
        self.rows_read = 0
        self.has_ended = False
        self._stream = stream
        self._folder = TemporaryFolder()
        self._path = os.path.join(self._folder.path, "stream")
        self._writer = pa.ipc.new_stream(self._path, self.schema)
        self._batches_read = 0
        self._failure: str | None = None
        self._lock = threading.Lock()

    def batches(self, places: Sequence[int]) -> Generator[Batch, None, None]:
        if not self._has_batch(0):
            return
        places, number = sorted(set(places)), 0
        # An empty list would stand for all fields.
        options = pa.ipc.IpcReadOptions(included_fields=places or [0], use_threads=False)
        with pa.OSFile(self._path) as file:
            reader = pa.ipc.open_stream(file, options=options)
            while self._has_batch(number):
                batch = reader.read_next_batch()
                yield Batch(len(batch), dict(zip(places, batch.columns, strict=False)))
                del batch
                number += 1

    def _has_batch(self, number: int) -> bool:
        with self._lock:
            if number == self._batches_read and not self.has_ended:
                self._read_next()
            return number < self._batches_read

    def _read_next(self) -> None:
        if self._failure is not None:
            raise DataError(f"an earlier query lost rows of the stream ({self._failure})")
        # A stream that has failed once may go on as if it had ended.
        self._failure = "it was stopped"
        try:
            batch = next(self._stream, None)
            if batch is not None:
                self._writer.write_batch(batch)
        except Exception as error:
            self._failure = str(error).strip()
            raise DataError(f"the stream failed: {self._failure}") from error
        if batch is None:
            self.has_ended = True
            self._writer.close()
        else:
            self._batches_read += 1
            self.rows_read += len(batch)
        self._failure = None


class LazyStreamSource(StreamedSource):
    def __init__(self, name: str, stream: LazyStream, source_types: bool) -> None:
        self.name, self.source_types = name, source_types
        self._label = f"the frame {name!r}"
        self._stream = stream
        self.column_names = tuple(usable_names(stream.schema.names))
        self.rows = max(stream.rows_read, 0 if stream.has_ended else _GUESSED_ROWS)

    def type_of(self, place: int) -> SqlType:
        with reading(self._label):
            return self.sql_type(place, self._stream.schema.field(place).type)

    def parts(self, demand: Demand, restrictions: Sequence[Restriction]) -> Sequence[Part]:
        return [Part(self._label, 0, partial(self._stream.batches, demand.columns))]
