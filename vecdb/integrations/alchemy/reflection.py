"""Answers SQLAlchemy's questions about the catalog. Names are looked up as SQL does."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import exc
from sqlalchemy.engine import Connection, default
from sqlalchemy.engine.reflection import cache

import vecdb
from vecdb import syntax
from vecdb.binder.catalog_view import TEMP, FullName
from vecdb.connection import search_path_of
from vecdb.errors import CatalogException
from vecdb.integrations.alchemy import column_types, descriptions
from vecdb.primitives.types import parse_type
from vecdb.storage.tables.catalog import TableDefinition, View
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.tables.entries import SEQUENCE
from vecdb.storage.tables.names import MAIN, name_key
from vecdb.storage.tables.snapshot import CatalogReader


class _Relation(NamedTuple):
    name: FullName
    catalog: CatalogReader
    definition: TableDefinition | View

    def constraints(self, *kinds: str) -> list[tuple[TableDefinition, Constraint]]:
        if isinstance(table := self.definition, View):
            return []
        ordered = sorted(table.constraints, key=lambda each: each.name)
        return [(table, each) for each in ordered if each.kind in kinds]


class ReflectingDialect(default.DefaultDialect):
    """An inspector keeps no answer about which tables and views exist, so those are current."""

    def _get_default_schema_name(self, connection: Connection) -> str:
        with search_path_of(own_connection(connection)) as path:
            return path.schemas[0].name

    @cache
    def get_schema_names(self, connection: Connection, **options: Any) -> list[str]:
        with search_path_of(own_connection(connection)) as path:
            return path.reader_of(path.databases[name_key(path.schemas[0].database)]).schema_names

    def has_schema(self, connection: Connection, schema_name: str, **options: Any) -> bool:
        return name_key(schema_name) in map(name_key, self.get_schema_names(connection, **options))

    def get_table_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        return _names(connection, "table", *_qualifiers(schema))

    def get_view_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        return _names(connection, "view", *_qualifiers(schema))

    def get_temp_table_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        return [] if schema else _names(connection, "table", TEMP, MAIN)

    def get_temp_view_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        return [] if schema else _names(connection, "view", TEMP, MAIN)

    @cache
    def get_sequence_names(
        self, connection: Connection, schema: str | None = None, **options: Any
    ) -> list[str]:
        return _names(connection, SEQUENCE, *_qualifiers(schema))

    def has_table(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> bool:
        self._ensure_has_table_connection(connection)
        return _exists(connection, "table", table_name, schema)

    @cache
    def has_sequence(
        self, connection: Connection, sequence_name: str, schema: str | None = None, **options: Any
    ) -> bool:
        return _exists(connection, SEQUENCE, sequence_name, schema)

    def get_view_definition(
        self, connection: Connection, view_name: str, schema: str | None = None, **options: Any
    ) -> str:
        with _relation(connection, view_name, schema) as found:
            if not isinstance(found.definition, View):
                raise exc.NoSuchTableError(view_name)
            return found.definition.sql

    @cache
    def get_table_comment(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> Any:
        with _relation(connection, table_name, schema) as found:
            return {"text": found.definition.comment}

    @cache
    def get_columns(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        with _relation(connection, table_name, schema) as (name, catalog, definition):
            if isinstance(definition, TableDefinition):
                return list(descriptions.columns(catalog, definition))
        comments = {name_key(column): text for column, text in definition.column_comments}
        quoted = ".".join(map(self.identifier_preparer.quote_identifier, name))
        return [
            {
                "name": column,
                "type": column_types.reflected(parse_type(type)),
                "nullable": null == "YES",
                "default": None,
                "autoincrement": False,
                "comment": comments.get(name_key(column)),
            }
            for column, type, null, *_ in connection.exec_driver_sql(f"DESCRIBE {quoted}")
        ]

    @cache
    def get_pk_constraint(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> Any:
        for table, key in _constraints(connection, table_name, schema, "PRIMARY KEY"):
            columns = descriptions.column_names(table, key.column_ids)
            return {"name": key.name, "constrained_columns": columns}
        return {"name": None, "constrained_columns": []}

    @cache
    def get_foreign_keys(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        described: list[Any] = []
        with _relation(connection, table_name, schema) as found:
            for table, key in found.constraints("FOREIGN KEY"):
                parent = found.catalog.table_with_id(key.parent_id).definition
                home = None if parent.schema == self.default_schema_name else parent.schema
                described.append(
                    {
                        "name": key.name,
                        "constrained_columns": descriptions.column_names(table, key.column_ids),
                        "referred_schema": schema if parent.schema == table.schema else home,
                        "referred_table": parent.name,
                        "referred_columns": descriptions.column_names(
                            parent, key.parent_column_ids
                        ),
                        "options": {},
                    }
                )
        return described

    @cache
    def get_unique_constraints(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        return [
            {"name": key.name, "column_names": descriptions.column_names(table, key.column_ids)}
            for table, key in _constraints(connection, table_name, schema, "UNIQUE")
        ]

    @cache
    def get_check_constraints(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        checks = _constraints(connection, table_name, schema, "CHECK")
        return [{"name": check.name, "sqltext": table.sql_of(check)} for table, check in checks]

    @cache
    def get_indexes(
        self, connection: Connection, table_name: str, schema: str | None = None, **options: Any
    ) -> list[Any]:
        indexes = _constraints(connection, table_name, schema, "INDEX", "UNIQUE INDEX")
        return [descriptions.index(*each) for each in indexes]


def own_connection(connection: Connection) -> vecdb.Connection:
    own = connection.connection.driver_connection
    assert isinstance(own, vecdb.Connection)
    return own


def _qualifiers(schema: str | None) -> tuple[str, ...]:
    return (str(schema),) if schema else ()


def _names(connection: Connection, kind: str, *home: str) -> list[str]:
    """What is in a schema, by default the current one. One that doesn't exist has nothing."""
    with search_path_of(own_connection(connection)) as path:
        try:
            database, schema = path.existing_schema(home) if home else path.schemas[0]
        except CatalogException:
            return []
        every = path.reader_of(path.databases[name_key(database)]).addresses(kind)
    return [each.name for each in every if name_key(each.schema) == name_key(schema)]


def _exists(connection: Connection, kind: str, name: str, schema: str | None) -> bool:
    with search_path_of(own_connection(connection)) as path:
        return path.find(kind, syntax.Table(str(name), qualifiers=_qualifiers(schema))) is not None


@contextmanager
def _relation(connection: Connection, name: str, schema: str | None) -> Iterator[_Relation]:
    with search_path_of(own_connection(connection)) as path:
        found = path.find("table", syntax.Table(str(name), qualifiers=_qualifiers(schema)))
        if found is None:
            raise exc.NoSuchTableError(f"{schema}.{name}" if schema else name)
        full_name, catalog = found
        view = catalog.find_view(full_name.address)
        yield _Relation(full_name, catalog, view or catalog.table(full_name.address).definition)


def _constraints(
    connection: Connection, name: str, schema: str | None, *kinds: str
) -> list[tuple[TableDefinition, Constraint]]:
    with _relation(connection, name, schema) as found:
        return found.constraints(*kinds)
