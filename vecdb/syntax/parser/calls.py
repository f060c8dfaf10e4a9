"""Parses calls: of functions, and of forms such as CAST that have keywords inside."""

from collections.abc import Callable
from functools import partial

from vecdb.primitives.types import DATE
from vecdb.syntax import NAMED_ARGUMENT, Call, Cast, Expression, Number, Subquery, Value
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import QUOTED_NAME, STRING
from vecdb.syntax.parser import intervals, lists, operators, ordering, queries, stars, windows
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.type_names import type_name

_TRIMS = {"BOTH": "trim", "LEADING": "ltrim", "TRAILING": "rtrim"}


def call(reader: Reader) -> Expression:
    """Parses a call. The reader is at a name that is followed by a parenthesis."""
    word, at = reader.word, reader.at
    if word == "ARRAY":
        reader.advance()
        if not reader.is_at_subquery():
            raise reader.syntax_error("a subquery")
        return Subquery("array", *queries.subquery(reader), at=at)
    if word not in _FORMS:
        return function_call(reader)
    reader.advance()
    reader.advance()
    found = _FORMS[word](reader, at)
    reader.expect(")")
    return found


def function_call(reader: Reader, *receiver: Expression) -> Call:
    """`x.f(y)` has a receiver, and means `f(x, y)`."""
    found = Call(reader.text.lower(), receiver, reader.at, has_receiver=bool(receiver))
    if not (found.name.isidentifier() or (reader.kind == QUOTED_NAME and found.name[:1].isalpha())):
        if reader.kind == QUOTED_NAME and found.name:
            raise unsupported(f"a function with the name {found.name!r}", found.at)
        raise reader.syntax_error("a function's name")
    reader.advance()
    reader.advance()
    if reader.kind in ("DISTINCT", "ALL"):
        found.distinct = reader.advance().upper() == "DISTINCT"
    if reader.kind == "*" and reader.kind_ahead() == ")":
        if found.name != "count" or found.distinct:
            raise invalid("only count(*) takes a star", reader.at)
        reader.advance()
    elif reader.kind not in (")", "ORDER BY"):
        found.arguments += reader.listed(_argument)
    if reader.kind != ")":
        found.order = ordering.order_by(reader)
        found.ignore_nulls = reader.accept_all("IGNORE", "NULLS")
        if not found.ignore_nulls:
            reader.accept_all("RESPECT", "NULLS")
    reader.expect(")")
    if reader.word in ("WITHIN", "FILTER", "OVER"):
        _add_clauses(reader, found)
    return found


def _argument(reader: Reader) -> Expression:
    following = reader.kind_ahead()
    if following in (":=", "=>"):
        at, name = reader.at, reader.label()
        reader.advance()
        return Call(NAMED_ARGUMENT, (Value(name, at), operators.expression(reader)), at)
    if lists.is_at_lambda(reader):
        return lists.lambda_expression(reader)
    return operators.expression(reader)


def _add_clauses(reader: Reader, found: Call) -> None:
    at = reader.at
    if reader.accept_all("WITHIN", "GROUP"):
        if found.order:
            raise invalid("a call cannot have both ORDER BY and WITHIN GROUP", at)
        reader.expect("(")
        found.order = ordering.order_by(reader)
        reader.expect(")")
    if reader.accept_all("FILTER", "("):
        reader.accept("WHERE")
        found.filter = operators.expression(reader)
        reader.expect(")")
    if reader.accept("OVER"):
        found.over = windows.window(reader)


def _cast(reader: Reader, at: int, *, lenient: bool) -> Expression:
    operand = operators.expression(reader)
    reader.expect("AS")
    type, spelling = type_name(reader)
    return Cast(operand, type, spelling, lenient, at)


def _date(reader: Reader, at: int) -> Expression:
    return Cast(operators.expression(reader), DATE, "DATE", at=at)


def _extract(reader: Reader, at: int) -> Expression:
    unit = intervals.PART_SPELLINGS.get(reader.word)
    part = reader.advance() if reader.kind == STRING else reader.label()
    reader.expect("FROM")
    return Call("date_part", (Value(unit or part, at), operators.expression(reader)), at)


def _overlay(reader: Reader, at: int) -> Expression:
    arguments = reader.listed(operators.expression)
    if len(arguments) == 1 and reader.accept("PLACING"):
        arguments += (operators.expression(reader),)
        reader.expect("FROM")
        arguments += (operators.expression(reader),)
        if reader.accept("FOR"):
            arguments += (operators.expression(reader),)
    return Call("overlay", arguments, at)


def _position(reader: Reader, at: int) -> Expression:
    needle = operators.expression(reader, operators.OTHER)
    reader.expect("IN")
    return Call("position", (operators.expression(reader), needle), at)


def _substring(reader: Reader, at: int) -> Expression:
    def after(word: str) -> Expression | None:
        return operators.expression(reader) if reader.accept(word) else None

    arguments = reader.listed(operators.expression)
    if len(arguments) == 1:
        start = after("FROM")
        if length := after("FOR"):
            arguments += (start or after("FROM") or Number("1", at), length)
        elif start:
            arguments += (start,)
    return Call("substring", arguments, at)


def _trim(reader: Reader, at: int) -> Expression:
    name = _TRIMS.get(reader.word)
    if name is not None:
        reader.advance()
    arguments = () if reader.kind == "FROM" else reader.listed(operators.expression)
    if reader.accept("FROM"):
        arguments = (operators.expression(reader), *arguments)
    return Call(name or "trim", arguments, at)


# Each parses what stands in the parentheses.
_FORMS: dict[str, Callable[[Reader, int], Expression]] = {
    "CAST": partial(_cast, lenient=False),
    "TRY_CAST": partial(_cast, lenient=True),
    "COLUMNS": lambda reader, at: stars.columns(reader, at),
    "DATE": _date,
    "EXTRACT": _extract,
    "OVERLAY": _overlay,
    "POSITION": _position,
    "SUBSTRING": _substring,
    "TRIM": _trim,
}
