"""One Parquet file: its footer, and the columns that it stores or implies."""

import datetime
import json
import re
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeAlias

from vecdb.errors import DataError, OperationalError
from vecdb.io.load.files import partition_of
from vecdb.io.load.input_file import Identity
from vecdb.io.parquet.footer import Footer
from vecdb.io.parquet.footer_cache import FooterCache
from vecdb.io.parquet.ranges import RangeReader
from vecdb.io.parquet.remote import RemoteRanges
from vecdb.io.parquet.schema import Field
from vecdb.io.parquet.schema_tree import read_fields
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


def leaves_of(origins: Iterable[Origin | None]) -> list[Field]:
    return [leaf for origin in origins if isinstance(origin, Field) for leaf in origin.leaves]


class Schema(NamedTuple):
    """Files share these objects, so that many files of one schema cost little more than one."""

    fields: tuple[Field, ...]
    names: tuple[str, ...]
    leaves: int


# By the parts of a footer that they were read from.
Schemas: TypeAlias = dict[tuple[bytes, ...], Schema]


class _Description(NamedTuple):
    """All that is known of one version of a file without reading its pages."""

    label: str
    size: int
    version: object
    footer: Footer
    fields: tuple[Field, ...]
    # With the columns that the file only implies.
    names: tuple[str, ...]
    origins: tuple[Origin, ...]


FOOTERS = FooterCache[_Description](most_footers=16_384, most_bytes=32 << 20)


class Opener(NamedTuple):
    open: Callable[[], RangeReader]
    # If the file has one, its footer is kept for later queries.
    identity: Identity | None = None


class ParquetFile:
    """Files that are given the same `schemas` parse each schema once.

    Unless it `stays_open`, it is open only while some thread is reading it.
    """

    def __init__(
        self,
        opener: Opener,
        account: Account,
        schemas: Schemas,
        *,
        stays_open: bool = True,
        binary_as_string: bool = False,
        source_types: bool = False,
    ) -> None:
        self._open, identity = opener
        key = identity, binary_as_string, source_types
        known = FOOTERS.find(key) if identity else None
        reader = self._open() if known is None or stays_open else None
        if reader is not None and (known is None or known.version != reader.version):
            describe = partial(_describe, reader, schemas, binary_as_string, source_types)
            is_lasting = identity is not None and identity.version == reader.version
            known = (is_lasting and FOOTERS.add(key, describe)) or describe(account)
        assert known is not None
        self.label, self.size, self.version, self.footer = known[:4]
        self.fields, self.names, self.origins = known[4:]
        self._prefetcher = reader.prefetcher if isinstance(reader, RemoteRanges) else None
        self._kept = reader if stays_open else None
        self._reader = None if reader is None else weakref.ref(reader)

    def open(self) -> RangeReader:
        if self._reader is None or (reader := self._reader()) is None:
            reader = self._open()
            self.require_version(reader.version)
            self._reader = weakref.ref(reader)
        return reader

    def expect(self, origins: Iterable[Origin | None]) -> None:
        """Lets a store fetch these columns of a row group together, once one of them is read."""
        if self._prefetcher is not None:
            footer, leaves = self.footer, [leaf.leaf for leaf in leaves_of(origins)]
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


def _describe(
    reader: RangeReader,
    schemas: Schemas,
    binary_as_string: bool,
    source_types: bool,
    account: Account,
) -> _Description:
    footer = Footer(reader, account)
    parts = (*footer.description(), footer.value_of(b"ARROW:schema"))
    try:
        if (schema := schemas.get(parts)) is None:
            read, leaves = read_fields(
                *parts, source_types=source_types, binary_as_string=binary_as_string
            )
            fields = tuple(read)
            schema = schemas[parts] = Schema(fields, tuple(each.name for each in fields), leaves)
        if footer.leaf_count not in (schema.leaves, -1):
            raise DataError("its row groups disagree with its schema")
    except DataError as error:
        raise DataError(f"can't read {reader.label}: {error}") from error
    names = schema.names
    origins: tuple[Origin, ...] = schema.fields
    for name, origin in _implied_columns(reader.label, footer).items():
        if name.lower() not in map(str.lower, schema.names):
            names, origins = (*names, name), (*origins, origin)
    return _Description(
        reader.label, reader.size, reader.version, footer, schema.fields, names, origins
    )


def _implied_columns(label: str, footer: Footer) -> dict[str, Origin]:
    folders = partition_of(label) if "=" in label else {}
    implied: dict[str, Origin] = {name: _partition(text) for name, text in folders.items()}
    if b'"range"' in (pandas := footer.value_of(b"pandas")):
        with suppress(KeyError, TypeError, ValueError, OverflowError, RecursionError):
            (index,) = json.loads(pandas)["index_columns"]
            values = range(index["start"], index["stop"], index["step"])
            fits = all(map(BIGINT.holds, (values.step, *values[:1], *values[-1:])))
            if index["name"] is not None and len(values) == footer.rows and fits:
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
