"""Executes CREATE TABLE and ALTER TABLE."""

from contextlib import closing
from functools import partial
from graphlib import TopologicalSorter

from vecdb import syntax
from vecdb.binder.statements.bound import (
    BoundAlter,
    BoundChange,
    BoundCreateTable,
    BoundRetype,
)
from vecdb.errors import ProgrammingError
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Project, Series
from vecdb.plan.optimizer import optimize
from vecdb.primitives.column import Column
from vecdb.primitives.types import BIGINT
from vecdb.session import definitions, objects
from vecdb.session.changes import run_change
from vecdb.session.task import Task
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.names import Address, name_key
from vecdb.storage.write.transaction import Transaction


def create_table(statement: BoundCreateTable, transaction: Transaction, task: Task) -> int | None:
    name, columns, rows = statement.name, statement.columns, statement.rows
    if statement.if_not_exists and transaction.has("table", name):
        return None
    names, types = [each.name for each in columns], [each.type for each in columns]
    transaction.create_table(name, names, types, replace=statement.replace)
    for position, column in enumerate(columns):
        _constrain(transaction, name, position, column)
    for constraint in statement.constraints:
        transaction.add_constraint(name, constraint)
    for position, column in enumerate(columns):
        if column.identity is not None:
            objects.make_identity(transaction, name, position, column)
    return (
        None if rows is None else run_change(BoundChange.inserting(name, rows), transaction, task)
    )


def alter(statement: BoundAlter, transaction: Transaction, task: Task) -> None:
    name, fill = statement.table, statement.fill
    if statement.if_exists and not transaction.has("table", name):
        return
    table = transaction.table(name)
    positions = {name_key(column): at for at, column in enumerate(table.column_names)}

    def position_of(column: str) -> int:
        if name_key(column) not in positions:
            raise ProgrammingError(f'{table.definition.place()} has no column "{column}"')
        return positions[name_key(column)]

    match statement.action:
        case syntax.RenameTable(new_name):
            transaction.rename_table(name, new_name)
        case syntax.AddColumn(column, if_not_exists):
            if not (if_not_exists and name_key(column.name) in positions):
                values = None if fill is None else partial(repeated, fill, task)
                position = transaction.add_column(name, column.name, column.type, values)
                _constrain(transaction, name, position, column)
                for constraint in statement.constraints:
                    transaction.add_constraint(name, constraint)
        case syntax.Constraint():
            transaction.add_constraint(name, *statement.constraints)
        case syntax.DropConstraint():
            definitions.drop_constraint(table, statement.action, transaction)
        case syntax.DropColumn(dropped, if_exists, cascade):
            if not if_exists or name_key(dropped) in positions:
                _drop_column(transaction, table.definition, position_of(dropped), cascade=cascade)
        case syntax.ChangeColumn(changed, "default", text, uses):
            place = position_of(changed)
            notes = table.definition.columns[place].notes._replace(default_uses=uses, identity=None)
            transaction.change_column(name, place, default=text, notes=notes)
        case syntax.ChangeColumn(changed, field, value):
            transaction.change_column(name, position_of(changed), **{field: value})


def _drop_column(
    transaction: Transaction, table: TableDefinition, at: int, *, cascade: bool
) -> None:
    """CASCADE first drops the columns that are generated from it, directly or not."""
    dropped = {at}
    order = TopologicalSorter({each: table.inputs_of(each) for each in table.generated if cascade})
    users = []
    for place in order.static_order():
        if not dropped.isdisjoint(table.inputs_of(place)):
            dropped.add(place)
            users.append(place)
    for place in (*reversed(users), at):
        ids = transaction.table(table.address).definition.column_ids
        transaction.drop_column(table.address, ids.index(table.column_ids[place]))


def retype(statement: BoundRetype, transaction: Transaction, task: Task) -> None:
    name, place, plan = statement.table, statement.place, statement.values
    with closing(task.batches(plan)) as batches:
        transaction.replace_column(name, place, plan.columns[0].type, (each for (each,) in batches))
    notes = transaction.table(name).columns[place].notes._replace(type_uses=statement.type_uses)
    transaction.change_column(name, place, default=statement.default, notes=notes)


def _constrain(
    transaction: Transaction, name: Address, at: int, column: syntax.ColumnDefinition
) -> None:
    if column.not_null or column.default is not None:
        transaction.change_column(name, at, not_null=column.not_null, default=column.default)
    if column.generation is not None:
        ids = transaction.table(name).definition.column_ids
        pieces = [each if isinstance(each, str) else ids[each] for each in column.generation.pieces]
        transaction.change_column(name, at, generation=tuple(pieces))
    objects.note_column(transaction, name, at, column)


def repeated(expression: Expr, task: Task, rows: int) -> Column:
    """Evaluates an expression that needs no input once for each row."""
    counter = Series(0, rows, 1, (new_column(BIGINT, "row"),))
    plan = Project(counter, (new_column(expression.type, "default"),), (expression,))
    column = Column(expression.type, task.account)
    with closing(task.own_batches(optimize(plan), task.settings.engine, None)) as batches:
        for (values,) in batches:
            column.extend(values)
    return column
