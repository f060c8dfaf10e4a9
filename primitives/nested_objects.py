"""Converts between columns of nested values and Python's lists, tuples and dicts."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.types import BOOLEAN, INTEGER, SqlType
from vecdb.primitives.values import from_python


def objects_of(column: Column) -> list[Any]:
    """As in DuckDB, an ARRAY and a TUPLE become tuples, and a STRUCT and a MAP dicts."""
    type = column.type
    lengths: list[Any] = shredding.list_lengths(column).values()
    if type.has_fields:
        rows = _field_rows(column)
        pairs = zip(lengths, rows, strict=True)
        if type.kind == "TUPLE":
            return [None if length is None else row for length, row in pairs]
        names = type.field_names
        return [None if n is None else dict(zip(names, row, strict=True)) for n, row in pairs]
    elements = shredding.list_elements(column)
    unread = iter(_field_rows(elements) if type.kind == "MAP" else elements.to_python())
    make: Any = list if type.kind == "LIST" else tuple
    if type.kind == "MAP":
        make = _keys_and_values if type.element.children[0].is_nested else dict
    return [None if length is None else make(islice(unread, length)) for length in lengths]


def _field_rows(structs: Column) -> Iterable[tuple[Any, ...]]:
    places = range(len(structs.type.children))
    fields = [shredding.struct_field(structs, place).to_python() for place in places]
    return zip(*fields, strict=True) if fields else [()] * structs.rows


def _keys_and_values(entries: Iterable[tuple[Any, Any]]) -> dict[str, list[Any]]:
    """A list or a dict can't be the key of a dict."""
    pairs = list(entries)
    return {"key": [key for key, _ in pairs], "value": [value for _, value in pairs]}


def column_of(type: SqlType, objects: Sequence[Any]) -> Column:
    """Takes objects that the type holds exactly, in the forms that `objects_of` gives."""
    if not type.is_nested:
        return Column.from_values(type, [from_python(type, each) for each in objects])
    parts = [None if each is None else _parts_of(type, each) for each in objects]
    if type.has_elements:
        lengths = Column.from_values(INTEGER, [None if p is None else len(p) for p in parts])
        elements = column_of(type.element, [element for each in parts for element in each or ()])
        return shredding.assembled_lists(type, lengths, elements)
    presence = Column.from_values(BOOLEAN, [None if each is None else 1 for each in parts])
    fields = [
        column_of(child, [None if each is None else each[place] for each in parts])
        for place, child in enumerate(type.children)
    ]
    return shredding.assembled_structs(type, presence, fields)


def _parts_of(type: SqlType, value: Any) -> Sequence[Any]:
    if not isinstance(value, dict):
        return list(value)
    if type.has_fields:
        return [value.get(name) for name in type.field_names]
    if type.element.children[0].is_nested and value.keys() == {"key", "value"}:
        return list(zip(value["key"], value["value"], strict=True))
    return list(value.items())
