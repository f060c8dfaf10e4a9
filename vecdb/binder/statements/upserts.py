"""Binds ON CONFLICT, as a join of the new rows with the table on a key.

INSERT INTO t FROM s ON CONFLICT DO UPDATE SET n = n + excluded.n

Project     row id, and each cell: CASE WHEN row id IS NULL THEN new ELSE updated END
Join right  on the key, with the new rows as the build side
  Scan t
  the first of the new rows with each key
"""

from collections.abc import Collection, Sequence

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expressions
from vecdb.binder.precomputed import Precomputed
from vecdb.binder.relations import Binder
from vecdb.binder.row_order import position
from vecdb.binder.scope import Scope, Table, project
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundChange
from vecdb.binder.statements.effects import Effects
from vecdb.binder.windows import Windows
from vecdb.plan.building import another_use, projected, share
from vecdb.plan.calls import AggregateCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    Case,
    ColumnRef,
    Compare,
    Constant,
    Expr,
    IsNull,
    Or,
    conjunction,
    ids_of,
)
from vecdb.plan.functions import compare
from vecdb.plan.functions.collations import no_default_collation
from vecdb.plan.nodes import Aggregate, Filter, Join, Node
from vecdb.primitives.types import BIGINT
from vecdb.storage.tables.table import Table as StoredTable

_EXCLUDED = "excluded"
# The places of the columns of each key whose conflicts count.
_Keys = Sequence[Sequence[int]]


def upsert_effects(
    binder: Binder, table: StoredTable, node: syntax.Insert, new: Effects, given: Sequence[int]
) -> Effects:
    """`new` is the plain INSERT, which gives values for the columns at the places `given`."""
    conflict = node.on_conflict
    assert conflict is not None
    keys = _keys_of(table, conflict)
    rows = project(new.plan, new.row, table.column_names)
    if conflict.action == "NOTHING":
        rows = _without_conflicts(table, rows, keys)
        return Effects(rows, rows.columns)
    target = targets.scope_of(binder, table, node)
    if target.tables[0].name == _EXCLUDED:
        raise invalid(
            f"ON CONFLICT calls the new row {_EXCLUDED}; give the table an alias", conflict.at
        )
    rows = _first_of_each_key(rows, keys[0])
    new_row = dict(enumerate(rows.columns))
    rows = targets.with_generated_columns(binder, table, rows, new_row)
    proposed = [new_row[place] for place in range(len(new_row))]
    row_id, old = target.tables[0].row_id(), targets.row_of(target)
    excluded = Table(_EXCLUDED, table.column_names, new_row)
    # A name without a table means the stored row.
    scope = Scope(rows, [*target.tables, excluded], {(excluded, p): None for p in range(len(old))})
    plan: Node = Join("right", target.plan, rows, _same_key(target.tables[0], proposed, keys[0]))
    if conflict.where is not None:
        clause = Expressions(binder, scope, "the WHERE of ON CONFLICT")
        condition = clause.condition(conflict.where)
        plan = Filter(clause.prepare(plan), Or((IsNull(row_id), condition)))
    if conflict.action == "REPLACE":
        replaced = {*given, *keys[0]} if given else range(len(old))
        updated = [proposed[at] if at in replaced else cell for at, cell in enumerate(old)]
    else:
        clause = Expressions(binder, scope, "SET")
        updated = targets.updated_row(clause, table, conflict.assignments)
        plan = clause.prepare(plan)
    for at in keys[0]:
        # Equal integers are the same, so the stored key need not be passed on.
        if updated[at] == old[at] and old[at].type.is_integer:
            updated[at] = proposed[at]
    cells = []
    for pair in zip(proposed, updated, strict=True):
        first, second = targets.of_one_type(pair)
        cells.append(
            first if first == second else Case(((IsNull(row_id), first),), second, first.type)
        )
    return Effects(plan, cells, row_id)


