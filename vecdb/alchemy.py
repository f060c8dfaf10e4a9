"""The SQLAlchemy dialect behind `vecdb:///path`. Only SQLAlchemy imports this module."""

import datetime
import re
import uuid
from collections.abc import Callable, Sequence
from decimal import Decimal
from types import ModuleType, NoneType
from typing import Any

import pyarrow as pa
from sqlalchemy import exc, pool, types
from sqlalchemy.engine import URL, Connection, default, reflection
from sqlalchemy.engine.interfaces import ReflectedColumn, ReflectedPrimaryKeyConstraint
from sqlalchemy.sql import compiler

import vecdb
from vecdb.algebra.keywords import KEYWORDS
from vecdb.connection import catalog_of
from vecdb.primitives.types import MAX_DECIMAL_DIGITS, parse_type

_FLOAT_BITS = 24
_TRANSACTIONS = "READ COMMITTED"
_ROW_OF_PARAMETERS = re.compile(r" VALUES \(\?(?:, \?)*\)\Z")
# The types that mean the same in an Arrow array as in a parameter.
_COLUMNAR = {bool, int, float, str, Decimal, datetime.date, datetime.datetime}


class TINYINT(types.SmallInteger):
    __visit_name__ = "TINYINT"


class HUGEINT(types.BigInteger):
    __visit_name__ = "HUGEINT"


class INTERVAL(types.Interval):
    """SQLAlchemy's own would store a timestamp, for databases that lack the type."""

    cache_ok = True

    def bind_processor(self, dialect: Any) -> Any:
        return None

    def result_processor(self, dialect: Any, coltype: Any) -> Any:
        return None


class _Numeric(types.Numeric[Any]):
    """A column's values arrive as Decimal, but those of `avg` or `/` as float."""

    def result_processor(self, dialect: Any, coltype: Any) -> Any:
        wanted = Decimal if self.asdecimal else float
        return lambda value: value if value is None or type(value) is wanted else wanted(str(value))


_REFLECTED: dict[str, Callable[[], types.TypeEngine[Any]]] = {
    "BOOLEAN": types.BOOLEAN,
    "TINYINT": TINYINT,
    "SMALLINT": types.SMALLINT,
    "INTEGER": types.INTEGER,
    "BIGINT": types.BIGINT,
    "HUGEINT": HUGEINT,
    "FLOAT": types.REAL,
    "DOUBLE": types.DOUBLE,
    "DATE": types.DATE,
    "TIME": types.TIME,
    "TIMESTAMP": types.TIMESTAMP,
    "INTERVAL": INTERVAL,
    "VARCHAR": types.VARCHAR,
}


def _named(name: str) -> Callable[..., str]:
    return lambda *_, **__: name


class _TypeCompiler(compiler.GenericTypeCompiler):
    visit_TINYINT = _named("TINYINT")
    visit_HUGEINT = _named("HUGEINT")
    visit_DATETIME = _named("TIMESTAMP")
    visit_DOUBLE_PRECISION = _named("DOUBLE")
    visit_VARCHAR = visit_NVARCHAR = visit_CHAR = visit_NCHAR = _named("VARCHAR")
    visit_TEXT = visit_CLOB = _named("VARCHAR")

    def visit_FLOAT(self, type_: Any, **options: Any) -> str:
        """A Python float has double precision, which only a lower one asked for may lose."""
        return "FLOAT" if 0 < (type_.precision or 0) <= _FLOAT_BITS else "DOUBLE"

    def visit_DECIMAL(self, type_: Any, **options: Any) -> str:
        if type_.precision is None and type_.scale is None:
            raise exc.CompileError("vecdb needs a Numeric's precision and scale: Numeric(12, 2)")
        return f"DECIMAL({type_.precision or MAX_DECIMAL_DIGITS}, {type_.scale or 0})"

    visit_NUMERIC = visit_DECIMAL

    def visit_type_decorator(self, type_: Any, **options: Any) -> str:
        if isinstance(type_, types.Interval):
            return "INTERVAL"
        return super().visit_type_decorator(type_, **options)


class _StatementCompiler(compiler.SQLCompiler):
    def limit_clause(self, select: Any, **options: Any) -> str:
        clauses = {"LIMIT": select._limit_clause, "OFFSET": select._offset_clause}
        given = ((word, value) for word, value in clauses.items() if value is not None)
        return "".join(f" {word} {self.process(value, **options)}" for word, value in given)

    def visit_empty_set_expr(self, element_types: Any, **options: Any) -> str:
        return f"SELECT {', '.join(['NULL'] * max(len(element_types), 1))} WHERE false"

    def for_update_clause(self, select: Any, **options: Any) -> str:
        raise exc.CompileError("vecdb has no row locks, and so no FOR UPDATE")

    def update_from_clause(  # type: ignore[no-untyped-def]
        self, update_stmt, from_table, extra_froms, from_hints, **options
    ) -> str:
        tables = (self.process(table, asfrom=True, **options) for table in extra_froms)
        return f"FROM {', '.join(tables)}"

    def visit_ilike_op_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        left, right = (self.process(side, **options) for side in (binary.left, binary.right))
        escape = binary.modifiers.get("escape")
        ending = f" ESCAPE {self.render_literal_value(escape, types.String())}" if escape else ""
        return f"{left} ILIKE {right}{ending}"


