"""Tells the rows that have the same key from those that only have the same hash.

Among live rows the second kind is very rare, and the first ends the statement. So this is not
worth compiling.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from vecdb.errors import IntegrityError
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.storage.keys.matches import Matches
from vecdb.storage.keys.runs import Run
from vecdb.storage.keys.search import ROW_BITS, Probes, SegmentSearch, segment_searches
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.constraints import Key, shown_row
from vecdb.storage.tables.table import Table

# A key's columns, and a row in them.
Row: TypeAlias = tuple[list[Column], int]
RowAt: TypeAlias = Callable[[int], Row]


def refuse_repeated_keys(table: Table, columns: list[Column], account: Account) -> None:
    """Raises if a few new rows repeat a key among themselves, or one of the table's."""
    for key in table.definition.keys:
        probes = Probes([columns[at] for at in key.positions], account)
        row_at = partial(_given_row, probes.columns)
        refuse_within(table.definition, key, probes.run, row_at)
        for search in segment_searches(table, key):
            refuse_matches(search, search.find(probes), row_at, account)


def refuse_within(table: TableDefinition, key: Key, run: Run, row_at: RowAt) -> None:
    for positions in run.collisions():
        seen = set()
        for row in map(row_at, positions):
            if (values := _comparable(row)) in seen:
                raise _repeated(table, key, row)
            seen.add(values)


def refuse_matches(
    search: SegmentSearch, matches: Matches, probe_at: RowAt, account: Account
) -> None:
    for probe, position in matches if matches.count else ():
        row = stored_row(search, account, position)
        if _comparable(row) == _comparable(probe_at(probe)):
            raise _repeated(search.table.definition, search.key, row)


def refuse_probes(search: SegmentSearch, probes: Probes) -> None:
    refuse_matches(search, search.find(probes), partial(_given_row, probes.columns), probes.account)


def stored_row(search: SegmentSearch, account: Account, position: int) -> Row:
    group, row = divmod(position, 1 << ROW_BITS)
    return search.columns(group, account), row


def _given_row(columns: list[Column], row: int) -> Row:
    return columns, row


def _comparable(row: Row) -> tuple[object, ...]:
    """No key has a NULL, so None can stand for NaN, which as a key equals itself."""
    columns, at = row
    values = (value for column in columns for value in column.values(at, at + 1))
    return tuple(value if value == value else None for value in values)


def _repeated(table: TableDefinition, key: Key, row: Row) -> IntegrityError:
    shown = shown_row([table.column_names[at] for at in key.positions], *row)
    return IntegrityError(
        f"{table.place()}: the duplicate key {shown} breaks {key.constraint.label}"
    )
