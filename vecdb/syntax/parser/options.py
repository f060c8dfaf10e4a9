"""Parses SET and RESET, and the value of an option."""

from vecdb import syntax
from vecdb.syntax.errors import unsupported
from vecdb.syntax.lexer import NUMBER, STRING
from vecdb.syntax.parser import prepared
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.settings import setting_named

SWITCHES = {"true": True, "on": True, "false": False, "off": False}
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
    return SWITCHES.get(word.lower(), word)
