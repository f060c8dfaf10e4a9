"""Binds and executes statements."""

from collections.abc import Iterable, Mapping
from contextlib import closing

from vecdb import sql
from vecdb.engine.workers import submit
from vecdb.errors import InternalError
from vecdb.plan.nodes import Node
from vecdb.primitives.column import Column
from vecdb.primitives.types import BIGINT, NULL, VARCHAR, SqlType
from vecdb.primitives.values import Value
from vecdb.result import Stream
from vecdb.sql.statements import (
    CopyTo,
    CreateTable,
    CreateView,
    Drop,
    Explain,
    Insert,
    Query,
    Statement,
)
from vecdb.storage.batch_writer import BatchWriter
from vecdb.storage.snapshot import CatalogReader
from vecdb.storage.store import Store
from vecdb.storage.table import Table
from vecdb.storage.transaction import Transaction
from vecdb.task import Task


class BinderCatalog:
    """Shows the binder a snapshot or a transaction, and the files that a query names."""

    def __init__(self, reader: CatalogReader, task: Task) -> None:
        self._reader = reader
        self._task = task
        self._files: dict[tuple[str, str], Table] = {}

    def table(self, name: str) -> Table | None:
        return self._reader.find_table(name)

    def view(self, name: str) -> sql.View | None:
        view = self._reader.find_view(name)
        return None if view is None else sql.View(view.sql, view.column_names)

    def names(self) -> Iterable[str]:
        return self._reader.table_names + self._reader.view_names

    def file(self, path: str, options: Mapping[str, object]) -> Table:
        """Loads the file into a temporary database, which lasts as long as the task."""
        from vecdb.loading import load_table

        key, task = (path, repr(options)), self._task
        if key not in self._files:
            store = Store(pool=task.store.pool)
            task.at_end(store.close)
            with task.begin(store) as transaction:
                name = path or "file"
                load_table(transaction, name, path, options, threads=task.settings.threads)
            self._files[key] = store.snapshot().table(name)
        return self._files[key]


def no_rows() -> Stream:
    nothing: tuple[list[Column], ...] = ()
    return Stream((), (), (batch for batch in nothing))


def _one_column(name: str, type: SqlType, values: Iterable[Value]) -> Stream:
    return Stream((name,), (type,), (b for b in [[Column.from_values(type, list(values))]]))


def _count(rows: int) -> Stream:
    return _one_column("Count", BIGINT, [rows])


def run_reading(statement: Statement, task: Task) -> Stream:
    """Runs a statement that leaves the database as it is. A query's rows are yet to be computed."""
    match statement:
        case Query(plan, names):
            return Stream(names, [column.type for column in plan.columns], task.batches(plan))
        case Explain(query, analyze):
            return _one_column(
                "plan", VARCHAR, task.explain(query.plan, analyze=analyze).split("\n")
            )
        case CopyTo(query, path, format, header, delimiter):
            from vecdb.io.export import export

            stream = run_reading(query, task)
            with closing(stream.batches):
                return _count(
                    export(path, *stream, format=format, header=header, delimiter=delimiter)
                )
    raise InternalError(f"{type(statement).__name__} needs a transaction")


def run_writing(statement: Statement, transaction: Transaction, task: Task) -> Stream:
    match statement:
        case CreateTable(name, names, types, rows, replace, if_not_exists):
            if not (if_not_exists and _exists(transaction, name)):
                transaction.create_table(name, names, types, replace=replace)
                if rows is not None:
                    return _count(_insert(name, rows, transaction, task))
        case CreateView(name, view, replace, if_not_exists):
            if not (if_not_exists and _exists(transaction, name)):
                transaction.create_view(name, view.sql, view.columns, replace=replace)
        case Insert(name, rows):
            return _count(_insert(name, rows, transaction, task))
        case Drop(kind, name, if_exists):
            if not if_exists or _exists(transaction, name):
                (transaction.drop_table if kind == "table" else transaction.drop_view)(name)
        case _:
            raise InternalError(f"{type(statement).__name__} does not write")
    return no_rows()


def _exists(transaction: Transaction, name: str) -> bool:
    return bool(transaction.find_table(name) or transaction.find_view(name))


def _insert(name: str, rows: Node, transaction: Transaction, task: Task) -> int:
    for position, stored_type in enumerate(transaction.table(name).column_types):
        if stored_type == NULL != rows.columns[position].type:
            transaction.change_type(name, position, rows.columns[position].type)
    with (
        closing(task.batches(rows)) as batches,
        BatchWriter(
            transaction.append(name), submit=submit, threads=task.settings.threads
        ) as front,
    ):
        for batch in batches:
            front.add(batch)
    return front.rows
