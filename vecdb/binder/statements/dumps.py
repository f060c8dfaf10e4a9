"""Binds EXPORT DATABASE and COPY FROM DATABASE. Both spell a database as statements."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from vecdb import syntax
from vecdb.binder.catalog_view import TEMP, ShownDatabase
from vecdb.binder.errors import invalid, unknown
from vecdb.binder.relations import Binder
from vecdb.binder.statements.bound import BoundCopyDatabase, BoundExport, BoundQuery
from vecdb.binder.system import ddl
from vecdb.primitives.types import HUGEINT, INTERVAL, TIME, VARCHAR, SqlType
from vecdb.storage.tables.catalog import TableDefinition, View
from vecdb.storage.tables.entries import SCHEMA, SEQUENCE, TYPE, Entry
from vecdb.storage.tables.snapshot import CatalogReader
from vecdb.storage.tables.table import Table
from vecdb.syntax.parser import Parsed, parse
from vecdb.syntax.traversal import descendants

Defined: TypeAlias = TableDefinition | View | Entry

_LONGEST_STEM = 100
# Parquet holds the physical values below these. It has no interval of months and microseconds.
_PARQUET_BOUNDS = {HUGEINT: 10**38, TIME: 24 * 3600 * 10**6, INTERVAL: 0}


def bind_export(binder: Binder, node: syntax.ExportDatabase) -> BoundExport:
    name = node.database or binder.context.catalog.current_schema()[0]
    database, options = _database(binder, name), node.options
    format = options.format or "csv"
    if format not in ("csv", "parquet"):
        raise invalid("EXPORT DATABASE writes the FORMAT csv or parquet", syntax.NOWHERE)
    ordered = _in_order(binder, database.reader)
    tables = [each for each in ordered if isinstance(each, TableDefinition)]
    stems = _file_stems(tables)
    queries = {}
    for table, stem in zip(tables, stems, strict=True):
        queries[stem] = BoundQuery(*binder.bind(_rows_of(database, table, format)).result())
    loads = [f"COPY {ddl.qualified(table.address)} FROM" for table in tables]
    return BoundExport(
        node.path,
        replace(options, format=format),
        queries,
        _script(*_definitions(ordered, database), *_sequence_states(tables, database)),
        dict(zip(stems, loads, strict=True)),
        _script(*_closing_keys(tables, database.reader)),
    )


def bind_copy_database(binder: Binder, node: syntax.CopyDatabase) -> BoundCopyDatabase:
    source, destination = _database(binder, node.source), _database(binder, node.destination)
    if source.name == destination.name:
        raise invalid(f"can't copy the database {source.name!r} to itself", syntax.NOWHERE)
    ordered = _in_order(binder, source.reader)
    tables = [each for each in ordered if isinstance(each, TableDefinition)]
    steps: list[Parsed] = []
    for table in tables if node.copies_data else ():
        target = syntax.Table(table.name, qualifiers=(destination.name, table.schema))
        insert = syntax.Insert(target, (), _rows_of(source, table), by_name=True, is_copy=True)
        steps.append(Parsed("", insert))
    if node.copies_schema:
        shared = [
            e for e in source.reader.entries(SCHEMA) if destination.reader.find_schema(e.name)
        ]
        before = *_definitions(ordered, source, shared), *_sequence_states(tables, source)
        after = _closing_keys(tables, source.reader)
        steps = [step for sql in before for step in parse(sql)] + steps
        steps += (step for sql in after for step in parse(sql))
    return BoundCopyDatabase(tuple(steps))


def _database(binder: Binder, name: str) -> ShownDatabase:
    shown = binder.context.catalog.databases()
    databases = {each.name.lower(): each for each in shown if each.name != TEMP}
    if name.lower() not in databases:
        raise unknown("database", name, databases, syntax.NOWHERE)
    return databases[name.lower()]


def _rows_of(
    database: ShownDatabase, table: TableDefinition, format: str | None = None
) -> syntax.Select:
    items = tuple(_item(database.reader.table(table.address), at, format) for at in table.given)
    return syntax.Select(items, syntax.Table(table.name, qualifiers=(database.name, table.schema)))


def _script(*statements: str) -> str:
    return "".join(f"{statement}\n" for statement in statements)


def _item(table: Table, place: int, format: str | None) -> syntax.Item:
    """A column with values that Parquet can't hold goes as text."""
    name, type = table.column_names[place], table.column_types[place]
    value: syntax.Expression = syntax.Name(name)
    if format == "parquet" and _may_exceed_parquet(type):
        least, greatest, *_ = table.statistics(place)
        ends = [abs(end) for end in (least, greatest) if isinstance(end, int)]
        if type.is_nested or max(ends, default=0) >= _PARQUET_BOUNDS[type]:
            value = syntax.Cast(value, VARCHAR, "VARCHAR")
    return syntax.Item(value, name)


def _may_exceed_parquet(type: SqlType) -> bool:
    return type in _PARQUET_BOUNDS or any(map(_may_exceed_parquet, type.children))


