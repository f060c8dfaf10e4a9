"""Binds CREATE, ALTER, DROP and VACUUM."""

from collections.abc import Mapping
from dataclasses import replace

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.binder.relations import Binder
from vecdb.binder.scope import distinct_names
from vecdb.binder.statements import bound
from vecdb.binder.statements.column_uses import resolved_column, spelt_column, uses_of_default
from vecdb.binder.statements.constraints import bind_added_constraints, bind_constraints
from vecdb.binder.statements.generated import with_generations
from vecdb.binder.statements.retyping import bind_field_change, bind_type_change
from vecdb.binder.statements.row_expressions import check_stored_expressions
from vecdb.binder.statements.targets import bind_default, places_of, stored_table
from vecdb.binder.system.contents import SYSTEM_SCHEMAS
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.entries import Entry
from vecdb.storage.tables.names import MAIN


def bind_create_table(binder: Binder, node: syntax.CreateTable) -> bound.BoundCreateTable:
    address, creation = binder.context.catalog.written(node.target).address, node.creation
    columns, rows = tuple(resolved_column(binder, column) for column in node.columns), None
    columns = with_generations(binder, columns)
    if node.query is not None:
        rows, names = binder.bind(node.query).result()
        types = [column.type for column in rows.columns]
        columns = tuple(map(syntax.ColumnDefinition, distinct_names(names), types))
    nodes = [*(each for column in columns for each in column.constraints), *node.constraints]
    constraints = bind_constraints(binder, node.target, columns, nodes)
    return bound.BoundCreateTable(
        address, columns, rows, creation.replace, creation.if_not_exists, constraints
    )


def bind_create_view(binder: Binder, node: syntax.CreateView) -> bound.BoundCreateView:
    """Only checks the query: a view is stored as text, and bound at each use."""
    name = binder.context.catalog.written(node.target)
    with binder.context.inside_view(name):
        binder.bind(node.query).result()
    view = View(name.name, node.text, node.columns, name.schema)
    return bound.BoundCreateView(view, node.creation.replace, node.creation.if_not_exists)


def bind_create_schema(binder: Binder, node: syntax.Create) -> bound.BoundCreateEntry:
    name = node.creation.name
    if name.name.lower() in SYSTEM_SCHEMAS and name.name.lower() != MAIN:
        raise invalid(f"the name {name.name!r} is kept for the system's schema", name.at)
    return entry_creation(binder, node, {})


def entry_creation(
    binder: Binder, node: syntax.Create, fields: Mapping[str, object]
) -> bound.BoundCreateEntry:
    kind, _, replace, if_not_exists, _ = node.creation
    address = binder.context.catalog.written(node.target).address
    return bound.BoundCreateEntry(Entry(kind, *address, fields), replace, if_not_exists)


def bind_drop(binder: Binder, node: syntax.Drop) -> bound.BoundDrop:
    catalog, kind = binder.context.catalog, node.kind
    address = catalog.written(node.target).address
    is_missing = kind == syntax.MACRO and not catalog.entry(kind, node.name)
    if is_missing and catalog.entry(syntax.TABLE_MACRO, node.name):
        kind = syntax.TABLE_MACRO
    return bound.BoundDrop(kind, address, node.if_exists, node.cascade)


def bind_vacuum(binder: Binder, node: syntax.Vacuum) -> bound.BoundVacuum:
    for column in node.columns:
        assert node.table is not None
        spelt_column(binder, node.table, column)
    address = binder.context.catalog.written(node.target).address
    return bound.BoundVacuum(None if node.table is None else address)


def bind_rename_view(binder: Binder, node: syntax.RenameView) -> bound.BoundRenameView:
    address = binder.context.target_name().address
    return bound.BoundRenameView(address, node.name, node.if_exists)


def bind_alter(binder: Binder, node: syntax.Alter) -> bound.BoundStatement:
    catalog, fill = binder.context.catalog, None
    found = catalog.relation(node.table)
    if found and isinstance(found[1], View) and isinstance(node.action, syntax.RenameTable):
        return bound.BoundRenameView(
            catalog.written(node.target).address, node.action.name, node.if_exists
        )
    source = stored_table(binder, node.table) if found and not isinstance(found[1], View) else None
    match node.action:
        case syntax.AddColumn(column) as action:
            if column.identity is not None:
                raise unsupported("adding an identity column", node.table.at)
            if column.generation is not None:
                raise unsupported("adding a generated column", column.generation.at)
            column = resolved_column(binder, column)
            node = replace(node, action=replace(action, column=column))
            if column.default is not None:
                fill = bind_default(binder, column.default, column.type)
        case syntax.ChangeColumn(name, "default", str(text)) as change if source is not None:
            (place,) = places_of(source, [syntax.Name(name)])
            uses = uses_of_default(binder, text, source.column_types[place])
            node = replace(node, action=replace(change, default_uses=uses))
        case syntax.ChangeColumn(name, "name", str(new_name)) if source is not None:
            names = [each.lower() for each in source.column_names]
            # The statement itself reports a name that is unknown, or taken.
            if name.lower() in names and new_name.lower() not in names:
                place = names.index(name.lower())
                type = source.column_types[place]
                check_stored_expressions(binder, source.definition, place, new_name, type)
        case syntax.ChangeType() if source is not None:
            return bind_type_change(binder, source, node.action)
        case syntax.ChangeField() if source is not None:
            if retype := bind_field_change(binder, source, node.action):
                return retype
    address = catalog.written(node.target).address
    constraints = bind_added_constraints(binder, node.target, source, node.action)
    return bound.BoundAlter(address, node.action, node.if_exists, fill, constraints)
