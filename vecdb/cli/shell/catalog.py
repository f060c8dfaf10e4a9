"""What the shell lists and completes: the tables of all databases, and their CREATE statements."""

from collections.abc import Iterator
from typing import NamedTuple

from vecdb import syntax
from vecdb.binder.catalog_view import TEMP, FullName
from vecdb.binder.system import ddl
from vecdb.connection import Connection, whole_catalog_of
from vecdb.storage.tables.entries import SCHEMA, SEQUENCE, TYPE
from vecdb.storage.tables.snapshot import CatalogReader


class Listed(NamedTuple):
    """A table or a view. `path` is the shortest name that finds it, in its parts."""

    kind: str
    full_name: FullName
    path: tuple[str, ...]


def tables_and_views(connection: Connection) -> list[Listed]:
    with whole_catalog_of(connection) as catalog:

        def shortest(name: FullName) -> tuple[str, ...]:
            for qualifiers in ((), (name.schema,), (name.database,)):
                found = catalog.relation(syntax.Table(name.name, qualifiers=qualifiers))
                if found and found[0] == name:
                    return (*qualifiers, name.name)
            return tuple(name)

        names = [
            (kind, FullName(database.name, *address))
            for database in catalog.databases()
            for kind in ("table", "view")
            for address in database.reader.addresses(kind)
        ]
        listed = [Listed(kind, name, shortest(name)) for kind, name in names]
    return sorted(listed, key=lambda each: (len(each.path), each.path))


def definitions(connection: Connection) -> list[str]:
    """The current database comes first, and a comment names each other one."""
    lines = []
    with whole_catalog_of(connection) as catalog:
        current = catalog.current_schema()[0]
        for database in sorted(catalog.databases(), key=lambda each: each.name != current):
            statements = list(_statements(database.reader, is_temporary=database.name == TEMP))
            if statements and database.name != current:
                lines.append(f"-- In the database {database.name!r}")
            lines += statements
    return lines


def _statements(reader: CatalogReader, *, is_temporary: bool) -> Iterator[str]:
    tables = sorted((table.definition for table in reader.tables), key=lambda table: table.id)
    # An identity column creates its own sequence.
    implied = [
        ddl.identity_sequence(table, place, reader)
        for table in tables
        for place in range(len(table.columns))
    ]

    def entries(*kinds: str) -> Iterator[str]:
        for entry in (each for kind in kinds for each in reader.entries(kind)):
            if entry not in implied:
                yield ddl.entry_sql(entry).replace("CREATE", "CREATE" + " TEMP" * is_temporary, 1)
                yield from ddl.comments_sql(entry)

    yield from entries(SCHEMA, TYPE, SEQUENCE, syntax.MACRO)
    for table in tables:
        yield ddl.table_sql(table, reader, is_temporary=is_temporary)
        yield from (ddl.index_sql(table, each) for each in table.constraints if each.is_index)
        yield from ddl.comments_sql(table)
    for view in reader.views:
        yield ddl.view_sql(view, is_temporary=is_temporary)
        yield from ddl.comments_sql(view)
    yield from entries(syntax.TABLE_MACRO)
