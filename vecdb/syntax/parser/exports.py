"""Parses COPY, EXPORT DATABASE and IMPORT DATABASE."""

import re
from typing import Any

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import STRING
from vecdb.syntax.parser import operands, queries, tables
from vecdb.syntax.parser.copy_from import bare_option, copy_from
from vecdb.syntax.parser.options import SWITCHES, option_value
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.splitting import END

# With the field of ExportOptions that each sets.
_TEXT_OPTIONS = {
    **dict.fromkeys(("DELIMITER", "DELIM", "SEP", "SEPARATOR"), "delimiter"),
    **dict.fromkeys(("NULL", "NULLSTR"), "null"),
    **dict.fromkeys(("DATEFORMAT", "DATE_FORMAT"), "date_format"),
    **dict.fromkeys(("TIMESTAMPFORMAT", "TIMESTAMP_FORMAT"), "timestamp_format"),
    **dict.fromkeys(("COMPRESSION", "CODEC"), "compression"),
    "QUOTE": "quote",
    "ESCAPE": "escape",
    "FILENAME_PATTERN": "filename_pattern",
}
_SWITCH_OPTIONS = (
    "ARRAY",
    "HEADER",
    "ESCAPE_FORMULAS",
    "APPEND",
    "OVERWRITE",
    "OVERWRITE_OR_IGNORE",
    "PER_THREAD_OUTPUT",
    "WRITE_PARTITION_COLUMNS",
)
_OTHER_OPTIONS = ("FORMAT", "COMPRESSION_LEVEL", "ROW_GROUP_SIZE")
_KNOWN_OPTIONS = {*_SWITCH_OPTIONS, *_TEXT_OPTIONS, *_OTHER_OPTIONS}
# These make no sense for a whole database, or would lose values.
_NOT_OF_DATABASES = (
    "append", "date_format", "escape_formulas", "partition_by", "per_thread_output",
    "timestamp_format", "write_partition_columns", "filename_pattern",
)  # fmt: skip


def copy(reader: Reader) -> syntax.Copy | syntax.CopyFrom | syntax.CopyDatabase:
    query: syntax.TableExpression
    if reader.accept("FROM"):
        return _copy_database(reader)
    if reader.kind == "(":
        query, _ = queries.subquery(reader)
    else:
        query = tables.table_name(reader)
        if reader.kind == "(":
            columns = reader.enclosed(operands.column_name)
            query = syntax.Select(tuple(map(syntax.Item, columns)), query)
        if reader.kind == "FROM":
            return copy_from(reader, query)
    reader.expect("TO")
    if reader.kind not in (STRING, END, "?", "$", "("):
        raise unsupported("a target of COPY that is not a string", reader.at)
    path = operands.operand(reader)
    reader.accept("WITH")
    at, given = reader.at, _options(reader)
    if given.get("overwrite") and given.get("overwrite_or_ignore"):
        raise invalid("give OVERWRITE or OVERWRITE_OR_IGNORE, not both", at)
    if given.get("append") and (given.get("overwrite") or given.get("overwrite_or_ignore")):
        raise invalid("APPEND can't go with OVERWRITE or OVERWRITE_OR_IGNORE", at)
    if given.get("append") and not ("partition_by" in given or given.get("per_thread_output")):
        raise invalid("APPEND adds files to a folder, so it needs PARTITION_BY", at)
    keys, writes_keys = given.pop("partition_by", ()), given.pop("write_partition_columns", False)
    return syntax.Copy(query, path, syntax.ExportOptions(**given), keys, writes_keys)


def _copy_database(reader: Reader) -> syntax.CopyDatabase:
    reader.expect("DATABASE")
    source = reader.name()
    reader.expect("TO")
    destination = reader.name()
    only_schema = reader.accept_all("(", "SCHEMA", ")")
    only_data = not only_schema and reader.accept_all("(", "DATA", ")")
    return syntax.CopyDatabase(source, destination, not only_data, not only_schema)


