"""SQL's types. Each is declared once, in the module of its family, as a `SqlType`.

The parser, the planner, storage and the converters all read these declarations.
"""

# Error messages list the types in the order of these imports.
# isort: off
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types.descriptor import DECLARED, Category, SqlType
from vecdb.primitives.types.names import parse_type
from vecdb.primitives.types.logic import BOOLEAN, NULL
from vecdb.primitives.types.numbers import (
    BIGINT,
    DOUBLE,
    FLOAT,
    HUGEINT,
    INTEGER,
    MAX_64_BIT_DECIMAL_DIGITS,
    MAX_DECIMAL_DIGITS,
    SMALLINT,
    TINYINT,
    UBIGINT,
    UINTEGER,
    USMALLINT,
    UTINYINT,
    decimal,
)
from vecdb.primitives.types.temporal import DATE, INTERVAL, TIME, TIMESTAMP
from vecdb.primitives.types.timestamps import (
    TIMESTAMP_MS,
    TIMESTAMP_NS,
    TIMESTAMP_S,
    TIMESTAMPTZ,
    TIMESTAMPTZ_NS,
    in_zone,
)
from vecdb.primitives.types.text import VARCHAR
from vecdb.primitives.types.binary import BLOB, UUID
from vecdb.primitives.types.enums import enum_type
from vecdb.primitives.types.json import JSON
from vecdb.primitives.types.nested import array_type, list_type, map_type, struct_type, tuple_type

__all__ = [
    "BIGINT",
    "BLOB",
    "BOOLEAN",
    "DATE",
    "DECLARED",
    "DOUBLE",
    "FLOAT",
    "HUGEINT",
    "INTEGER",
    "INTERVAL",
    "JSON",
    "MAX_64_BIT_DECIMAL_DIGITS",
    "MAX_DECIMAL_DIGITS",
    "NULL",
    "SMALLINT",
    "TIME",
    "TIMESTAMP",
    "TIMESTAMPTZ",
    "TIMESTAMPTZ_NS",
    "TIMESTAMP_MS",
    "TIMESTAMP_NS",
    "TIMESTAMP_S",
    "TINYINT",
    "UBIGINT",
    "UINTEGER",
    "USMALLINT",
    "UTINYINT",
    "UUID",
    "VARCHAR",
    "Category",
    "Physical",
    "SqlType",
    "array_type",
    "decimal",
    "enum_type",
    "in_zone",
    "list_type",
    "map_type",
    "parse_type",
    "struct_type",
    "tuple_type",
]
