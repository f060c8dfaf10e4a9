"""Says which SQL type holds each column of a Parquet file, and how its values get there.

The footer's structs arrive as dicts, keyed by the field numbers of parquet.thrift.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from vecdb.errors import DataError
from vecdb.io.parquet.arrow_schema import arrow_types
from vecdb.io.parquet.footer import parse_thrift
from vecdb.primitives import types
from vecdb.primitives.types import MAX_DECIMAL_DIGITS, SqlType
from vecdb.primitives.values import MICROS_PER_DAY

Struct = dict[int, Any]


class Stored(IntEnum):
    """Parquet's physical types."""

    BOOLEAN = 0
    INT32 = 1
    INT64 = 2
    INT96 = 3
    FLOAT = 4
    DOUBLE = 5
    BYTE_ARRAY = 6
    FIXED_LEN_BYTE_ARRAY = 7


class Conversion(IntEnum):
    """conversion.pxi has the same numbers."""

    COPY = 0
    INTEGERS = 1
    BIG_ENDIAN = 2
    INT96_MOMENTS = 3
    HALF_FLOATS = 4
    TEXT = 5
    INTERVALS = 6


@dataclass(frozen=True, slots=True)
class Field:
    """A column at the top of the schema."""

    name: str
    # Its number among the columns of a row group, of which a nested field has several.
    leaf: int
    # Its type as Arrow spells it, for messages.
    spelling: str = ""
    is_supported: bool = False
    type: SqlType = types.NULL
    is_optional: bool = True
    stored_type: Stored = Stored.INT32
    # The bytes of a value, or 0 if they vary.
    stored_width: int = 0
    conversion: Conversion = Conversion.COPY
    is_unsigned: bool = False
    is_duration: bool = False
    is_zoned: bool = False
    # They change the unit of a time. The only divisor other than 1 is 1,000.
    multiplier: int = 1
    divisor: int = 1
    lowest: int = -(2**63)
    highest: int = 2**63 - 1
    # Whether its bounds, and those in the deprecated fields, follow the order of its SQL type.
    has_ordered_bounds: bool = False
    has_signed_order: bool = False

    @property
    def lack(self) -> str:
        """Says why it is not supported."""
        return f"column {self.name!r} has the type {self.spelling}, which vecdb lacks"

    def refusal(self, row: int) -> str:
        """Says that the value in a row can't be converted."""
        if self.conversion == Conversion.TEXT:
            return f"column {self.name!r} holds invalid data: row {row:,} is not UTF-8"
        loss = f"this {self.spelling} without changing it"
        if self.conversion == Conversion.INT96_MOMENTS:
            loss = "its nanoseconds"
        return f"column {self.name!r}, row {row:,}: {self.type} can't hold {loss}"

    def as_text(self) -> "Field":
        """The field as text, if it has byte arrays without an annotation."""
        if self.spelling != "binary":
            return self
        return replace(self, is_supported=True, type=types.VARCHAR, conversion=Conversion.TEXT)

    def widened(self, type: SqlType) -> "Field":
        """The field, converted to a wider integer type as it is read if it is an integer."""
        are_integers = type.is_integer and self.type.is_integer
        if not are_integers or type.whole_digits <= self.type.whole_digits:
            return self
        return replace(self, type=type, conversion=Conversion.INTEGERS)


# The fields of a SchemaElement.
_TYPE, _LENGTH, _REPETITION, _NAME, _CHILDREN, _CONVERTED, _SCALE, _PRECISION = range(1, 9)
_LOGICAL = 10
_OPTIONAL, _REPEATED = 1, 2
# The members of the unions LogicalType and ColumnOrder.
_STRING, _MAP, _LIST, _ENUM, _DECIMAL, _DATE, _TIME, _TIMESTAMP = range(1, 9)
_INTEGER, _NULL, _JSON, _BSON, _UUID, _FLOAT16 = range(10, 16)
# The union keeps this number free for the converted type.
_INTERVAL = 9
_TYPE_ORDER, _TOTAL_ORDER = 1, 2

_UNITS = {1: "ms", 2: "us", 3: "ns"}
_TO_MICROS = {"s": (1_000_000, 1), "ms": (1000, 1), "us": (1, 1), "ns": (1, 1000)}
_WIDTHS = dict(zip(Stored, (1, 4, 8, 12, 4, 8, 0), strict=False))
_INTEGERS = {
    8: types.TINYINT,
    16: types.SMALLINT,
    32: types.INTEGER,
    64: types.BIGINT,
    128: types.HUGEINT,
}
_WITHOUT_ANNOTATION = {
    Stored.BOOLEAN: types.BOOLEAN,
    Stored.FLOAT: types.FLOAT,
    Stored.DOUBLE: types.DOUBLE,
}
# The logical type that each of the deprecated converted types stands for.
_AS_LOGICAL: dict[int, tuple[int, Struct]] = {
    0: (_STRING, {}),
    1: (_MAP, {}),
    2: (_MAP, {}),
    3: (_LIST, {}),
    4: (_ENUM, {}),
    6: (_DATE, {}),
    7: (_TIME, {2: {1: {}}}),
    8: (_TIME, {2: {2: {}}}),
    9: (_TIMESTAMP, {2: {1: {}}}),
    10: (_TIMESTAMP, {2: {2: {}}}),
    **{11 + step: (_INTEGER, {1: 8 << step, 2: False}) for step in range(4)},
    **{15 + step: (_INTEGER, {1: 8 << step, 2: True}) for step in range(4)},
    19: (_JSON, {}),
    20: (_BSON, {}),
    21: (_INTERVAL, {}),
}
_CONVERTED_DECIMAL = 5
# Its bounds of byte arrays and unsigned integers compared them as signed.
_EARLY_CPP_WRITER = b"parquet-cpp version"


