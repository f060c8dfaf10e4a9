"""Writes the CREATE statement of each thing in a catalog."""

from collections.abc import Collection, Iterator
from typing import Any

from vecdb import syntax
from vecdb.primitives.identifiers import spell_name
from vecdb.storage.disk.counters import Counters, Steps
from vecdb.storage.tables.catalog import TableDefinition, View
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.tables.entries import SCHEMA, SEQUENCE, TYPE, Entry
from vecdb.storage.tables.names import MAIN, Address
from vecdb.storage.tables.snapshot import CatalogReader
from vecdb.syntax.spelling import spell


def qualified(address: Address) -> str:
    return ".".join(map(spell_name, address[1:] if address.schema == MAIN else address))


def quoted(text: str) -> str:
    return spell(syntax.Value(text))


def parent_of(key: Constraint, reader: CatalogReader) -> TableDefinition:
    return reader.table_with_id(key.parent_id).definition


def identity_sequence(table: TableDefinition, place: int, reader: CatalogReader) -> Entry | None:
    notes = table.columns[place].notes
    return (
        reader.find_entry(SEQUENCE, Address(*notes.default_uses[0][1:])) if notes.identity else None
    )


def constraint_sql(table: TableDefinition, constraint: Constraint, reader: CatalogReader) -> str:
    if constraint.kind != "FOREIGN KEY":
        return f"{constraint.kind}({table.sql_of(constraint)})"
    parent = parent_of(constraint, reader)
    names = (parent.column_names[at] for at in parent.positions_of(constraint.parent_column_ids))
    listed = ", ".join(map(spell_name, names))
    return (
        f"FOREIGN KEY ({table.sql_of(constraint)}) REFERENCES {qualified(parent.address)}({listed})"
    )


def named_constraint_sql(
    table: TableDefinition, constraint: Constraint, reader: CatalogReader
) -> str:
    return f"CONSTRAINT {spell_name(constraint.name)} {constraint_sql(table, constraint, reader)}"


def table_sql(
    table: TableDefinition,
    reader: CatalogReader,
    *,
    is_temporary: bool = False,
    named: Collection[Constraint] | None = None,
) -> str:
    """With `named` it has just those constraints, and their names."""
    columns = [_column_sql(table, place, reader) for place in range(len(table.columns))]
    others = [named_constraint_sql(table, each, reader) for each in named or ()]
    for constraint in table.constraints if named is None else ():
        if constraint.is_index:
            continue
        if constraint.is_key and len(constraint.column_ids) == 1:
            (place,) = table.positions_of(constraint.column_ids)
            if constraint.kind == "PRIMARY KEY":
                columns[place] = columns[place].removesuffix(" NOT NULL")
            columns[place] += f" {constraint.kind}"
        else:
            others.append(constraint_sql(table, constraint, reader))
    parts = ", ".join((*columns, *others))
    return f"CREATE {'TEMP ' * is_temporary}TABLE {qualified(table.address)}({parts});"


def _column_sql(table: TableDefinition, place: int, reader: CatalogReader) -> str:
    column = table.columns[place]
    type = '"NULL"' if column.type.kind == "NULL" else column.type
    text = f"{spell_name(column.name)} {type}"
    if column.generation:
        return f"{text} GENERATED ALWAYS AS({table.generation_of(place)})"
    if sequence := identity_sequence(table, place, reader):
        options = _sequence_options(sequence.fields, sequence.fields["start"])
        if sequence.name != f"{table.name}_{column.name}_seq":
            options = f"SEQUENCE NAME {spell_name(sequence.name)} {options}"
        return f"{text} GENERATED {str(column.notes.identity).upper()} AS IDENTITY ({options})"
    if column.default is not None:
        text += f" DEFAULT({column.default})"
    return text + " NOT NULL" * column.not_null


def index_sql(table: TableDefinition, index: Constraint) -> str:
    on = f"{qualified(table.address)}({table.sql_of(index)})"
    return f"CREATE {index.kind} {spell_name(index.name)} ON {on};"


def view_sql(view: View, *, is_temporary: bool = False) -> str:
    renames = f" ({', '.join(map(spell_name, view.column_names))})" if view.column_names else ""
    return f"CREATE {'TEMP ' * is_temporary}VIEW {qualified(view.address)}{renames} AS {view.sql};"


def entry_sql(entry: Entry, *, start: int | None = None) -> str:
    """`start` stands in for a sequence's own."""
    name, fields = qualified(entry.address), entry.fields
    if entry.kind == SCHEMA:
        return f"CREATE SCHEMA {name};"
    if entry.kind == TYPE:
        return f"CREATE TYPE {name} AS {fields['type']};"
    if entry.kind == SEQUENCE:
        options = _sequence_options(fields, fields["start"] if start is None else start)
        return f"CREATE SEQUENCE {name} {options};"
    return f"CREATE MACRO {name} {fields['sql'].lstrip()};"


def upcoming(sequence: Entry, counters: Counters) -> int | None:
    """The next value, or None if there is no more."""
    steps = Steps.of(sequence.fields)
    at = counters.position(sequence.fields["file"])
    value = steps.after(at.value, 1) if at.is_drawn else at.value
    return value if steps.minimum <= value <= steps.maximum else None


def _sequence_options(fields: Any, start: int) -> str:
    return (
        f"INCREMENT BY {fields['increment']} MINVALUE {fields['minimum']} "
        f"MAXVALUE {fields['maximum']} START {start} {'' if fields['cycles'] else 'NO '}CYCLE"
    )


def comments_sql(thing: TableDefinition | View | Entry) -> Iterator[str]:
    name = qualified(thing.address)
    columns: list[tuple[str, str | None]] = []
    if isinstance(thing, Entry):
        kind = "MACRO TABLE" if thing.kind == syntax.TABLE_MACRO else thing.kind.upper()
        own = thing.fields.get("comment")
    elif isinstance(thing, View):
        kind, own, columns = "VIEW", thing.comment, list(thing.column_comments)
    else:
        kind, own = "TABLE", thing.comment
        columns = [(column.name, column.notes.comment) for column in thing.columns]
    if own is not None:
        yield f"COMMENT ON {kind} {name} IS {quoted(own)};"
    for column, comment in columns:
        if comment is not None:
            yield f"COMMENT ON COLUMN {name}.{spell_name(column)} IS {quoted(comment)};"
    for index in thing.constraints if isinstance(thing, TableDefinition) else ():
        if index.is_index and index.comment is not None:
            address = thing.address._replace(name=index.name)
            yield f"COMMENT ON INDEX {qualified(address)} IS {quoted(index.comment)};"
