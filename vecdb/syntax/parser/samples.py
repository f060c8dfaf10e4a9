"""Parses what follows TABLESAMPLE or USING SAMPLE."""

from typing import cast, get_args

from vecdb import syntax
from vecdb.syntax.errors import invalid
from vecdb.syntax.lexer import NUMBER
from vecdb.syntax.parser import operands
from vecdb.syntax.parser.reader import NAMES, Reader


def sample(reader: Reader, source: syntax.TableExpression) -> syntax.Sample:
    """One of `10% (method, seed)` and `method(10%) REPEATABLE (seed)`, or a part of either."""
    method = _method(reader) if reader.kind in NAMES else None
    is_enclosed = method is not None or reader.kind == "("
    if is_enclosed:
        reader.expect("(")
    found = syntax.Sample(source, _number(reader), method=method)
    found.is_percent = reader.accept("%") or reader.accept("PERCENT")
    if not found.is_percent:
        reader.accept("ROWS")
    if is_enclosed:
        reader.expect(")")
    elif reader.accept("("):
        found.method = _method(reader)
        found.seed = _number(reader) if reader.accept(",") else None
        reader.expect(")")
    if found.seed is None and reader.accept_all("REPEATABLE", "("):
        found.seed = _number(reader)
        reader.expect(")")
    return found


def _method(reader: Reader) -> syntax.SampleMethod:
    at, name = reader.at, reader.name().lower()
    if name not in (methods := get_args(syntax.SampleMethod)):
        raise invalid(f"unknown sampling method {name!r}; the methods are {', '.join(methods)}", at)
    return cast(syntax.SampleMethod, name)


def _number(reader: Reader) -> syntax.Expression:
    if reader.kind in ("?", "$"):
        return operands.operand(reader)
    if reader.kind != NUMBER:
        raise reader.syntax_error("a number")
    at = reader.at
    return syntax.Number(reader.advance(), at)
