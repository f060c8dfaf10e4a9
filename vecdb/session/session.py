"""A connection's state, and the way of a statement through binding to its execution."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, NamedTuple

from vecdb import syntax
from vecdb.algebra import Operator
from vecdb.binder.catalog_view import TEMP, FullName, Variable
from vecdb.binder.context import KeptTables
from vecdb.binder.statements import bind, bind_tree
from vecdb.binder.statements.bound import BoundExecute, BoundQuery, BoundStatement
from vecdb.errors import Error, ProgrammingError
from vecdb.io.stores.access import Access
from vecdb.io.stores.registry import FileSystems
from vecdb.plan.expressions import Constant
from vecdb.plan.functions.sequences import SequenceHandle
from vecdb.primitives.memory import Account, Budget
from vecdb.session.answers import Answer
from vecdb.session.binder_catalog import BinderCatalog
from vecdb.session.chains import run_chain
from vecdb.session.cluster_task import ClusterTask
from vecdb.session.commands import COMMANDS
from vecdb.session.constraints import enforce_constraints
from vecdb.session.databases import Database, Databases
from vecdb.session.definitions import drop_ownerless
from vecdb.session.frames import Frames
from vecdb.session.members import Members
from vecdb.session.outcomes import Outcome
from vecdb.session.prepared import PreparedStatements
from vecdb.session.python_functions import PythonFunctions
from vecdb.session.reads import no_rows, run_reading
from vecdb.session.search_path import Schema, SearchPath
from vecdb.session.sequence_uses import SequenceUse
from vecdb.session.task import Task
from vecdb.session.transactions import Transactions
from vecdb.settings import Settings
from vecdb.storage.buffer.manager import BufferPool
from vecdb.storage.tables.entries import Entry
from vecdb.storage.tables.names import MAIN, name_key
from vecdb.storage.tables.snapshot import CatalogReader
from vecdb.storage.write.transaction import Transaction
from vecdb.syntax.parser import Parsed

Parameters = Sequence[Any] | Mapping[str, Any] | None


class Writing(NamedTuple):
    """The database that a statement has locked, and its transaction."""

    database: Database
    transaction: Transaction
    # Whether names are looked for in this database alone, whatever the search path is.
    is_current: bool = False


class Session:
    """What lasts from one statement of a connection to the next. Threads may share it."""

    def __init__(self, path: str | os.PathLike[str] | None, settings: Settings) -> None:
        self.settings = settings
        self.account = Budget(settings.memory_limit)
        self.pool = BufferPool(settings.buffer_size, self.account)
        self.databases = Databases(path, self.pool, read_only=settings.read_only)
        self.account.share_with(self.pool)
        # The search path, which USE and SET change.
        self.schemas: tuple[Schema, ...] = (Schema(self.databases.first.name, MAIN),)
        self.has_search_path = False
        self.transactions = Transactions()
        self.tasks = Members[Task]()
        self.frames = Frames()
        # It is replaced and never changed, so a statement sees one state of it.
        self.variables: Mapping[str, Variable] = {}
        self.prepared: PreparedStatements = PreparedStatements()
        self.python_functions = PythonFunctions()
        self.filesystems = FileSystems()
        self.on_notice: Callable[[str], None] | None = None
        self.csv_surveys: dict[object, object] = {}
        self._settings_lock = threading.Lock()

    def new_task(self, cluster: object = None) -> Task:
        if self.transactions.is_open:
            self.python_functions.refuse_inside_call(
                "query its own connection during a transaction"
            )
        means = self.databases.first.store, self.settings, Account(self.account)
        task = Task(*means) if cluster is None else ClusterTask(*means, cluster)
        self.tasks.add(task)
        return task

    def run(self, statement: Parsed | Operator, parameters: Parameters, task: Task) -> Answer:
        if isinstance(statement, Parsed) and isinstance(statement.statement, syntax.Write):
            stand_in = self.frames.view_ended_by(statement.statement)
            if stand_in is not None and isinstance(statement.statement, syntax.Drop):
                self.frames.unregister(stand_in)
                return no_rows()
            outcome = Outcome(task)
            with self.writing(statement.statement.target, task) as writing:
                run_chain(self, statement, parameters, task, writing, outcome)
            if isinstance(statement.statement, syntax.Drop):
                self._leave_dropped_schema(writing.database, task)
            if stand_in is not None:
                self.frames.unregister(stand_in)
            task.close()
            return outcome.answer()
        bound = self.bind(statement, parameters, task)
        if isinstance(bound, BoundExecute):
            values = {str(key): value for key, value in bound.values.items()}
            return self.run(self.prepared.statement_of(bound), values, task)
        if type(bound) in COMMANDS:
            self.python_functions.refuse_inside_call("change the state of its own connection")
            COMMANDS[type(bound)](self, bound, task)
            answer = no_rows()
        else:
            with self.reaching_stores(task):
                answer = run_reading(bound, task)
        if not isinstance(bound, BoundQuery):
            task.close()
        return answer

    def bind(
        self,
        statement: Parsed | Operator,
        parameters: Parameters,
        task: Task,
        writing: Writing | None = None,
        kept: KeptTables | None = None,
    ) -> BoundStatement:
        catalog, settings = self.catalog(task, writing), task.settings.sql
        if isinstance(statement, Operator):
            if len(parameters) if isinstance(parameters, Sized) else parameters is not None:
                raise ProgrammingError("an operator tree takes no parameters")
            attempt: Callable[[], BoundStatement] = partial(bind_tree, statement, catalog, settings)
        else:
            attempt = partial(bind, statement, catalog, parameters, settings, kept)
        if isinstance(statement, Operator) or not isinstance(statement.statement, syntax.Command):
            # A transaction's first query takes its snapshot, even one that reads no table.
            catalog.path.reader_of(self.current_database)
        with self.reaching_stores(task):
            return catalog.files.bind(attempt)

    @contextmanager
    def writing(self, target: syntax.Target, task: Task) -> Iterator[Writing]:
        """Runs a block of writes to the target's database atomically."""
        self.python_functions.refuse_inside_call("write through its own connection")
        databases = self.databases
        if len(databases.by_key) == 1 and not target.is_temporary:
            database = self.current_database
        else:
            key = name_key(self.glancing_path(task).written(target).database)
            database = databases.temporary() if key == TEMP else databases.by_key[key]
        with self.transactions.writing(database, task) as transaction:
            yield (writing := Writing(database, transaction))
            self.check_constraints(writing, task)
            drop_ownerless(transaction)

    def check_constraints(self, writing: Writing, task: Task) -> None:
        """Checks the rows that were written since the last call."""
        if writing.transaction.unchecked:
            catalog = self.catalog(task, writing)
            enforce_constraints(writing.transaction, catalog, writing.database.name, task)

    @property
    def current_database(self) -> Database:
        return self.databases.by_key[name_key(self.schemas[0].database)]

    def catalog(self, task: Task, writing: Writing | None = None) -> BinderCatalog:
        """The databases as a statement sees them. Each is read on first need."""
        path = self._path(self.transactions.reading, task, writing)
        return BinderCatalog(self, task, path, writing and writing.database)

    def glancing_path(self, task: Task) -> SearchPath:
        """Looks names up without giving the open transaction a snapshot."""
        return self._path(self.transactions.glancing, task, None)

    def reaching_stores(self, task: Task) -> AbstractContextManager[None]:
        """URLs that the block opens go by this connection, and stay open as long as the task."""
        limit = task.settings.memory_limit
        return Access(self.filesystems, task.check_wait, task.at_end, limit, task.account)

    def change_setting(self, name: str, value: object) -> None:
        with self._settings_lock:
            self.settings = self.settings.changed(name, value)
            self.pool.resize(self.settings.buffer_size)
            self.account.limit = self.settings.memory_limit

    def set_variable(self, name: str, value: Constant | None) -> None:
        with self._settings_lock:
            others = {key: each for key, each in self.variables.items() if key != name.lower()}
            self.variables = others | ({name.lower(): Variable(name, value)} if value else {})

    def stop_tasks(self, reason: Callable[[], Error]) -> None:
        for task in self.tasks.all():
            task.stop(reason)

    def close(self) -> None:
        self.transactions.abandon()
        self.frames.clear()
        self.python_functions.clear()
        self.databases.close()
        self.pool.resize(0)
        self.account.free_spares()

    def sequence(self, task: Task, name: FullName, entry: Entry) -> SequenceHandle:
        database = self.databases.by_key[name_key(name.database)]
        if (key := database.store.path + entry.fields["file"]) not in task.sequences:
            refusal = self.transactions.refusal_to_write(database)
            use = SequenceUse(entry, database.store.counters, refusal, task.check)
            task.at_end(use.close)
            task.sequences[key] = SequenceHandle(str(entry.address), use)
        return task.sequences[key]

    def _leave_dropped_schema(self, database: Database, task: Task) -> None:
        if database == self.current_database and self.schemas[0].name != MAIN:
            reader = self.glancing_path(task).reader_of(database)
            if not reader.find_schema(self.schemas[0].name):
                self.schemas = (Schema(database.name, MAIN),)

    def _path(
        self, read: Callable[[Database, Task], CatalogReader], task: Task, writing: Writing | None
    ) -> SearchPath:
        readers: dict[Database, CatalogReader] = (
            {writing.database: writing.transaction} if writing else {}
        )

        def reader_of(database: Database) -> CatalogReader:
            if database not in readers:
                readers[database] = read(database, task)
            return readers[database]

        path = SearchPath(self.databases.by_key, self.schemas, reader_of)
        if writing and writing.is_current:
            return path.seen_from(FullName(writing.database.name, MAIN, ""))
        return path
