"""Parses `*` with its modifiers, and COLUMNS."""

from collections.abc import Callable, Sequence

from vecdb import syntax
from vecdb.syntax.lexer import STRING
from vecdb.syntax.parser import calls, lists, operands, operators
from vecdb.syntax.parser.reader import NAMES, Part, Reader

_WORDS_OF_SET_OPERATIONS = ("BY", "STRICT", "CORRESPONDING", "VALUES")


def star(reader: Reader, names: Sequence[str], at: int) -> syntax.Expression:
    """`names` are those before the star, as in `s.t.*`."""
    found = syntax.Star(names[-1] if names else None, at=at, qualifiers=tuple(names[:-1]))
    reader.advance()
    if reader.is_at("COLUMNS", "(") and not names:
        return syntax.Call(syntax.UNPACK, (calls.call(reader),), at)
    if reader.word == "EXCLUDE" or (reader.kind == "EXCEPT" and _is_before_names(reader)):
        reader.advance()
        found.exclude = _one_or_more(reader, _excluded)
    if reader.accept("REPLACE"):
        found.replace = _one_or_more(reader, _replacement)
    if reader.accept("RENAME"):
        found.rename = _one_or_more(reader, _renaming)
    return found


def _is_before_names(reader: Reader) -> bool:
    """Before a query, EXCEPT is the set operation."""
    if reader.kind_ahead() == "(":
        return not reader.is_at_subquery(1)
    return reader.kind_ahead() in NAMES and reader.word_ahead() not in _WORDS_OF_SET_OPERATIONS


def columns(reader: Reader, at: int) -> syntax.Star:
    """Parses what stands in the parentheses of COLUMNS."""
    is_lambda = lists.is_at_lambda(reader)
    chosen = lists.lambda_expression(reader) if is_lambda else operators.expression(reader)
    found = chosen if type(chosen) is syntax.Star else syntax.Star(chosen_by=chosen, at=at)
    found.is_spread = True
    return found


def _one_or_more(reader: Reader, part: Callable[[Reader], Part]) -> tuple[Part, ...]:
    return reader.enclosed(part) if reader.kind == "(" else (part(reader),)


def _excluded(reader: Reader) -> syntax.Name:
    at = reader.at
    if reader.kind == STRING:
        return syntax.Name(reader.advance(), None, at)
    names = [reader.name()]
    while reader.accept("."):
        names.append(reader.label())
    table = names[-2] if names[1:] else None
    return syntax.Name(names[-1], table, at, qualifiers=tuple(names[:-2]))


def _replacement(reader: Reader) -> tuple[syntax.Name, syntax.Expression]:
    value = operators.expression(reader)
    reader.expect("AS")
    return operands.column_name(reader), value


def _renaming(reader: Reader) -> tuple[syntax.Name, str]:
    column = _excluded(reader)
    reader.expect("AS")
    return column, reader.label()