def read_fields(
    schema: bytes, orders: bytes, writer: bytes, arrow_schema: bytes, *, source_types: bool
) -> tuple[list[Field], int]:
    """Takes those parts of a footer. Returns the fields, and the number of their leaves."""
    try:
        elements = parse_thrift(schema, is_list=True)[0]
        leaf_orders = parse_thrift(orders, is_list=True)[0] if orders else []
        fields, leaves = [], 0
        for element, count in _top_level(elements):
            order = leaf_orders[leaves] if leaves < len(leaf_orders) else {}
            fields.append(_with_order(_field(element, leaves, source_types), order, writer))
            leaves += count
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError("its schema is damaged") from error
    return _with_arrow_types(fields, arrow_schema) if arrow_schema else fields, leaves


def is_leaf(element: Struct) -> bool:
    return not element.get(_CHILDREN) and _TYPE in element


def element_field(element: Struct, source_types: bool = False) -> Field:
    """Describes the values of any leaf, also of one that is nested or repeated."""
    return _field(element | {_REPETITION: _OPTIONAL}, 0, source_types)


def _top_level(elements: Sequence[Struct]) -> Iterator[tuple[Struct, int]]:
    """The schema is a tree in depth-first order. Yields the root's children with their leaves."""
    place = 1
    for _ in range(elements[0].get(_CHILDREN, 0)):
        top, pending, leaves = elements[place], 1, 0
        while pending:
            children = elements[place].get(_CHILDREN, 0)
            if children < 0:
                raise ValueError("a group has fewer than no children")
            leaves += is_leaf(elements[place])
            pending, place = pending + children - 1, place + 1
        yield top, leaves
    if place != len(elements):
        raise ValueError("some elements have no parent")


def _annotation(element: Struct) -> tuple[int | None, Struct]:
    for kind, details in element.get(_LOGICAL, {}).items():
        if kind <= _FLOAT16:
            return kind, details
    if element.get(_CONVERTED) == _CONVERTED_DECIMAL:
        return _DECIMAL, {1: element.get(_SCALE, 0), 2: element[_PRECISION]}
    return _AS_LOGICAL.get(element.get(_CONVERTED, -1), (None, {}))


def _field(element: Struct, leaf: int, source_types: bool) -> Field:
    name, repetition = element[_NAME].decode(), element.get(_REPETITION, 0)
    kind, details = _annotation(element)
    if repetition not in range(3):
        raise ValueError("no such repetition")
    if not is_leaf(element) or repetition == _REPEATED:
        is_list = kind == _LIST or repetition == _REPEATED
        return Field(name, leaf, "list" if is_list else "map" if kind == _MAP else "struct")
    stored = Stored(element[_TYPE])
    width = _WIDTHS[stored] if stored in _WIDTHS else element[_LENGTH]
    if stored not in _WIDTHS and not 0 < width < 2**31:
        raise ValueError("no such length")
    is_optional = repetition == _OPTIONAL
    field = Field(name, leaf, "", True, types.NULL, is_optional, stored, width)
    return _annotated(field, kind, details, source_types)


