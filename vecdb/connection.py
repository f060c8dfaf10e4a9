"""Connections: the way into a database."""

from __future__ import annotations

import os
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from vecdb import syntax
from vecdb.algebra import Operator
from vecdb.binder.catalog_view import CatalogView
from vecdb.binder.statements.bound import BoundExplain, BoundQuery
from vecdb.dbapi import Cursor
from vecdb.errors import InterfaceError, InterruptException, ProgrammingError
from vecdb.function_methods import FunctionMethods
from vecdb.inputs import Inputs
from vecdb.last_result import LastResult
from vecdb.relations.sources import RelationSources
from vecdb.relations.variables import CallerVariables, tree_of
from vecdb.result import Result, answer_of
from vecdb.session.chains import run_chain
from vecdb.session.databases import SharedName
from vecdb.session.members import Members
from vecdb.session.outcomes import Outcome
from vecdb.session.reads import no_rows
from vecdb.session.search_path import SearchPath
from vecdb.session.session import Parameters, Session
from vecdb.session.task import Task
from vecdb.settings import ChangeableSettings, Settings
from vecdb.spellings import ConnectionSpellings, settings_of
from vecdb.storage.tables.snapshot import CatalogReader
from vecdb.syntax.parser import Parsed, parse


def connect(
    path: str | os.PathLike[str] | None = None,
    read_only: bool | None = None,
    config: Mapping[str, object] | None = None,
    *,
    autocommit: bool = True,
    database: str | os.PathLike[str] | None = None,
    **settings: Unpack[ChangeableSettings],
) -> Connection:
    """Opens the database in the folder `path`, and creates it if there is none.

    Without a path, the database is temporary and goes when the connection closes. The settings are
    `read_only`, `threads`, `memory_limit`, `buffer_size`, `compress_intermediates`,
    `temp_directory`, `timeout`, `lock_timeout`, `integer_division`, `source_types`, `timezone`,
    `python_enable_replacements`, `vector_size`, `constant_vectors`, `dictionaries`,
    `default_order`, `default_null_order`, `lambda_syntax`, `order_by_non_integer_literal`,
    `scalar_subquery_error_on_multiple_rows`, `default_collation` and `preserve_insertion_order`.
    With `autocommit=False`, a write opens a transaction, as in PEP 249. `database` and `config`
    are DuckDB's names for the path and for a dict of settings. Connections with the `database`
    ":memory:NAME" share a temporary one, and ":default:" is the default connection.

    >>> with connect(threads=2, memory_limit="512MB") as db:
    ...     db.execute("SELECT 6 * ?", [7]).fetchall()
    [(42,)]
    """
    if path is not None and database is not None:
        raise ProgrammingError("give path or database, not both")
    # As a `path`, these two have always been names of folders.
    if isinstance(database, str) and database.startswith(":memory:") and database != ":memory:":
        database = SharedName(database)
    if database == ":default:":
        from vecdb.default import default_connection

        if read_only or config or settings or autocommit is not True:
            raise ProgrammingError("the default connection takes no settings here; use SET")
        return default_connection()
    given = settings_of(config) | settings | ({} if read_only is None else {"read_only": read_only})
    return Connection(database if path is None else path, autocommit, Settings(given))


@contextmanager
def connect_tentatively(
    path: str | None, *, keeps_unused: bool = True, **settings: Any
) -> Iterator[Connection]:
    """If the block fails, a database that it created goes again, unless anybody has used it.

    Without `keeps_unused`, that also holds if the block succeeds.
    """
    connection = connect(path, **settings)
    is_kept = False
    try:
        with connection:
            yield connection
        is_kept = keeps_unused
    finally:
        if not is_kept:
            connection._store.remove_if_unused()


