"""The module's own connection, and the functions that use it."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import vecdb
from vecdb.connection import Connection, connect
from vecdb.errors import ProgrammingError
from vecdb.relations.relation import Relation
from vecdb.result import ColumnDescription

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_lock = threading.Lock()
_connection: Connection | None = None


def default_connection() -> Connection:
    """Returns the connection of the module's functions, to a temporary database by default.

    It opens on first use, and again once it has been closed. A forked child gets its own. It has
    `source_types` on, so that files and frames have the types that DuckDB gives them.
    """
    global _connection
    with _lock:
        if _connection is None or _connection._is_closed:
            _connection = connect(source_types=True)
        return _connection


def set_default_connection(connection: Connection) -> None:
    """Makes the module's functions use this connection."""
    global _connection
    checked = _checked(connection)
    with _lock:
        _connection = checked


def close() -> None:
    """Closes the default connection, if it is open."""
    if (connection := _connection) is not None:
        connection.close()


def _forget() -> None:
    global _connection, _lock
    _lock, _connection = threading.Lock(), None


os.register_at_fork(after_in_child=_forget)


def _checked(connection: object) -> Connection:
    if not isinstance(connection, Connection):
        raise ProgrammingError(f"a connection is needed, not {connection!r}")
    return connection


def _chosen(connection: object) -> Connection:
    return default_connection() if connection is None else _checked(connection)


def _on_default(
    method: Callable[Concatenate[Connection, Arguments], Returned],
) -> Callable[Arguments, Returned]:
    @functools.wraps(method)
    def function(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        return method(_chosen(options.pop("connection", None)), *arguments, **options)

    return function


def _on_frame(
    method: Callable[Concatenate[Relation, Arguments], Returned],
) -> Callable[Concatenate[object, Arguments], Returned]:
    @functools.wraps(method)
    def function(
        frame: object, /, *arguments: Arguments.args, **options: Arguments.kwargs
    ) -> Returned:
        return method(
            _chosen(options.pop("connection", None)).from_df(frame), *arguments, **options
        )

    return function


def df(df: object = None, *, date_as_object: bool = False, connection: object = None) -> Any:
    """Returns a frame as a relation. Without one, it returns the last result as a pandas frame."""
    db = _chosen(connection)
    return db.df(date_as_object=date_as_object) if df is None else db.from_df(df)


def arrow(source: object = None, *, connection: object = None) -> Any:
    """Returns Arrow data as a relation. With a batch size or nothing, it is `to_arrow_reader`."""
    db = _chosen(connection)
    if source is None:
        return db.to_arrow_reader()
    return db.to_arrow_reader(source) if isinstance(source, int) else db.from_arrow(source)


def description(*, connection: object = None) -> list[ColumnDescription] | None:
    """Returns the columns of this thread's last `execute`."""
    return _chosen(connection).description


def rowcount(*, connection: object = None) -> int:
    """Returns the rows that this thread's last `execute` changed or wrote, or else -1."""
    return _chosen(connection).rowcount


def version() -> str:
    """Returns vecdb's version."""
    return vecdb.__version__


aggregate = _on_frame(Relation.aggregate)
alias = _on_frame(Relation.set_alias)
distinct = _on_frame(Relation.distinct)
filter = _on_frame(Relation.filter)
limit = _on_frame(Relation.limit)
order = _on_frame(Relation.order)
project = _on_frame(Relation.project)
query_df = _on_frame(Relation.query)
write_csv = _on_frame(Relation.write_csv)

abort = _on_default(Connection.abort)
append = _on_default(Connection.append)
appender = _on_default(Connection.appender)
array_type = _on_default(Connection.array_type)
begin = _on_default(Connection.begin)
bind = _on_default(Connection.bind)
checkpoint = _on_default(Connection.checkpoint)
commit = _on_default(Connection.commit)
complete = _on_default(Connection.complete)
create_function = _on_default(Connection.create_function)
cursor = _on_default(Connection.cursor)
decimal_type = _on_default(Connection.decimal_type)
dtype = _on_default(Connection.dtype)
duplicate = _on_default(Connection.duplicate)
execute = _on_default(Connection.execute)
executemany = _on_default(Connection.executemany)
extract_statements = _on_default(Connection.extract_statements)
fetch_df = _on_default(Connection.fetch_df)
fetch_df_chunk = _on_default(Connection.fetch_df_chunk)
fetchall = _on_default(Connection.fetchall)
fetchdf = _on_default(Connection.fetchdf)
fetchmany = _on_default(Connection.fetchmany)
fetchnumpy = _on_default(Connection.fetchnumpy)
fetchone = _on_default(Connection.fetchone)
filesystem_is_registered = _on_default(Connection.filesystem_is_registered)
from_arrow = _on_default(Connection.from_arrow)
from_csv_auto = _on_default(Connection.from_csv_auto)
from_df = _on_default(Connection.from_df)
from_parquet = _on_default(Connection.from_parquet)
from_query = _on_default(Connection.from_query)
get_table_names = _on_default(Connection.get_table_names)
install_extension = _on_default(Connection.install_extension)
interrupt = _on_default(Connection.interrupt)
list_filesystems = _on_default(Connection.list_filesystems)
list_type = _on_default(Connection.list_type)
load_extension = _on_default(Connection.load_extension)
map_type = _on_default(Connection.map_type)
query = _on_default(Connection.query)
read_csv = _on_default(Connection.read_csv)
read_json = _on_default(Connection.read_json)
read_parquet = _on_default(Connection.read_parquet)
register = _on_default(Connection.register)
register_filesystem = _on_default(Connection.register_filesystem)
remove_function = _on_default(Connection.remove_function)
rollback = _on_default(Connection.rollback)
row_type = _on_default(Connection.row_type)
sql = _on_default(Connection.sql)
sqltype = _on_default(Connection.sqltype)
struct_type = _on_default(Connection.struct_type)
table = _on_default(Connection.table)
table_function = _on_default(Connection.table_function)
to_arrow_reader = _on_default(Connection.to_arrow_reader)
to_arrow_table = _on_default(Connection.to_arrow_table)
unregister = _on_default(Connection.unregister)
unregister_filesystem = _on_default(Connection.unregister_filesystem)
values = _on_default(Connection.values)
view = _on_default(Connection.view)
