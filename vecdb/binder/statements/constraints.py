"""Binds constraints and indexes, and the queries that look for their breaches."""

from collections.abc import Sequence

from vecdb import syntax
from vecdb.binder.catalog_view import FullName
from vecdb.binder.errors import PlacedError, invalid, unknown, unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope, project
from vecdb.binder.statements.bound import BoundCreateIndex
from vecdb.binder.statements.column_uses import noting_uses
from vecdb.binder.statements.row_expressions import RowExpressions
from vecdb.binder.statements.targets import places_in, stored_table
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Compare, IsNull, Not, conjunction
from vecdb.plan.nodes import Filter, Join, Limit, Node, Scan
from vecdb.plan.nodes.joins import JoinKind
from vecdb.plan.source import Source
from vecdb.plan.traversal import subqueries_in
from vecdb.primitives.types import BOOLEAN
from vecdb.storage.tables import table as stored
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.write.constraining import NewConstraint


def bind_constraints(
    binder: Binder,
    target: syntax.Target,
    definitions: Sequence[syntax.ColumnDefinition],
    nodes: Sequence[syntax.Constraint],
) -> tuple[NewConstraint, ...]:
    """`table` may not exist yet. Foreign keys come last, as they may refer to its other keys."""
    names, types = [each.name for each in definitions], [each.type for each in definitions]
    table, bound = binder.context.catalog.written(target), []
    for node in sorted(nodes, key=lambda each: each.kind == "FOREIGN KEY"):
        new = NewConstraint(node.kind, node.name, tuple(places_in(names, node.columns)))
        if node.expressions:
            is_check = node.kind == "CHECK"
            row = RowExpressions(binder, table, names, types, "a CHECK" if is_check else "an index")
            with noting_uses(binder, row.clause.clause) as uses:
                for expression in node.expressions:
                    if subqueries_in(row.bind(expression, BOOLEAN if is_check else None)):
                        raise unsupported(f"a subquery in {row.clause.clause}", node.at)
            pieces = row.pieces(node.text, node.at)
            columns = dict.fromkeys(piece for piece in pieces if isinstance(piece, int))
            new = new._replace(columns=tuple(columns), pieces=pieces, uses=tuple(uses))
        elif node.parent is not None:
            parent = _parent(binder, table, node.parent)
            there = places_in(parent.column_names if parent else names, node.parent_columns)
            parent_id = parent.definition.id if parent else None
            new = new._replace(parent_id=parent_id, parent_columns=tuple(there))
        bound.append(new)
    return tuple(bound)


def bind_added_constraints(
    binder: Binder, table: syntax.Target, source: Source | None, action: syntax.Alteration
) -> tuple[NewConstraint, ...]:
    if source is None or not isinstance(action, syntax.Constraint | syntax.AddColumn):
        return ()
    columns = list(map(syntax.ColumnDefinition, source.column_names, source.column_types))
    if isinstance(action, syntax.Constraint):
        return bind_constraints(binder, table, columns, [action])
    return bind_constraints(binder, table, [*columns, action.column], action.column.constraints)


def _parent(binder: Binder, table: FullName, node: syntax.Table) -> stored.Table | None:
    """The table that a foreign key refers to, or None if that is its own."""
    ways: tuple[list[str], ...] = (
        [],
        [table.database],
        [table.schema],
        [table.database, table.schema],
    )
    if any(str(node).lower() == ".".join([*way, table.name]).lower() for way in ways):
        return None
    catalog = binder.context.catalog.seen_from(table)
    if (found := catalog.relation(node)) is None:
        raise unknown("table", str(node), catalog.names(), node.at)
    name, parent = found
    if name is None or name.database != table.database or not isinstance(parent, stored.Table):
        raise invalid("a foreign key can refer only to a stored table of its own database", node.at)
    return parent


def bind_create_index(binder: Binder, node: syntax.CreateIndex) -> BoundCreateIndex:
    source = stored_table(binder, node.table)
    (index,) = bind_added_constraints(binder, node.target, source, node.index)
    return BoundCreateIndex(source.address, index, node.if_not_exists)


def rows_failing(binder: Binder, rows: stored.Table, check: Constraint) -> Node:
    """Gives the columns that a CHECK names, of the first row for which it is false."""
    scope, text = Scope.scanning(rows, rows.name), rows.definition.sql_of(check)
    clause = Expressions(binder, scope, "a CHECK")
    try:
        query = binder.context.parse_view(f"SELECT {text}")
        assert isinstance(query, syntax.Select)
        condition = clause.condition(query.items[0].expression)
    except PlacedError as error:
        raise error.within(f"SELECT {text}", f"in {check.label}: ") from None
    places = rows.definition.positions_of(check.column_ids) or (0,)
    columns = list(map(scope.tables[0].column, places))
    failing = Filter(clause.prepare(scope.plan), Not(condition))
    return Limit(project(failing, columns, [column.name for column in columns]), 1)


def rows_without_parent(rows: stored.Table, key: Constraint, parent: stored.Table) -> Node:
    """Gives a foreign key's columns, of the first row that refers to nothing."""
    keys = _present(_scan(rows, key.column_ids))
    return Limit(_joined("anti", keys, _scan(parent, key.parent_column_ids)), 1)


def lost_parents(
    deleted: stored.Table, parent: stored.Table, key: Constraint, child: stored.Table
) -> Node:
    """Gives the first deleted key that has not come back, and that a row still refers to."""
    ids = key.parent_column_ids
    lost = _joined("anti", _present(_scan(deleted, ids)), _scan(parent, ids))
    return Limit(_joined("semi", lost, _scan(child, key.column_ids)), 1)


def _scan(table: stored.Table, column_ids: Sequence[int]) -> Scan:
    places = table.definition.positions_of(column_ids)
    source: Source = table
    columns = (new_column(source.column_types[at], source.column_names[at]) for at in places)
    return Scan(source, places, tuple(columns))


def _present(keys: Node) -> Node:
    """A key with a NULL refers to nothing, and nothing refers to it."""
    return Filter(keys, conjunction([Not(IsNull(column)) for column in keys.columns]))


def _joined(kind: JoinKind, left: Node, right: Node) -> Node:
    pairs = zip(left.columns, right.columns, strict=True)
    return Join(kind, left, right, conjunction([Compare("eq", *pair) for pair in pairs]))
