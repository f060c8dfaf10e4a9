"""Changes a table's rows: the one path of INSERT, UPDATE, DELETE and MERGE."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice

from vecdb.binder.statements.bound import (
    BoundChange,
)
from vecdb.engine.expression.on_columns import computed
from vecdb.engine.runtime.workers import submit
from vecdb.engine.spill.kept_rows import KeptRows
from vecdb.errors import IntegrityError
from vecdb.io.arrow.text_sizes import text_size
from vecdb.plan.expressions import ColumnRef, Constant
from vecdb.plan.functions import cast, fold_tree
from vecdb.plan.nodes import Node, Project, Values
from vecdb.primitives.column import Column
from vecdb.primitives.printable import printable
from vecdb.primitives.types import SqlType
from vecdb.session.outcomes import Outcome
from vecdb.session.task import Batches, Task
from vecdb.storage.tables.hot import HOT_GROUP_SIZE
from vecdb.storage.tables.names import Address
from vecdb.storage.tables.rows import RowMask, mark_rows, rows_with_values
from vecdb.storage.write.batch_writer import BatchWriter
from vecdb.storage.write.transaction import LARGEST_HOT_INSERT, Transaction


def run_change(
    change: BoundChange, transaction: Transaction, task: Task, outcome: Outcome | None = None
) -> int:
    """Returns how many rows of the plan had an effect. `outcome` gets those of RETURNING."""
    types = [column.type for column in change.plan.columns]
    kept = None
    if (names := change.returned_names) and outcome is not None:
        kept = outcome.returning(names, types[-len(names) :])
    run = ChangeRun(change, transaction, task, kept)
    with closing(run.new_rows(_batches(change.plan, task))) as batches:
        _store(change.table, types[: change.width], batches, run.marks, transaction, task)
    return run.rows


class ChangeRun:
    """Sorts out what the rows of a change's plan do. It changes nothing itself."""

    def __init__(
        self,
        change: BoundChange,
        transaction: Transaction,
        task: Task,
        returned: KeptRows | None = None,
    ) -> None:
        self._change = change
        self._transaction = transaction
        self._task = task
        self._returned = returned
        # The rows to delete and the rows with an effect, as far as `new_rows` has been read.
        self.marks: dict[int, RowMask] = {}
        self.rows = 0

    def new_rows(self, batches: Batches) -> Batches:
        """Takes the plan's batches, and yields the rows to insert."""
        with closing(batches):
            yield from filter(None, map(self._inserted, batches))

    def _inserted(self, batch: list[Column]) -> list[Column]:
        change, account = self._change, self._task.account
        if change.failure is not None:
            failures = batch[change.failure]
            for message in rows_with_values(failures, account).keep(failures, account).values(0, 1):
                raise IntegrityError(printable(str(message)))
        if change.row_id is not None:
            table = self._transaction.table(change.table)
            firsts = mark_rows(batch[change.row_id], table.row_group_sizes, self.marks, account)
            if firsts.live < firsts.rows and change.refuses_repeats:
                raise IntegrityError(
                    f"{table.definition.place()}: MERGE would change a row twice, since more than "
                    "one row of the source matches it"
                )
            batch = self._kept(batch, firsts)
        self.rows += batch[0].rows
        if self._returned is not None:
            self._returned.add(batch[-len(change.returned_names) :])
        row = batch[: change.width]
        if change.inserts is not None:
            row = self._kept(row, rows_with_values(batch[change.inserts], account))
        return row if row and row[0].rows else []

    def _kept(self, batch: list[Column], mask: RowMask) -> list[Column]:
        if mask.live == mask.rows:
            return batch
        return [mask.keep(column, self._task.account) for column in batch]


def _batches(plan: Node, task: Task) -> Batches:
    if (constants := _constant_rows(plan, task)) is not None:
        yield constants
    else:
        yield from task.batches(plan)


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


def _store(
    name: Address,
    types: list[SqlType],
    batches: Iterator[list[Column]],
    marks: dict[int, RowMask],
    transaction: Transaction,
    task: Task,
) -> None:
    """Deletes the rows that reading `batches` has marked, and inserts the batches.

    Inserting can change row ids, so it comes last.
    """
    table = transaction.table(name)

    def prepare() -> None:
        transaction.delete(name, marks)
        for position, type in enumerate(table.column_types):
            if type.lacks_type and types and (completed := types[position]) != type:
                transaction.change_type(name, position, completed, partial(_converted, completed))

    first, is_all = _first_rows(batches, task)
    if is_all:
        prepare()
        if not first or transaction.insert_hot(name, first):
            return
    writer = transaction.writer_for(table.definition)
    with BatchWriter(writer, submit=submit, threads=task.settings.threads) as front:
        for batch in chain([first], batches):
            front.add(batch)
    if not is_all:
        prepare()
    transaction.attach(name, writer)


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
