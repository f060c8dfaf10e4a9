"""DuckDB's objects for types. Each is the text by which a result names the type."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from vecdb.errors import InvalidInputException
from vecdb.io.python_functions.annotations import type_of
from vecdb.primitives import types
from vecdb.primitives.types import SqlType
from vecdb.primitives.types.references import unknown_type
from vecdb.syntax.parser.fragments import type_from_text

Fields = Mapping[str, object] | Sequence[object]


class DuckDBPyType(str):
    """Made from a type's name, a Python type, or a dict of a struct's fields."""

    _type: SqlType

    def __new__(cls, given: object) -> DuckDBPyType:
        type = _read(given)
        if type.is_unresolved:
            raise unknown_type(str(type))
        made = super().__new__(cls, str(type))
        made._type = type
        return made

    def __repr__(self) -> str:
        return str(self)

    @property
    def id(self) -> str:
        """The kind of type, without its sizes or its parts."""
        return (self if self._type.zone else self._type.kind).lower()

    @property
    def children(self) -> list[tuple[str, object]]:
        """The parts of a nested type, the sizes of a DECIMAL, or the labels of an ENUM."""
        type = self._type.element if self._type.kind == "MAP" else self._type
        if type.is_decimal:
            return [("precision", type.precision), ("scale", type.scale)]
        if type.labels:
            return [("values", list(type.labels))]
        if not type.is_nested:
            raise InvalidInputException(f"{self} has no children")
        names = type.field_names or ["child"] * len(type.children)
        parts = zip(names, map(DuckDBPyType, type.children), strict=True)
        return [*parts, *[("size", type.length)] * bool(type.length)]


def _read(given: object) -> SqlType:
    return given if isinstance(given, SqlType) else type_of(given, type_from_text)


class TypeMakers:
    """The methods of a connection that make types."""

    def sqltype(self, type_str: str) -> DuckDBPyType:
        """Returns the type with this name, which may be one of CREATE TYPE."""
        return DuckDBPyType(self._read_type(type_str))

    dtype = sqltype

    def list_type(self, type: object) -> DuckDBPyType:
        """Returns the type of lists of `type`."""
        return DuckDBPyType(types.list_type(self._read_type(type)))

    def array_type(self, type: object, size: int) -> DuckDBPyType:
        """Returns the type of arrays of `size` elements."""
        return DuckDBPyType(types.array_type(self._read_type(type), _whole(size)))

    def map_type(self, key: object, value: object) -> DuckDBPyType:
        """Returns the type of maps from `key` to `value`."""
        return DuckDBPyType(types.map_type(self._read_type(key), self._read_type(value)))

    def struct_type(self, fields: Fields) -> DuckDBPyType:
        """Takes types by their fields' names, or a list of types for the fields v1, v2 and on."""
        if isinstance(fields, list | tuple):
            fields = {f"v{number}": type for number, type in enumerate(fields, 1)}
        if not isinstance(fields, Mapping):
            raise InvalidInputException(f"fields must be a dict or a list, not {fields!r}")
        return DuckDBPyType(self._read_type(fields))

    row_type = struct_type

    def decimal_type(self, width: int, scale: int) -> DuckDBPyType:
        """Returns DECIMAL(width, scale)."""
        return DuckDBPyType(types.decimal(_whole(width), _whole(scale)))

    def _read_type(self, given: object) -> SqlType:
        raise NotImplementedError


def _whole(size: object) -> int:
    if not isinstance(size, int):
        raise InvalidInputException(f"a type's size is an int, not {size!r}")
    return int(size)


BIGINT = DuckDBPyType(types.BIGINT)
BLOB = DuckDBPyType(types.BLOB)
BOOLEAN = DuckDBPyType(types.BOOLEAN)
DATE = DuckDBPyType(types.DATE)
DOUBLE = DuckDBPyType(types.DOUBLE)
FLOAT = DuckDBPyType(types.FLOAT)
HUGEINT = DuckDBPyType(types.HUGEINT)
INTEGER = DuckDBPyType(types.INTEGER)
INTERVAL = DuckDBPyType(types.INTERVAL)
SMALLINT = DuckDBPyType(types.SMALLINT)
SQLNULL = DuckDBPyType(types.NULL)
TIME = DuckDBPyType(types.TIME)
TIMESTAMP = DuckDBPyType(types.TIMESTAMP)
TIMESTAMP_MS = DuckDBPyType(types.TIMESTAMP_MS)
TIMESTAMP_NS = DuckDBPyType(types.TIMESTAMP_NS)
TIMESTAMP_S = DuckDBPyType(types.TIMESTAMP_S)
TIMESTAMP_TZ = DuckDBPyType(types.TIMESTAMPTZ)
TINYINT = DuckDBPyType(types.TINYINT)
UBIGINT = DuckDBPyType(types.UBIGINT)
UINTEGER = DuckDBPyType(types.UINTEGER)
USMALLINT = DuckDBPyType(types.USMALLINT)
UTINYINT = DuckDBPyType(types.UTINYINT)
UUID = DuckDBPyType(types.UUID)
VARCHAR = DuckDBPyType(types.VARCHAR)
