"""vecdb's types as SQLAlchemy's, and back."""

import datetime
import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from sqlalchemy import exc, types
from sqlalchemy.sql import compiler

from vecdb.binder.system.ddl import quoted
from vecdb.primitives.types import MAX_DECIMAL_DIGITS, SqlType, enum_type, parse_type

_FLOAT_BITS = 24


class TINYINT(types.SmallInteger):
    __visit_name__ = "TINYINT"


class HUGEINT(types.BigInteger):
    __visit_name__ = "HUGEINT"


class UTINYINT(types.SmallInteger):
    __visit_name__ = "UTINYINT"


class USMALLINT(types.Integer):
    __visit_name__ = "USMALLINT"


class UINTEGER(types.BigInteger):
    __visit_name__ = "UINTEGER"


class UBIGINT(types.BigInteger):
    __visit_name__ = "UBIGINT"


class TIMESTAMP_S(types.TIMESTAMP):
    __visit_name__ = "TIMESTAMP_S"


class TIMESTAMP_MS(types.TIMESTAMP):
    __visit_name__ = "TIMESTAMP_MS"


class TIMESTAMP_NS(types.TIMESTAMP):
    __visit_name__ = "TIMESTAMP_NS"


class TIMESTAMPTZ(types.TIMESTAMP):
    """Unlike `DateTime(timezone=True)`, it is this type whatever the settings are."""

    __visit_name__ = "TIMESTAMPTZ"

    def __init__(self, timezone: bool = True) -> None:
        super().__init__(timezone=True)


class ENUM(types.Enum):
    """The generic Enum is stored as text."""

    __visit_name__ = "ENUM"


class INTERVAL(types.Interval):
    """SQLAlchemy's own would store a timestamp, for databases that lack the type."""

    cache_ok = True

    def bind_processor(self, dialect: Any) -> Any:
        return None

    def result_processor(self, dialect: Any, coltype: Any) -> Any:
        return None

    def literal_processor(self, dialect: Any) -> Any:
        return "INTERVAL '{0.days} days {0.seconds}.{0.microseconds:06} seconds'".format


class _DateTime(types.DateTime):
    """A zoned value that is stored as a TIMESTAMP in UTC gets that zone back, if the type asks."""

    def result_processor(self, dialect: Any, coltype: Any) -> Any:
        if not self.timezone:
            return None
        return lambda value: value and value.replace(tzinfo=value.tzinfo or datetime.UTC)

    def literal_processor(self, dialect: Any) -> Any:
        def spell(value: datetime.datetime) -> str:
            in_utc = value.astimezone(datetime.UTC) if value.tzinfo else value
            is_instant = value.tzinfo and dialect.gives_instants
            return (
                f"TIMESTAMPTZ '{in_utc}'"
                if is_instant
                else f"TIMESTAMP '{in_utc.replace(tzinfo=None)}'"
            )

        return spell


class _Numeric(types.Numeric[Any]):
    """A column's values arrive as Decimal, but those of `avg` or `/` as float."""

    def result_processor(self, dialect: Any, coltype: Any) -> Any:
        wanted = Decimal if self.asdecimal else float
        return lambda value: value if value is None or type(value) is wanted else wanted(str(value))


class _Array(types.ARRAY[Any]):
    """Passes each element through its own type, as `Numeric` and `Enum` need."""

    def bind_processor(self, dialect: Any) -> Any:
        return self._each(self.item_type.dialect_impl(dialect).bind_processor(dialect), list)

    def result_processor(self, dialect: Any, coltype: Any) -> Any:
        process = self.item_type.dialect_impl(dialect).result_processor(dialect, coltype)
        return self._each(process, tuple if self.as_tuple else list)

    def literal_processor(self, dialect: Any) -> Any:
        spell = self.item_type.dialect_impl(dialect).literal_processor(dialect)
        return spell and self._each(spell, lambda items: f"[{', '.join(items)}]", "NULL")

    def _each(self, process: Any, collect: Any, null: str | None = None) -> Callable[[Any], Any]:
        def convert(value: Any, depth: int = self.dimensions or 1) -> Any:
            if value is None:
                return null
            if depth:
                return collect([convert(each, depth - 1) for each in value])
            return process(value) if process else value

        return convert


class Nested(types.UserDefinedType[Any]):
    """A STRUCT, a TUPLE or a MAP, by its name in SQL."""

    cache_ok = True

    def __init__(self, name: str) -> None:
        self.name = str(parse_type(name))

    def get_col_spec(self, **options: Any) -> str:
        return self.name


class _Uuid(types.Uuid[Any]):
    """The generic Uuid is stored as text, so a value arrives as text or as a UUID."""

    def result_processor(self, dialect: Any, coltype: Any) -> Any:
        wanted = uuid.UUID if self.as_uuid else lambda text: str(uuid.UUID(text))
        return lambda value: value and wanted(str(value))


class _Binary(types.LargeBinary):
    def literal_processor(self, dialect: Any) -> Any:
        return lambda value: f"X'{value.hex()}'"


