"""Executes the statements that only read."""

from collections.abc import Iterable
from contextlib import closing

from vecdb import errors
from vecdb.binder.statements.bound import BoundCopy, BoundExplain, BoundQuery, BoundStatement
from vecdb.primitives.column import Column
from vecdb.primitives.types import BIGINT, VARCHAR, SqlType, in_zone
from vecdb.primitives.values import Value
from vecdb.session.answers import Answer, RowCount
from vecdb.session.task import Task


def no_rows() -> Answer:
    nothing: tuple[list[Column], ...] = ()
    return Answer((), (), (batch for batch in nothing))


def _one_column(name: str, type: SqlType, values: Iterable[Value]) -> Answer:
    return Answer((name,), (type,), (b for b in [[Column.from_values(type, list(values))]]))


def row_count(rows: int | None) -> Answer:
    return no_rows() if rows is None else RowCount(*_one_column("Count", BIGINT, [rows]))


def run_reading(statement: BoundStatement, task: Task) -> Answer:
    """Runs a statement that leaves the database as it is. A query's rows are yet to be computed."""
    match statement:
        case BoundQuery(plan, names):
            types = [in_zone(column.type, task.settings.sql.zone) for column in plan.columns]
            return Answer(names, types, task.batches(plan, types))
        case BoundExplain(query, analyze, heading):
            text = task.explain(query.plan, analyze=analyze, heading=heading)
            return _one_column("plan", VARCHAR, text.split("\n"))
        case BoundCopy(query, path, options, key_count):
            from vecdb.io.export.files import export

            answer = run_reading(query, task)
            with closing(answer.batches):
                rows = export(path, *answer, options, key_count, task.check, task.account)
            return row_count(rows)
    raise errors.InternalError(f"{type(statement).__name__} needs a transaction")