class Connection(Inputs, RelationSources, FunctionMethods, ConnectionSpellings):
    """An open database, from `connect`. Threads may share it.

    Each statement commits by itself, unless it follows a BEGIN or `autocommit` is False.
    """

    def __init__(
        self, path: str | os.PathLike[str] | None, autocommit: bool, settings: Settings
    ) -> None:
        if path is not None and not _is_path(path):
            raise ProgrammingError(f"the path must be the name of a folder, not {path!r}")
        self._is_closed = False
        _check_autocommit(autocommit)
        self._session = Session(path, settings)
        self._store = self._session.databases.first.store
        self._transactions = self._session.transactions
        self._transactions.autocommit = autocommit
        self._results = Members[Result]()
        self._last_outside, self._last_inside = LastResult(), LastResult()

    def execute(
        self, query: str | Operator, parameters: Parameters = None, *, cluster: object = None
    ) -> Result:
        """Runs SQL or an operator tree.

        Parameters are a sequence for `?` and `$1`, or a mapping for `$name`. Of several statements,
        the last takes the parameters and gives the result. With `cluster`, a `distributed.Client`,
        the last runs on its workers.
        """
        self._last.forget()
        with CallerVariables(self) as variables:
            last = self._all_but_last(query, variables)
            result = self._execute(last, parameters, cluster)
        again = None
        has_effects = result._task.has_side_effects or (last and _write_of(last))
        if not result._is_computed and not has_effects:
            again = partial(_run_again, weakref.ref(self), last, copy(parameters), cluster)
        self._last.note(result, again)
        result._origin = weakref.ref(self)
        return result

    def executemany(self, query: str, parameter_sets: Iterable[Parameters]) -> Result:
        """Runs one statement that writes with each set of parameters: all of them, or none.

        The result holds the number of rows changed, or the rows of RETURNING for all the sets.
        """
        self._last.forget()
        result = self._execute_many(query, parameter_sets)
        self._last.note(result, None)
        result._origin = weakref.ref(self)
        return result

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
        _check_autocommit(value)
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
        self._session.python_functions.refuse_inside_call("roll its own connection back")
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
        with CallerVariables(self) as variables, closing(self._new_task(cluster)) as task:
            statements = self._statements_of(query, variables)
            if len(statements) == 1 and not _write_of(statements[0]):
                match self._session.bind(statements[0], parameters, task):
                    case BoundQuery(plan):
                        return task.explain(plan, analyze=analyze)
                    case BoundExplain(inner, asked, heading) if not (heading and analyze):
                        return task.explain(inner.plan, analyze=analyze or asked, heading=heading)
        raise ProgrammingError("explain takes exactly one query")

    def interrupt(self) -> None:
        """Stops this connection's unfinished queries and loads. Call it from another thread."""
        self._session.stop_tasks(lambda: InterruptException("interrupted"))

    def close(self) -> None:
        """Stops what is running, closes results, rolls back, and removes a temporary database."""
        if not self._is_closed:
            self._session.python_functions.refuse_inside_call("close its own connection")
            self._is_closed = True
            self._session.stop_tasks(_closed)
            for result in self._results.all():
                result.close()
            self._session.close()

    def __enter__(self) -> Connection:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        """Closes. Without autocommit it first commits, unless the block has raised."""
        with closing(self):
            if kind is None and not self.autocommit and self.in_transaction:
                self.commit()

    def __repr__(self) -> str:
        return f"<vecdb.Connection to {self._store.path!r}{', closed' if self._is_closed else ''}>"

    def _statements_of(
        self, query: object, variables: syntax.Variables | None = None
    ) -> Sequence[Parsed | Operator]:
        if isinstance(query, str):
            statements = parse(query)
            return (
                [replace(each, variables=variables) for each in statements]
                if variables
                else statements
            )
        if (tree := tree_of(query, self)) is not None:
            return [Operator(tree)]
        raise ProgrammingError(
            f"a query is SQL text or an operator tree, not {type(query).__name__}"
        )

    def _all_but_last(
        self, query: object, variables: syntax.Variables | None
    ) -> Parsed | Operator | None:
        """Runs the statements before the last, and returns that one."""
        statements = self._statements_of(query, variables)
        for statement in statements[:-1]:
            with self._execute(statement, None) as result:
                for _ in answer_of(result).batches:
                    pass
        return statements[-1] if statements else None

    @property
    def _last(self) -> LastResult:
        """A Python function's queries leave the result of the one that calls it alone."""
        is_inside = self._session.python_functions.is_calling
        return self._last_inside if is_inside else self._last_outside

    def _rows(self) -> Result:
        self._check_open()
        return self._last.get()

    def _check_open(self) -> None:
        if self._is_closed:
            raise _closed()

    def _new_task(self, cluster: object = None) -> Task:
        self._check_open()
        return self._session.new_task(cluster)

    def _execute_many(self, query: str, parameter_sets: Iterable[Parameters]) -> Result:
        statements = self._statements_of(query)
        write = _write_of(statements[0]) if len(statements) == 1 else None
        if write is None or not isinstance(parsed := statements[0], Parsed):
            raise ProgrammingError("executemany takes exactly one statement that writes")
        if not isinstance(parameter_sets, Iterable):
            raise ProgrammingError("executemany takes an iterable of sets of parameters")
        session = self._session
        with closing(self._new_task()) as task, session.writing(write.target, task) as writing:
            outcome = Outcome(task, rows=0)
            for parameters in parameter_sets:
                task.check()
                run_chain(session, parsed, parameters, task, writing, outcome)
                session.check_constraints(writing, task)
        result = Result(outcome.answer(), task)
        self._results.add(result)
        return result

    def _execute(
        self,
        statement: Parsed | Operator | None,
        parameters: Parameters,
        cluster: object = None,
    ) -> Result:
        task = self._new_task(cluster)
        try:
            with self._transactions.turn():
                answer = (
                    self._session.run(statement, parameters, task)
                    if statement is not None
                    else no_rows()
                )
                result = Result(answer, task)
                self._transactions.watch(result._read_ahead)
        except BaseException:
            task.close()
            raise
        self._results.add(result)
        return result