class _DDLCompiler(compiler.DDLCompiler):
    """Leaves out keys and plain indexes, which mappers and `to_sql` declare but vecdb lacks."""

    visit_primary_key_constraint = visit_foreign_key_constraint = lambda *_, **__: None  # type: ignore[assignment]
    visit_drop_index = _named("")

    def visit_create_index(self, create: Any, *arguments: Any, **options: Any) -> str:
        if create.element.unique:
            raise exc.CompileError("vecdb can't enforce a unique index")
        return ""


class _Preparer(compiler.IdentifierPreparer):
    reserved_words = compiler.RESERVED_WORDS | set(KEYWORDS)


class Dialect(default.DefaultDialect):
    name = driver = "vecdb"
    statement_compiler = _StatementCompiler
    ddl_compiler = _DDLCompiler
    type_compiler_cls = _TypeCompiler
    preparer = _Preparer
    colspecs = {types.Interval: INTERVAL, types.Numeric: _Numeric, types.Float: types.Float}  # noqa: RUF012

    supports_statement_cache = True
    supports_native_boolean = True
    supports_native_decimal = True
    supports_default_values = True
    supports_multivalues_insert = True
    supports_alter = False
    postfetch_lastrowid = False
    div_is_floordiv = False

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
        return [url.database], dict(url.query)

    def on_connect(self) -> Callable[[Any], None]:
        return lambda connection: self.set_isolation_level(connection, _TRANSACTIONS)

    def get_isolation_level_values(self, dbapi_conn: Any) -> Any:
        return [_TRANSACTIONS, "AUTOCOMMIT"]

    def get_isolation_level(self, dbapi_connection: Any) -> Any:
        return "AUTOCOMMIT" if dbapi_connection.autocommit else _TRANSACTIONS

    def set_isolation_level(self, dbapi_connection: Any, level: str) -> None:
        dbapi_connection.autocommit = level == "AUTOCOMMIT"

    def do_executemany(
        self, cursor: Any, statement: str, parameters: Any, context: Any = None
    ) -> None:
        """Sends the rows of a plain INSERT by columns, which spares binding each row."""
        row = _ROW_OF_PARAMETERS.search(statement) if context and context.isinsert else None
        is_plain = row is not None and row[0].count("?") == len(parameters[0])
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
        return []

    def get_table_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        with catalog_of(_own(connection)) as catalog:
            return [] if schema else catalog.table_names

    def get_view_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        with catalog_of(_own(connection)) as catalog:
            return [] if schema else catalog.view_names

    def has_table(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> bool:
        with catalog_of(_own(connection)) as catalog:
            found = catalog.find_table(table_name) or catalog.find_view(table_name)
        return found is not None and not schema

    def get_view_definition(
        self, connection: Connection, view_name: str, schema: str | None = None, **options: Any
    ) -> str:
        with catalog_of(_own(connection)) as catalog:
            view = None if schema else catalog.find_view(view_name)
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
                type=_reflected(type),
                nullable=null == "YES",
                default=default,
                autoincrement=False,
            )
            for name, type, null, _, default, _ in connection.exec_driver_sql(f"DESCRIBE {quoted}")
        ]

    def get_pk_constraint(self, *arguments: Any, **options: Any) -> ReflectedPrimaryKeyConstraint:
        return ReflectedPrimaryKeyConstraint(name=None, constrained_columns=[])

    def get_indexes(self, *arguments: Any, **options: Any) -> list[Any]:
        return []

    get_foreign_keys = get_unique_constraints = get_check_constraints = get_indexes


def _by_columns(rows: Sequence[Sequence[object]]) -> dict[str, Any] | None:
    """Returns None unless each column's values have one type, which Arrow holds exactly."""
    frame = {}
    for place, values in enumerate(zip(*rows, strict=True)):
        kinds = set(map(type, values)) - {NoneType}
        if len(kinds) > 1 or not kinds <= _COLUMNAR:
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


def _reflected(name: str) -> types.TypeEngine[Any]:
    if name.startswith("DECIMAL"):
        type = parse_type(name)
        return types.DECIMAL(type.precision, type.scale)
    return _REFLECTED.get(name, types.NullType)()
