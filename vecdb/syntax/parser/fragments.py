"""Parses one clause by itself, for the methods of a relation."""

from contextlib import suppress
from dataclasses import replace

from vecdb import syntax
from vecdb.errors import NotSupportedError, ParserException
from vecdb.primitives.types import SqlType
from vecdb.primitives.types.references import unknown_type
from vecdb.syntax.parser import parse

_KEYWORDS = {"items": "", "where": "* WHERE ", "group": "* GROUP BY ", "order": "* ORDER BY "}


def clause(field: str, text: str) -> tuple[syntax.Select, str]:
    """Returns a Select with nothing but this field, and the SQL that its offsets refer to."""
    sql = f"SELECT {_KEYWORDS[field]}{text}"
    match [parsed.statement for parsed in parse(sql)]:
        case [syntax.Read(syntax.Select(input=None) as found)]:
            alone = syntax.Select(found.items, None, distinct=found.distinct)
            if found == replace(alone, **{field: getattr(found, field)}):
                return found, sql
    raise ParserException(f"{text!r} goes on after its end; a relation's method takes one clause")


def type_from_text(text: str) -> SqlType:
    """Reads a type as CAST does, with SQL's synonyms. A created type is left as a reference."""
    with suppress(ParserException):
        match clause("items", f"NULL::{text}")[0].items:
            case (syntax.Item(syntax.Cast(syntax.Value(), type), alias=None),):
                return type
    raise unknown_type(text)


def name_from_text(text: str) -> syntax.Table:
    """Reads `a.b` as SQL does. Text that isn't a name in SQL is taken whole."""
    try:
        match [parsed.statement for parsed in parse(f"TRUNCATE TABLE {text}")]:
            case [syntax.Delete(table)] if not any(sign in text for sign in (";", "--", "/*")):
                return syntax.Table(table.name, qualifiers=table.qualifiers)
    except (ParserException, NotSupportedError):
        pass
    return syntax.Table(text)
