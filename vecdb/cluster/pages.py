"""Rows travel between processes as encoded pages, with no reference to a query's dictionaries."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from vecdb.errors import OperationalError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.storage.tables.pages import EncodedColumn, encode_column
from vecdb.storage.write.batch_writer import BatchWriter


class TooLarge(OperationalError):
    """A parcel has passed its limit."""


class RowGroup(NamedTuple):
    rows: int
    # By column position. A column of NULLs only is absent.
    pages: dict[int, EncodedColumn]


class Parcel:
    """Encodes row groups into at most `limit` bytes of memory. For any number of threads."""

    def __init__(self, account: Account, codecs: Sequence[str | None], limit: int) -> None:
        self.account = account
        self._codecs = codecs
        self._limit = limit
        self._lock = threading.Lock()
        self._groups: dict[int, RowGroup] = {}
        self._size = 0

    def write(self, sequence: int, columns: list[Column]) -> None:
        self.write_columns(sequence, columns[0].rows, dict(enumerate(columns)))

    def write_columns(self, sequence: int, rows: int, columns: Mapping[int, Column]) -> None:
        """Writes, or writes again, some columns of a row group."""
        for position, values in columns.items():
            new = encode_column(values, self._codecs[position], self.account)
            with self._lock:
                pages = self._groups.setdefault(sequence, RowGroup(rows, {})).pages
                if old := pages.pop(position, None):
                    self._size -= old.size
                if new:
                    pages[position] = new
                    self._size += new.size
            if self._size > self._limit:
                raise TooLarge(f"the rows of one task take more than {self._limit:,} bytes")
        self._groups.setdefault(sequence, RowGroup(rows, {}))

    def take(self) -> list[RowGroup]:
        """Empties the parcel."""
        groups, self._groups, self._size = self._groups, {}, 0
        return [groups[sequence] for sequence in sorted(groups)]


def pack(
    batches: Iterable[list[Column]], width: int, account: Account, limit: int
) -> list[RowGroup]:
    """Packs a part of a query's result. It is read once, so compressing it would not pay."""
    parcel = Parcel(account, ["plain"] * width, limit)
    with BatchWriter(parcel) as writer:
        for batch in batches:
            writer.add(batch)
    return parcel.take()