def export_database(reader: Reader) -> syntax.ExportDatabase:
    reader.expect("DATABASE")
    database = None if reader.kind == STRING else reader.name()
    if database is not None:
        reader.expect("TO")
    path, at = reader.string(), reader.at
    given = _options(reader)
    if given.get("quote") == "" or type(given.get("force_quote")) is tuple:
        raise unsupported("an empty QUOTE, or FORCE_QUOTE of columns, in EXPORT DATABASE", at)
    for name in given.keys() & _NOT_OF_DATABASES:
        raise unsupported(f"the option {name.upper()} of EXPORT DATABASE", at)
    return syntax.ExportDatabase(database, path, syntax.ExportOptions(**given))


def import_database(reader: Reader) -> syntax.ImportDatabase:
    reader.expect("DATABASE")
    return syntax.ImportDatabase(reader.string())


def _options(reader: Reader) -> dict[str, Any]:
    if reader.kind == "(":
        return dict(reader.enclosed(_copy_option))
    given: dict[str, Any] = {}
    while reader.kind != END:
        if reader.accept_all("FORCE", "QUOTE"):
            given["force_quote"] = _forced(reader, is_bare=True)
        elif reader.kind == "PARTITION BY":
            given.update([_copy_option(reader)])
        else:
            given.update([_checked(*bare_option(reader))])
    return given


def _forced(reader: Reader, *, is_bare: bool = False) -> tuple[str, ...] | bool:
    keys = [*_column_names(reader)]
    while is_bare and reader.accept(","):
        keys.append(_column_name(reader))
    names = tuple(key.name for key in keys)
    return names == ("*",) or names


def _copy_option(reader: Reader) -> tuple[str, Any]:
    at = reader.at
    name = reader.advance() if reader.kind == "PARTITION BY" else reader.label().upper()
    if name.upper() in ("PARTITION BY", "PARTITION_BY"):
        return "partition_by", _column_names(reader)
    if name == "FORCE_QUOTE":
        return "force_quote", _forced(reader)
    has_value = name in _KNOWN_OPTIONS and reader.kind not in (",", ")")
    if has_value and reader.word == "NULL":
        raise invalid(f"{name} can't be NULL", at)
    return _checked(name, option_value(reader) if has_value else True, at)


def _checked(name: str, value: bool | int | float | str, at: int) -> tuple[str, Any]:
    if name not in _KNOWN_OPTIONS:
        raise unsupported(f"the option {name} of COPY", at)
    if name == "FORMAT":
        if str(value).lower() not in ("csv", "parquet", *syntax.JSON_FORMATS):
            raise unsupported(f"the format {value!r}", at)
        return "format", str(value).lower()
    if name in _SWITCH_OPTIONS:
        value = SWITCHES.get(str(value).lower(), value)
        if value not in (True, False):
            raise invalid(f"{name} must be true or false", at)
        return name.lower(), bool(value)
    if name == "ROW_GROUP_SIZE":
        if not re.fullmatch(r"0*[1-9][0-9]{0,17}", str(value)):
            raise invalid("ROW_GROUP_SIZE must be a positive whole number", at)
        return "row_group_size", int(value)
    if name == "COMPRESSION_LEVEL":
        if not re.fullmatch(r"-?[0-9]{1,9}", str(value)):
            raise invalid("COMPRESSION_LEVEL must be a whole number", at)
        return "compression_level", int(value)
    if not isinstance(value, str):
        raise invalid(f"{name} must be a string", at)
    if (field := _TEXT_OPTIONS[name]) == "delimiter" and value == "\\t":
        return field, "\t"
    return field, value.lower() if field == "compression" else value


def _column_names(reader: Reader) -> tuple[syntax.Name, ...]:
    return reader.enclosed(_column_name) if reader.kind == "(" else (_column_name(reader),)


def _column_name(reader: Reader) -> syntax.Name:
    at = reader.at
    is_name = reader.kind not in (STRING, "*")
    return syntax.Name(reader.label() if is_name else reader.advance(), None, at)
