"""Shows the binder a database, and executes the statements that only read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing

from vecdb import errors
from vecdb.binder.catalog_view import View
from vecdb.binder.statements.bound import BoundCopy, BoundExplain, BoundQuery, BoundStatement
from vecdb.plan.nodes import Values
from vecdb.plan.source import Source
from vecdb.primitives.column import Column
from vecdb.primitives.types import BIGINT, VARCHAR, SqlType, in_zone
from vecdb.primitives.values import Value
from vecdb.session.answers import Answer, RowCount
from vecdb.session.files import QueryFiles
from vecdb.session.frames import Frames
from vecdb.session.task import Task
from vecdb.storage.tables.catalog import name_key
from vecdb.storage.tables.snapshot import CatalogReader


class BinderCatalog:
    """Shows the binder a snapshot or a transaction, registered frames, and a query's files."""

    def __init__(
        self,
        reader: CatalogReader,
        frames: Frames,
        task: Task,
        on_notice: Callable[[str], None] | None = None,
        csv_surveys: dict[object, object] | None = None,
    ) -> None:
        self._reader = reader
        self._frames = frames
        self._task = task
        self._on_notice = on_notice
        self._frame_sources: dict[str, Source] = {}
        self.files = QueryFiles(task, on_notice, {} if csv_surveys is None else csv_surveys)

    def table(self, name: str) -> Source | None:
        key = name_key(name)
        if key not in self._frame_sources and (
            source := self._frames.source(name, self._task, self._on_notice)
        ):
            self._frame_sources[key] = source
        return self._frame_sources.get(key) or self._reader.find_table(name)

    def view(self, name: str) -> View | None:
        view = self._reader.find_view(name)
        return None if view is None else View(view.sql, view.column_names)

    def names(self) -> Iterable[str]:
        names = *self._reader.table_names, *self._reader.view_names, *self._frames.names()
        return list({name_key(name): name for name in names}.values())

    def file(self, paths: Sequence[str], options: Mapping[str, object]) -> Source:
        return self.files.source(paths, options)

    def glob(self, pattern: str) -> list[str]:
        return self.files.matching(pattern)

    def parquet_metadata(self, function: str, paths: Sequence[str]) -> Values:
        return self.files.parquet_metadata(function, paths)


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
        case BoundExplain(query, analyze):
            return _one_column(
                "plan", VARCHAR, task.explain(query.plan, analyze=analyze).split("\n")
            )
        case BoundCopy(query, path, options, key_count):
            from vecdb.io.export.files import export

            answer = run_reading(query, task)
            with closing(answer.batches):
                rows = export(path, *answer, options, key_count, task.check, task.account)
            return row_count(rows)
    raise errors.InternalError(f"{type(statement).__name__} needs a transaction")
