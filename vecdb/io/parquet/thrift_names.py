"""The names that parquet.thrift gives to numbers, and structs spelt as Thrift's C++ prints them."""

from collections.abc import Sequence

from vecdb.io.parquet.bound_texts import text_of
from vecdb.io.parquet.schema import Stored, Struct

STORED_TYPES = [stored.name for stored in Stored]
REPETITIONS = "REQUIRED OPTIONAL REPEATED".split()
CONVERTED_TYPES = (
    "UTF8 MAP MAP_KEY_VALUE LIST ENUM DECIMAL DATE TIME_MILLIS TIME_MICROS TIMESTAMP_MILLIS "
    "TIMESTAMP_MICROS UINT_8 UINT_16 UINT_32 UINT_64 INT_8 INT_16 INT_32 INT_64 JSON BSON INTERVAL"
).split()
ENCODINGS = (
    "PLAIN GROUP_VAR_INT PLAIN_DICTIONARY RLE BIT_PACKED DELTA_BINARY_PACKED "
    "DELTA_LENGTH_BYTE_ARRAY DELTA_BYTE_ARRAY RLE_DICTIONARY BYTE_STREAM_SPLIT ALP"
).split()
CODECS = "UNCOMPRESSED SNAPPY GZIP LZO BROTLI LZ4 ZSTD LZ4_RAW".split()
PAGE_TYPES = "DATA_PAGE INDEX_PAGE DICTIONARY_PAGE DATA_PAGE_V2".split()
CIPHERS = {1: "AES_GCM_V1", 2: "AES_GCM_CTR_V1"}
COLUMN_ORDERS = {
    1: "TYPE_ORDER=TypeDefinedOrder()",
    2: "IEEE_754_TOTAL_ORDER=IEEE754TotalOrder()",
    3: "INT96_TIMESTAMP_ORDER=Int96TimestampOrder()",
}
_SHAPES = (
    "geometry point linestring polygon multipoint multilinestring multipolygon geometrycollection"
).split()
_DIMENSIONS = ("", "_z", "_m", "_zm")
_UNITS = {1: ("MILLIS", "Milli"), 2: ("MICROS", "Micro"), 3: ("NANOS", "Nano")}
# Each member of the union LogicalType, with its own members.
_LOGICAL_TYPES = {
    1: "String",
    2: "Map",
    3: "List",
    4: "Enum",
    5: "Decimal scale precision",
    6: "Date",
    7: "Time isAdjustedToUTC unit",
    8: "Timestamp isAdjustedToUTC unit",
    10: "Int bitWidth isSigned",
    11: "Null",
    12: "Json",
    13: "Bson",
    14: "UUID",
    15: "Float16",
    16: "Variant specification_version",
    17: "Geometry crs",
    18: "Geography crs algorithm",
}


def name_of(names: Sequence[str], number: int | None) -> str | None:
    """A number that is newer than this code stands for itself."""
    if number is None:
        return None
    return names[number] if 0 <= number < len(names) else str(number)


def shape_name(code: int) -> str:
    """Takes the code of a geometry type in well-known binary."""
    dimensions, shape = divmod(code, 1000)
    is_known = 0 <= dimensions < len(_DIMENSIONS) and shape < len(_SHAPES)
    return _SHAPES[shape] + _DIMENSIONS[dimensions] if is_known else str(code)


def logical_type_text(union: Struct) -> str | None:
    for kind, details in union.items():
        if kind in _LOGICAL_TYPES:
            name, *members = _LOGICAL_TYPES[kind].split()
            parts = (f"{m}={_member_text(details.get(at))}" for at, m in enumerate(members, 1))
            return f"{name}Type({', '.join(parts)})"
    return None


def _member_text(value: int | bytes | Struct | None) -> str:
    if isinstance(value, dict):
        units = (
            f"{name}={f'{prefix}Seconds()' if number in value else '<null>'}"
            for number, (name, prefix) in _UNITS.items()
        )
        return f"TimeUnit({', '.join(units)})"
    if isinstance(value, bytes):
        return text_of(value)
    return "<null>" if value is None else str(int(value))
