"""Translates between Narwhals's types and SQL's."""

from typing import Any

from narwhals._arrow.utils import native_to_narwhals_dtype
from narwhals.utils import Version

from vecdb import Relation
from vecdb.primitives.identifiers import spell_name

_PLAIN = {"Boolean": "BOOLEAN", "String": "VARCHAR", "Binary": "BLOB", "Date": "DATE"}
_PLAIN |= {"Int8": "TINYINT", "Int16": "SMALLINT", "Int32": "INTEGER", "Int64": "BIGINT"}
_PLAIN |= {f"U{name}": f"U{_PLAIN[name]}" for name in ("Int8", "Int16", "Int32", "Int64")}
_PLAIN |= {"Int128": "HUGEINT", "Float32": "FLOAT", "Float64": "DOUBLE", "Time": "TIME"}
_TIMESTAMPS = {"s": "TIMESTAMP_S", "ms": "TIMESTAMP_MS", "us": "TIMESTAMP", "ns": "TIMESTAMP_NS"}


def schema_of(relation: Relation, version: Version) -> dict[str, Any]:
    """The types that the collected table has. No row is read to tell."""
    fields = relation.limit(0).to_arrow().schema
    return {field.name: native_to_narwhals_dtype(field.type, version) for field in fields}


def sql_type(dtype: Any) -> str:
    kind = dtype.base_type().__name__
    if kind in _PLAIN:
        return _PLAIN[kind]
    full = dtype() if isinstance(dtype, type) else dtype
    if kind == "Datetime" and full.time_zone is None:
        return _TIMESTAMPS[full.time_unit]
    if kind == "Decimal":
        return f"DECIMAL({full.precision}, {full.scale})"
    if kind == "List":
        return f"{sql_type(full.inner)}[]"
    if kind == "Struct":
        fields = (f"{spell_name(field.name)} {sql_type(field.dtype)}" for field in full.fields)
        return f"STRUCT({', '.join(fields)})"
    raise NotImplementedError(f"vecdb cannot cast to {dtype} through Narwhals")
