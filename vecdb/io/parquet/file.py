"""One Parquet file: its footer, and the columns that it stores or implies."""

import datetime
import json
import re
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from vecdb.errors import DataError, OperationalError
from vecdb.io.load.files import partition_of
from vecdb.io.parquet.footer import Footer
from vecdb.io.parquet.ranges import RangeReader
from vecdb.io.parquet.remote import RemoteRanges
from vecdb.io.parquet.schema import Field, read_fields
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT, DATE, NULL, VARCHAR, SqlType
from vecdb.primitives.values import Value

_EPOCH = datetime.date(1970, 1, 1)


class Partition(NamedTuple):
    """The one value that a folder such as `year=2020` gives a column."""

    type: SqlType
    value: Value


class RangeIndex(NamedTuple):
    """Evenly spaced integers: row numbers, or an index of which pandas stores only the ends."""

    values: range
    type: SqlType = BIGINT

    def part(self, start: int, rows: int, account: Account) -> Column:
        import numpy as np
        import pyarrow as pa

        from vecdb.io.arrow.arrays import ColumnBuilder

        # The products may wrap, but the sums are within the range again.
        step, first = np.array([self.values.step, self.values[start]], np.int64)
        builder = ColumnBuilder("", BIGINT, account)
        column = builder.start(rows)
        builder.append(column, pa.array(np.arange(rows) * step + first))
        return column


# Where a column's values come from.
Origin: TypeAlias = Field | Partition | RangeIndex


class Schema(NamedTuple):
    """Files share these objects, so that many files of one schema cost little more than one."""

    fields: tuple[Field, ...]
    names: tuple[str, ...]
    leaves: int


# By the parts of a footer that they were read from.
Schemas: TypeAlias = dict[tuple[bytes, ...], Schema]


class ParquetFile:
    """`opener` opens it. Files that are given the same `schemas` parse each schema once.

    Unless it `stays_open`, it is open only while some thread is reading it.
    """

    def __init__(
        self,
        opener: Callable[[], RangeReader],
        account: Account,
        schemas: Schemas,
        *,
        stays_open: bool = True,
        binary_as_string: bool = False,
    ) -> None:
        reader = opener()
        self.label, self.size, self.version = reader.label, reader.size, reader.version
        self.footer = footer = Footer(reader, account)
        self._opener = opener
        self._prefetcher = reader.prefetcher if isinstance(reader, RemoteRanges) else None
        self._kept = reader if stays_open else None
        self._reader = weakref.ref(reader)
        parts = (*footer.description(), footer.value_of(b"ARROW:schema"))
        try:
            if (schema := schemas.get(parts)) is None:
                read, leaves = read_fields(*parts)
                fields = tuple(map(Field.as_text, read) if binary_as_string else read)
                schema = schemas[parts] = Schema(fields, tuple(f.name for f in fields), leaves)
            if footer.leaf_count not in (schema.leaves, -1):
                raise DataError("its row groups disagree with its schema")
        except DataError as error:
            raise DataError(f"can't read {self.label}: {error}") from error
        self.fields, self.names = schema.fields, schema.names
        self.origins: tuple[Origin, ...] = schema.fields
        for name, origin in self._implied_columns().items():
            if name.lower() not in map(str.lower, schema.names):
                self.names += (name,)
                self.origins += (origin,)

    def open(self) -> RangeReader:
        if (reader := self._reader()) is None:
            reader = self._opener()
            self.require_version(reader.version)
            self._reader = weakref.ref(reader)
        return reader

    def expect(self, origins: Iterable[Origin | None]) -> None:
        """Lets a store fetch these columns of a row group together, once one of them is read."""
        if self._prefetcher is not None:
            footer, leaves = self.footer, [o.leaf for o in origins if isinstance(o, Field)]
            groups = range(len(footer.group_rows))
            self._prefetcher.expect([footer.range_of(g, leaf) for leaf in leaves] for g in groups)

    def drop_partitions(self) -> None:
        kept = [at for at, origin in enumerate(self.origins) if type(origin) is not Partition]
        self.names = tuple(self.names[at] for at in kept)
        is_plain = len(kept) == len(self.fields)
        self.origins = self.fields if is_plain else tuple(self.origins[at] for at in kept)

    def require_version(self, version: object) -> None:
        if version != self.version:
            raise OperationalError(f"{self.label} changed while it was being read")

    def _implied_columns(self) -> dict[str, Origin]:
        folders = partition_of(self.label) if "=" in self.label else {}
        implied: dict[str, Origin] = {name: _partition(text) for name, text in folders.items()}
        if b'"range"' in (pandas := self.footer.value_of(b"pandas")):
            with suppress(KeyError, TypeError, ValueError, OverflowError, RecursionError):
                (index,) = json.loads(pandas)["index_columns"]
                values = range(index["start"], index["stop"], index["step"])
                fits = all(map(BIGINT.holds, (values.step, *values[:1], *values[-1:])))
                if index["name"] is not None and len(values) == self.footer.rows and fits:
                    implied[str(index["name"])] = RangeIndex(values)
        return implied


def _partition(text: str | None) -> Partition:
    """Gives a type only to the spellings that come back if another folder makes the column text."""
    if text is None:
        return Partition(NULL, None)
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text):
        return Partition(BIGINT, int(text))
    with suppress(ValueError):
        if (day := datetime.date.fromisoformat(text)).isoformat() == text:
            return Partition(DATE, (day - _EPOCH).days)
    return Partition(VARCHAR, text)
