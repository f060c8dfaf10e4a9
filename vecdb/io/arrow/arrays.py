"""Turns Arrow arrays into Columns, exactly or not at all."""

import pyarrow as pa

from vecdb.engine.expression.on_columns import computed
from vecdb.errors import DataError
from vecdb.io.arrow import buffers
from vecdb.io.arrow.nested import from_nested_array
from vecdb.io.arrow.types import sql_type
from vecdb.plan.expressions import Cast
from vecdb.primitives.column import Column
from vecdb.primitives.column_map import map_column
from vecdb.primitives.memory import Account
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import BOOLEAN, JSON, TIMESTAMP, TIMESTAMP_NS, VARCHAR, SqlType
from vecdb.primitives.types.timestamps import NANOSECONDS_NEED_SETTING
from vecdb.primitives.values import MICROS_PER_DAY

_NO_BAD_ROW = -1
_TO_MICROS = {"s": (1_000_000, 1), "ms": (1000, 1), "us": (1, 1), "ns": (1, 1000)}
_MILLIS_PER_DAY = MICROS_PER_DAY // 1000


class ColumnBuilder:
    """Converts the successive arrays of one column."""

    def __init__(self, name: str, type: SqlType, account: Account | None) -> None:
        self._name = name
        self._type = type
        self._account = account
        # For messages.
        self.next_row = 0
        self._dictionary: tuple[pa.Array, Column] | None = None

    def start(self, capacity: int) -> Column:
        column = Column(self._type, self._account)
        buffers.reserve(column, capacity)
        return column

    def append(self, column: Column, array: pa.Array) -> None:
        try:
            bad_row = self._append(column, array)
        except pa.ArrowInvalid as error:
            raise DataError(f"column {self._name!r} holds invalid data: {error}") from error
        if bad_row != _NO_BAD_ROW:
            raise DataError(
                f"column {self._name!r}, row {self.next_row + bad_row + 1:,}: "
                f"{self._type} can't hold this {array.type} without changing it"
                + NANOSECONDS_NEED_SETTING
                * _would_be_nanos(self._type, array.type)
            )
        self.next_row += len(array)

    def entries_of(self, array: pa.DictionaryArray) -> Column | None:
        """Converts an array's dictionary, once for all that share it. None if an entry is bad."""
        dictionary = array.dictionary
        if self._dictionary is None or _place(self._dictionary[0]) != _place(dictionary):
            entries = self.start(len(dictionary))
            if self._append(entries, dictionary) != _NO_BAD_ROW:
                return None
            self._dictionary = dictionary, entries
        return self._dictionary[1]

    def _append(self, column: Column, array: pa.Array) -> int:
        """Returns the first row that the column can't hold."""
        type = array.type
        if len(array) == 0 or pa.types.is_null(type):
            if len(array):
                buffers.append_nulls(column, len(array))
        elif isinstance(array, pa.ExtensionArray):
            return self._append(column, array.storage)
        elif pa.types.is_dictionary(type):
            return self._append_dictionary(column, array)
        elif pa.types.is_run_end_encoded(type):
            from pyarrow.compute import run_end_decode

            return self._append(column, run_end_decode(array))
        elif column.type.is_nested:
            if isinstance(values := from_nested_array(column.type, array, self._part), int):
                return values
            column.extend(values)
        elif column.type.labels:
            texts = ColumnBuilder(self._name, VARCHAR, self._account).start(len(array))
            _append_infallible(texts, array)
            column.extend(computed(texts, lambda text: Cast(text, column.type)))
        elif column.type is JSON:
            return self._append_json(column, array)
        elif column.type.arrow and (decode := column.type.arrow.decode):
            encoded = self.start(len(array))
            buffers.append_same(encoded, array)
            column.extend(map_column(decode, [encoded], column.type))
        elif column.type.is_decimal:
            return buffers.append_decimals(column, array)
        elif pa.types.is_interval(type):
            return buffers.append_intervals(column, array)
        elif pa.types.is_date64(type):
            return buffers.append_rescaled(column, array, 1, _MILLIS_PER_DAY, -(2**31), 2**31 - 1)
        elif pa.types.is_time(type):
            return buffers.append_rescaled(column, array, *_TO_MICROS[type.unit], 0, MICROS_PER_DAY)
        elif pa.types.is_timestamp(type) and type.unit == physical_unit(column.type):
            buffers.append_same(column, array)
        elif pa.types.is_timestamp(type) or pa.types.is_duration(type):
            # Arrow keeps a zoned timestamp in UTC already.
            scale = _TO_MICROS[type.unit]
            if column.type is TIMESTAMP_NS:
                scale = 1000 * scale[0], 1
            return buffers.append_rescaled(column, array, *scale, -(2**63), 2**63 - 1)
        else:
            _append_infallible(column, array)
        return _NO_BAD_ROW

    def _append_json(self, column: Column, array: pa.Array) -> int:
        """Arrow doesn't check that the texts are JSON."""
        texts = self.start(len(array))
        _append_infallible(texts, array)
        try:
            column.extend(map_column("parse_json", [texts], JSON))
        except DataError:
            return map_column("json_valid", [texts], BOOLEAN).values().index(0)
        return _NO_BAD_ROW

    def _part(self, type: SqlType, array: pa.Array) -> Column | int:
        builder = ColumnBuilder(self._name, type, self._account)
        part = builder.start(len(array))
        return part if (bad_row := builder._append(part, array)) == _NO_BAD_ROW else bad_row

    def _append_dictionary(self, column: Column, array: pa.DictionaryArray) -> int:
        if (entries := self.entries_of(array)) is None:
            # The entry at fault counts only if a row uses it.
            return self._append(column, array.dictionary_decode())
        return buffers.append_entries(column, array.indices, entries)


def physical_unit(timestamp: SqlType) -> str:
    return "ns" if timestamp is TIMESTAMP_NS else "us"


def _would_be_nanos(ours: SqlType, type: pa.DataType) -> bool:
    return ours is TIMESTAMP and sql_type("", type, source_types=True) is TIMESTAMP_NS


def _place(array: pa.Array) -> tuple[int, ...]:
    """Equal for two live arrays only if they are views of the same memory."""
    addresses = (0 if buffer is None else buffer.address for buffer in array.buffers())
    return (array.offset, len(array), *addresses)


def _append_infallible(column: Column, array: pa.Array) -> None:
    type = array.type
    if column.type.physical is Physical.STR:
        if pa.types.is_fixed_size_binary(type):
            is_ascii = buffers.append_strings(column, array.cast(pa.large_binary()), 8)
        elif type in (pa.string_view(), pa.binary_view()):
            is_ascii = buffers.append_string_views(column, array)
        else:
            is_ascii = buffers.append_strings(
                column, array, 4 if type in (pa.string(), pa.binary()) else 8
            )
        if not (is_ascii or column.type.holds_bytes):
            array.validate(full=True)
    elif pa.types.is_boolean(type):
        buffers.append_booleans(column, array)
    elif pa.types.is_unsigned_integer(type):
        buffers.append_unsigned(column, array)
    else:
        buffers.append_same(column, array.cast("float32") if pa.types.is_float16(type) else array)
