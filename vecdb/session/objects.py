"""Executes the statements on types, sequences and comments, and CHECKPOINT."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from itertools import count
from typing import Any

from vecdb import syntax
from vecdb.binder.statements import bound
from vecdb.binder.system.ddl import quoted
from vecdb.errors import ProgrammingError
from vecdb.primitives.identifiers import spell_name
from vecdb.primitives.types import BIGINT, enum_type
from vecdb.primitives.types.nested import MAX_SPELLING
from vecdb.session.definitions import create_entry, drop_ownerless
from vecdb.session.task import Task
from vecdb.storage.tables.entries import SEQUENCE, Entry
from vecdb.storage.tables.names import Address
from vecdb.storage.tables.notes import ALWAYS, BY_DEFAULT, Notes, Use
from vecdb.storage.write.transaction import Transaction

_FIELDS_OF_OPTIONS = {
    "START": "start",
    "INCREMENT": "increment",
    "MINVALUE": "minimum",
    "MAXVALUE": "maximum",
    "CYCLE": "cycles",
    "OWNED": "owner",
}


def create_enum(statement: bound.BoundCreateEnum, transaction: Transaction, task: Task) -> None:
    labels: list[str] = []
    size = 0
    with closing(task.batches(statement.labels)) as batches:
        # Beyond this size the type is refused, whatever labels follow.
        while size <= MAX_SPELLING and (batch := next(batches, None)):
            labels += (more := batch[0].to_python())
            size += len(more) + sum(map(len, more))
    _create(statement.creation, {"type": str(enum_type(labels)), "uses": []}, transaction, task)


def create_sequence(
    statement: bound.BoundCreateSequence, transaction: Transaction, task: Task
) -> None:
    creation, fields = statement.creation, _sequence_fields({}, statement.options)
    if not (creation.if_not_exists and transaction.has(SEQUENCE, creation.entry.address)):
        fields["file"] = transaction.new_counter(fields["start"])
        _create(creation, fields, transaction, task)


def _create(
    creation: bound.BoundCreateEntry,
    fields: Mapping[str, Any],
    transaction: Transaction,
    task: Task,
) -> None:
    create_entry(replace(creation, entry=creation.entry._replace(fields=fields)), transaction, task)


def alter_sequence(
    statement: bound.BoundAlterSequence, transaction: Transaction, task: Task
) -> None:
    name, options = statement.name, statement.options
    if (sequence := transaction.find_entry(SEQUENCE, name)) is None:
        if statement.if_exists:
            return
        raise transaction.missing(SEQUENCE, name)
    owner = sequence.fields["owner"]
    if owner is not None and options.get("OWNED") not in (None, owner):
        raise ProgrammingError(f'the sequence "{name}" already has an owner')
    fields = _sequence_fields(sequence.fields, options)
    if "RESTART" in options:
        start = fields["start"] if options["RESTART"] is None else options["RESTART"]
        _require_in_bounds(fields, "RESTART", start)
        # A new file makes the restart a part of the transaction.
        fields["file"] = transaction.new_counter(start)
    elif options.keys() & {"MINVALUE", "MAXVALUE"}:
        _require_in_bounds(fields, "value", transaction.counter(fields["file"]).value)
    transaction.put_entry(sequence._replace(fields=fields), replace=True)


def _sequence_fields(
    old: Mapping[str, Any], options: Mapping[str, Any], bounds: tuple[int, int] = BIGINT.bounds
) -> dict[str, Any]:
    fields = {**dict.fromkeys(_FIELDS_OF_OPTIONS.values()), "increment": 1, "cycles": False, **old}
    fields |= {
        field: options[word] for word, field in _FIELDS_OF_OPTIONS.items() if word in options
    }
    if not fields["increment"]:
        raise ProgrammingError("the INCREMENT of a sequence must not be zero")
    rises = fields["increment"] > 0
    if fields["minimum"] is None:
        fields["minimum"] = 1 if rises else max(bounds[0], BIGINT.bounds[0])
    if fields["maximum"] is None:
        fields["maximum"] = min(bounds[1], BIGINT.bounds[1]) if rises else -1
    if fields["minimum"] >= fields["maximum"]:
        raise ProgrammingError(
            f"the MINVALUE of a sequence, {fields['minimum']}, must be less than its MAXVALUE, "
            f"{fields['maximum']}"
        )
    if fields["start"] is None:
        fields["start"] = fields["minimum" if rises else "maximum"]
    _require_in_bounds(fields, "START", fields["start"])
    return fields


def _require_in_bounds(fields: Mapping[str, Any], role: str, value: int) -> None:
    if not fields["minimum"] <= value <= fields["maximum"]:
        raise ProgrammingError(
            f"the {role} of a sequence, {value}, must lie from its MINVALUE, {fields['minimum']}, "
            f"to its MAXVALUE, {fields['maximum']}"
        )


def note_column(
    transaction: Transaction, name: Address, place: int, column: syntax.ColumnDefinition
) -> None:
    """Stores what a new column uses."""
    if column.type_uses or column.default_uses:
        notes = Notes(None, None, column.type_uses, column.default_uses)
        transaction.change_column(name, place, notes=notes)


def make_identity(
    transaction: Transaction, name: Address, place: int, column: syntax.ColumnDefinition
) -> None:
    """Gives the column a sequence, which it owns."""
    assert column.identity is not None
    # That of a table which this one replaces gives up its name.
    drop_ownerless(transaction)
    table = transaction.table(name).definition
    names = (f"{table.name}_{column.name}_seq{number or ''}" for number in count())
    free = column.identity.sequence_name or next(
        each for each in names if not transaction.has(SEQUENCE, Address(table.schema, each))
    )
    fields = _sequence_fields({}, column.identity.options, column.type.bounds)
    fields |= {"owner": table.column_ids[place], "file": transaction.new_counter(fields["start"])}
    transaction.put_entry(Entry(SEQUENCE, table.schema, free, fields))
    identity = ALWAYS if column.identity.is_always else BY_DEFAULT
    notes = Notes(None, identity, column.type_uses, (Use(SEQUENCE, table.schema, free),))
    default = f"nextval({quoted(spell_name(free))})"
    transaction.change_column(name, place, notes=notes, default=default, not_null=True)


def comment(statement: bound.BoundComment, transaction: Transaction, task: Task) -> None:
    kind, name, column, text = statement.kind, statement.name, statement.column, statement.text
    if kind == "table":
        table = transaction.table(name).definition
        if column is None:
            transaction.comment_on_table(name, text)
        else:
            place = table.column_names.index(column)
            notes = table.columns[place].notes._replace(comment=text)
            transaction.change_column(name, place, notes=notes)
    elif kind == "index":
        transaction.comment_on_index(name, text)
    elif kind == "view" and (view := transaction.find_view(name)):
        if column is None:
            transaction.put_view(view._replace(comment=text))
        else:
            others = [pair for pair in view.column_comments if pair[0].lower() != column.lower()]
            own = [] if text is None else [(column, text)]
            transaction.put_view(view._replace(column_comments=(*others, *own)))
    elif entry := transaction.find_entry(kind, name):
        transaction.put_entry(
            entry._replace(fields={**entry.fields, "comment": text}), replace=True
        )
    else:
        raise transaction.missing(kind, name)


def checkpoint(statement: syntax.Checkpoint, transaction: Transaction, task: Task) -> None:
    transaction.empty_log()
