"""The SQLAlchemy dialect behind `vecdb:///path`. Only SQLAlchemy imports this package."""

import datetime
import re
import uuid
import weakref
from collections.abc import Sequence
from decimal import Decimal
from types import ModuleType, NoneType
from typing import Any

import pyarrow as pa
from sqlalchemy import exc, pool
from sqlalchemy.engine import URL, Connection, default, reflection
from sqlalchemy.engine.interfaces import ReflectedColumn

import vecdb
from vecdb.connection import catalog_of, current_settings
from vecdb.integrations.alchemy import column_types, compilers, constraints

_SCHEMA = "main"
_ROW_OF_PARAMETERS = re.compile(r" VALUES \(\?(?:, \?)*\)\Z")
# The types that mean the same in an Arrow array as in a parameter.
_COLUMNAR = {bool, int, float, str, Decimal, datetime.date, datetime.datetime}


class Dialect(default.DefaultDialect):
    name = driver = "vecdb"
    statement_compiler = compilers.StatementCompiler
    type_compiler_cls = column_types.TypeCompiler
    preparer = compilers.Preparer
    colspecs = column_types.ADAPTED

    # SQLAlchemy's JSON type then uses Python's json.
    _json_serializer = _json_deserializer = None

    supports_statement_cache = True
    supports_native_boolean = True
    supports_native_decimal = True
    supports_default_values = True
    supports_multivalues_insert = True
    supports_alter = False
    postfetch_lastrowid = False
    div_is_floordiv = False
    # Whether the connections take an aware datetime for a TIMESTAMPTZ.
    gives_instants = False

    def __init__(self, enforce_keys: bool = False, **options: Any) -> None:
        super().__init__(**options)
        if not enforce_keys:
            self.ddl_compiler = compilers.KeylessDDLCompiler
        self._serializable = weakref.WeakSet[vecdb.Connection]()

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
        return [url.database], {**url.query, "autocommit": False}

    def initialize(self, connection: Connection) -> None:
        super().initialize(connection)
        self.gives_instants = current_settings(_own(connection)).sql.gives_instants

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

    def get_schema_names(self, connection: Connection, **options: Any) -> list[str]:
        return [_SCHEMA]

    def _get_default_schema_name(self, connection: Connection) -> str:
        return _SCHEMA

    def get_table_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        with catalog_of(_own(connection)) as catalog:
            return catalog.table_names if _is_ours(schema) else []

    def get_view_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        with catalog_of(_own(connection)) as catalog:
            return [
                view.name for view in catalog.views if view.schema == "main" and _is_ours(schema)
            ]

    def has_table(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> bool:
        with catalog_of(_own(connection)) as catalog:
            found = catalog.find_table(table_name) or catalog.find_view(table_name)
        return found is not None and _is_ours(schema)

    def get_view_definition(
        self, connection: Connection, view_name: str, schema: str | None = None, **options: Any
    ) -> str:
        with catalog_of(_own(connection)) as catalog:
            view = catalog.find_view(view_name) if _is_ours(schema) else None
        if view is None:
            raise exc.NoSuchTableError(view_name)
        return view.sql

    @reflection.cache
    def get_columns(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[ReflectedColumn]:
        if not self.has_table(connection, table_name, schema):
            raise exc.NoSuchTableError(table_name)
        quoted = self.identifier_preparer.quote_identifier(table_name)
        return [
            ReflectedColumn(
                name=name,
                type=column_types.reflected(type),
                nullable=null == "YES",
                default=default,
                autoincrement=False,
            )
            for name, type, null, _, default, _ in connection.exec_driver_sql(f"DESCRIBE {quoted}")
        ]

    def get_pk_constraint(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> Any:
        found = _constraints(connection, table_name, schema, "PRIMARY KEY")
        return found[0] if found else {"name": None, "constrained_columns": []}

    def get_foreign_keys(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        return _constraints(connection, table_name, schema, "FOREIGN KEY")

    def get_unique_constraints(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        return _constraints(connection, table_name, schema, "UNIQUE")

    def get_check_constraints(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        return _constraints(connection, table_name, schema, "CHECK")

    def get_indexes(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        return _constraints(connection, table_name, schema, "INDEX", "UNIQUE INDEX")

    def get_temp_table_names(self, *arguments: Any, **options: Any) -> list[str]:
        return []

    get_temp_view_names = get_temp_table_names


def _constraints(
    connection: Connection, name: str, schema: str | None, *kinds: str
) -> list[dict[str, Any]]:
    with catalog_of(_own(connection)) as catalog:
        table = catalog.find_table(name) if _is_ours(schema) else None
        return [] if table is None else constraints.reflected(catalog, table.definition, kinds)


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


def _own(connection: Connection) -> vecdb.Connection:
    own = connection.connection.driver_connection
    assert isinstance(own, vecdb.Connection)
    return own


def _is_ours(schema: str | None) -> bool:
    return schema is None or schema.lower() == _SCHEMA
