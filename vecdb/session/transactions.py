"""Gives a connection's statements their snapshot, or their write transaction."""

import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial

from vecdb.binder.catalog_view import TEMP
from vecdb.errors import Conflict, OperationalError, OutOfTurn, ProgrammingError
from vecdb.session.databases import Database
from vecdb.session.task import Task
from vecdb.storage.tables.names import name_key
from vecdb.storage.tables.snapshot import CatalogReader, Snapshot
from vecdb.storage.write.transaction import Mark, Transaction


@dataclass
class _Open:
    """The state after a BEGIN. It takes a database's snapshot, and its lock, on first need."""

    snapshots: dict[Database, Snapshot] = field(default_factory=dict)
    # To one database, and to the temporary one.
    writes: dict[Database, Transaction] = field(default_factory=dict)
    has_conflict: bool = False
    is_read_only: bool = False
    # The latest comes last. Each has its name's key, and a mark for each database in `writes`.
    savepoints: list[tuple[str, dict[Database, Mark]]] = field(default_factory=list)
    # For each result that is still held, the method that computes the rest of its rows.
    readers: set[weakref.WeakMethod[Callable[[], None]]] = field(default_factory=set)
    # The transaction itself and its unfinished queries. The last to leave closes the snapshots.
    users: set[Task | None] = field(default_factory=lambda: {None})

    def leave(self, user: Task | None) -> None:
        self.users.discard(user)
        if not self.users:
            for snapshot in self.snapshots.values():
                snapshot.close()

    def snapshot(self, database: Database) -> Snapshot:
        if database not in self.snapshots:
            self.snapshots[database] = database.store.snapshot()
        return self.snapshots[database]

    def refuse_if_inherited(self) -> None:
        if not all(writes.is_open for writes in self.writes.values()):
            raise ProgrammingError(
                "the open transaction belongs to the process that this one was forked from; "
                "roll back first, or open a new connection"
            )

    @contextmanager
    def statement(self, database: Database, task: Task) -> Iterator[Transaction]:
        self.refuse_if_inherited()
        if database not in self.writes:
            self.writes[database] = self._take_turn(database, task)
            start = self.writes[database].mark()
            for _, marks in self.savepoints:
                marks[database] = start
        writes = self.writes[database]
        task.lend_to(writes)
        with writes.statement():
            yield writes

    def commit(self, task: Task) -> None:
        """The temporary database comes last, so that it rolls back if the other one fails."""
        check = task.check
        with self.rolling_back():
            if self.has_conflict:
                raise _conflict()
            for database in sorted(self.writes, key=lambda each: each.name == TEMP):
                writes = self.writes[database]
                writes.account, writes.check = task.account, check
                writes.commit()
                # An interrupt must not leave half of the transaction committed.
                check = _go_on

    def rolling_back(self) -> ExitStack:
        """Rolls back, at its exit, whatever has not been committed."""
        stack = ExitStack()
        for writes in self.writes.values():
            stack.callback(writes.rollback)
        return stack

    def _take_turn(self, database: Database, task: Task) -> Transaction:
        if self.is_read_only and database.name != TEMP:
            raise ProgrammingError("can't write: the transaction is READ ONLY")
        for other in self.writes:
            if TEMP not in (other.name, database.name):
                raise ProgrammingError(
                    f'can\'t write to the database "{database.name}": a transaction writes to one '
                    f'database, and this one has written to "{other.name}"'
                )
        writes = task.begin(database.store)
        try:
            if self.snapshot(database).position != writes.base_position:
                self.has_conflict = True
                raise _conflict()
        except BaseException:
            writes.rollback()
            raise
        return writes


class _ThreadState(threading.local):
    is_writing = False


