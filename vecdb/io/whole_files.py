"""The source of `read_text` and `read_blob`, which has a row for each file."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from tempfile import NamedTemporaryFile
from typing import NamedTuple

import pyarrow as pa

from vecdb.errors import DataError
from vecdb.io.arrow.streamed import Batch, Part, StreamedSource
from vecdb.io.load.files import partition_of
from vecdb.io.load.globbing import matching_files
from vecdb.io.load.input_file import opening
from vecdb.io.load.options import ReadOptions
from vecdb.io.load.path_columns import path_columns
from vecdb.io.stores import listing
from vecdb.io.stores.access import Location, locate
from vecdb.io.stores.reading import RemoteFile, download
from vecdb.primitives.charges import Charge
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT, BLOB, TIMESTAMPTZ, VARCHAR, SqlType
from vecdb.storage.buffer.pieces import Demand, Restriction

_NAME, _CONTENT, _SIZE, _MODIFIED = range(4)
_FILES_PER_PART = 256
_BYTES_PER_PART = 1 << 20
_LARGEST_FILE = (1 << 31) - 1


class _File(NamedTuple):
    label: str
    # A store may not tell these two.
    size: int | None
    modified: int | None
    place: str | RemoteFile


class WholeFilesSource(StreamedSource):
    """Reads a file only if the query uses its content."""

    def __init__(
        self, function: str, patterns: Sequence[str], account: Account, check: Callable[[], None]
    ) -> None:
        self.name, self.source_types = function, True
        self._check, self._account = check, account
        self._files = [file for pattern in patterns for file in _matches(pattern, check)]
        self.rows = len(self._files)
        own = ("filename", "content", "size", "last_modified")
        labels = [file.label for file in self._files]
        is_partitioned = len({frozenset(partition_of(label)) for label in labels}) == 1
        added = path_columns(labels, own, ReadOptions(hive_partitioning=is_partitioned), account)
        self._of_paths = [column for column in added if column.name.lower() not in own]
        self.column_names = (*own, *(column.name for column in self._of_paths))
        self._types = [VARCHAR, VARCHAR if function == "read_text" else BLOB, BIGINT, TIMESTAMPTZ]
        self._types += [column.type for column in self._of_paths]

    def type_of(self, place: int) -> SqlType:
        return self._types[place]

    def parts(self, demand: Demand, restrictions: Sequence[Restriction]) -> Sequence[Part]:
        return [
            Part(self.name, span.start, partial(self._read, span, _CONTENT in demand.columns))
            for span in self._spans()
        ]

    def _spans(self) -> Iterator[slice]:
        """Runs of small files of one folder, and each large file alone."""
        start = size = 0
        for at, file in enumerate(self._files):
            size += _BYTES_PER_PART if file.size is None else file.size
            is_full = size > _BYTES_PER_PART or at - start == _FILES_PER_PART
            if at > start and (is_full or self._partition(at) != self._partition(start)):
                yield slice(start, at)
                start, size = at, file.size or 0
        if self._files:
            yield slice(start, len(self._files))

    def _partition(self, number: int) -> list[object]:
        return [column.values[number] for column in self._of_paths]

    def _read(self, span: slice, needs_content: bool) -> Generator[Batch, None, None]:
        files = self._files[span]
        columns: dict[int, pa.Array] = {
            _NAME: pa.array([file.label for file in files], pa.string()),
            _SIZE: pa.array([file.size for file in files], pa.int64()),
            _MODIFIED: pa.array([file.modified for file in files], pa.timestamp("us", "UTC")),
            **dict(enumerate(self._partition(span.start), _MODIFIED + 1)),
        }
        if needs_content:
            type = pa.large_string() if self._types[_CONTENT] is VARCHAR else pa.large_binary()
            with closing(Charge(self._account, 2 * sum(file.size or 0 for file in files))):
                columns[_CONTENT] = pa.array([self._content(file) for file in files], type)
        yield Batch(len(files), columns)

    def _content(self, file: _File) -> str | bytes:
        self._check()
        if (file.size or 0) > _LARGEST_FILE:
            raise DataError(f"{file.label} is too large for {self.name}: a value is under 2 GiB")
        with opening(file.label):
            if isinstance(file.place, str):
                with open(file.place, "rb") as opened:
                    content = opened.read()
            else:
                with NamedTemporaryFile() as copy:
                    download([file.place], [copy.name], self._check)
                    content = copy.read()
        try:
            return content.decode() if self._types[_CONTENT] is VARCHAR else content
        except UnicodeDecodeError as error:
            raise DataError(
                f"{file.label} is not UTF-8 at byte {error.start:,}; read_blob reads any bytes"
            ) from None


def _matches(pattern: str, check: Callable[[], None]) -> Iterator[_File]:
    if "\0" not in pattern and isinstance(place := locate(pattern), Location):
        for entry in sorted(listing.find(place, only_files=True).entries, key=lambda e: e.key):
            remote = RemoteFile(place, entry)
            yield _File(remote.label, entry.size, None, remote)
        return
    for path in matching_files(pattern, check):
        with opening(path):
            status = os.stat(path)
        yield _File(path, status.st_size, status.st_mtime_ns // 1000, os.path.abspath(path))
