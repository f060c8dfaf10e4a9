"""Describes a table's constraints and indexes as SQLAlchemy's reflection does."""

from collections.abc import Container, Sequence
from typing import Any

from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.tables.names import MAIN
from vecdb.storage.tables.snapshot import CatalogReader


def reflected(
    catalog: CatalogReader, table: TableDefinition, kinds: Container[str]
) -> list[dict[str, Any]]:
    chosen = (each for each in table.constraints if each.kind in kinds)
    return [{"name": each.name, **_fields(catalog, table, each)} for each in chosen]


def _fields(catalog: CatalogReader, table: TableDefinition, each: Constraint) -> dict[str, Any]:
    columns = _names(table, each.column_ids)
    match each.kind:
        case "PRIMARY KEY":
            return {"constrained_columns": columns}
        case "UNIQUE":
            return {"column_names": columns}
        case "CHECK":
            return {"sqltext": table.sql_of(each)}
        case "FOREIGN KEY":
            parent = catalog.table_with_id(each.parent_id).definition
            return {
                "constrained_columns": columns,
                "referred_schema": None if parent.schema == MAIN else parent.schema,
                "referred_table": parent.name,
                "referred_columns": _names(parent, each.parent_column_ids),
            }
    if any(piece.strip(", \n") for piece in each.pieces if isinstance(piece, str)):
        return {"column_names": [None], "expressions": [table.sql_of(each)], "unique": False}
    return {"column_names": columns, "unique": each.is_key}


def _names(table: TableDefinition, ids: Sequence[int]) -> list[str]:
    return [table.column_names[at] for at in table.positions_of(ids)]
