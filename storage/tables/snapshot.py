"""The tables and views of a database at one moment."""

from collections.abc import Callable
from typing import Any

from vecdb.errors import CatalogException, OperationalError, ProgrammingError
from vecdb.storage.disk.versions import Version
from vecdb.storage.tables.catalog import TableDefinition, View
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.tables.entries import SCHEMA, Entry
from vecdb.storage.tables.manifest import Catalog
from vecdb.storage.tables.names import MAIN, Address, AddressKey, Named, address_key, name_key
from vecdb.storage.tables.table import Table

RELATION_KINDS = ("table", "view")


class CatalogReader:
    """Finds tables, views and entries by name, whatever its case. Lists are sorted by address."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    @property
    def tables(self) -> list[Table]:
        return [Table(table, self) for _, table in sorted(self._catalog.tables.items())]

    @property
    def views(self) -> list[View]:
        return [view for _, view in sorted(self._catalog.views.items())]

    @property
    def table_names(self) -> list[str]:
        """Those in the schema main."""
        return [table.name for table in self.tables if table.address.schema == MAIN]

    @property
    def schema_names(self) -> list[str]:
        return sorted([MAIN, *(schema.name for schema in self.entries(SCHEMA))], key=name_key)

    def entries(self, kind: str) -> list[Entry]:
        return [entry for _, entry in sorted(self._catalog.entries.items()) if entry.kind == kind]

    def addresses(self, kind: str) -> list[Address]:
        if kind == "table":
            return [table.address for table in self.tables]
        if kind == "index":
            indexes = (each for _, each in sorted(self._indexes().items()))
            return [Address(table.address.schema, index.name) for table, index in indexes]
        return [each.address for each in (self.views if kind == "view" else self.entries(kind))]

    def file_names(self) -> set[str]:
        return self._catalog.file_names()

    def find_table(self, name: Named) -> Table | None:
        definition = self._catalog.tables.get(address_key(name))
        return None if definition is None else Table(definition, self)

    def find_view(self, name: Named) -> View | None:
        return self._catalog.views.get(address_key(name))

    def find_entry(self, kind: str, name: Named) -> Entry | None:
        return self._catalog.entries.get((kind, address_key(name)))

    def find_schema(self, name: str) -> str | None:
        """Returns its name as it was first spelt."""
        if name_key(name) == MAIN:
            return MAIN
        schema = self.find_entry(SCHEMA, name)
        return schema and schema.name

    def has(self, kind: str, name: Named) -> bool:
        """Whether the name is taken for that kind. Tables and views share their names."""
        key = address_key(name)
        if kind in RELATION_KINDS:
            return key in self._catalog.tables or key in self._catalog.views
        if kind == "index":
            return key in self._indexes()
        return (kind, key) in self._catalog.entries or (kind, key) == (SCHEMA, (MAIN, MAIN))

    def table(self, name: Named) -> Table:
        table = self.find_table(name)
        if table is None:
            raise self.missing("table", name)
        return table

    def table_with_id(self, id: int) -> Table:
        for definition in self._catalog.tables.values():
            if definition.id == id:
                return Table(definition, self)
        raise OperationalError("the manifest is damaged: a foreign key refers to no table")

    def references_to(self, table: TableDefinition) -> list[tuple[TableDefinition, Constraint]]:
        """The foreign keys that refer to a table, each with its own table."""
        children = self._catalog.tables.values() if table.keys else ()
        return [(c, key) for c in children for key in c.constraints if key.parent_id == table.id]

    def find_index(self, name: Named) -> tuple[Table, Constraint] | None:
        """An index is stored with its table, and named within that table's schema."""
        return self._indexes().get(address_key(name))

    def _indexes(self) -> dict[AddressKey, tuple[Table, Constraint]]:
        return {
            address_key(Address(table.schema, index.name)): (Table(table, self), index)
            for table in self._catalog.tables.values()
            for index in table.constraints
            if index.is_index
        }

    def missing(self, kind: str, name: Named) -> ProgrammingError:
        from difflib import get_close_matches

        if kind in RELATION_KINDS and self.has(kind, name):
            return CatalogException(f'"{name}" is a {"view" if kind == "table" else "table"}')
        known = {name_key(str(address)): address for address in self.addresses(kind)}
        close = get_close_matches(name_key(str(name)), known, n=1)
        hint = f'; did you mean "{known[close[0]]}"?' if close else ""
        return CatalogException(f'there is no {kind} "{name}"{hint}')


class Snapshot(CatalogReader):
    """One commit. Its files stay until it is closed, or until it and its tables are freed.

    It pickles as a reference, which another process can follow while this one is open.
    """

    def __init__(
        self,
        path: str,
        version: Version,
        release: Callable[[], None],
        reopen: Callable[[int, int], "Snapshot"],
    ) -> None:
        super().__init__(version.catalog)
        self.generation = version.generation
        # Two snapshots show the same commit when these are equal.
        self.position = version.generation, version.log_end
        # This also tells it from the commits of other databases.
        self.identity = path, version.header, version.log_end
        self._release = release
        self._reopen = reopen

    def close(self) -> None:
        self._release()

    def __enter__(self) -> "Snapshot":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Callable[[int, int], "Snapshot"], tuple[Any, ...]]:
        return self._reopen, self.position
