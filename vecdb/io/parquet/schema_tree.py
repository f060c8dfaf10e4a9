"""Reads a Parquet schema's tree of groups as lists, maps and structs.

The rules for the lists and maps of older writers are those of the specification's LogicalTypes.md.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from vecdb.errors import DataError, ProgrammingError
from vecdb.io.parquet import schema
from vecdb.io.parquet.arrow_schema import arrow_types
from vecdb.io.parquet.footer import parse_thrift
from vecdb.io.parquet.schema import Field, Levels, Struct
from vecdb.primitives.types import SqlType, array_type, list_type, map_type, struct_type
from vecdb.primitives.types.nested import MAX_ARRAY_LENGTH, MAX_NESTING

if TYPE_CHECKING:
    import pyarrow as pa

# A list takes two levels of groups.
_MOST_DEPTH = 2 * MAX_NESTING


class _Node(NamedTuple):
    element: Struct
    # The number of its first leaf.
    leaf: int
    children: list["_Node"]

    @property
    def name(self) -> str:
        return str(self.element[schema.NAME].decode())

    @property
    def repetition(self) -> int:
        if (repetition := self.element.get(schema.REPETITION, 0)) not in range(3):
            raise ValueError("no such repetition")
        return int(repetition)


def read_fields(
    encoded: bytes,
    orders: bytes,
    writer: bytes,
    arrow_schema: bytes,
    *,
    source_types: bool,
    binary_as_string: bool = False,
) -> tuple[list[Field], int]:
    """Takes those parts of a footer. Returns the fields, and the number of their leaves."""
    try:
        tops, leaves = _top_nodes(parse_thrift(encoded, is_list=True)[0])
        leaf_orders = parse_thrift(orders, is_list=True)[0] if orders else []
        reader = _FieldReader(leaf_orders, writer, source_types, binary_as_string)
        fields = [reader.field(top, top.name, Levels(), 0) for top in tops]
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError("its schema is damaged") from error
    if arrow_schema and len(declared := arrow_types(arrow_schema)) == len(fields):
        pairs = zip(fields, declared, strict=True)
        fields = [_with_arrow_type(field, type) for field, type in pairs]
    return fields, leaves


def _top_nodes(elements: Sequence[Struct]) -> tuple[list[_Node], int]:
    """The elements are a tree in depth-first order. Also returns the number of its leaves."""
    root, leaves = _Node(elements[0], 0, []), 0
    # Each node stands here once for every child that is still to come.
    parents = [root] * _child_count(elements[0], len(elements))
    for element in elements[1:]:
        node = _Node(element, leaves, [])
        parents.pop().children.append(node)
        parents += [node] * _child_count(element, len(elements) - len(parents))
        leaves += schema.is_leaf(element)
    if parents:
        raise ValueError("a group lacks children")
    return root.children, leaves


def _child_count(element: Struct, most: int) -> int:
    if not 0 <= (count := element.get(schema.CHILDREN, 0)) <= most:
        raise ValueError("a group can't have so many children")
    return int(count)


class _FieldReader(NamedTuple):
    orders: Sequence[Struct]
    writer: bytes
    source_types: bool
    binary_as_string: bool

    def field(self, node: _Node, name: str, outer: Levels, depth: int) -> Field:
        if node.repetition == schema.REPEATED:
            element = self._value(node, name, outer.repeated(), depth + 1)
            return _group("LIST", name, outer, [element])
        is_optional = node.repetition == schema.OPTIONAL
        return self._value(node, name, outer.optional() if is_optional else outer, depth)

    def _value(self, node: _Node, name: str, levels: Levels, depth: int) -> Field:
        """One value of a node, whose repetition `levels` has taken in."""
        if schema.is_leaf(node.element):
            return self._leaf(node, name, levels, depth)
        if depth > _MOST_DEPTH or not node.children:
            return Field(name, node.leaf, "deeply nested struct" if node.children else "struct<>")
        kind = schema.annotation(node.element)[0]
        first = node.children[0]
        is_collection = len(node.children) == 1 and first.repetition == schema.REPEATED
        if not (is_collection and kind in (schema.LIST, schema.MAP)):
            return self._struct(node, name, levels, depth)
        inner, depth = levels.repeated(), depth + 2
        if kind == schema.MAP and len(first.children) == 2:
            return _group("MAP", name, levels, [self._struct(first, name, inner, depth - 1)])
        is_wrapper = len(first.children) == 1 and first.children[0].repetition != schema.REPEATED
        if is_wrapper and first.name not in ("array", f"{node.name}_tuple"):
            return _group("LIST", name, levels, [self.field(first.children[0], name, inner, depth)])
        return _group("LIST", name, levels, [self._value(first, name, inner, depth)])

    def _struct(self, node: _Node, name: str, levels: Levels, depth: int) -> Field:
        fields = [self.field(c, f"{name}.{c.name}", levels, depth + 1) for c in node.children]
        return _group("STRUCT", name, levels, fields, [child.name for child in node.children])

    def _leaf(self, node: _Node, name: str, levels: Levels, depth: int) -> Field:
        # No release has read an item as another type, so there is none to keep.
        field = schema.element_field(node.element, self.source_types or depth > 0)
        field = replace(field, name=name, leaf=node.leaf, levels=levels, is_item=depth > 0)
        order = self.orders[node.leaf] if node.leaf < len(self.orders) else {}
        # Bytes of a kind that is not known here, such as a geometry, may have another order.
        if field.type.holds_bytes and schema.has_unknown_annotation(node.element):
            order = {}
        field = schema.with_order(field, order, self.writer)
        return field.as_text() if self.binary_as_string else field


def _group(
    kind: str,
    name: str,
    levels: Levels,
    children: Sequence[Field],
    names: Sequence[str] = (),
    length: int = 0,
) -> Field:
    leaf = children[0].leaf
    for child in children:
        if not child.is_supported:
            return Field(name, leaf, child.spelling)
    try:
        type = _group_type(kind, [child.type for child in children], names, length)
    except ProgrammingError as error:
        return Field(name, leaf, f"{kind.lower()} ({error})")
    return Field(name, leaf, kind.lower(), True, type, levels, children=tuple(children))


def _group_type(kind: str, types: Sequence[SqlType], names: Sequence[str], length: int) -> SqlType:
    if kind == "STRUCT":
        return struct_type(names, types)
    if kind == "MAP":
        return map_type(*types[0].children)
    return array_type(types[0], length) if 0 < length <= MAX_ARRAY_LENGTH else list_type(types[0])


def _with_arrow_type(field: Field, type: "pa.DataType") -> Field:
    if not field.children:
        return schema.with_arrow_type(field, type)
    type = getattr(type, "storage_type", type)
    if type.num_fields != len(field.children):
        return field
    children = list(map(_with_arrow_type, field.children, _child_types(type)))
    kind, names = field.type.kind, field.type.field_names
    return _group(kind, field.name, field.levels, children, names, getattr(type, "list_size", 0))


def _child_types(type: "pa.DataType") -> Iterator["pa.DataType"]:
    return (type.field(place).type for place in range(type.num_fields))
