"""What writes give back: the number of rows that they changed, or the rows of their RETURNING."""

from collections.abc import Sequence

from vecdb.engine.spill.kept_rows import KeptRows
from vecdb.errors import ProgrammingError
from vecdb.plan.nodes import Node, Values
from vecdb.primitives.types import SqlType, in_zone
from vecdb.session.answers import Answer, Returned
from vecdb.session.reads import row_count
from vecdb.session.task import Batches, Task


class Outcome:
    """Sums up one write, or all those of an `executemany`."""

    def __init__(self, task: Task, rows: int | None = None) -> None:
        self._task = task
        self._rows = rows
        self._names: Sequence[str] = ()
        self._types: list[SqlType] = []
        self._kept: KeptRows | None = None

    def count(self, rows: int | None) -> None:
        if rows is not None:
            self._rows = (self._rows or 0) + rows

    def returning(self, names: Sequence[str], types: Sequence[SqlType]) -> KeptRows:
        """Where a write puts the rows that it returns."""
        settings = self._task.settings
        types = [in_zone(type, settings.sql.zone) for type in types]
        if self._kept is None:
            self._names, self._types = names, types
            self._kept = KeptRows(types, settings.engine, self._task.account)
        elif types != self._types:
            raise ProgrammingError(
                "the types of RETURNING differ between the sets of parameters; add a CAST"
            )
        return self._kept

    def as_table(self) -> tuple[Node, tuple[str, ...]]:
        """A plan of the returned rows, and their names. Without RETURNING it is one empty row."""
        if self._kept is None:
            return Values(((),), ()), ()
        return self._kept.all_spooled(), tuple(self._names)

    def answer(self) -> Answer:
        if self._kept is None:
            return row_count(self._rows)
        answer = Returned(self._names, self._types, _batches(self._kept, self._task))
        answer.rows = self._rows or 0
        return answer


def _batches(kept: KeptRows, task: Task) -> Batches:
    if kept.spooled.extents:
        yield from task.own_batches(kept.spooled, task.settings.engine, None)
    if kept.plain[0].rows:
        yield kept.plain
