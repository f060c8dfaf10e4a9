"""Connections: the way into a database."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import AbstractContextManager, closing, contextmanager
from typing import TYPE_CHECKING, Any, Unpack

from vecdb.algebra import Operator
from vecdb.binder.statements import bind, bind_tree, parameter_values
from vecdb.binder.statements.bound import BoundExplain, BoundQuery, BoundStatement
from vecdb.dbapi import Cursor
from vecdb.errors import InterfaceError, OperationalError, ProgrammingError
from vecdb.io.load.options import LoadKeywords
from vecdb.io.stores.access import Access
from vecdb.io.stores.registry import FileSystems
from vecdb.primitives.memory import Account, Budget
from vecdb.result import Result, answer_of
from vecdb.session.answers import Answer
from vecdb.session.cluster_task import ClusterTask
from vecdb.session.frames import Frames
from vecdb.session.members import Members
from vecdb.session.reads import BinderCatalog, no_rows, row_count, run_reading
from vecdb.session.task import Task
from vecdb.session.transactions import Transactions
from vecdb.session.writes import run_writing
from vecdb.settings import PublicSettings, Settings
from vecdb.storage.buffer.manager import BufferPool
from vecdb.storage.tables.snapshot import CatalogReader
from vecdb.storage.tables.store import Store
from vecdb.syntax import Control, Set
from vecdb.syntax.parser import Parsed, parse

if TYPE_CHECKING:
    from vecdb.io import LoadProgress, LoadReport

Parameters = Sequence[Any] | Mapping[str, Any] | None


def connect(
    path: str | os.PathLike[str] | None = None,
    *,
    autocommit: bool = True,
    **settings: Unpack[PublicSettings],
) -> Connection:
    """Opens the database in the folder `path`, and creates it if there is none.

    Without a path, the database is temporary and goes when the connection closes. The settings are
    `read_only`, `threads`, `memory_limit`, `buffer_size`, `compress_intermediates`, `timeout`,
    `lock_timeout`, `integer_division`, `source_types`, `timezone`, `vector_size`,
    `constant_vectors` and `dictionaries`.
    With `autocommit=False`, a write opens a transaction, as in PEP 249.

    >>> with connect(threads=2, memory_limit="512MB") as db:
    ...     db.execute("SELECT 6 * ?", [7]).fetchall()
    [(42,)]
    """
    return Connection(path, autocommit, Settings(settings))


@contextmanager
def connect_tentatively(path: str | None, **settings: Any) -> Iterator[Connection]:
    """If the block fails, a database that it created goes again, unless anybody has used it."""
    connection = connect(path, **settings)
    try:
        with connection:
            yield connection
    except BaseException:
        connection._store.remove_if_unused()
        raise


class Connection:
    """An open database, from `connect`. Threads may share it.

    Each statement commits by itself, unless it follows a BEGIN or `autocommit` is False.
    """

    def __init__(
        self, path: str | os.PathLike[str] | None, autocommit: bool, settings: Settings
    ) -> None:
        if path is not None and not _is_path(path):
            raise ProgrammingError(f"the path must be the name of a folder, not {path!r}")
        self._is_closed = False
        self._transactions = Transactions()
        self.autocommit = autocommit
        self._settings = settings
        self._account = Budget(self._settings.memory_limit)
        self._store = Store(
            None if path in ("", ":memory:") else path,
            read_only=self._settings.read_only,
            pool=BufferPool(self._settings.buffer_size, self._account),
        )
        self._account.share_with(self._store.pool)
        self._tasks = Members[Task]()
        self._results = Members[Result]()
        self._frames = Frames()
        self._csv_surveys: dict[object, object] = {}
        self._filesystems = FileSystems()
        self._settings_lock = threading.Lock()
        self._on_notice: Callable[[str], None] | None = None

    def execute(
        self, query: str | Operator, parameters: Parameters = None, *, cluster: object = None
    ) -> Result:
        """Runs SQL or an operator tree.

        Parameters are a sequence for `?` and `$1`, or a mapping for `$name`. Of several statements,
        the last takes the parameters and gives the result. With `cluster`, a `distributed.Client`,
        the last runs on its workers.
        """
        statements = self._statements_of(query)
        for statement in statements[:-1]:
            with self._execute(statement, None) as result:
                for _ in answer_of(result).batches:
                    pass
        return self._execute(statements[-1] if statements else None, parameters, cluster)

    def executemany(self, query: str, parameter_sets: Iterable[Parameters]) -> Result:
        """Runs one INSERT, UPDATE or DELETE with each set of parameters: all of them, or none.

        The result holds the number of rows changed.
        """
        statements = self._statements_of(query)
        if len(statements) != 1 or not _writes(statements[0]):
            raise ProgrammingError("executemany takes exactly one statement that writes")
        if not isinstance(parameter_sets, Iterable):
            raise ProgrammingError("executemany takes an iterable of sets of parameters")
        rows = 0
        with closing(self._new_task()) as task, self._transactions.writing(task) as transaction:
            for parameters in parameter_sets:
                task.check()
                bound = self._bind(statements[0], parameters, transaction, task)
                rows += run_writing(bound, transaction, task) or 0
        return Result(row_count(rows), task)

    def cursor(self) -> Cursor:
        """Returns a cursor of PEP 249."""
        self._check_open()
        return Cursor(self)

    @property
    def autocommit(self) -> bool:
        """Set it to False, and a write opens a transaction that lasts until commit or rollback."""
        return self._transactions.autocommit

    @autocommit.setter
    def autocommit(self, value: bool) -> None:
        if not isinstance(value, bool):
            raise ProgrammingError(f"autocommit is True or False, not {value!r}")
        self._check_open()
        if value and not self.autocommit and self.in_transaction:
            raise ProgrammingError("commit or roll back before turning autocommit on")
        self._transactions.autocommit = value

    @property
    def in_transaction(self) -> bool:
        """Whether a transaction is open."""
        return self._transactions.is_open

    def commit(self) -> None:
        """Commits the open transaction, if there is one."""
        with closing(self._new_task()) as task:
            self._transactions.commit(task)

    def rollback(self) -> None:
        """Undoes the open transaction, if there is one."""
        self._check_open()
        self._transactions.rollback()

    def explain(
        self,
        query: str | Operator,
        parameters: Parameters = None,
        *,
        analyze: bool = False,
        cluster: object = None,
    ) -> str:
        """Returns a query's plan. With `analyze` it runs the query, and adds what it measured."""
        statements = self._statements_of(query)
        with closing(self._new_task(cluster)) as task:
            if len(statements) == 1 and not _writes(statements[0]):
                reader = self._transactions.reading(task)
                match self._bind(statements[0], parameters, reader, task):
                    case BoundQuery(plan):
                        return task.explain(plan, analyze=analyze)
                    case BoundExplain(inner, asked):
                        return task.explain(inner.plan, analyze=analyze or asked)
        raise ProgrammingError("explain takes exactly one query")

    def load(
        self,
        table: str,
        source: object,
        *,
        progress: Callable[[LoadProgress], None] | None = None,
        cluster: object = None,
        **options: Unpack[LoadKeywords],
    ) -> LoadReport:
        """Appends files or a data frame to a table, and creates the table if there is none.

        `source` is a path or a URL, a glob, a folder, a list of those, an object with the Arrow
        stream interface, or a dict of arrays. The load commits whole, or changes nothing.

        The options are `replace`, `columns`, `types`, `delimiter`, `quote`, `escape`, `comment`,
        `skip`, `null_padding`, `header`, `encoding`, `null_values`, `date_format`, `decimal`,
        `skip_bad_rows`, `sheet`, `sort_by`, `sort_within_row_groups`, `codecs` and `layout`. With
        `cluster`, a `distributed.Client`, its workers parse and compress the files.
        """
        from vecdb.session.loads import load_table

        if progress is not None and not callable(progress):
            raise ProgrammingError(f"progress must be a function, not {progress!r}")
        with (
            closing(self._new_task(cluster)) as task,
            self._transactions.writing(task) as transaction,
            self._reaching_stores(task),
        ):
            workers = task.workers if isinstance(task, ClusterTask) else None
            return load_table(
                transaction,
                table,
                source,
                options,
                task,
                progress=progress,
                workers=workers,
            )

    def register(self, name: str, frame: object, *, lazy: bool = False) -> None:
        """Lets this connection's queries read a data frame or a pyarrow Dataset by name.

        An Arrow stream is read to its end now. With `lazy`, queries read it as far as they need.
        """
        self._check_open()
        self._frames.register(name, frame, lazy=lazy)

    def unregister(self, name: str) -> None:
        """Forgets a registered frame."""
        self._check_open()
        self._frames.unregister(name)

    def register_filesystem(self, filesystem: object) -> None:
        """Lets URLs of its protocols name the files of an fsspec file system."""
        self._check_open()
        self._filesystems.register(filesystem)

    def unregister_filesystem(self, name: str) -> None:
        """Forgets the file system that has the protocol `name`."""
        self._check_open()
        self._filesystems.unregister(name)

    def list_filesystems(self) -> list[str]:
        """Returns the protocols of the registered file systems."""
        self._check_open()
        return self._filesystems.protocols()

    def filesystem_is_registered(self, name: str) -> bool:
        """Whether a registered file system has the protocol `name`."""
        self._check_open()
        return self._filesystems.find(name) is not None

    def interrupt(self) -> None:
        """Stops this connection's unfinished queries and loads. Call it from another thread."""
        for task in self._tasks.all():
            task.stop(lambda: OperationalError("interrupted"))

    def close(self) -> None:
        """Stops what is running, closes results, rolls back, and removes a temporary database."""
        if not self._is_closed:
            self._is_closed = True
            for task in self._tasks.all():
                task.stop(_closed)
            for result in self._results.all():
                result.close()
            self._transactions.abandon()
            self._frames.clear()
            self._store.close()
            self._store.pool.resize(0)
            self._account.free_spares()

    def __enter__(self) -> Connection:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        """Closes. Without autocommit it first commits, unless the block has raised."""
        with closing(self):
            if kind is None and not self.autocommit and self.in_transaction:
                self.commit()

    def __repr__(self) -> str:
        return f"<vecdb.Connection to {self._store.path!r}{', closed' if self._is_closed else ''}>"

    def _statements_of(self, query: object) -> Sequence[Parsed | Operator]:
        if isinstance(query, str):
            return parse(query)
        if isinstance(query, Operator):
            return [query]
        raise ProgrammingError(
            f"a query is SQL text or an operator tree, not {type(query).__name__}"
        )

    def _check_open(self) -> None:
        if self._is_closed:
            raise _closed()

    def _new_task(self, cluster: object = None) -> Task:
        self._check_open()
        means = self._store, self._settings, Account(self._account)
        task = Task(*means) if cluster is None else ClusterTask(*means, cluster)
        self._tasks.add(task)
        return task

    def _reaching_stores(self, task: Task) -> AbstractContextManager[None]:
        """URLs that the block opens go by this connection, and stay open as long as the task."""
        limit = task.settings.memory_limit
        return Access(self._filesystems, task.check_wait, task.at_end, limit, task.account)

    def _bind(
        self,
        statement: Parsed | Operator,
        parameters: Parameters,
        reader: CatalogReader,
        task: Task,
    ) -> BoundStatement:
        catalog = BinderCatalog(reader, self._frames, task, self._on_notice, self._csv_surveys)
        settings = task.settings.sql
        if not isinstance(statement, Operator):
            with self._reaching_stores(task):
                bound = catalog.files.bind(lambda: bind(statement, catalog, parameters, settings))
            self._frames.refuse_change(bound)
            return bound
        if len(parameters) if isinstance(parameters, Sized) else parameters is not None:
            raise ProgrammingError("an operator tree takes no parameters")
        with self._reaching_stores(task):
            return catalog.files.bind(lambda: bind_tree(statement, catalog, settings))

    def _execute(
        self,
        statement: Parsed | Operator | None,
        parameters: Parameters,
        cluster: object = None,
    ) -> Result:
        task = self._new_task(cluster)
        try:
            with self._transactions.turn():
                answer = no_rows() if statement is None else self._run(statement, parameters, task)
                result = Result(answer, task)
                self._transactions.watch(result._read_ahead)
        except BaseException:
            task.close()
            raise
        self._results.add(result)
        return result

    def _run(self, statement: Parsed | Operator, parameters: Parameters, task: Task) -> Answer:
        if _writes(statement):
            with self._transactions.writing(task) as transaction:
                bound = self._bind(statement, parameters, transaction, task)
                rows = run_writing(bound, transaction, task)
            task.close()
            return row_count(rows)
        if not isinstance(statement, Operator) and isinstance(statement.statement, Set | Control):
            parameter_values(statement, parameters)
            self._control(statement.statement)
            return no_rows()
        bound = self._bind(statement, parameters, self._transactions.reading(task), task)
        with self._reaching_stores(task):
            answer = run_reading(bound, task)
        if not isinstance(bound, BoundQuery):
            task.close()
        return answer

    def _control(self, statement: BoundStatement) -> None:
        match statement:
            case Set(name, value):
                self._set(name, value)
            case Control("begin"):
                self._transactions.begin()
            case Control(action) if self.autocommit and not self.in_transaction:
                raise ProgrammingError(f"can't {action.upper()}: no transaction is open")
            case Control("commit"):
                self.commit()
            case Control("rollback"):
                self.rollback()

    def _set(self, name: str, value: object) -> None:
        with self._settings_lock:
            self._settings = self._settings.changed(name, value)
            self._store.pool.resize(self._settings.buffer_size)
            self._account.limit = self._settings.memory_limit


def current_settings(connection: Connection) -> Settings:
    return connection._settings


def listen_for_notices(connection: Connection, listener: Callable[[str], None]) -> None:
    """Passes on the notices of the files that queries read, which are otherwise dropped."""
    connection._on_notice = listener


def progress_of(connection: Connection) -> float | None:
    """How far a running query has come in its current pipeline, from 0 to 1. For any thread."""
    shares = (task.progress() for task in connection._tasks.all())
    return next((share for share in shares if share is not None), None)


@contextmanager
def catalog_of(connection: Connection) -> Iterator[CatalogReader]:
    """The stored tables and views, as the connection's next query would see them."""
    with closing(connection._new_task()) as task:
        yield connection._transactions.reading(task)


def _is_path(path: object) -> bool:
    try:
        return isinstance(path, str | os.PathLike) and b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        return False


def _writes(statement: Parsed | Operator) -> bool:
    return not isinstance(statement, Operator) and statement.writes


def _closed() -> InterfaceError:
    return InterfaceError("the connection is closed")
