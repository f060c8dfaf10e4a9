"""Finds the database and the schema that a name means."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from vecdb import syntax
from vecdb.binder.catalog_view import TEMP, FullName
from vecdb.errors import CatalogException, NotSupportedError, ProgrammingError
from vecdb.session.databases import Database
from vecdb.storage.tables.entries import SCHEMA
from vecdb.storage.tables.names import MAIN, Address, name_key
from vecdb.storage.tables.snapshot import CatalogReader
from vecdb.syntax.qualified_names import unquoted

_NAME = r'"(?:[^"]|"")+"|[^".,]+'
_PATH_ITEM = re.compile(rf"\s*(?:({_NAME})\.)?({_NAME})\s*(?:,|$)")


class Schema(NamedTuple):
    database: str
    name: str


@dataclass(slots=True)
class SearchPath:
    """The first of `schemas` is the current one, in the current database.

    A name is looked for in the temporary database, in `schemas`, and in main of the current
    database. One qualifier means a schema of those databases or, failing that, a database.
    """

    databases: Mapping[str, Database]
    schemas: tuple[Schema, ...]
    reader_of: Callable[[Database], CatalogReader]
    sees_temporary: bool = True

    def seen_from(self, stored: FullName) -> "SearchPath":
        if stored.database == TEMP:
            return self
        return replace(self, schemas=(Schema(*stored[:2]),), sees_temporary=False)

    def find(self, kind: str, name: syntax.Table) -> tuple[FullName, CatalogReader] | None:
        for database, schema in self.searched(name.qualifiers):
            reader = self.reader_of(database)
            if reader.has(kind, Address(schema, name.name)):
                return FullName(database.name, schema, name.name), reader
        return None

    def searched(self, qualifiers: Sequence[str] = ()) -> Iterator[tuple[Database, str]]:
        schemas = [*self.schemas, Schema(self.schemas[0].database, MAIN)]
        if self.sees_temporary:
            schemas.insert(0, Schema(TEMP, MAIN))
        if len(qualifiers) == 2:
            schemas = [Schema(*qualifiers)]
        elif qualifiers:
            (qualifier,) = qualifiers
            schemas = [Schema(each.database, qualifier) for each in schemas] + self._in(qualifier)
        for database_name, schema in schemas:
            if (database := self.databases.get(name_key(database_name))) is not None:
                yield database, schema

    def written(self, target: syntax.Target) -> FullName:
        """Where the target is, or would be if it existed."""
        name, kind, is_new, is_temporary = target
        if name is None:
            return FullName(*self.schemas[0], "")
        if kind == SCHEMA:
            home = name.qualifiers[0] if name.qualifiers else self.schemas[0].database
            is_schema = name_key(home) not in self.databases and self._schema_named(home)
            if is_schema or len(name.qualifiers) > 1:
                raise NotSupportedError(f"{name}: a schema inside a schema is not supported")
            schema = Schema(self._database(home), MAIN)
            if is_new and (is_temporary or schema.database == TEMP):
                raise ProgrammingError("a schema can't be temporary")
        elif is_temporary:
            if ".".join(name.qualifiers).lower() not in ("", TEMP, MAIN, f"{TEMP}.{MAIN}"):
                raise ProgrammingError(f"{name}: a temporary {kind} can only be in temp.main")
            schema = Schema(TEMP, MAIN)
        elif (not is_new and (found := self.find(kind, name))) or (
            not is_new and kind == syntax.MACRO and (found := self.find(syntax.TABLE_MACRO, name))
        ):
            return found[0]
        else:
            schema = self._home(name.qualifiers)
            if is_new and schema.database == TEMP:
                raise ProgrammingError(f"{name}: only CREATE TEMP puts a {kind} in temp")
        return FullName(*schema, name.name)

    def existing_schema(self, names: Sequence[str]) -> Schema:
        """What USE means by a database, a schema, or both."""
        is_database = len(names) == 1 and not self._schema_named(names[0])
        database_name, name = self._home(names)
        database = self.databases.get(name_key(database_name))
        found = database and self.reader_of(database).find_schema(MAIN if is_database else name)
        if not found or (is_database and name_key(database_name) != name_key(names[0])):
            raise CatalogException(f'there is no database or schema "{".".join(names)}"')
        return Schema(database_name, found)

    def parsed(self, text: str) -> tuple[Schema, ...]:
        """The schemas in the value of the setting search_path."""
        schemas, at = [], 0
        while at < len(text.rstrip()):
            if (item := _PATH_ITEM.match(text, at)) is None:
                raise ProgrammingError(
                    f"search_path must list schemas between commas, not {text!r}"
                )
            schemas.append(self.existing_schema([unquoted(n.strip()) for n in item.groups() if n]))
            at = item.end()
        return tuple(schemas)

    def _home(self, qualifiers: Sequence[str]) -> Schema:
        """The schema that something new goes in. It may not exist."""
        if len(qualifiers) == 2:
            return Schema(self._database(qualifiers[0]), qualifiers[1])
        if not qualifiers:
            return self.schemas[0]
        (qualifier,) = qualifiers
        if schema := self._schema_named(qualifier):
            return schema
        if name_key(qualifier) in (*self.databases, TEMP):
            return Schema(self._database(qualifier), self._in(qualifier)[0].name)
        return Schema(self.schemas[0].database, qualifier)

    def _schema_named(self, name: str) -> Schema | None:
        for database_name, _ in self.schemas:
            database = self.databases.get(name_key(database_name))
            if found := database and self.reader_of(database).find_schema(name):
                return Schema(database_name, found)
        return None

    def _in(self, database: str) -> list[Schema]:
        listed = [each for each in self.schemas if name_key(each.database) == name_key(database)]
        return [*listed, Schema(database, MAIN)]

    def _database(self, name: str) -> str:
        if name_key(name) == TEMP:
            return TEMP
        if name_key(name) not in self.databases:
            raise CatalogException(f'there is no database "{name}"')
        return self.databases[name_key(name)].name