class _JsonPath(types.JSON.JSONPathType):
    """Keys and positions are sent as a path, in which no key can be taken for syntax."""

    def bind_processor(self, dialect: Any) -> Any:
        return _json_path

    def literal_processor(self, dialect: Any) -> Any:
        return lambda steps: quoted(_json_path(steps))


class _JsonIndex(_JsonPath, types.JSON.JSONIndexType):
    pass


def _json_path(steps: Any) -> str:
    def spelled(step: int | str) -> str:
        if isinstance(step, int):
            return f"[{'#' * (step < 0)}{step}]"
        return '."{}"'.format(step.replace("\\", "\\\\").replace('"', '\\"'))

    return "$" + "".join(map(spelled, [steps] if isinstance(steps, int | str) else steps))


# What stands in for a generic type when values are sent and fetched.
ADAPTED = {
    types.ARRAY: _Array,
    types.DateTime: _DateTime,
    types.Float: types.Float,
    types.Interval: INTERVAL,
    types.JSON.JSONIndexType: _JsonIndex,
    types.JSON.JSONPathType: _JsonPath,
    types.LargeBinary: _Binary,
    types.Numeric: _Numeric,
    types.Uuid: _Uuid,
}
# The classes that SQLAlchemy lacks, by the names that the types declare.
_OWN_CLASSES: dict[str, Callable[..., types.TypeEngine[Any]]] = {
    each.__name__: each
    for each in (TINYINT, HUGEINT, UTINYINT, USMALLINT, UINTEGER, UBIGINT, ENUM, INTERVAL)
} | {each.__name__: each for each in (TIMESTAMP_S, TIMESTAMP_MS, TIMESTAMP_NS)}


def _named(name: str) -> Callable[..., str]:
    return lambda *_, **__: name


class TypeCompiler(compiler.GenericTypeCompiler):
    visit_TINYINT = _named("TINYINT")
    visit_HUGEINT = _named("HUGEINT")
    visit_UTINYINT = _named("UTINYINT")
    visit_USMALLINT = _named("USMALLINT")
    visit_UINTEGER = _named("UINTEGER")
    visit_UBIGINT = _named("UBIGINT")
    visit_TIMESTAMP_S = _named("TIMESTAMP_S")
    visit_TIMESTAMP_MS = _named("TIMESTAMP_MS")
    visit_TIMESTAMP_NS = _named("TIMESTAMP_NS")
    visit_TIMESTAMPTZ = _named("TIMESTAMPTZ")
    visit_BINARY = visit_VARBINARY = _named("BLOB")
    visit_JSON = _named("JSON")
    visit_DOUBLE_PRECISION = _named("DOUBLE")

    def visit_TIMESTAMP(self, type_: Any, **options: Any) -> str:
        is_instant = type_.timezone and getattr(self.dialect, "gives_instants", False)
        return "TIMESTAMPTZ" if is_instant else "TIMESTAMP"

    def visit_DATETIME(self, type_: Any, **options: Any) -> str:
        return self.visit_TIMESTAMP(type_, **options)

    def visit_VARCHAR(self, type_: Any, **options: Any) -> str:
        if collation := getattr(type_, "collation", None):
            return f"VARCHAR COLLATE {self.dialect.identifier_preparer.quote(collation)}"
        return "VARCHAR"

    visit_NVARCHAR = visit_CHAR = visit_NCHAR = visit_TEXT = visit_CLOB = visit_VARCHAR

    def visit_FLOAT(self, type_: Any, **options: Any) -> str:
        """A Python float has double precision, which only a lower one asked for may lose."""
        return "FLOAT" if 0 < (type_.precision or 0) <= _FLOAT_BITS else "DOUBLE"

    def visit_DECIMAL(self, type_: Any, **options: Any) -> str:
        if type_.precision is None and type_.scale is None:
            raise exc.CompileError("vecdb needs a Numeric's precision and scale: Numeric(12, 2)")
        return f"DECIMAL({type_.precision or MAX_DECIMAL_DIGITS}, {type_.scale or 0})"

    visit_NUMERIC = visit_DECIMAL

    def visit_ARRAY(self, type_: Any, **options: Any) -> str:
        return self.process(type_.item_type, **options) + "[]" * int(type_.dimensions or 1)

    def visit_ENUM(self, type_: Any, **options: Any) -> str:
        return str(enum_type(type_.enums))

    def visit_type_decorator(self, type_: Any, **options: Any) -> str:
        if isinstance(type_, types.Interval):
            return "INTERVAL"
        return super().visit_type_decorator(type_, **options)


def reflected(type: SqlType) -> types.TypeEngine[Any]:
    dimensions = 0
    while type.kind in ("LIST", "ARRAY"):
        type, dimensions = type.element, dimensions + 1
    if dimensions:
        return types.ARRAY(reflected(type), dimensions=dimensions if dimensions > 1 else None)
    if type.is_nested or type.kind == "TIMESTAMPTZ_NS":
        return Nested(str(type))
    if type.zone:
        return TIMESTAMPTZ()
    if type.collation:
        return types.VARCHAR(collation=str(type).rpartition(" ")[2].lower())
    make = _OWN_CLASSES.get(type.kind) or getattr(types, type.alchemy_class)
    return make(type.precision, type.scale) if type.with_sizes else make(*type.labels)
