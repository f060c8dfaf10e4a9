"""Executes the statements that give no rows, and change no database."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from vecdb import syntax
from vecdb.binder.catalog_view import TEMP
from vecdb.binder.statements.bound import BoundAttach, BoundExport, BoundSetVariable
from vecdb.errors import OutOfTurn, ProgrammingError
from vecdb.session.dumps import export_database
from vecdb.session.search_path import Schema
from vecdb.session.task import Task
from vecdb.storage.tables.names import MAIN, name_key

if TYPE_CHECKING:
    from vecdb.session.session import Session


def _control(session: Session, statement: syntax.Control, task: Task) -> None:
    transactions = session.transactions
    if statement.action == "begin":
        transactions.begin(is_read_only=statement.is_read_only)
    elif transactions.autocommit and not transactions.is_open:
        raise OutOfTurn(f"can't {statement.action.upper()}: no transaction is open")
    elif statement.action == "commit":
        transactions.commit(task)
    else:
        transactions.rollback()


def _savepoint(session: Session, statement: syntax.Savepoint, task: Task) -> None:
    if statement.action == "set":
        session.transactions.set_savepoint(statement.name)
    else:
        session.transactions.leave_savepoint(statement.name, undoes=statement.action == "rollback")


def _set(session: Session, statement: syntax.Set, task: Task) -> None:
    if statement.name not in ("schema", "search_path"):
        session.change_setting(statement.name, statement.value)
        return
    schemas = session.glancing_path(task).parsed(str(statement.value or ""))
    if statement.name == "schema" and len(schemas) > 1:
        raise ProgrammingError(f"schema takes one schema, and {statement.value!r} has several")
    _search(session, schemas or (Schema(session.schemas[0].database, MAIN),))
    session.has_search_path = bool(schemas)


def _use(session: Session, statement: syntax.Use, task: Task) -> None:
    _search(session, (session.glancing_path(task).existing_schema(statement.names),))


def _search(session: Session, schemas: tuple[Schema, ...]) -> None:
    if schemas[0].database == TEMP:
        raise ProgrammingError("temp can't be the current database")
    session.schemas, session.has_search_path = schemas, True


def _attach(session: Session, bound: BoundAttach, task: Task) -> None:
    statement, databases = bound.statement, session.databases
    name = databases.name_for(bound.path, statement.name)
    if name_key(name) in databases.by_key:
        if statement.if_not_exists:
            if statement.read_only not in (None, databases.by_key[name_key(name)].store.read_only):
                raise ProgrammingError(f'the database "{name}" is already attached in another mode')
            return
        if not statement.replace:
            raise ProgrammingError(f'the database "{name}" is already attached')
        _require_unused(session, name)
    databases.attach(bound.path, name, read_only=statement.read_only)


def _detach(session: Session, statement: syntax.Detach, task: Task) -> None:
    key = name_key(statement.name)
    if key == TEMP or key not in session.databases.by_key:
        if not statement.if_exists:
            raise ProgrammingError(f'no database is attached as "{statement.name}"')
        return
    _require_unused(session, statement.name)
    session.databases.detach(statement.name)
    session.schemas = tuple(each for each in session.schemas if name_key(each.database) != key)


def _require_unused(session: Session, name: str) -> None:
    if name_key(session.schemas[0].database) == name_key(name):
        raise ProgrammingError(f'"{name}" is the current database; USE another one first')
    if session.transactions.has_written_to(session.databases.by_key[name_key(name)]):
        raise ProgrammingError(f'the open transaction has written to "{name}"; end it first')


# By the type of the bound statement.
COMMANDS: dict[type, Callable[[Session, Any, Task], None]] = {
    BoundAttach: _attach,
    BoundExport: export_database,
    syntax.Command: lambda *_: None,
    # Every write keeps the statistics up to date, so binding it is all there is to do.
    syntax.Analyze: lambda *_: None,
    BoundSetVariable: lambda session, bound, _: session.set_variable(bound.name, bound.value),
    syntax.Deallocate: lambda session, statement, _: session.prepared.remove(statement.name),
    syntax.Prepare: lambda session, statement, _: session.prepared.add(statement),
    syntax.Control: _control,
    syntax.Detach: _detach,
    syntax.Savepoint: _savepoint,
    syntax.Set: _set,
    syntax.Use: _use,
}
