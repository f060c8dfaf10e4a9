"""Hands each statement that changes a database to what executes it."""

from collections.abc import Callable
from typing import Any

from vecdb import syntax
from vecdb.binder.statements.bound import (
    BoundAlter,
    BoundAlterSequence,
    BoundChange,
    BoundComment,
    BoundCreateEntry,
    BoundCreateEnum,
    BoundCreateIndex,
    BoundCreateSequence,
    BoundCreateTable,
    BoundCreateView,
    BoundDrop,
    BoundRenameView,
    BoundRetype,
    BoundStatement,
    BoundVacuum,
)
from vecdb.engine.runtime.workers import submit
from vecdb.session import definitions, objects, tables
from vecdb.session.changes import run_change
from vecdb.session.outcomes import Outcome
from vecdb.session.task import Task
from vecdb.storage.write.transaction import Transaction


def run_writing(
    statement: BoundStatement, transaction: Transaction, task: Task, outcome: Outcome
) -> None:
    if type(statement) is BoundChange:
        outcome.count(run_change(statement, transaction, task, outcome))
    else:
        outcome.count(_RUNNERS[type(statement)](statement, transaction, task))


def _vacuum(statement: BoundVacuum, transaction: Transaction, task: Task) -> None:
    for name in transaction.addresses("table") if statement.table is None else [statement.table]:
        transaction.vacuum(name, submit=submit, threads=task.settings.threads)


# Each returns the number of rows that it wrote, if it writes rows.
_RUNNERS: dict[type, Callable[[Any, Transaction, Task], int | None]] = {
    BoundCreateTable: tables.create_table,
    BoundAlter: tables.alter,
    BoundRetype: tables.retype,
    BoundRenameView: definitions.rename_view,
    BoundCreateEnum: objects.create_enum,
    BoundCreateSequence: objects.create_sequence,
    BoundAlterSequence: objects.alter_sequence,
    BoundComment: objects.comment,
    syntax.Checkpoint: objects.checkpoint,
    BoundCreateIndex: definitions.create_index,
    BoundCreateView: definitions.create_view,
    BoundCreateEntry: definitions.create_entry,
    BoundDrop: definitions.drop,
    BoundVacuum: _vacuum,
}
