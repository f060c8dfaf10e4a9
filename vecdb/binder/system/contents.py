"""Lists what the databases hold, in the columns of DuckDB's functions."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.catalog_view import TEMP, ShownDatabase
from vecdb.binder.errors import PlacedError, unknown
from vecdb.binder.system import ddl
from vecdb.binder.system.listings import Row, listing
from vecdb.errors import DataError, IOException, NotSupportedError, ProgrammingError
from vecdb.primitives.types import SqlType
from vecdb.primitives.types.collations import uncollated
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.entries import SCHEMA, SEQUENCE
from vecdb.storage.tables.names import MAIN, Address
from vecdb.storage.tables.table import Table
from vecdb.syntax.parser.fragments import name_from_text

if TYPE_CHECKING:
    from vecdb.binder.context import Context

SYSTEM = "system"
SYSTEM_SCHEMAS = ("information_schema", MAIN, "pg_catalog")
IN_SCHEMA = "database_name database_oid# schema_name schema_oid#"
_OF_TABLE = f"{IN_SCHEMA} table_name table_oid#"
_BITS = {"TINYINT": 8, "SMALLINT": 16, "INTEGER": 32, "BIGINT": 64, "HUGEINT": 128}
_BITS |= {"FLOAT": 24, "DOUBLE": 53}


def oid(*names: str) -> int:
    """A number that stays the same for as long as the names do."""
    key = "\0".join(names).lower().encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(key, digest_size=7).digest())


def in_schema(database: str, schema: str) -> Row:
    return {
        "database_name": database,
        "database_oid": oid(database),
        "schema_name": schema,
        "schema_oid": oid(database, schema),
        "temporary": database == TEMP,
        "internal": database == SYSTEM,
    }


def named(kind: str, database: str, address: Address) -> Row:
    number = oid(database, *address, "table" if kind == "view" else kind)
    return {
        **in_schema(database, address.schema),
        f"{kind}_name": address.name,
        f"{kind}_oid": number,
    }


def _tables(context: Context) -> Iterator[tuple[ShownDatabase, TableDefinition, Row]]:
    for database in context.catalog.databases():
        for table in database.reader.tables:
            yield database, table.definition, named("table", database.name, table.address)


@listing(
    "duckdb_databases",
    "database_name database_oid# path comment tags{} internal? type readonly? encrypted? cipher "
    "options{}",
)
def _databases(context: Context) -> Iterator[Row]:
    shown = [(each.name, each.path, each.is_read_only) for each in context.catalog.databases()]
    for name, path, is_read_only in sorted([*shown, (SYSTEM, None, False)]):
        facts = {"path": path, "readonly": is_read_only, "type": "vecdb", "encrypted": False}
        yield {**in_schema(name, MAIN), **facts, "internal": name in (SYSTEM, TEMP)}


@listing(
    "duckdb_schemas",
    "oid# database_name database_oid# schema_name comment tags{} internal? sql parent_schema "
    "parent_schema_oid#",
)
def _schemas(context: Context) -> list[Row]:
    schemas: dict[tuple[str, str], object] = {(SYSTEM, name): None for name in SYSTEM_SCHEMAS}
    for database in context.catalog.databases():
        schemas[database.name, MAIN] = None
        for entry in database.reader.entries(SCHEMA):
            schemas[database.name, entry.name] = entry.fields.get("comment")
    return [
        {**in_schema(*names), "oid": oid(*names), "comment": schemas[names]}
        | {"internal": names[1] in SYSTEM_SCHEMAS}
        for names in sorted(schemas)
    ]


@listing(
    "duckdb_tables",
    f"{_OF_TABLE} comment tags{{}} internal? temporary? has_primary_key? estimated_size# "
    "column_count# index_count# check_constraint_count# sql",
)
def _table_rows(context: Context) -> Iterator[Row]:
    for database, table, row in _tables(context):
        checks = sum(each.kind == "CHECK" for each in table.constraints)
        yield {
            **row,
            "comment": table.comment,
            "has_primary_key": any(key.is_primary for key in table.keys),
            "estimated_size": table.rows,
            "column_count": len(table.columns),
            "index_count": len(table.constraints) - checks,
            "check_constraint_count": checks,
            "sql": ddl.table_sql(table, database.reader, is_temporary=database.name == TEMP),
        }


def _views(context: Context) -> Iterator[tuple[Row, list[Row]]]:
    """Each view with its columns. A registered frame counts as a temporary view."""
    for database in context.catalog.databases():
        for view in database.reader.views:
            sql = ddl.view_sql(view, is_temporary=database.name == TEMP)
            row = {
                **named("view", database.name, view.address),
                "comment": view.comment,
                "sql": sql,
            }
            name = syntax.Table(view.name, qualifiers=(database.name, view.schema))
            comments = {column.lower(): text for column, text in view.column_comments}
            columns = _bound_columns(context, name)
            yield (
                row,
                [{**c, "comment": comments.get(str(c["column_name"]).lower())} for c in columns],
            )
    for frame in sorted(context.catalog.frame_names()):
        row = {**named("view", TEMP, Address(MAIN, frame))}
        yield row, _bound_columns(context, syntax.Table(frame))


def _bound_columns(context: Context, name: syntax.Table) -> list[Row]:
    """A view that can't be bound has none. Nor has one that lists views, seen from such a list."""
    from vecdb.binder.relations import Binder

    if context.is_listing_views:
        return []
    apart = replace(context, open_views=[], shared_views={}, used=[], is_listing_views=True)
    try:
        plan, names = Binder(apart).bind(name).result()
    except (PlacedError, DataError, NotSupportedError, ProgrammingError, IOException):
        return []
    return list(map(_column, count(1), names, (column.type for column in plan.columns)))