def _annotated(field: Field, kind: int | None, details: Struct, source_types: bool) -> Field:
    stored = field.stored_type
    is_integer = stored in (Stored.INT32, Stored.INT64)
    is_bytes = stored in (Stored.BYTE_ARRAY, Stored.FIXED_LEN_BYTE_ARRAY)
    if kind == _NULL:
        return field
    if kind == _DECIMAL and (is_integer or is_bytes):
        return _decimal(field, precision=details[2], scale=details[1])
    if kind is None and is_integer:
        return _integer(field, 8 * field.stored_width, is_signed=True)
    if kind == _INTEGER and is_integer and max(details[1], 32) == 8 * field.stored_width:
        return _integer(field, details[1], is_signed=details[2])
    if kind == _DATE and stored == Stored.INT32:
        return replace(field, type=types.DATE)
    if kind == _TIME and is_integer:
        (unit,) = map(_UNITS.__getitem__, details[2])
        field = _in_unit(field, types.TIME, f"time{8 * field.stored_width}", unit)
        return replace(field, conversion=Conversion.INTEGERS, lowest=0, highest=MICROS_PER_DAY)
    if kind == _TIMESTAMP and stored == Stored.INT64:
        # A zoned timestamp is in UTC already.
        (unit,) = map(_UNITS.__getitem__, details[2])
        field = replace(field, is_zoned=details.get(1) is True)
        return _in_unit(field, types.TIMESTAMP, "timestamp", unit)
    if kind == _INTERVAL and stored == Stored.FIXED_LEN_BYTE_ARRAY and field.stored_width == 12:
        return replace(field, type=types.INTERVAL, conversion=Conversion.INTERVALS)
    if kind in (_STRING, _ENUM, _JSON) and stored == Stored.BYTE_ARRAY:
        return replace(field, type=types.VARCHAR, conversion=Conversion.TEXT)
    if kind == _FLOAT16 and field.stored_width == 2:
        return replace(field, type=types.FLOAT, conversion=Conversion.HALF_FLOATS)
    if kind is None and stored == Stored.INT96:
        return replace(field, type=types.TIMESTAMP, conversion=Conversion.INT96_MOMENTS)
    if kind is None and stored in _WITHOUT_ANNOTATION:
        return replace(field, type=_WITHOUT_ANNOTATION[stored])
    spelling = f"fixed_size_binary[{field.stored_width}]" if field.stored_width else "binary"
    if not is_bytes:
        spelling = f"{stored.name} with an annotation of another type"
    elif kind is not None:
        spelling = "uuid" if kind == _UUID else f"annotated {spelling}"
    return replace(field, spelling=spelling, is_supported=False)


def _integer(field: Field, bits: int, *, is_signed: bool) -> Field:
    lowest = -(2 ** (bits - 1)) if is_signed else 0
    is_same = is_signed and bits == 8 * field.stored_width
    return replace(
        field,
        spelling=f"int{bits}" if is_signed else f"uint{bits}",
        type=_INTEGERS[bits if is_signed else 2 * bits],
        conversion=Conversion.COPY if is_same else Conversion.INTEGERS,
        is_unsigned=not is_signed,
        lowest=lowest,
        highest=lowest + 2**bits - 1,
    )


def _decimal(field: Field, precision: int, scale: int) -> Field:
    spelling = f"decimal{128 if precision <= MAX_DECIMAL_DIGITS else 256}({precision}, {scale})"
    if not (0 <= scale <= precision and 0 < precision <= MAX_DECIMAL_DIGITS):
        return Field(field.name, field.leaf, spelling)
    is_integer = field.stored_type in (Stored.INT32, Stored.INT64)
    return replace(
        field,
        spelling=spelling,
        type=types.decimal(precision, scale),
        conversion=Conversion.INTEGERS if is_integer else Conversion.BIG_ENDIAN,
        lowest=1 - 10**precision,
        highest=10**precision - 1,
    )


def _in_unit(field: Field, type: SqlType, name: str, unit: str) -> Field:
    multiplier, divisor = _TO_MICROS[unit]
    is_same = unit == "us" and type == types.TIMESTAMP
    return replace(
        field,
        spelling=f"{name}[{unit}]",
        type=type,
        conversion=Conversion.COPY if is_same else Conversion.INTEGERS,
        multiplier=multiplier,
        divisor=divisor,
    )


def _with_order(field: Field, order: Struct, writer: bytes) -> Field:
    """Without a declared order, bounds are safe only for the types that sort as signed numbers."""
    if field.conversion in (Conversion.INT96_MOMENTS, Conversion.INTERVALS):
        return field
    is_number = field.stored_type < Stored.BYTE_ARRAY and not field.is_unsigned
    is_known = _TYPE_ORDER in order or (_TOTAL_ORDER in order and field.type.is_float)
    if is_number:
        is_usable = is_known or not order
        return replace(field, has_ordered_bounds=is_usable, has_signed_order=is_usable)
    # Writers have compared decimals of different lengths wrongly.
    is_ragged = field.conversion == Conversion.BIG_ENDIAN and not field.stored_width
    is_usable = is_known and not is_ragged and not writer.startswith(_EARLY_CPP_WRITER)
    return replace(field, has_ordered_bounds=is_usable)


def _with_arrow_types(fields: list[Field], encoded: bytes) -> list[Field]:
    """Only the schema that Arrow's writers add tells durations and extension types from numbers."""
    import pyarrow as pa

    if len(declared := arrow_types(encoded)) != len(fields):
        return fields
    for place, (field, type) in enumerate(zip(fields, declared, strict=True)):
        if isinstance(type, pa.BaseExtensionType) and type.extension_name != "arrow.json":
            fields[place] = Field(field.name, field.leaf, str(type))
        elif isinstance(type, pa.DurationType) and field.spelling == "int64":
            field = _in_unit(field, types.INTERVAL, "duration", type.unit)
            fields[place] = replace(
                field, is_duration=True, has_ordered_bounds=False, has_signed_order=False
            )
        elif pa.types.is_integer(type) and field.spelling == "fixed_size_binary[16]":
            # No specification gives the order of these bytes.
            fields[place] = Field(field.name, field.leaf, str(type).replace("64", "128"))
    return fields
