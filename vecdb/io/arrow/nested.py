"""Arrow's lists, maps and structs, which it holds shredded, to and from nested Columns."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from vecdb.engine.expression.on_columns import computed
from vecdb.errors import DataError
from vecdb.io.arrow import buffers
from vecdb.io.load.nested_widening import first_bad_map
from vecdb.plan.expressions import Coalesce, Constant
from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.types import (
    BOOLEAN,
    INTEGER,
    SqlType,
    array_type,
    list_type,
    map_type,
    struct_type,
)
from vecdb.primitives.types.nested import MAX_ARRAY_LENGTH
from vecdb.primitives.values import from_python

_LISTS = (pa.ListType, pa.LargeListType, pa.ListViewType, pa.LargeListViewType)
NESTED_TYPES = (*_LISTS, pa.FixedSizeListType, pa.MapType, pa.StructType)
_MOST_ELEMENTS = 2**31 - 1

# Converts an array to a type, or gives the first row that the type can't hold.
Convert = Callable[[SqlType, pa.Array], Column | int]


def nested_sql_type(type: pa.DataType, sql_type_of: Callable[[pa.DataType], SqlType]) -> SqlType:
    if isinstance(type, pa.MapType):
        return map_type(sql_type_of(type.key_type), sql_type_of(type.item_type))
    if isinstance(type, pa.StructType):
        return struct_type(type.names, [sql_type_of(field.type) for field in type])
    if isinstance(type, pa.FixedSizeListType) and 1 <= type.list_size <= MAX_ARRAY_LENGTH:
        return array_type(sql_type_of(type.value_type), type.list_size)
    return list_type(sql_type_of(type.value_type))


def nested_arrow_type(type: SqlType, children: Sequence[pa.DataType]) -> pa.DataType:
    if type.kind == "MAP":
        key, value = (field.type for field in children[0])
        # Only an empty map has keys without a type, and Arrow needs one.
        return pa.map_(pa.int32() if pa.types.is_null(key) else key, value)
    if type.has_elements:
        return pa.list_(children[0], type.length or -1)
    names = type.field_names or [f"element{place}" for place in range(1, len(children) + 1)]
    return pa.struct(zip(names, children, strict=True))


def from_nested_array(type: SqlType, array: pa.Array, convert: Convert) -> Column | int:
    if type.has_fields:
        fields = []
        for child, values in zip(type.children, array.flatten(), strict=True):
            if isinstance(field := convert(child, values), int):
                return field
            fields.append(field)
        flags = [array.buffers()[0], pa.allocate_buffer((array.offset + len(array)) // 8 + 1)]
        presence = pa.Array.from_buffers(pa.bool_(), len(array), flags, offset=array.offset)
        return shredding.assembled_structs(type, _certain(convert(BOOLEAN, presence)), fields)
    if isinstance(array, pa.MapArray):
        array = array.view(pa.list_(array.type.field(0)))
    lengths = array.value_lengths().cast(pa.int32())
    if isinstance(elements := convert(type.element, array.flatten()), int):
        return int(np.searchsorted(np.cumsum(lengths.fill_null(0)), elements, side="right"))
    lists = shredding.assembled_lists(type, _certain(convert(INTEGER, lengths)), elements)
    return lists if (row := first_bad_map(lists)) is None else row


def _certain(converted: Column | int) -> Column:
    assert isinstance(converted, Column)
    return converted


def to_nested_array(
    column: Column, type: pa.DataType, child_array: Callable[[int, Column], pa.Array]
) -> pa.Array:
    """`child_array` converts the values of the child at a place."""
    validity, null_count = buffers.validity(column)
    own = [validity]
    if column.type.has_fields:
        places = range(len(column.type.children))
        children = [child_array(place, shredding.struct_field(column, place)) for place in places]
    else:
        lists = _with_nulls_filled(column) if column.type.length and null_count else column
        children = [child_array(0, shredding.list_elements(lists))]
        own += [] if column.type.length else [_offsets(column)]
    if isinstance(type, pa.MapType):
        keys, values = children[0].flatten()
        if keys.null_count:
            raise DataError("a map has a NULL key, which Arrow can't hold")
        keys = pa.array([], type.key_type) if pa.types.is_null(keys.type) else keys
        children = [pa.StructArray.from_arrays([keys, values], type=type.field(0).type)]
    return pa.Array.from_buffers(type, column.rows, own, null_count, children=children)


def _with_nulls_filled(arrays: Column) -> Column:
    """In Arrow a NULL array has its elements too."""
    filler = Constant(from_python(arrays.type, [None] * arrays.type.length), arrays.type)
    return computed(arrays, lambda value: Coalesce((value, filler), value.type))


def _offsets(lists: Column) -> pa.Buffer:
    [lengths] = buffers.same_buffers(shredding.list_lengths(lists))
    ends = np.zeros(lists.rows + 1, np.int64)
    np.cumsum(np.frombuffer(lengths, np.int32, lists.rows), out=ends[1:])
    if ends[-1] > _MOST_ELEMENTS:
        raise DataError(f"{lists.rows:,} lists have more elements than an Arrow array can hold")
    return pa.py_buffer(ends.astype(np.int32))
