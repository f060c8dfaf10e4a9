"""Settles the conflicts of a load's rows with a table's keys, as an upsert does."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from vecdb.binder.statements.upserts import bind_load
from vecdb.errors import ProgrammingError
from vecdb.plan.optimizer import optimize
from vecdb.session.changes import ChangeRun
from vecdb.session.load_order import write_batches
from vecdb.session.task import Task
from vecdb.storage.tables.names import Named
from vecdb.storage.tables.table import Table
from vecdb.storage.write.transaction import Transaction
from vecdb.storage.write.writer import TableWriter


class Conflicts(NamedTuple):
    replaced: int = 0
    ignored: int = 0


def conflict_keys(
    table: Table | None, on_conflict: str, drawn: Collection[int] = ()
) -> list[tuple[int, ...]]:
    """A row replaces another by one key, and is ignored for any.

    The values at the positions `drawn` come from sequences, so they identify no stored row.
    """
    if table is None or not table.definition.keys:
        raise ProgrammingError(
            "the option on_conflict needs a table that has a primary or unique key, and that the "
            "load doesn't replace; make one with CREATE TABLE, or ALTER TABLE ... ADD PRIMARY KEY"
        )
    keys = tuple(key for key in table.definition.keys if {*key.positions}.isdisjoint(drawn))
    if not keys:
        raise ProgrammingError(
            f"each key of {table.definition.place()} has an identity column that the input lacks, "
            "so the option on_conflict can't tell which rows are there already"
        )
    if on_conflict == "replace":
        keys = tuple(key for key in keys if key.is_primary) or keys
        if len({frozenset(key.positions) for key in keys}) > 1:
            raise ProgrammingError(
                f"{table.definition.place()} has several unique keys and no primary key to go by, "
                "so the option on_conflict can't tell which row to replace"
            )
    return [key.positions for key in keys]


def settle_conflicts(
    name: Named,
    loaded: TableWriter,
    kept: TableWriter,
    on_conflict: str,
    drawn: Collection[int],
    transaction: Transaction,
    task: Task,
) -> Conflicts:
    """Copies the loaded rows that are to stay into `kept`, and deletes those that they replace."""
    table = transaction.table(name)
    with transaction.scratch_table(name, loaded) as scratch:
        # The loaded rows have no index, and may break any constraint.
        rows = Table(replace(scratch.definition, constraints=()), transaction)
        keys = conflict_keys(table, on_conflict, drawn)
        change = bind_load(table, rows, keys, drawn, replaces=on_conflict == "replace")
        run = ChangeRun(change, transaction, task)
        # No cluster can read rows that are not committed.
        batches = task.own_batches(
            optimize(change.plan), task.settings.engine, transaction.data_folder
        )
        write_batches(run.new_rows(batches), kept, task)
    transaction.delete(name, run.marks)
    replaced = sum(mask.rows - mask.live for mask in run.marks.values())
    return Conflicts(replaced, rows.rows - run.rows)
