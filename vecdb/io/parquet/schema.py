"""Says which SQL type holds each column of a Parquet file, and how its values get there.

The footer's structs arrive as dicts, keyed by the field numbers of parquet.thrift.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

from vecdb.io.load.nested_widening import field_sources
from vecdb.primitives import types
from vecdb.primitives.types import MAX_DECIMAL_DIGITS, SqlType
from vecdb.primitives.types.timestamps import NANOSECONDS_NEED_SETTING
from vecdb.primitives.values import MICROS_PER_DAY
from vecdb.storage.buffer.subcolumns import OUTLINE, Steps

if TYPE_CHECKING:
    import pyarrow as pa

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
    # Also for the bytes of a BLOB.
    TEXT = 5
    INTERVALS = 6
    UUIDS = 7


class Levels(NamedTuple):
    """What the levels of a leaf's slots say about a field on the way to it; see levels.pxi."""

    # The lists around the field.
    repetition: int = 0
    # From these definition levels on it has a place in those lists, and is not NULL.
    exists: int = 0
    defined: int = 0

    def optional(self) -> "Levels":
        return self._replace(defined=self.defined + 1)

    def repeated(self) -> "Levels":
        return Levels(self.repetition + 1, self.defined + 1, self.defined + 1)


_OPTIONAL_COLUMN = Levels(defined=1)
_INT96_NEEDS_OPTION = "; read_parquet keeps nanoseconds with int96_as = 'timestamp_ns'"


@dataclass(frozen=True, slots=True)
class Field:
    """A column, or a part of a nested one."""

    name: str
    # Its number among the columns of a row group, of which a nested field has several.
    leaf: int
    # Its type as Arrow spells it, for messages.
    spelling: str = ""
    is_supported: bool = False
    type: SqlType = types.NULL
    levels: Levels = _OPTIONAL_COLUMN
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
    # A struct's fields, or a list's element.
    children: tuple["Field", ...] = ()
    is_item: bool = False
    # Whether it stands for the outline of the nested field that it is a copy of.
    is_outline: bool = False

    @property
    def is_optional(self) -> bool:
        return self.levels.defined > 0

    @property
    def leaves(self) -> list["Field"]:
        """Those that must be read."""
        leaves = [leaf for child in self.children for leaf in child.leaves] or [self]
        return leaves[:1] if self.is_outline else leaves

    def after(self, steps: Steps, type: SqlType) -> "Field | None":
        """A subcolumn of a column of this type, to which the field widens. None if it is absent."""
        if not steps or self.type is types.NULL:
            return self
        if steps[0] == OUTLINE:
            return replace(self, type=types.INTEGER, is_outline=True)
        place = (field_sources(self.type, type) or ())[steps[0]]
        child = None if place is None else self.children[place]
        return child and child.after(steps[1:], type.children[steps[0]])

    @property
    def lack(self) -> str:
        """Says why it is not supported."""
        return f"column {self.name!r} has the type {self.spelling}, which vecdb lacks"

    @property
    def is_int96(self) -> bool:
        return self.conversion == Conversion.INT96_MOMENTS

    @property
    def would_be_nanos(self) -> bool:
        return self.type is types.TIMESTAMP and self.divisor != 1 and not self.is_zoned

    def refusal(self, place: str) -> str:
        """Says that a value can't be converted. `place` is its row, or else its row group."""
        if self.conversion == Conversion.TEXT:
            form = "JSON" if self.type is types.JSON else "UTF-8"
            return f"column {self.name!r} holds invalid data: {place} is not {form}"
        loss = f"this {self.spelling} without changing it"
        if self.would_be_nanos:
            loss += _INT96_NEEDS_OPTION if self.is_int96 else NANOSECONDS_NEED_SETTING
        return f"column {self.name!r}, {place}: {self.type} can't hold {loss}"

    def as_text(self) -> "Field":
        """The field as text, if it has byte arrays without an annotation."""
        if self.spelling != "binary":
            return self
        return replace(self, type=types.VARCHAR)

    def widened(self, type: SqlType) -> "Field":
        """The field, converted to a wider integer type as it is read if it is an integer.

        Nanoseconds stay as they are for a TIMESTAMP_NS.
        """
        if type is types.TIMESTAMP_NS and self.would_be_nanos:
            conversion = self.conversion if self.is_int96 else Conversion.COPY
            return replace(self, type=type, conversion=conversion, divisor=1)
        are_integers = type.is_integer and self.type.is_integer
        if not are_integers or type is self.type or not all(map(type.holds, self.type.bounds)):
            return self
        return replace(self, type=type, conversion=Conversion.INTEGERS)