def _column(index: int, name: str, type: SqlType) -> Row:
    row = {"column_name": name, "column_index": index, "data_type": str(uncollated(type))}
    row |= {"is_nullable": True, "is_generated": False}
    if type.is_decimal:
        digits = type.precision, 10, type.scale
    elif type.kind in _BITS:
        digits = _BITS[type.kind], 2, 0
    else:
        return row
    names = "numeric_precision", "numeric_precision_radix", "numeric_scale"
    return row | dict(zip(names, digits, strict=True))


def _stored_columns(table: TableDefinition) -> Iterator[Row]:
    for place, column in enumerate(table.columns):
        generation = table.generation_of(place) if column.generation else None
        yield {
            **_column(place + 1, column.name, column.type),
            "comment": column.notes.comment,
            "column_default": generation or column.default,
            "is_nullable": not column.not_null,
            "is_generated": generation is not None,
            "generation_expression": generation,
        }


@listing(
    "duckdb_views",
    f"{IN_SCHEMA} view_name view_oid# comment tags{{}} internal? temporary? column_count# sql "
    "is_bound?",
)
def _view_rows(context: Context) -> Iterator[Row]:
    for row, columns in _views(context):
        yield {**row, "column_count": len(columns) or None, "is_bound": bool(columns)}


@listing(
    "duckdb_columns",
    f"{_OF_TABLE} column_name column_index% comment internal? column_default is_nullable? "
    "data_type data_type_id# character_maximum_length% numeric_precision% "
    "numeric_precision_radix% numeric_scale% tags{} is_generated? generation_expression",
)
def _column_rows(context: Context) -> list[Row]:
    rows = [
        {**row, **each} for _, table, row in _tables(context) for each in _stored_columns(table)
    ]
    for view, columns in _views(context):
        row = {**view, "table_name": view["view_name"], "table_oid": view["view_oid"]}
        rows += ({**row, **each} for each in columns)
    names = "database_name", "schema_name", "table_name"
    return sorted(rows, key=lambda row: [str(row[name]).lower() for name in names])


@listing("pragma_table_info", "cid% name type notnull? dflt_value pk?", takes_name=True)
def _table_info(context: Context, text: str) -> Iterator[Row]:
    catalog = context.catalog
    name = syntax.Table(text) if catalog.relation(syntax.Table(text)) else name_from_text(text)
    found, primary = catalog.relation(name), {}
    if found and isinstance(found[1], Table):
        columns, primary = (
            list(_stored_columns(found[1].definition)),
            found[1].definition.key_roles(),
        )
    elif not (columns := _bound_columns(context, name)):
        raise unknown("table", text, catalog.names(), syntax.NOWHERE)
    for place, column in enumerate(columns):
        yield {
            "cid": place,
            "name": column["column_name"],
            "type": column["data_type"],
            "notnull": not column["is_nullable"],
            "dflt_value": column.get("column_default"),
            "pk": primary.get(place) == "PRI",
        }


