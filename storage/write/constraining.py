"""Adds constraints to a table's definition, and keeps other changes from undermining them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple, TypeAlias

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.primitives.printable import require_characters
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.constraints import Constraint, Kind
from vecdb.storage.tables.names import name_key
from vecdb.storage.tables.notes import Use

# The foreign keys that refer to a table, each with its own table.
References: TypeAlias = Sequence[tuple[TableDefinition, Constraint]]

_NAME_ENDINGS = {"PRIMARY KEY": "pkey", "UNIQUE": "key", "CHECK": "check", "FOREIGN KEY": "fkey"}


class NewConstraint(NamedTuple):
    """A Constraint with positions for ids, since its table may not exist yet."""

    kind: Kind
    name: str | None
    columns: tuple[int, ...]
    pieces: tuple[str | int, ...] = ()
    # The id of the table that a foreign key refers to, or None for its own.
    parent_id: int | None = None
    # Without any, it refers to the primary key.
    parent_columns: tuple[int, ...] = ()
    uses: tuple[Use, ...] = ()


def with_constraint(
    table: TableDefinition, new: NewConstraint, parent: TableDefinition
) -> TableDefinition:
    ids = table.column_ids
    pieces = tuple(piece if isinstance(piece, str) else ids[piece] for piece in new.pieces)
    added = Constraint(new.kind, "", tuple(ids[at] for at in new.columns), pieces, uses=new.uses)
    words = [table.column_names[at] for at in new.columns]
    if new.kind == "FOREIGN KEY":
        referred = _referred_columns(table, new, parent)
        parent_ids = tuple(parent.column_ids[at] for at in referred)
        added = added._replace(parent_id=parent.id, parent_column_ids=parent_ids)
        words += (parent.column_names[at] for at in referred)
    added = added._replace(name=_name_of(table, new, words))
    columns = list(table.columns)
    if new.kind == "PRIMARY KEY":
        if any(key.is_primary for key in table.keys):
            raise ProgrammingError(f"{table.place()} can have only one primary key")
        for at in new.columns:
            columns[at] = columns[at]._replace(not_null=True)
    return replace(table, columns=tuple(columns), constraints=(*table.constraints, added))


def _name_of(table: TableDefinition, new: NewConstraint, columns: list[str]) -> str:
    """One that is made up follows DuckDB's pattern."""
    taken = {name_key(each.name) for each in table.constraints}
    if new.name is not None:
        if name_key(require_characters(new.name)) in taken:
            raise ProgrammingError(f'{table.place()} already has a constraint named "{new.name}"')
        return new.name
    name = "_".join([table.name, *map(str.lower, columns), _NAME_ENDINGS[new.kind]])
    names = (f"{name}_{number}" if number > 1 else name for number in count(1))
    return next(each for each in names if name_key(each) not in taken)


def _referred_columns(
    table: TableDefinition, new: NewConstraint, parent: TableDefinition
) -> Sequence[int]:
    keys = [key for key in parent.keys if not key.constraint.is_index]
    referred = new.parent_columns or next((key.positions for key in keys if key.is_primary), ())
    if not referred:
        raise ProgrammingError(f"{parent.place()} has no primary key for a foreign key to refer to")
    if len(referred) != len(new.columns):
        raise ProgrammingError(
            f"a foreign key of {table.place()} has {len(new.columns)} columns, and refers to "
            f"{len(referred)}"
        )
    if not any({*key.positions} == {*referred} for key in keys):
        names = ", ".join(parent.column_names[at] for at in referred)
        raise ProgrammingError(
            f"a foreign key refers to ({names}), on which {parent.place()} has no PRIMARY KEY or "
            "UNIQUE constraint"
        )
    for own, other in zip(new.columns, referred, strict=True):
        if table.column_types[own] != parent.column_types[other]:
            raise ProgrammingError(
                f"a foreign key needs equal types, but {table.place(own)} is "
                f"{table.column_types[own]} and {parent.place(other)} is "
                f"{parent.column_types[other]}"
            )
    return referred


def check_keys(table: TableDefinition) -> None:
    """Holds for every version of a table, whatever has changed."""
    for key in table.keys:
        for at in key.positions:
            type = table.column_types[at]
            if type.is_nested or not type.is_physically_ordered:
                raise NotSupportedError(
                    f"{table.place(at)}: a key of the type {type} is not supported"
                )
            if key.is_primary and not table.columns[at].not_null:
                raise ProgrammingError(
                    f"{table.place(at)} must stay NOT NULL for {key.constraint.label}"
                )


def _in_use(what: str, table: TableDefinition, constraint: Constraint) -> ProgrammingError:
    return ProgrammingError(f"can't {what}: {constraint.label} of {table.place()} depends on it")


def without_constraint(
    table: TableDefinition, dropped: Constraint, references: References
) -> TableDefinition:
    kept = tuple(each for each in table.constraints if each != dropped)
    keys = [{*each.column_ids} for each in kept if each.is_key and not each.is_index]
    for child, reference in references:
        if {*reference.parent_column_ids} not in keys:
            raise _in_use(f"drop {dropped.label}", child, reference)
    return replace(table, constraints=kept)


def constraints_after_drop(table: TableDefinition, column: int) -> tuple[Constraint, ...]:
    """A CHECK of the column alone goes with it, as in DuckDB. Any other use refuses the drop."""
    id = table.column_ids[column]
    for each in table.constraints:
        if id in each.column_ids and (each.kind != "CHECK" or len(each.column_ids) > 1):
            raise _in_use(f'drop the column "{table.column_names[column]}"', table, each)
    return tuple(each for each in table.constraints if id not in each.column_ids)


def refuse_type_change(table: TableDefinition, column: int, references: References) -> None:
    """Both ends of a foreign key must keep one type."""
    id, what = table.column_ids[column], f"change the type of {table.place(column)}"
    for each in table.constraints:
        if each.kind == "FOREIGN KEY" and id in each.column_ids:
            raise _in_use(what, table, each)
    for child, reference in references:
        if id in reference.parent_column_ids:
            raise _in_use(what, child, reference)


def refuse_drop(table: TableDefinition, references: References) -> None:
    for child, reference in references:
        if child.id != table.id:
            raise _in_use(f"drop or replace {table.place()}", child, reference)
