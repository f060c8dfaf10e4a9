"""Sorts the rows of a load on their way to the table: all of them, or each row group."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from vecdb.engine.runtime.workers import submit
from vecdb.engine.spill.operators import gather
from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.io.load.destination import Schema
from vecdb.plan.calls import SortKey
from vecdb.plan.columns import new_column
from vecdb.plan.nodes import Node, Project, Scan, Sort
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.sorting import Sorter
from vecdb.primitives.types import BIGINT
from vecdb.primitives.workspace import Workspace
from vecdb.session.task import Batches, Task
from vecdb.storage.disk.format import ROW_ID
from vecdb.storage.tables.names import name_key
from vecdb.storage.tables.table import Table
from vecdb.storage.write.batch_writer import BatchWriter, RowGroupTarget
from vecdb.storage.write.writer import TableWriter, memory_share

_GATHERED_AT_ONCE = 2048
# A batch of the sort takes at most this share of the memory limit, and at most so many bytes.
_VECTOR_SHARE = 128
_LARGEST_VECTORS = 16 << 20


class LoadKey(NamedTuple):
    position: int
    descending: bool


def load_key(text: str, columns: Schema) -> LoadKey:
    """Reads a column's name, which ASC or DESC may follow."""
    positions = {name_key(name): position for position, (name, _) in enumerate(columns)}
    name, _, direction = name_key(text).strip().rpartition(" ")
    if name_key(text) in positions or direction not in ("asc", "desc"):
        name, direction = name_key(text), "asc"
    position = positions.get(name, positions.get(name.strip()))
    if position is None:
        known = ", ".join(name for name, _ in columns)
        raise ProgrammingError(f"can't sort by {text!r}: the columns are {known}")
    if not (type := columns[position][1]).is_physically_ordered:
        raise NotSupportedError(f"can't sort a load by {text!r}, which is an {type}")
    return LoadKey(position, descending=direction == "desc")


def write_sorted(
    rows: Table, keys: Sequence[LoadKey], writer: TableWriter, task: Task, spill_folder: str
) -> None:
    """Sorts with the engine. Its operators copy whole vectors, so wide rows get short vectors."""
    options = task.settings.engine
    vector_bytes = memory_share(task.account, _VECTOR_SHARE, _LARGEST_VECTORS)
    size = min(max(vector_bytes // max(rows.widest_row(), 1), 1), options.vector_size)
    plan = _sorted_rows(rows, keys)
    write_batches(
        task.own_batches(plan, replace(options, vector_size=size), spill_folder), writer, task
    )


def write_sorted_groups(
    rows: Table, keys: Sequence[LoadKey], writer: TableWriter, task: Task
) -> None:
    batches = (group for group in rows.row_groups(task.account))
    write_batches(batches, _RowGroupSorter(writer, keys), task)


def write_batches(batches: Batches, target: RowGroupTarget, task: Task) -> None:
    threads = task.settings.threads
    with closing(batches), BatchWriter(target, submit=submit, threads=threads) as front:
        for batch in batches:
            front.add(batch)


def _sorted_rows(rows: Table, keys: Sequence[LoadKey]) -> Node:
    """The plan of a stable sort. Spilling loses the order of ties, so row ids break them."""
    columns = tuple(map(new_column, rows.column_types, rows.column_names))
    row_id = new_column(BIGINT, "row id")
    scan = Scan(rows, (*range(len(columns)), ROW_ID), (*columns, row_id))
    order = (*(SortKey(columns[key.position], key.descending) for key in keys), SortKey(row_id))
    return Project(Sort(scan, order), columns, columns)


class _RowGroupSorter:
    """Stands in front of a TableWriter, and sorts each row group by itself."""

    def __init__(self, writer: TableWriter, keys: Sequence[LoadKey]) -> None:
        self.account = writer.account
        self._writer = writer
        self._keys = keys

    def write(self, sequence: int, columns: list[Column]) -> None:
        # One row group sorts so quickly that it needs no working interrupt.
        rows, interrupt = columns[0].rows, Interrupt()
        keys = [(columns[key.position], key.descending, False) for key in self._keys]
        sorter = Sorter(keys, rows, self.account, interrupt)
        sorter.split(rows, _in_turn)
        sorter.work()
        order, workspace = sorter.order(_in_turn), Workspace(self.account, _GATHERED_AT_ONCE)
        self._writer.write(
            sequence, [gather(c, order, rows, workspace, interrupt) for c in columns]
        )


def _in_turn(function: Callable[[int], None], items: Sequence[int]) -> None:
    for item in items:
        function(item)