def _keys_of(table: StoredTable, conflict: syntax.OnConflict) -> _Keys:
    keys = {frozenset(key.positions): key.positions for key in table.definition.keys}
    if conflict.columns:
        places = frozenset(targets.places_of(table, [column])[0] for column in conflict.columns)
        if places not in keys:
            names = ", ".join(column.name for column in conflict.columns)
            message = f"{table.definition.place()} has no primary or unique key on ({names})"
            raise invalid(message, conflict.at)
        return [keys[places]]
    if not keys:
        message = f"{table.definition.place()} has no primary or unique key, so no row can conflict"
        raise invalid(message, conflict.at)
    if len(keys) > 1 and conflict.action != "NOTHING":
        message = f"{table.definition.place()} has several keys; name one, as in ON CONFLICT (a)"
        raise invalid(message, conflict.at)
    return list(keys.values())


def bind_load(
    table: StoredTable, loaded: StoredTable, keys: _Keys, kept: Collection[int], *, replaces: bool
) -> BoundChange:
    """Inserts the rows of `loaded`. Each replaces a stored row whole, or else yields to it.

    A replaced row keeps only its values at the places `kept`.
    """
    scope, names = Scope.scanning(loaded, loaded.name), table.column_names
    row, number = targets.row_of(scope), scope.tables[0].row_id()
    rows = project(scope.plan, [*row, number], [*names, number.name])
    if not replaces:
        plan = _without_conflicts(table, rows, keys, number)
        return BoundChange.inserting(table.address, project(plan, row, names))
    rows, stored = _first_of_each_key(rows, keys[0], number), Scope.scanning(table, table.name)
    row_id, cells = stored.tables[0].row_id(), list(row)
    for at in kept:
        cells[at] = Case(((IsNull(row_id), row[at]),), stored.tables[0].column(at), row[at].type)
    plan = Join("right", stored.plan, rows, _same_key(stored.tables[0], row, keys[0]))
    plan = project(plan, [*cells, row_id], [*names, row_id.name])
    return BoundChange(table.address, plan, len(row), row_id=len(row))


def _without_conflicts(
    table: StoredTable, rows: Node, keys: _Keys, number: ColumnRef | None = None
) -> Node:
    """Keeps the new rows whose keys neither the table nor an earlier new row has."""
    if number is None and len(keys) > 1:
        # A join may change the rows' order.
        numbered, number = _numbered(rows)
        return projected(_without_conflicts(table, numbered, keys, number), rows.columns)
    rows = _first_of_each_key(rows, keys[0], number)
    for key in keys:
        stored = Scope.scanning(table, table.name)
        rows = Join("anti", rows, stored.plan, _same_key(stored.tables[0], rows.columns, key))
    # A row that the table has turned away takes no further key from a later row.
    for key in keys[1:]:
        rows = _first_of_each_key(rows, key, number)
    return rows


def _numbered(rows: Node) -> tuple[Node, ColumnRef]:
    """Adds a last column that rises from row to row."""
    windows, precomputed = Windows(), Precomputed()
    number = precomputed.column(position(windows, ()))
    return projected(precomputed.apply(windows.apply(rows)), (*rows.columns, number)), number


def _first_of_each_key(rows: Node, key: Sequence[int], number: ColumnRef | None = None) -> Node:
    """Drops the rows that repeat an earlier one's key. A key with a NULL equals no other.

    `number` is a column that rises from row to row, if they have one. Repeats are rare, so an anti
    join with the repeated keys is cheap, and it keeps the rows' order.
    """
    if rows.is_unique(ids_of(rows.columns[at] for at in key)):
        return rows
    numbered, number = _numbered(rows) if number is None else (rows, number)
    precomputed = Precomputed()
    with no_default_collation():
        keys = precomputed.keys(rows.columns[at] for at in key)
    numbered = share(precomputed.apply(numbered))
    again, twins = another_use(numbered)
    first, count = new_column(BIGINT, "first"), new_column(BIGINT, "count")
    calls = AggregateCall("min", (twins[number.id],), first), AggregateCall("count_rows", (), count)
    groups = Aggregate(again, tuple(twins[column.id] for column in keys), calls)
    repeated = Filter(groups, Compare("gt", count, Constant(1, BIGINT)))
    terms = [Compare("eq", column, twins[column.id]) for column in keys]
    later = conjunction([*terms, Compare("gt", number, first)])
    return projected(Join("anti", numbered, repeated, later), rows.columns)


def _same_key(stored: Table, new: Sequence[Expr], key: Sequence[int]) -> Expr:
    with no_default_collation():
        return conjunction([compare("eq", stored.column(at), new[at]) for at in key])
