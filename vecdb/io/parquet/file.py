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
    """A named index of evenly spaced integers, of which pandas stores only the ends and step."""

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
# The fields and the number of leaves, by the parts of a footer that they were read from.
Schemas: TypeAlias = dict[tuple[bytes, ...], tuple[list[Field], int]]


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
        source_types: bool = False,
    ) -> None:
        reader = opener()
        self.label, self.version = reader.label, reader.version
        self.footer = footer = Footer(reader, account)
        self._opener = opener
        self._prefetcher = reader.prefetcher if isinstance(reader, RemoteRanges) else None
        self._kept = reader if stays_open else None
        self._reader = weakref.ref(reader)
        parts = (*footer.description(), footer.value_of(b"ARROW:schema"))
        try:
            if parts not in schemas:
                schemas[parts] = read_fields(*parts, source_types=source_types)
            fields, leaves = schemas[parts]
            if footer.leaf_count not in (leaves, -1):
                raise DataError("its row groups disagree with its schema")
        except DataError as error:
            raise DataError(f"can't read {self.label}: {error}") from error
        self.names = [field.name for field in fields]
        self.origins: list[Origin] = [*fields]
        for name, origin in self._implied_columns().items():
            if name.lower() not in (field.name.lower() for field in fields):
                self.names.append(name)
                self.origins.append(origin)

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
        self.names = [self.names[at] for at in kept]
        self.origins = [self.origins[at] for at in kept]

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
