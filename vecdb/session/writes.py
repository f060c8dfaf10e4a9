"""Executes the statements that change a database."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice
from typing import Any

from vecdb import syntax
from vecdb.binder.statements.bound import (
    BoundAlter,
    BoundCreateEntry,
    BoundCreateTable,
    BoundCreateView,
    BoundDelete,
    BoundDrop,
    BoundInsert,
    BoundStatement,
    BoundUpdate,
    BoundVacuum,
)
from vecdb.engine.expression.on_columns import computed
from vecdb.engine.runtime.workers import submit
from vecdb.errors import ProgrammingError
from vecdb.io.arrow.text_sizes import text_size
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Constant, Expr
from vecdb.plan.functions import cast, fold_tree
from vecdb.plan.nodes import Node, Project, Series, Values
from vecdb.primitives.column import Column
from vecdb.primitives.types import BIGINT, SqlType
from vecdb.session import definitions
from vecdb.session.task import Task
from vecdb.storage.tables.hot import HOT_GROUP_SIZE
from vecdb.storage.tables.names import Address, name_key
from vecdb.storage.tables.rows import RowMask, mark_rows
from vecdb.storage.write.batch_writer import BatchWriter
from vecdb.storage.write.transaction import LARGEST_HOT_INSERT, Transaction


def run_writing(statement: BoundStatement, transaction: Transaction, task: Task) -> int | None:
    """Returns how many rows were inserted, updated or deleted, for a statement that does that."""
    return _RUNNERS[type(statement)](statement, transaction, task)


def _create_table(statement: BoundCreateTable, transaction: Transaction, task: Task) -> int | None:
    name, columns, rows = statement.name, statement.columns, statement.rows
    if statement.if_not_exists and transaction.has("table", name):
        return None
    names, types = [each.name for each in columns], [each.type for each in columns]
    transaction.create_table(name, names, types, replace=statement.replace)
    for position, column in enumerate(columns):
        _constrain(transaction, name, position, column)
    return None if rows is None else _insert(BoundInsert(name, rows), transaction, task)


def _vacuum(statement: BoundVacuum, transaction: Transaction, task: Task) -> None:
    for name in transaction.addresses("table") if statement.table is None else [statement.table]:
        transaction.vacuum(name, submit=submit, threads=task.settings.threads)


def _insert(statement: BoundInsert, transaction: Transaction, task: Task) -> int:
    name, rows = statement.table, statement.rows
    types = [column.type for column in rows.columns]
    if (constants := _constant_rows(rows, task)) is not None:
        return _store(name, types, iter([constants]), {}, transaction, task)
    with closing(task.batches(rows)) as batches:
        return _store(name, types, batches, {}, transaction, task)


def _constant_rows(plan: Node, task: Task) -> list[Column] | None:
    """The rows of a plain INSERT ... VALUES, for which no operator has to be built."""
    values = plan.child if type(plan) is Project else plan
    if type(values) is not Values or not values.rows:
        return None
    ids = [column.id for column in values.columns]
    given = dict(zip(ids, zip(*values.rows, strict=True), strict=True))
    columns = []
    for cell in plan.expressions if type(plan) is Project else plan.columns:
        if type(cell) is ColumnRef:
            cells = given[cell.id]
        elif type(folded := fold_tree(cell)) is Constant:
            cells = (folded.value,) * len(values.rows)
        else:
            return None
        columns.append(Column.from_values(cell.type, cells, task.account))
    return columns


def _delete(statement: BoundDelete, transaction: Transaction, task: Task) -> int:
    name, row_ids = statement.table, statement.row_ids
    sizes = transaction.table(name).row_group_sizes
    marks: dict[int, RowMask] = {}
    with closing(task.batches(row_ids)) as batches:
        count = sum(mark_rows(ids, sizes, marks, task.account).live for (ids,) in batches)
    transaction.delete(name, marks)
    return count


def _update(statement: BoundUpdate, transaction: Transaction, task: Task) -> int:
    name, rows = statement.table, statement.rows
    sizes = transaction.table(name).row_group_sizes
    marks: dict[int, RowMask] = {}

    def new_rows(batches: Iterable[list[Column]]) -> Iterator[list[Column]]:
        for ids, *columns in batches:
            # A row that a join matches several times takes its first match.
            firsts = mark_rows(ids, sizes, marks, task.account)
            if firsts.live == firsts.rows:
                yield columns
            elif firsts.live:
                yield [firsts.keep(column, task.account) for column in columns]

    types = [column.type for column in rows.columns[1:]]
    with closing(task.batches(rows)) as batches:
        return _store(name, types, new_rows(batches), marks, transaction, task)


def _store(
    name: Address,
    types: list[SqlType],
    batches: Iterator[list[Column]],
    marks: dict[int, RowMask],
    transaction: Transaction,
    task: Task,
) -> int:
    """Deletes the rows that reading `batches` has marked, and inserts the batches.

    Inserting can change row ids, so it comes last.
    """
    table = transaction.table(name)

    def prepare() -> None:
        transaction.delete(name, marks)
        for position, type in enumerate(table.column_types):
            if type.lacks_type and (completed := types[position]) != type:
                transaction.change_type(name, position, completed, partial(_converted, completed))

    first, is_all = _first_rows(batches, task)
    if is_all:
        prepare()
        if not first or transaction.insert_hot(name, first):
            return first[0].rows if first else 0
    writer = transaction.writer_for(table.definition)
    with BatchWriter(writer, submit=submit, threads=task.settings.threads) as front:
        for batch in chain([first], batches):
            front.add(batch)
    if not is_all:
        prepare()
    transaction.attach(name, writer)
    return front.rows


def _converted(type: SqlType, column: Column) -> Column:
    return computed(column, lambda value: cast(value, type))


def _first_rows(batches: Iterator[list[Column]], task: Task) -> tuple[list[Column], bool]:
    """Collects batches while they could stay hot. Also returns whether those were all."""
    first, is_copy = next(batches, []), False

    def could_stay_hot() -> bool:
        rows = first[0].rows
        return rows <= HOT_GROUP_SIZE and text_size(first, 0, rows) <= LARGEST_HOT_INSERT

    while first and could_stay_hot() and (more := list(islice(batches, 1))):
        if not is_copy:
            more.insert(0, first)
            first, is_copy = [Column(column.type, task.account) for column in first], True
        for batch in more:
            for gathered, column in zip(first, batch, strict=True):
                gathered.extend(column)
    return first, not first or could_stay_hot()


def _alter(statement: BoundAlter, transaction: Transaction, task: Task) -> None:
    name, fill = statement.table, statement.fill
    if statement.if_exists and not transaction.has("table", name):
        return
    table = transaction.table(name)
    positions = {name_key(column): at for at, column in enumerate(table.column_names)}

    def position_of(column: str) -> int:
        if name_key(column) not in positions:
            raise ProgrammingError(f'{table.definition.place()} has no column "{column}"')
        return positions[name_key(column)]

    match statement.action:
        case syntax.RenameTable(new_name):
            transaction.rename_table(name, new_name)
        case syntax.AddColumn(column, if_not_exists):
            if not (if_not_exists and name_key(column.name) in positions):
                values = None if fill is None else partial(_repeated, fill, task)
                position = transaction.add_column(name, column.name, column.type, values)
                _constrain(transaction, name, position, column)
        case syntax.DropColumn(dropped, if_exists):
            if not if_exists or name_key(dropped) in positions:
                transaction.drop_column(name, position_of(dropped))
        case syntax.ChangeColumn(changed, field, value):
            transaction.change_column(name, position_of(changed), **{field: value})


def _constrain(
    transaction: Transaction, name: Address, at: int, column: syntax.ColumnDefinition
) -> None:
    if column.not_null or column.default is not None:
        transaction.change_column(name, at, not_null=column.not_null, default=column.default)


def _repeated(expression: Expr, task: Task, rows: int) -> Column:
    """Evaluates an expression that needs no input once for each row."""
    counter = Series(0, rows, 1, (new_column(BIGINT, "row"),))
    plan = Project(counter, (new_column(expression.type, "default"),), (expression,))
    column = Column(expression.type, task.account)
    with closing(task.batches(plan)) as batches:
        for (values,) in batches:
            column.extend(values)
    return column


_RUNNERS: dict[type, Callable[[Any, Transaction, Task], int | None]] = {
    BoundInsert: _insert,
    BoundUpdate: _update,
    BoundDelete: _delete,
    BoundCreateTable: _create_table,
    BoundAlter: _alter,
    BoundCreateView: definitions.create_view,
    BoundCreateEntry: definitions.create_entry,
    BoundDrop: definitions.drop,
    BoundVacuum: _vacuum,
}
