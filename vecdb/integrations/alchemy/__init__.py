"""The SQLAlchemy dialect behind `vecdb:///path`. Only SQLAlchemy imports this package."""

import datetime
import importlib
import re
import uuid
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from types import ModuleType, NoneType
from typing import Any

import pyarrow as pa
from sqlalchemy import exc, pool, util
from sqlalchemy.engine import URL, Connection, default
from sqlalchemy.sql.compiler import InsertmanyvaluesSentinelOpts

import vecdb
from vecdb.connection import current_settings
from vecdb.integrations.alchemy import column_types, compilers, definitions
from vecdb.integrations.alchemy.column_types import (
    ENUM,
    HUGEINT,
    INTERVAL,
    TIMESTAMP_MS,
    TIMESTAMP_NS,
    TIMESTAMP_S,
    TIMESTAMPTZ,
    TINYINT,
    UBIGINT,
    UINTEGER,
    USMALLINT,
    UTINYINT,
    Nested,
)
from vecdb.integrations.alchemy.reflection import ReflectingDialect, own_connection

__all__ = [
    "ENUM",
    "HUGEINT",
    "INTERVAL",
    "TIMESTAMPTZ",
    "TIMESTAMP_MS",
    "TIMESTAMP_NS",
    "TIMESTAMP_S",
    "TINYINT",
    "UBIGINT",
    "UINTEGER",
    "USMALLINT",
    "UTINYINT",
    "Dialect",
    "Nested",
]

_ROW_OF_PARAMETERS = re.compile(r" VALUES \(\?(?:, \?)*\)\Z")
# The types that mean the same in an Arrow array as in a parameter.
_COLUMNAR = {bool, int, float, str, Decimal, datetime.date, datetime.datetime}


class _ExecutionContext(default.DefaultExecutionContext):
    def fire_sequence(self, seq: Any, type_: Any) -> Any:
        call = compilers.next_value(self.identifier_preparer, seq)
        return self._execute_scalar(f"SELECT {call}", type_)


