"""Executes DROP, and the forms of CREATE that write no rows."""

from vecdb import syntax
from vecdb.binder.statements.bound import (
    BoundCreateEntry,
    BoundCreateIndex,
    BoundCreateView,
    BoundDrop,
    BoundRenameView,
)
from vecdb.errors import DependencyException, ProgrammingError
from vecdb.session.task import Task
from vecdb.storage.tables.entries import ENTRY_KINDS, SCHEMA, SEQUENCE, TYPE
from vecdb.storage.tables.names import MAIN, Address, name_key
from vecdb.storage.tables.notes import uses_from_json
from vecdb.storage.tables.snapshot import RELATION_KINDS
from vecdb.storage.tables.table import Table
from vecdb.storage.write.transaction import Transaction


def create_view(statement: BoundCreateView, transaction: Transaction, task: Task) -> None:
    view = statement.view
    if not (statement.if_not_exists and transaction.has("view", view.address)):
        transaction.create_view(
            view.address, view.sql, view.column_names, replace=statement.replace
        )


def rename_view(statement: BoundRenameView, transaction: Transaction, task: Task) -> None:
    if statement.if_exists and not transaction.has("view", statement.view):
        return
    view = transaction.find_view(statement.view)
    transaction.drop_view(statement.view)
    assert view is not None
    transaction.check_name(Address(view.schema, statement.name), "view", replace=False)
    transaction.put_view(view._replace(name=statement.name))


def create_entry(statement: BoundCreateEntry, transaction: Transaction, task: Task) -> None:
    entry = statement.entry
    if transaction.has(entry.kind, entry.address):
        if statement.if_not_exists:
            return
        if statement.replace:
            _drop(transaction, entry.kind, entry.address, cascade=False)
    transaction.put_entry(entry)


def create_index(statement: BoundCreateIndex, transaction: Transaction, task: Task) -> None:
    name = Address(statement.table.schema, statement.index.name or "")
    if not (statement.if_not_exists and transaction.has("index", name)):
        transaction.check_name(name, "index", replace=False)
        transaction.add_constraint(statement.table, statement.index)


def drop_constraint(table: Table, action: syntax.DropConstraint, transaction: Transaction) -> None:
    named = [each for each in table.definition.constraints if not each.is_index]
    for each in named:
        if name_key(each.name) == name_key(action.name):
            transaction.drop_constraint(table.address, each)
            return
    if not action.if_exists:
        known = f"; it has {', '.join(each.name for each in named)}" if named else ""
        raise ProgrammingError(
            f'{table.definition.place()} has no constraint "{action.name}"{known}'
        )


def drop(statement: BoundDrop, transaction: Transaction, task: Task) -> None:
    if not statement.if_exists or transaction.has(statement.kind, statement.name):
        _drop(transaction, statement.kind, statement.name, cascade=statement.cascade)
        drop_ownerless(transaction, cascade=statement.cascade)


def drop_ownerless(transaction: Transaction, *, cascade: bool = False) -> None:
    """A sequence goes with the table or the column that owns it."""
    if not transaction.needs_manifest:
        return
    if owned := [each for each in transaction.entries(SEQUENCE) if each.fields["owner"]]:
        tables = [table.definition for table in transaction.tables]
        owners = {id for table in tables for id in (table.id, *table.column_ids)}
        for sequence in owned:
            if sequence.fields["owner"] not in owners:
                _drop(transaction, SEQUENCE, sequence.address, cascade=cascade)


def _drop(transaction: Transaction, kind: str, name: Address, *, cascade: bool) -> None:
    if kind == SCHEMA and name_key(name.name) == MAIN:
        raise ProgrammingError("the schema main can't be dropped")
    if kind == SCHEMA and cascade:
        _drop_foreign_keys(transaction, name.name)
    for dependent_kind, dependent in _dependents(transaction, kind, name):
        if not cascade:
            raise DependencyException(
                f'can\'t drop the {kind} "{name}": the {dependent_kind} "{dependent}" depends on '
                "it; CASCADE drops that too"
            )
        # It may have gone with an earlier one.
        if transaction.has(dependent_kind, dependent):
            _drop(transaction, dependent_kind, dependent, cascade=True)
    if kind == "table":
        transaction.drop_table(name)
    elif kind == "index":
        if (found := transaction.find_index(name)) is None:
            raise transaction.missing(kind, name)
        transaction.drop_constraint(found[0].address, found[1])
    elif kind == "view":
        transaction.drop_view(name)
    else:
        transaction.drop_entry(kind, name)


def _drop_foreign_keys(transaction: Transaction, schema: str) -> None:
    """Without them, a schema's tables can go in any order."""
    for table in transaction.tables:
        for each in table.definition.constraints:
            if each.parent_id and name_key(table.address.schema) == name_key(schema):
                transaction.drop_constraint(table.address, each)


def _dependents(transaction: Transaction, kind: str, name: Address) -> list[tuple[str, Address]]:
    """A view is bound when it is used, so it depends only on its schema."""
    if kind != SCHEMA:
        return _users(transaction, kind, name) if kind in ENTRY_KINDS else []
    return [
        (member_kind, member)
        for member_kind in (*RELATION_KINDS, *ENTRY_KINDS)
        for member in transaction.addresses(member_kind)
        if name_key(member.schema) == name_key(name.name)
    ]


def _users(transaction: Transaction, kind: str, name: Address) -> list[tuple[str, Address]]:
    entry = transaction.find_entry(kind, name)
    owner = entry and entry.fields.get("owner")
    users = [
        (TYPE, other.address)
        for other in transaction.entries(TYPE)
        if other is not entry
        and any(use.is_of(kind, name) for use in uses_from_json(other.fields["uses"]))
    ]
    for table in (each.definition for each in transaction.tables):
        if owner == table.id or any(use.is_of(kind, name) for use in table.uses):
            users.append(("table", table.address))
        users += [
            ("index", Address(table.schema, each.name))
            for each in table.constraints
            if each.is_index and any(use.is_of(kind, name) for use in each.uses)
        ]
    return users
