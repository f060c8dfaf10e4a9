"""Cuts JSON files into chunks of whole records, without checking them."""

import codecs
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from vecdb.errors import DataError
from vecdb.io.csv.decoding import UTF8, evident_encoding, in_utf8
from vecdb.io.json.native import INCOMPLETE, Chunk, Ending, Form
from vecdb.io.load.input_file import InputFile
from vecdb.storage.disk.format import ROW_GROUP_SIZE

_HEAD_SIZE = 16 << 10
_SPACES = b" \t\r\n"


@dataclass
class JsonFile:
    file: InputFile
    # None until the file's start has been seen.
    form: Form | None
    is_form_given: bool


class FormInDoubt(Exception):
    """A file has another form than its start suggested, so the reading must start over."""

    def __init__(self, file: JsonFile) -> None:
        self.file = file


class Excerpt(NamedTuple):
    """The stretch of a chunk that comes from one file. It starts in line `line`."""

    file_number: int
    label: str
    form: Form
    start: int
    stop: int
    line: int
    is_first: bool
    is_last: bool
    # Whether it ends inside a record that is longer than the limit.
    is_cut_off: bool


class Cutter:
    """For one thread at a time. The same files are always cut in the same places.

    With `by_file`, no chunk spans files.
    """

    def __init__(
        self,
        files: Sequence[JsonFile],
        encoding: str | None,
        chunk_size: int,
        record_limit: int,
        by_file: bool,
    ) -> None:
        self._files = files
        self._encoding = encoding
        self._chunk_size = chunk_size
        self._record_limit = record_limit
        self._by_file = by_file
        self._number = -1
        self._blocks: Generator[bytes, None, None] | None = None
        self._rest = b""
        self._line = 1
        self._is_first = True
        self._bytes_before = 0

    @property
    def bytes_read(self) -> int:
        is_open = self._blocks is not None
        return self._bytes_before + (self._files[self._number].file.bytes_read if is_open else 0)

    def close(self) -> None:
        if self._blocks is not None:
            self._blocks.close()
            self._blocks = None
            self._bytes_before += self._files[self._number].file.size

    def fill(self, chunk: Chunk) -> list[Excerpt]:
        """Gives no excerpts at the end."""
        chunk.clear()
        excerpts: list[Excerpt] = []
        room = ROW_GROUP_SIZE
        while room > 0 and chunk.size < self._chunk_size and not (self._by_file and excerpts):
            if self._blocks is None and self._number + 1 == len(self._files):
                break
            try:
                if self._blocks is None:
                    self._open_next(Chunk(chunk.account))
                excerpt, count = self._cut(chunk, room)
            except DataError as error:
                raise DataError(f"{self._files[self._number].file.label}: {error}") from error
            excerpts.append(excerpt)
            room -= count
        return excerpts

    def _open_next(self, scratch: Chunk) -> None:
        self._number += 1
        file = self._files[self._number]
        self._blocks = _blocks_in_utf8(file.file, self._encoding)
        head = _gathered(self._blocks).removeprefix(codecs.BOM_UTF8)
        while not head.strip(_SPACES) and (block := next(self._blocks, None)) is not None:
            head = b"\n" * head.count(b"\n") + block
        self._rest = head.lstrip(_SPACES)
        self._line, self._is_first = 1 + head.count(b"\n", 0, len(head) - len(self._rest)), True
        file.form = file.form or _form_of(self._rest[:_HEAD_SIZE], scratch)
        if file.form == Form.ARRAY:
            if not self._rest.startswith(b"["):
                raise DataError("the option format says 'array', but it doesn't start with [")
            self._rest = self._rest[1:]

    def _cut(self, chunk: Chunk, room: int) -> tuple[Excerpt, int]:
        file = self._files[self._number]
        assert file.form is not None
        start = stop = chunk.size
        count, is_last, is_cut_off = 0, False, False
        chunk.append(self._rest)
        while True:
            stop, found, ending = chunk.scan(stop, file.form, room - count)
            count += found
            if ending != Ending.OPEN or count == room or (count and stop >= self._chunk_size):
                break
            is_cut_off = chunk.size - stop > self._record_limit
            # Doubling what is pending keeps the scans of a long record linear.
            wanted = min(chunk.size - stop, self._record_limit + stop - chunk.size)
            if is_cut_off or not self._read(chunk, wanted):
                stop, count, is_last = chunk.size, count + 1, True
                break
        self._rest = chunk.take_from(stop)
        excerpt = Excerpt(
            self._number,
            file.file.label,
            file.form,
            start,
            stop,
            self._line,
            self._is_first,
            is_last,
            is_cut_off,
        )
        self._line += count if file.form == Form.LINES else chunk.count_lines(start, stop)
        self._is_first = False
        if ending == Ending.CLOSED:
            self._require_end(file)
        if is_last or ending != Ending.OPEN:
            self.close()
        return excerpt, count

    def _read(self, chunk: Chunk, wanted: int) -> bool:
        """Appends more than `wanted` bytes if it can. Returns whether there were any."""
        assert self._blocks is not None
        before = chunk.size
        while chunk.size - before <= wanted and (block := next(self._blocks, None)) is not None:
            chunk.append(block)
        return chunk.size > before

    def _require_end(self, file: JsonFile) -> None:
        if any(block.strip(_SPACES) for block in chain([self._rest], self._blocks or ())):
            if not file.is_form_given:
                raise FormInDoubt(file)
            raise DataError(f"more text follows the array, which ends in line {self._line}")


def _gathered(blocks: Iterator[bytes]) -> bytes:
    head = b""
    while len(head) < _HEAD_SIZE and (block := next(blocks, None)) is not None:
        head += block
    return head


def _blocks_in_utf8(file: InputFile, encoding: str | None) -> Generator[bytes, None, None]:
    with closing(file.blocks()) as blocks:
        head = _gathered(blocks)
        yield from in_utf8(chain([head], blocks), encoding or evident_encoding(head) or UTF8)


def _form_of(head: bytes, chunk: Chunk) -> Form:
    """Goes by the first value. A bad one counts as a bad line."""
    chunk.append(head)
    stop, count, _ = chunk.scan(0, Form.SEQUENCE, 1)
    stop = stop if count else len(head)
    if head.startswith(b"[") and not head[stop:].strip(_SPACES):
        return Form.ARRAY
    if b"\n" not in head[:stop].rstrip():
        return Form.LINES
    fault = chunk.parse(0, stop, Form.SEQUENCE, True, True)
    # The head may end inside a token, and so in its last line.
    is_sound = fault is None or (not count and b"\n" not in head[fault[1] :])
    return Form.SEQUENCE if is_sound or (fault and fault[2] == INCOMPLETE) else Form.LINES