# The fields of a SchemaElement.
_TYPE, _LENGTH, REPETITION, NAME, CHILDREN, _CONVERTED, _SCALE, _PRECISION = range(1, 9)
_LOGICAL = 10
OPTIONAL, REPEATED = 1, 2
# The members of the unions LogicalType and ColumnOrder.
_STRING, MAP, LIST, _ENUM, _DECIMAL, _DATE, _TIME, _TIMESTAMP = range(1, 9)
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
_UNSIGNED = {8: types.UTINYINT, 16: types.USMALLINT, 32: types.UINTEGER, 64: types.UBIGINT}
_WITHOUT_ANNOTATION = {
    Stored.BOOLEAN: types.BOOLEAN,
    Stored.FLOAT: types.FLOAT,
    Stored.DOUBLE: types.DOUBLE,
}
# The logical type that each of the deprecated converted types stands for.
_AS_LOGICAL: dict[int, tuple[int, Struct]] = {
    0: (_STRING, {}),
    1: (MAP, {}),
    2: (MAP, {}),
    3: (LIST, {}),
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


def is_leaf(element: Struct) -> bool:
    return not element.get(CHILDREN) and _TYPE in element


def has_unknown_annotation(element: Struct) -> bool:
    return any(kind > _FLOAT16 for kind in element.get(_LOGICAL, {}))


def annotation(element: Struct) -> tuple[int | None, Struct]:
    for kind, details in element.get(_LOGICAL, {}).items():
        if kind <= _FLOAT16:
            return kind, details
    if element.get(_CONVERTED) == _CONVERTED_DECIMAL:
        return _DECIMAL, {1: element.get(_SCALE, 0), 2: element[_PRECISION]}
    return _AS_LOGICAL.get(element.get(_CONVERTED, -1), (None, {}))


def element_field(element: Struct, source_types: bool = False) -> Field:
    """Describes the values of a leaf, as if it were the first column."""
    kind, details = annotation(element)
    stored = Stored(element[_TYPE])
    width = _WIDTHS[stored] if stored in _WIDTHS else element[_LENGTH]
    if stored not in _WIDTHS and not 0 < width < 2**31:
        raise ValueError("no such length")
    name = element[NAME].decode()
    field = Field(name, 0, is_supported=True, stored_type=stored, stored_width=width)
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
        field = _integer(field, details[1], is_signed=details[2])
        is_own_type = source_types and field.is_unsigned
        return replace(field, type=_UNSIGNED[details[1]]) if is_own_type else field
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
        field = _in_unit(field, types.TIMESTAMP, "timestamp", unit)
        if source_types and field.is_zoned:
            return replace(field, type=types.TIMESTAMPTZ)
        return field.widened(types.TIMESTAMP_NS) if source_types else field
    if kind == _INTERVAL and stored == Stored.FIXED_LEN_BYTE_ARRAY and field.stored_width == 12:
        return replace(field, type=types.INTERVAL, conversion=Conversion.INTERVALS)
    if kind in (_STRING, _ENUM, _JSON) and stored == Stored.BYTE_ARRAY:
        type = types.JSON if kind == _JSON and source_types else types.VARCHAR
        return replace(field, type=type, conversion=Conversion.TEXT)
    if kind == _FLOAT16 and field.stored_width == 2:
        return replace(field, type=types.FLOAT, conversion=Conversion.HALF_FLOATS)
    if kind is None and stored == Stored.INT96:
        field = _in_unit(field, types.TIMESTAMP, "int96", "ns")
        return replace(field, conversion=Conversion.INT96_MOMENTS)
    if kind is None and stored in _WITHOUT_ANNOTATION:
        return replace(field, type=_WITHOUT_ANNOTATION[stored])
    spelling = f"fixed_size_binary[{field.stored_width}]" if field.stored_width else "binary"
    if kind == _UUID and field.stored_width == 16:
        return replace(field, spelling="uuid", type=types.UUID, conversion=Conversion.UUIDS)
    if kind in (None, _BSON) and is_bytes:
        spelling = "bson" if kind else spelling
        return replace(field, spelling=spelling, type=types.BLOB, conversion=Conversion.TEXT)
    if not is_bytes:
        spelling = f"{stored.name} with an annotation of another type"
    elif kind is not None:
        spelling = f"annotated {spelling}"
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


def with_order(field: Field, order: Struct, writer: bytes) -> Field:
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


def with_arrow_type(field: Field, type: "pa.DataType") -> Field:
    """Only the schema that Arrow's writers add tells durations and extension types from numbers."""
    import pyarrow as pa

    if type == pa.uuid() and field.spelling in ("uuid", "fixed_size_binary[16]"):
        return replace(field, type=types.UUID, conversion=Conversion.UUIDS)
    if isinstance(type, pa.BaseExtensionType) and type.extension_name != "arrow.json":
        return Field(field.name, field.leaf, str(type))
    if isinstance(type, pa.DurationType) and field.spelling == "int64":
        field = _in_unit(field, types.INTERVAL, "duration", type.unit)
        return replace(field, is_duration=True, has_ordered_bounds=False, has_signed_order=False)
    if pa.types.is_integer(type) and field.spelling == "fixed_size_binary[16]":
        # No specification gives the order of these bytes.
        return Field(field.name, field.leaf, str(type).replace("64", "128"))
    return field
