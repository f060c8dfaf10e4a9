"""Binds what a column's definition takes from the catalog: created types, sequences and macros."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from vecdb import syntax
from vecdb.binder.catalog_view import TEMP
from vecdb.binder.created_types import resolve_type
from vecdb.binder.errors import invalid, unknown, unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.statements.targets import bind_default, stored_table
from vecdb.errors import ProgrammingError
from vecdb.plan.traversal import subqueries_in
from vecdb.primitives.types import BIGINT, SqlType
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.entries import SEQUENCE
from vecdb.storage.tables.notes import Use
from vecdb.syntax.errors import PlacedError


def resolved_column(binder: Binder, column: syntax.ColumnDefinition) -> syntax.ColumnDefinition:
    """Looks up its type, checks its default, and notes what both use."""
    type, type_uses = type_with_uses(binder, column.type, syntax.NOWHERE)
    column = replace(column, type=type, type_uses=type_uses)
    column.default_uses = uses_of_default(binder, column.default, type)
    if column.identity is not None:
        if not type.is_integer or column.default is not None:
            raise ProgrammingError(
                f"the identity column {column.name!r} must have an integer type, and no DEFAULT"
            )
        options = sequence_options(binder, column.identity.options)
        column.identity = column.identity._replace(options=options)
    return column


def uses_of_default(binder: Binder, text: str | None, type: SqlType) -> tuple[Use, ...]:
    with noting_uses(binder, "a DEFAULT") as uses:
        if subqueries_in(bind_default(binder, text, type)):
            raise unsupported("a subquery in a DEFAULT", syntax.NOWHERE)
    return tuple(uses)


def type_with_uses(binder: Binder, type: SqlType, at: int) -> tuple[SqlType, tuple[Use, ...]]:
    """A type in the schema of the statement's target wins over one on the search path."""
    if not type.is_unresolved:
        return type, ()
    context = binder.context
    with noting_uses(binder) as uses:
        try:
            with context.seen_from_target():
                type = resolve_type(context, type)
        except ProgrammingError:
            try:
                type = resolve_type(context, type)
            except ProgrammingError as error:
                raise PlacedError(error, at) from None
    return type, tuple(uses)


@contextmanager
def noting_uses(binder: Binder, stored_text: str | None = None) -> Iterator[list[Use]]:
    """Fills the list at the block's end, with the entries of the database that is written to.

    A `stored_text` is bound again by later connections, which may lack any other database.
    """
    context, uses = binder.context, list[Use]()
    start = len(context.used)
    yield uses
    if found := dict.fromkeys(context.used[start:]):
        home = context.target_name().database.lower()
        for kind, name in found:
            if name.database.lower() == home:
                uses.append(Use(kind, *name.address))
            elif stored_text and home != TEMP:
                raise ProgrammingError(
                    f'{stored_text} can\'t use the {kind} "{name.address}" of another database, '
                    f'"{name.database}"'
                )


def sequence_options(binder: Binder, options: syntax.SequenceOptions) -> dict[str, Any]:
    """Each has a number, a boolean or None. That of OWNED is a table's id."""
    clause, values = Expressions(binder, binder.one_row(), "a sequence"), dict[str, Any]()
    for word, given in options.items():
        if isinstance(given, syntax.Table):
            values[word] = _owner(binder, given)
        elif isinstance(given, bool | None):
            values[word] = given
        elif (number := clause.value(given, BIGINT)) is None:
            raise invalid(f"the {word} of a sequence must not be NULL", given.at)
        else:
            values[word] = number
    return values


def _owner(binder: Binder, name: syntax.Table) -> int:
    catalog = binder.context.catalog
    found = catalog.relation(name)
    if isinstance(found[1], View) if found else catalog.entry(SEQUENCE, name):
        raise unsupported("a view or a sequence as the owner of a sequence", name.at)
    return stored_table(binder, name).definition.id


def spelt_column(binder: Binder, relation: syntax.Table, column: syntax.Name) -> str:
    """Returns its name as the table or the view spells it."""
    names = binder.bind(relation).result()[1]
    for name in names:
        if name.lower() == column.name.lower():
            return name
    raise unknown("column", column.name, names, column.at)