def current_settings(connection: Connection) -> Settings:
    return connection._session.settings


def listen_for_notices(connection: Connection, listener: Callable[[str], None]) -> None:
    """Passes on the notices of the files that queries read, which are otherwise dropped."""
    connection._session.on_notice = listener


def progress_of(connection: Connection) -> float | None:
    """How far a running query has come in its current pipeline, from 0 to 1. For any thread."""
    shares = (task.progress() for task in connection._session.tasks.all())
    return next((share for share in shares if share is not None), None)


@contextmanager
def catalog_of(connection: Connection) -> Iterator[CatalogReader]:
    """The current database, as the connection's next query would see them."""
    with closing(connection._new_task()) as task:
        yield connection._transactions.reading(connection._session.current_database, task)


@contextmanager
def whole_catalog_of(connection: Connection) -> Iterator[CatalogView]:
    """The databases, as the connection's next query would see them."""
    with closing(connection._new_task()) as task:
        yield connection._session.catalog(task)


@contextmanager
def search_path_of(connection: Connection) -> Iterator[SearchPath]:
    """Finds names as the connection's next query would."""
    with closing(connection._new_task()) as task:
        yield connection._session.catalog(task).path


def _run_again(
    connection: weakref.ref[Connection],
    statement: Parsed | Operator | None,
    parameters: Parameters,
    cluster: object,
) -> Result:
    """The reference is weak, so that a connection is freed as soon as it is dropped."""
    held = connection()
    assert held is not None
    return held._execute(statement, parameters, cluster)


def _is_path(path: object) -> bool:
    try:
        return isinstance(path, str | os.PathLike) and b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        return False


def _check_autocommit(value: object) -> None:
    if not isinstance(value, bool):
        raise ProgrammingError(f"autocommit is True or False, not {value!r}")


def _write_of(statement: Parsed | Operator) -> syntax.Write | None:
    found = None if isinstance(statement, Operator) else statement.statement
    return found if isinstance(found, syntax.Write) else None


def _closed() -> InterfaceError:
    return InterfaceError("the connection is closed")
