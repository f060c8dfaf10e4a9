"""Parses COMMENT ON."""

from vecdb import syntax
from vecdb.syntax.errors import invalid
from vecdb.syntax.parser import definitions, tables
from vecdb.syntax.parser.reader import Reader


def comment(reader: Reader) -> syntax.Comment:
    reader.expect("ON")
    column = None
    if reader.accept("COLUMN"):
        kind, (name, column) = "table", _column(reader)
    else:
        kind, name = definitions.existing_kind(reader, "COMMENT ON"), tables.table_name(reader)
    reader.expect("IS")
    return syntax.Comment(kind, name, column, None if reader.accept("NULL") else reader.string())


def _column(reader: Reader) -> tuple[syntax.Table, syntax.Name]:
    at, parts = reader.at, [reader.label()]
    while reader.accept("."):
        parts.append(reader.label())
    if not 2 <= len(parts) <= 4:
        raise invalid("a column is named here as [[database.]schema.]table.column", at)
    *qualifiers, table, column = parts
    return syntax.Table(table, at, tuple(qualifiers)), syntax.Name(column, None, at)
