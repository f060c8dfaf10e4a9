"""The module's own connection, and the functions that use it."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from vecdb.connection import Connection, connect
from vecdb.errors import ProgrammingError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_lock = threading.Lock()
_connection: Connection | None = None


def default_connection() -> Connection:
    """Returns the connection of the module's functions, to a temporary database by default.

    It opens on first use, and again once it has been closed. A forked child gets its own.
    """
    global _connection
    with _lock:
        if _connection is None or _connection._is_closed:
            _connection = connect()
        return _connection


def set_default_connection(connection: Connection) -> None:
    """Makes the module's functions use this connection."""
    global _connection
    if not isinstance(connection, Connection):
        raise ProgrammingError(f"a connection is needed, not {connection!r}")
    _connection = connection


def close() -> None:
    """Closes the default connection, if it is open."""
    if (connection := _connection) is not None:
        connection.close()


def _forget() -> None:
    global _connection, _lock
    _lock, _connection = threading.Lock(), None


os.register_at_fork(after_in_child=_forget)


def _on_default(
    method: Callable[Concatenate[Connection, Arguments], Returned],
) -> Callable[Arguments, Returned]:
    @functools.wraps(method)
    def function(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        connection = options.pop("connection", None) or default_connection()
        if not isinstance(connection, Connection):
            raise ProgrammingError(f"a connection is needed, not {connection!r}")
        return method(connection, *arguments, **options)

    return function


append = _on_default(Connection.append)
array_type = _on_default(Connection.array_type)
begin = _on_default(Connection.begin)
bind = _on_default(Connection.bind)
commit = _on_default(Connection.commit)
create_function = _on_default(Connection.create_function)
cursor = _on_default(Connection.cursor)
decimal_type = _on_default(Connection.decimal_type)
df = _on_default(Connection.df)
dtype = _on_default(Connection.dtype)
execute = _on_default(Connection.execute)
executemany = _on_default(Connection.executemany)
fetch_df = _on_default(Connection.fetch_df)
fetchall = _on_default(Connection.fetchall)
fetchdf = _on_default(Connection.fetchdf)
fetchmany = _on_default(Connection.fetchmany)
fetchnumpy = _on_default(Connection.fetchnumpy)
fetchone = _on_default(Connection.fetchone)
from_arrow = _on_default(Connection.from_arrow)
from_csv_auto = _on_default(Connection.from_csv_auto)
from_df = _on_default(Connection.from_df)
from_parquet = _on_default(Connection.from_parquet)
from_query = _on_default(Connection.from_query)
interrupt = _on_default(Connection.interrupt)
list_type = _on_default(Connection.list_type)
map_type = _on_default(Connection.map_type)
query = _on_default(Connection.query)
read_csv = _on_default(Connection.read_csv)
read_json = _on_default(Connection.read_json)
read_parquet = _on_default(Connection.read_parquet)
register = _on_default(Connection.register)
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
values = _on_default(Connection.values)
view = _on_default(Connection.view)
