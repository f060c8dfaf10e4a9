"""Enforces CHECK and FOREIGN KEY at the end of a write, by queries on the rows that it changed.

Storage itself enforces keys and NOT NULL, which need no SQL.
"""

from contextlib import closing

from vecdb.binder.catalog_view import CatalogView, FullName
from vecdb.binder.context import Context
from vecdb.binder.relations import Binder
from vecdb.binder.statements import constraints as queries
from vecdb.errors import IntegrityError
from vecdb.plan.functions.sql_settings import in_force
from vecdb.plan.nodes import Node
from vecdb.plan.optimizer import optimize
from vecdb.primitives.printable import printable
from vecdb.primitives.stack import with_stack
from vecdb.session.task import Task
from vecdb.storage.tables.constraints import Constraint, shown_row
from vecdb.storage.tables.table import Table
from vecdb.storage.write.transaction import Transaction
from vecdb.syntax.parser import parse_stored_query


def enforce_constraints(
    transaction: Transaction, catalog: CatalogView, database: str, task: Task
) -> None:
    """A transaction refuses to commit rows that have not been through here."""
    while transaction.unchecked:
        rows, are_deleted = transaction.unchecked.pop(0)
        if are_deleted:
            _check_deleted(Table(rows, transaction), transaction, task)
            continue
        for constraint in rows.constraints:
            if constraint.kind == "CHECK":
                home = catalog.seen_from(FullName(database, *rows.address))
                _check_condition(Table(rows, transaction), constraint, home, task)
            else:
                _check_reference(Table(rows, transaction), constraint, transaction, task)


def _check_condition(rows: Table, check: Constraint, catalog: CatalogView, task: Task) -> None:
    def bind() -> Node:
        with in_force(task.settings.sql):
            binder = Binder(Context(catalog, parse_stored_query, {}))
            return queries.rows_failing(binder, rows, check)

    if row := _first_row(with_stack(bind), task):
        table = rows.definition
        raise IntegrityError(
            f"{table.place()}: a row with {row} breaks {check.label}: "
            f"{printable(table.sql_of(check))}"
        )


def _check_reference(rows: Table, key: Constraint, transaction: Transaction, task: Task) -> None:
    parent = transaction.table_with_id(key.parent_id)
    if row := _first_row(queries.rows_without_parent(rows, key, parent), task):
        raise IntegrityError(
            f"{rows.definition.place()}: {row} breaks {key.label}, as "
            f"{parent.definition.place()} has no such key"
        )


def _check_deleted(rows: Table, transaction: Transaction, task: Task) -> None:
    parent = transaction.table_with_id(rows.definition.id)
    for child, key in transaction.references_to(parent.definition):
        plan = queries.lost_parents(rows, parent, key, Table(child, transaction))
        if row := _first_row(plan, task):
            raise IntegrityError(
                f"{parent.definition.place()}: removing the key {row} breaks {key.label}, as "
                f"{child.place()} still refers to it"
            )


def _first_row(plan: Node, task: Task) -> str | None:
    """The rows are not committed, so no cluster can read them."""
    with closing(task.own_batches(optimize(plan), task.settings.engine, None)) as batches:
        for batch in batches:
            return shown_row([column.name for column in plan.columns], batch)
    return None