class Dialect(ReflectingDialect):
    name = driver = "vecdb"
    statement_compiler = compilers.StatementCompiler
    type_compiler_cls = column_types.TypeCompiler
    preparer = compilers.Preparer
    execution_ctx_cls = _ExecutionContext
    colspecs = column_types.ADAPTED

    supports_statement_cache = True
    supports_native_boolean = True
    supports_native_decimal = True
    supports_default_values = True
    supports_multivalues_insert = True
    supports_default_metavalue = True
    supports_comments = True
    supports_identity_columns = True
    supports_sequences = sequences_optional = True
    insert_returning = update_returning = delete_returning = True
    use_insertmanyvalues = True
    # The rows of an INSERT draw their keys in order.
    insertmanyvalues_implicit_sentinel = InsertmanyvaluesSentinelOpts.ANY_AUTOINCREMENT
    postfetch_lastrowid = False
    div_is_floordiv = False
    # Whether the connections take an aware datetime for a TIMESTAMPTZ.
    gives_instants = False

    def __init__(
        self,
        enforce_keys: bool = False,
        json_serializer: Callable[[Any], str] | None = None,
        json_deserializer: Callable[[str], Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self._set_enforcement(enforce_keys)
        self._json_serializer, self._json_deserializer = json_serializer, json_deserializer
        self._serializable = weakref.WeakSet[vecdb.Connection]()
        _register_with_alembic()

    def _set_enforcement(self, enforces_keys: bool) -> None:
        # With supports_alter, foreign keys that form a cycle are added after their tables.
        self.enforces_keys = self.supports_alter = enforces_keys
        self.ddl_compiler = (
            definitions.DDLCompiler if enforces_keys else definitions.KeylessDDLCompiler
        )

    @classmethod
    def import_dbapi(cls) -> ModuleType:
        return vecdb

    @classmethod
    def get_pool_class(cls, url: URL) -> type[pool.Pool]:
        """Each connection without a path would have a temporary database of its own."""
        return pool.StaticPool if url.database in (None, "", ":memory:") else pool.QueuePool

    def create_connect_args(self, url: URL) -> tuple[list[Any], dict[str, Any]]:
        if url.host or url.port or url.username:
            raise exc.ArgumentError("write vecdb:///relative/path or vecdb:////absolute/path")
        settings = dict(url.query)
        if (enforces := settings.pop("enforce_keys", None)) is not None:
            try:
                self._set_enforcement(util.asbool(str(enforces)))
            except ValueError:
                raise exc.ArgumentError(
                    f"enforce_keys must be true or false, not {enforces!r}"
                ) from None
        return [url.database], {**settings, "autocommit": False}

    def initialize(self, connection: Connection) -> None:
        super().initialize(connection)
        self.gives_instants = current_settings(own_connection(connection)).sql.gives_instants

    def get_isolation_level_values(self, dbapi_conn: Any) -> Any:
        return ["READ COMMITTED", "SERIALIZABLE", "AUTOCOMMIT"]

    def get_isolation_level(self, dbapi_connection: Any) -> Any:
        if dbapi_connection in self._serializable:
            return "SERIALIZABLE"
        return "AUTOCOMMIT" if dbapi_connection.autocommit else "READ COMMITTED"

    def set_isolation_level(self, dbapi_connection: Any, level: str) -> None:
        dbapi_connection.autocommit = level == "AUTOCOMMIT"
        self._serializable.discard(dbapi_connection)
        if level == "SERIALIZABLE":
            self._serializable.add(dbapi_connection)

    def detect_autocommit_setting(self, dbapi_conn: Any) -> bool:
        return bool(dbapi_conn.autocommit)

    def is_disconnect(self, e: Exception, connection: Any, cursor: Any) -> bool:
        return isinstance(e, vecdb.InterfaceError) and str(e) == "the connection is closed"

    def do_begin(self, dbapi_connection: Any) -> None:
        """BEGIN makes the queries before the first write a part of the transaction."""
        own = dbapi_connection.dbapi_connection
        if own in self._serializable and not own.in_transaction:
            own.execute("BEGIN")

    def do_executemany(
        self, cursor: Any, statement: str, parameters: Any, context: Any = None
    ) -> None:
        """Sends the rows of a plain INSERT by columns, which spares binding each row."""
        row = _ROW_OF_PARAMETERS.search(statement) if context and context.isinsert else None
        is_plain = row is not None and row[0].count("?") == len(parameters[0])
        settings = current_settings(cursor.connection).sql
        # A frame's aware values would be in UTC, and be taken for local times.
        is_plain &= settings.source_types or not settings.gives_instants
        if row is None or not is_plain or (frame := _by_columns(parameters)) is None:
            cursor.executemany(statement, parameters)
            return
        name = f"rows_{uuid.uuid4().hex}"
        cursor.connection.register(name, frame)
        try:
            cursor.execute(f"{statement[: row.start()]} SELECT * FROM {name}")
        finally:
            cursor.connection.unregister(name)


def _register_with_alembic() -> None:
    """Alembic knows only the dialects that have told it of themselves. It may be absent, or old."""
    with suppress(ImportError):
        importlib.import_module("vecdb.integrations.alchemy.migrations")


def _by_columns(rows: Sequence[Sequence[Any]]) -> dict[str, Any] | None:
    """Returns None unless each column's values have one type, which Arrow holds exactly."""
    frame = {}
    for place, values in enumerate(zip(*rows, strict=True)):
        kinds = set(map(type, values)) - {NoneType}
        if len(kinds) > 1 or not kinds <= _COLUMNAR:
            return None
        # Arrow would give decimals one scale, which shows in a column of text.
        if Decimal in kinds and len({v.as_tuple().exponent for v in values if v is not None}) > 1:
            return None
        try:
            array = frame[f"column{place}"] = pa.array(values)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            return None
        if pa.types.is_decimal256(array.type):
            return None
    return frame