class Transactions:
    """A connection's transaction state. After BEGIN its threads take turns in one."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._open: _Open | None = None
        self._thread = _ThreadState()
        self.autocommit = True

    @property
    def is_open(self) -> bool:
        return self._open is not None

    def begin(self, *, is_read_only: bool = False) -> None:
        with self._lock:
            if self._open is not None:
                raise OutOfTurn("a transaction is already open")
            self._open = _Open(is_read_only=is_read_only)

    def set_savepoint(self, name: str) -> None:
        self._refuse_inside_write("set a savepoint")
        with self._lock:
            if self._open is None and self.autocommit:
                raise ProgrammingError("can't set a savepoint: no transaction is open")
            current = self._open = self._open or _Open()
            marks = {database: writes.mark() for database, writes in current.writes.items()}
            current.savepoints.append((name_key(name), marks))

    def leave_savepoint(self, name: str, *, undoes: bool) -> None:
        """Forgets the later savepoints. With `undoes` it goes back to this one, which stays."""
        self._refuse_inside_write("leave a savepoint")
        with self._lock:
            current = self._open or _Open()
            current.refuse_if_inherited()
            savepoints = current.savepoints
            places = (
                at for at in range(len(savepoints))[::-1] if savepoints[at][0] == name_key(name)
            )
            if (place := next(places, None)) is None:
                raise ProgrammingError(f'there is no savepoint "{name}"')
            if undoes:
                for database, mark in savepoints[place][1].items():
                    current.writes[database].go_back(mark)
            del savepoints[place + undoes :]

    def refusal_to_write(self, database: Database) -> str | None:
        """Why the database may not be changed, if so."""
        if database.store.read_only:
            return f"the database {database.store.path} was opened read_only"
        is_read_only = (current := self._open) is not None and current.is_read_only
        return "the transaction is READ ONLY" if is_read_only and database.name != TEMP else None

    def commit(self, task: Task) -> None:
        with self._lock:
            if self._open is not None:
                self._refuse_inside_write("commit")
                self._open.refuse_if_inherited()
            self._end().commit(task)

    def rollback(self) -> None:
        if self._open is not None:
            self._refuse_inside_write("roll back")
        self.abandon()

    def abandon(self) -> None:
        """Rolls back even under a running statement, which the caller has stopped."""
        with self._lock:
            self._end().rolling_back().close()

    def has_written_to(self, database: Database) -> bool:
        return (current := self._open) is not None and database in current.writes

    def turn(self) -> AbstractContextManager[object]:
        """A lock that keeps other threads from ending the transaction until `watch` is called."""
        return nullcontext() if self._open is None else self._lock

    def reading(self, database: Database, task: Task) -> CatalogReader:
        """What a query sees. Its files stay until the task ends."""
        if self._open is not None and (reader := self._reading_inside(database, task)):
            return reader
        return _latest(database, task)

    def glancing(self, database: Database, task: Task) -> CatalogReader:
        """Like `reading`, but the open transaction takes no snapshot that could conflict later."""
        if (current := self._open) is not None and database in current.snapshots:
            return self.reading(database, task)
        return _latest(database, task)

    def _reading_inside(self, database: Database, task: Task) -> CatalogReader | None:
        with self._lock:
            if (current := self._open) is None:
                return None
            snapshot = current.snapshot(database)
            current.users.add(task)
            task.at_end(partial(current.leave, task))
            return current.writes[database].view() if database in current.writes else snapshot

    def watch(self, read_ahead: Callable[[], None]) -> None:
        if (current := self._open) is not None and current.writes:
            with self._lock:
                current.readers.add(weakref.WeakMethod(read_ahead, current.readers.discard))

    @contextmanager
    def writing(self, database: Database, task: Task) -> Iterator[Transaction]:
        """Runs a block of writes atomically. Without a BEGIN, its end commits."""
        self._refuse_inside_write("write")
        is_alone = self._open is None and self.autocommit
        try:
            self._thread.is_writing = True
            writes = task.begin(database.store) if is_alone else self._statement(database, task)
            with writes as transaction:
                yield transaction
        finally:
            self._thread.is_writing = False

    def _refuse_inside_write(self, action: str) -> None:
        """A write runs the user's code: an iterator of parameters or rows, or a callback."""
        if self._thread.is_writing:
            raise ProgrammingError(f"can't {action} from inside another write on this connection")

    @contextmanager
    def _statement(self, database: Database, task: Task) -> Iterator[Transaction]:
        with self._lock:
            if self._open is not None:
                with self._open.statement(database, task) as transaction:
                    yield transaction
            elif self.autocommit:
                with task.begin(database.store) as transaction:
                    yield transaction
            else:
                self._open = _Open()
                try:
                    with self._open.statement(database, task) as transaction:
                        yield transaction
                except BaseException:
                    # An empty implicit transaction would keep holding the writer lock.
                    self.abandon()
                    raise

    def _end(self) -> _Open:
        ended = self._open or _Open()
        if any(writes.has_made_files for writes in ended.writes.values()):
            # These results may read files that no manifest will name, so they must finish first.
            for reference in ended.readers.copy():
                if read_ahead := reference():
                    read_ahead()
        self._open = None
        ended.leave(None)
        return ended


def _latest(database: Database, task: Task) -> Snapshot:
    snapshot = database.store.snapshot()
    task.at_end(snapshot.close)
    return snapshot


def _go_on() -> None:
    """A check that never interrupts."""


def _conflict() -> OperationalError:
    return Conflict(
        "conflict: another writer has committed since this transaction first read; "
        "roll back and try again"
    )
