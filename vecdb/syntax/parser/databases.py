"""Parses ATTACH, DETACH and USE."""

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import STRING
from vecdb.syntax.parser import operators, options, tables
from vecdb.syntax.parser.reader import Reader

_MODES = {"READ_ONLY": True, "READONLY": True, "READ_WRITE": False, "READWRITE": False}
# These tune DuckDB's files, and no answer depends on them.
_LAYOUT_OPTIONS = ("BLOCK_SIZE", "ROW_GROUP_SIZE", "STORAGE_VERSION")


def attach(reader: Reader) -> syntax.Attach:
    replace = reader.accept_all("OR", "REPLACE")
    reader.accept("DATABASE")
    if_not_exists = reader.accept_all("IF", "NOT", "EXISTS")
    reader.accept("DATABASE")
    path = operators.expression(reader)
    name = tables.alias(reader) if reader.kind == "AS" else None
    modes = reader.enclosed(_is_read_only) if reader.kind == "(" else ()
    is_read_only = next((mode for mode in reversed(modes) if mode is not None), None)
    return syntax.Attach(path, name, is_read_only, replace, if_not_exists)


def _is_read_only(reader: Reader) -> bool | None:
    at, name = reader.at, reader.label().upper()
    if name in _LAYOUT_OPTIONS:
        options.option_value(reader)
        return None
    if name not in _MODES:
        raise unsupported(f"the option {name} of ATTACH", at)
    value = True if reader.kind in (",", ")") else options.option_value(reader)
    if value not in (True, False):
        raise invalid(f"{name} must be true or false", at)
    return _MODES[name] == value


def detach(reader: Reader) -> syntax.Detach:
    reader.accept("DATABASE")
    if_exists = reader.accept_all("IF", "EXISTS")
    return syntax.Detach(reader.advance() if reader.kind == STRING else reader.name(), if_exists)


def use(reader: Reader) -> syntax.Use:
    if reader.kind == STRING:
        return syntax.Use((reader.advance(),))
    found = tables.table_name(reader)
    if len(found.qualifiers) > 1:
        raise invalid("USE takes a database, a schema, or database.schema", found.at)
    return syntax.Use((*found.qualifiers, found.name))