@listing(
    "duckdb_constraints",
    f"{_OF_TABLE} constraint_index# constraint_type constraint_text expression "
    "constraint_column_indexes#[] constraint_column_names[] constraint_name referenced_table "
    "referenced_column_names[]",
)
def _constraint_rows(context: Context) -> Iterator[Row]:
    numbers = count()
    for database, table, row in _tables(context):
        for places, facts in _constraints(database, table):
            yield {
                **row,
                "constraint_index": next(numbers),
                "constraint_column_indexes": list(places),
                "constraint_column_names": [table.column_names[at] for at in places],
                "referenced_column_names": [],
                **facts,
            }


def _constraints(
    database: ShownDatabase, table: TableDefinition
) -> Iterator[tuple[tuple[int, ...], Row]]:
    for constraint in table.constraints:
        if constraint.is_index:
            continue
        facts: dict[str, object] = {
            "constraint_type": constraint.kind,
            "constraint_name": constraint.name,
            "constraint_text": ddl.constraint_sql(table, constraint, database.reader),
            "expression": table.sql_of(constraint) if constraint.kind == "CHECK" else None,
        }
        if constraint.kind == "FOREIGN KEY":
            parent = ddl.parent_of(constraint, database.reader)
            places = parent.positions_of(constraint.parent_column_ids)
            facts["referenced_table"] = parent.name
            facts["referenced_column_names"] = [parent.column_names[at] for at in places]
        yield table.positions_of(constraint.column_ids), facts
    for at in table.required:
        name = f"{table.name}_{table.column_names[at].lower()}_not_null"
        kinds = dict.fromkeys(("constraint_type", "constraint_text"), "NOT NULL")
        yield (at,), {**kinds, "constraint_name": name}


@listing(
    "foreign keys",
    "constraint_catalog constraint_schema constraint_name unique_constraint_catalog "
    "unique_constraint_schema unique_constraint_name",
)
def _foreign_key_rows(context: Context) -> Iterator[Row]:
    for database, table, _ in _tables(context):
        for key in filter(lambda each: each.kind == "FOREIGN KEY", table.constraints):
            parent, ids = ddl.parent_of(key, database.reader), set(key.parent_column_ids)
            keys = (each.constraint for each in parent.keys if not each.constraint.is_index)
            yield {
                **dict.fromkeys(("constraint_catalog", "unique_constraint_catalog"), database.name),
                "constraint_schema": table.schema,
                "constraint_name": key.name,
                "unique_constraint_schema": parent.schema,
                "unique_constraint_name": next(k.name for k in keys if set(k.column_ids) == ids),
            }


@listing(
    "duckdb_indexes",
    f"{IN_SCHEMA} index_name index_oid# table_name table_oid# comment tags{{}} is_unique? "
    "is_primary? expressions sql",
)
def _index_rows(context: Context) -> Iterator[Row]:
    for database, table, row in _tables(context):
        for index in filter(lambda each: each.is_index, table.constraints):
            yield {
                **row,
                **named("index", database.name, Address(table.schema, index.name)),
                "comment": index.comment,
                "is_unique": index.is_key,
                "is_primary": False,
                "expressions": f"[{table.sql_of(index)}]",
                "sql": ddl.index_sql(table, index),
            }


@listing(
    "duckdb_sequences",
    f"{IN_SCHEMA} sequence_name sequence_oid# comment tags{{}} temporary? start_value# min_value# "
    "max_value# increment_by# cycle? last_value# sql",
)
def _sequence_rows(context: Context) -> Iterator[Row]:
    for database in context.catalog.databases():
        for entry in database.reader.entries(SEQUENCE):
            fields, at = entry.fields, database.counters.position(entry.fields["file"])
            yield {
                **named(SEQUENCE, database.name, entry.address),
                "comment": fields.get("comment"),
                "start_value": fields["start"],
                "min_value": fields["minimum"],
                "max_value": fields["maximum"],
                "increment_by": fields["increment"],
                "cycle": fields["cycles"],
                "last_value": at.current if at.has_current else None,
                "sql": ddl.entry_sql(entry, start=ddl.upcoming(entry, database.counters)),
            }
