"""Binds the ALTERs that compute a column anew: with another type, or other fields."""

from collections.abc import Callable, Sequence

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid, unknown, unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope, project
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundRetype
from vecdb.binder.statements.column_uses import type_with_uses
from vecdb.binder.statements.row_expressions import check_stored_expressions
from vecdb.binder.stored import stored_scope
from vecdb.errors import Error, ProgrammingError
from vecdb.plan import functions
from vecdb.plan.expressions import Expr, IsNull, Not, Pack, only_if
from vecdb.plan.functions.items import comprehension, field_of, let
from vecdb.plan.traversal import subqueries_in
from vecdb.primitives.types import NULL, SqlType
from vecdb.primitives.types.nested import (
    field_place,
    struct_type,
    tuple_type,
    with_children,
)
from vecdb.storage.tables.table import Table

# A struct's fields in order, each with its name.
_Fields = list[tuple[str, Expr]]


def bind_type_change(binder: Binder, table: Table, node: syntax.ChangeType) -> BoundRetype:
    (place,) = targets.places_of(table, [node.column])
    scope, column = _rows_of(binder, table), table.columns[place]
    clause = Expressions(binder, scope, "USING")
    type, uses = type_with_uses(binder, node.type or NULL, node.column.at)
    value = clause.bind(node.using) if node.type is None else clause.typed(node.using, type)
    if subqueries_in(value):
        raise unsupported("a subquery in USING", node.using.at)
    if column.notes.identity is not None and not value.type.is_integer:
        raise invalid(f"the identity column {column.name!r} needs an integer type", node.column.at)
    targets.bind_default(binder, column.default, value.type)
    check_stored_expressions(binder, table.definition, place, column.name, value.type)
    plan = project(clause.prepare(scope.plan), [value], [column.name])
    return BoundRetype(table.address, place, plan, column.default, uses)


def bind_field_change(binder: Binder, table: Table, node: syntax.ChangeField) -> BoundRetype | None:
    """None if IF EXISTS or IF NOT EXISTS leaves nothing to do."""
    (place,) = targets.places_of(table, [node.column])
    scope, column = _rows_of(binder, table), table.columns[place]
    *path, name = node.path
    uses = column.notes.type_uses

    def change(fields: _Fields, type: SqlType) -> _Fields:
        nonlocal uses
        at = field_place(type, name)
        if node.is_optional and (at is None) != (node.added is not None):
            return fields
        if node.added is not None:
            added, more = type_with_uses(binder, node.added.type, node.column.at)
            uses = tuple(dict.fromkeys((*uses, *more)))
            return [*fields, (name, targets.bind_default(binder, node.added.default, added))]
        if at is None:
            raise unknown("field", name, type.field_names, node.column.at)
        if node.new_name is None and len(fields) == 1:
            raise ProgrammingError(f"can't drop {name!r}, the only field of its struct")
        renamed = [] if node.new_name is None else [(node.new_name, fields[at][1])]
        return fields[:at] + renamed + fields[at + 1 :]

    try:
        value = _with_struct_changed(scope.tables[0].column(place), path, change)
    except Error as error:
        raise PlacedError(error, node.column.at) from None
    if value.type == column.type:
        return None
    default = column.default
    if default is not None and node.new_name is not None:
        # Structs are cast by the names of their fields, and tuples by position.
        default = f"CAST(CAST({default} AS {column.type}) AS {_unnamed(column.type)})"
    targets.bind_default(binder, default, value.type)
    check_stored_expressions(binder, table.definition, place, column.name, value.type)
    return BoundRetype(
        table.address, place, project(scope.plan, [value], [column.name]), default, uses
    )


def _rows_of(binder: Binder, table: Table) -> Scope:
    return stored_scope(binder, table, table.name, binder.context.target_name())


def _with_struct_changed(
    value: Expr, path: Sequence[str], change: Callable[[_Fields, SqlType], _Fields]
) -> Expr:
    """In a path, `element` leads into a list, and `key` or `value` into a map."""
    type, step = value.type, path[0].lower() if path else None
    if type.kind == "MAP" and step in ("key", "value"):
        entries = _with_struct_changed(
            functions.call("map_entries", [value]), ["element", *path], change
        )
        return functions.call("map_from_entries", [entries])
    if type.kind in ("LIST", "ARRAY") and step == "element":
        changed = comprehension(value, lambda each, _: _with_struct_changed(each, path[1:], change))
        return functions.cast(changed, with_children(type, [changed.type.element]))
    if type.kind != "STRUCT":
        raise ProgrammingError(f"only a STRUCT has fields to change, and {type} is none")

    def rebuilt(struct: Expr) -> Expr:
        fields = [(name, field_of(struct, at)) for at, name in enumerate(type.field_names)]
        if not path:
            fields = change(fields, type)
        elif (at := field_place(type, path[0])) is None:
            raise ProgrammingError(f"{type} has no field {path[0]!r}")
        else:
            fields[at] = fields[at][0], _with_struct_changed(fields[at][1], path[1:], change)
        names, items = zip(*fields, strict=True)
        return only_if(
            Not(IsNull(struct)), Pack(items, struct_type(names, [i.type for i in items]))
        )

    return let([value], rebuilt)


def _unnamed(type: SqlType) -> SqlType:
    """The type with a tuple for each struct."""
    if type.kind == "MAP":
        return with_children(type, [tuple_type(list(map(_unnamed, type.element.children)))])
    children = list(map(_unnamed, type.children))
    if type.kind == "STRUCT":
        return tuple_type(children)
    return with_children(type, children) if children else type
