"""Parses the statements that take named options: SET, RESET, COPY and EXPORT."""

import re
from typing import Any

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import NUMBER, STRING
from vecdb.syntax.parser import operands, prepared, queries, tables
from vecdb.syntax.parser.copy_from import copy_from
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.settings import setting_named
from vecdb.syntax.parser.splitting import END

_SWITCHES = {"true": True, "on": True, "false": False, "off": False}
_DELIMITER_OPTIONS = ("DELIMITER", "DELIM", "SEP")
_SWITCH_OPTIONS = (
    "ARRAY",
    "HEADER",
    "ESCAPE_FORMULAS",
    "APPEND",
    "OVERWRITE",
    "OVERWRITE_OR_IGNORE",
    "WRITE_PARTITION_COLUMNS",
)
_OTHER_OPTIONS = ("FORMAT", "COMPRESSION", "CODEC", "COMPRESSION_LEVEL", "ROW_GROUP_SIZE")
# A longer run of digits is read as a float, since int() takes quadratic time.
_INTEGER_DIGITS = 100


def set_(reader: Reader) -> syntax.Command:
    if reader.accept("VARIABLE"):
        return prepared.set_variable(reader)
    _skip_scope(reader)
    if reader.accept_all("TIME", "ZONE"):
        is_default = reader.accept("DEFAULT") or reader.accept("LOCAL")
        return syntax.Set("timezone", None if is_default else option_value(reader))
    name = _setting_name(reader)
    if name == "schema" and reader.kind == STRING:
        return syntax.Set(name, reader.advance())
    if reader.kind != "=" and reader.word != "TO":
        raise reader.syntax_error("TO")
    reader.advance()
    return syntax.Set(name, None if reader.accept("DEFAULT") else option_value(reader))


def reset(reader: Reader) -> syntax.Command:
    if reader.accept("VARIABLE"):
        return syntax.SetVariable(reader.label(), None)
    return syntax.Set(_setting_name(reader), None)


def _setting_name(reader: Reader) -> str:
    _skip_scope(reader)
    if reader.accept_all("TIME", "ZONE"):
        return "timezone"
    at = reader.at
    return setting_named(reader.name(), at)


def _skip_scope(reader: Reader) -> None:
    """Every setting is the connection's own."""
    if reader.word == "LOCAL":
        raise reader.unbuilt_word("SET")
    if not reader.accept("SESSION"):
        reader.accept("GLOBAL")


def option_value(reader: Reader) -> bool | int | float | str:
    at = reader.at
    if reader.kind in ("(", "[", "{", "?", "$"):
        raise unsupported("an expression as the value of an option", at)
    value = _literal(reader)
    if reader.kind in ("(", "[", "{", "::", "||", "+", "-", "*", "/"):
        raise unsupported("an expression as the value of an option", at)
    return value


def _literal(reader: Reader) -> bool | int | float | str:
    sign = -1 if reader.accept("-") else 1
    if reader.kind == NUMBER:
        text = reader.advance()
        return sign * (
            int(text) if text.isdecimal() and len(text) <= _INTEGER_DIGITS else float(text)
        )
    if sign < 0:
        raise reader.syntax_error("a number")
    if reader.kind == STRING:
        return reader.advance()
    word = reader.label()
    return _SWITCHES.get(word.lower(), word)


def copy(reader: Reader) -> syntax.Copy | syntax.CopyFrom:
    query: syntax.TableExpression
    if reader.kind == "FROM":
        raise unsupported("COPY FROM DATABASE", reader.at)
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
    if reader.word.isidentifier() or reader.kind == "PARTITION BY":
        raise unsupported("an option of COPY outside parentheses", reader.at)
    at = reader.at
    given = dict(reader.enclosed(_copy_option) if reader.kind != END else ())
    if given.get("overwrite") and given.get("overwrite_or_ignore"):
        raise invalid("give OVERWRITE or OVERWRITE_OR_IGNORE, not both", at)
    if given.get("append") and (given.get("overwrite") or given.get("overwrite_or_ignore")):
        raise invalid("APPEND can't go with OVERWRITE or OVERWRITE_OR_IGNORE", at)
    if given.get("append") and "partition_by" not in given:
        raise invalid("APPEND adds files to a folder, so it needs PARTITION_BY", at)
    keys, writes_keys = given.pop("partition_by", ()), given.pop("write_partition_columns", False)
    return syntax.Copy(query, path, syntax.ExportOptions(**given), keys, writes_keys)


def export_database(reader: Reader) -> syntax.ExportDatabase:
    reader.expect("DATABASE")
    database = None if reader.kind == STRING else reader.name()
    if database is not None:
        reader.expect("TO")
    path, at = reader.string(), reader.at
    given = dict(reader.enclosed(_copy_option) if reader.kind != END else ())
    for name in given.keys() & {
        "append",
        "escape_formulas",
        "partition_by",
        "write_partition_columns",
    }:
        raise unsupported(f"the option {name.upper()} of EXPORT DATABASE", at)
    return syntax.ExportDatabase(database, path, syntax.ExportOptions(**given))


def import_database(reader: Reader) -> syntax.ImportDatabase:
    reader.expect("DATABASE")
    return syntax.ImportDatabase(reader.string())


def _copy_option(reader: Reader) -> tuple[str, Any]:
    at = reader.at
    name = reader.advance() if reader.kind == "PARTITION BY" else reader.label().upper()
    if name.upper() in ("PARTITION BY", "PARTITION_BY"):
        keys = reader.enclosed(_partition_key) if reader.kind == "(" else (_partition_key(reader),)
        return "partition_by", keys
    if name not in (*_SWITCH_OPTIONS, *_DELIMITER_OPTIONS, *_OTHER_OPTIONS):
        raise unsupported(f"the option {name} of COPY", at)
    value = True if reader.kind in (",", ")") else option_value(reader)
    if name == "FORMAT":
        if str(value).lower() not in ("csv", "parquet", *syntax.JSON_FORMATS):
            raise unsupported(f"the format {value!r}", at)
        return "format", str(value).lower()
    if name in _SWITCH_OPTIONS:
        value = _SWITCHES.get(str(value).lower(), value)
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
    if name in _DELIMITER_OPTIONS:
        return "delimiter", "\t" if value == "\\t" else value
    return "compression", value.lower()


def _partition_key(reader: Reader) -> syntax.Name:
    at = reader.at
    if reader.kind == "*":
        raise unsupported("PARTITION_BY *", at)
    return syntax.Name(reader.advance() if reader.kind == STRING else reader.label(), None, at)