def _file_stems(tables: list[TableDefinition]) -> list[str]:
    """Names that are safe in any file system, whatever the tables are called."""
    stems: dict[str, None] = {}
    for table in tables:
        stem = plain = re.sub("[^a-z0-9]", "_", str(table.address).lower())[:_LONGEST_STEM]
        while stem in stems:
            plain, stem = stem, f"{plain}_{len(stems)}"
        stems[stem] = None
    return list(stems)


def _in_order(binder: Binder, reader: CatalogReader) -> list[Defined]:
    """Tables, views and macros, each after what it names. Of a cycle, the oldest comes first."""
    things: list[Defined] = [
        *reader.entries(syntax.MACRO),
        *sorted((table.definition for table in reader.tables), key=lambda table: table.id),
        *reader.views,
        *reader.entries(syntax.TABLE_MACRO),
    ]
    places: dict[str, list[int]] = {}
    for place, thing in enumerate(things):
        places.setdefault(thing.name.lower(), []).append(place)
    ordered, seen = [], set()
    pending = [(place, False) for place in reversed(range(len(things)))]
    while pending:
        place, is_ready = pending.pop()
        if is_ready:
            ordered.append(things[place])
        elif place not in seen:
            seen.add(place)
            names = _named_by(binder, things[place], reader)
            pending += [(place, True), *((at, False) for n in names for at in places.get(n, ()))]
    return ordered


def _named_by(binder: Binder, thing: Defined, reader: CatalogReader) -> list[str]:
    if isinstance(thing, TableDefinition):
        keys = (each for each in thing.constraints if each.kind == "FOREIGN KEY")
        # The sequence of an identity column is made with its table.
        sequences = {use for use in thing.uses if use.kind == SEQUENCE}
        owners = [
            table.name
            for table in (reader.tables if sequences else ())
            if any(c.notes.identity and c.notes.default_uses[0] in sequences for c in table.columns)
        ]
        parents = [ddl.parent_of(key, reader).name for key in keys]
        used = [*thing.uses, *(use for each in thing.constraints for use in each.uses)]
        macros = [use.name for use in used if use.kind == syntax.MACRO]
        return [name.lower() for name in (*parents, *owners, *macros)]
    if isinstance(thing, View):
        tree: object = binder.context.parse_view(thing.sql)
    else:
        tree = parse(ddl.entry_sql(thing))[0].statement
    kinds = syntax.Table, syntax.TableFunction, syntax.Call
    return [node.name.lower() for node in descendants(tree) if isinstance(node, kinds)]


def _definitions(
    ordered: list[Defined], database: ShownDatabase, left_out: Sequence[Entry] = ()
) -> Iterator[str]:
    reader = database.reader
    tables = [each for each in ordered if isinstance(each, TableDefinition)]
    identities = [
        ddl.identity_sequence(table, at, reader)
        for table in tables
        for at in range(len(table.columns))
    ]
    entries = [entry for kind in (SCHEMA, TYPE, SEQUENCE) for entry in reader.entries(kind)]
    entries = [entry for entry in entries if entry not in identities and entry not in left_out]
    made = {0}
    for thing in (*entries, *ordered):
        if isinstance(thing, TableDefinition):
            made.add(thing.id)
            named = [
                each for each in thing.constraints if not each.is_index and each.parent_id in made
            ]
            yield ddl.table_sql(thing, reader, named=named)
            yield from (ddl.index_sql(thing, each) for each in thing.constraints if each.is_index)
        elif isinstance(thing, View):
            yield ddl.view_sql(thing)
        else:
            start = ddl.upcoming(thing, database.counters) if thing.kind == SEQUENCE else None
            yield ddl.entry_sql(thing, start=start)
        yield from ddl.comments_sql(thing)


def _closing_keys(tables: list[TableDefinition], reader: CatalogReader) -> Iterator[str]:
    """The foreign keys that close a cycle, which can be added only after the rows."""
    made = {0}
    for table in tables:
        made.add(table.id)
        for key in (each for each in table.constraints if each.parent_id not in made):
            added = ddl.named_constraint_sql(table, key, reader)
            yield f"ALTER TABLE {ddl.qualified(table.address)} ADD {added};"


def _sequence_states(tables: list[TableDefinition], database: ShownDatabase) -> Iterator[str]:
    """What START doesn't say: that a sequence is used up, its owner, or an identity's value."""
    owners = {table.id: table for table in tables}
    identities = {
        column.id for table in tables for column in table.columns if column.notes.identity
    }
    for sequence in database.reader.entries(SEQUENCE):
        owner = sequence.fields["owner"]
        name = ddl.qualified(sequence.address)
        at = database.counters.position(sequence.fields["file"])
        if owner in identities or ddl.upcoming(sequence, database.counters) is None:
            yield f"SELECT setval({ddl.quoted(name)}, {at.value}, {str(at.is_drawn).lower()});"
        if owner in identities:
            yield from ddl.comments_sql(sequence)
        elif owner in owners:
            yield f"ALTER SEQUENCE {name} OWNED BY {ddl.qualified(owners[owner].address)};"
