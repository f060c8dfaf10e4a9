"""Parses SQL by recursive descent, straight into the syntax tree.

Each function takes a `Reader`, consumes one construct and returns its tree. None backtracks, so the
time is linear in the text's length.

May import the rest of vecdb.syntax, vecdb.primitives and vecdb.errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from vecdb import syntax
from vecdb.errors import ParserException, ProgrammingError
from vecdb.primitives.printable import SURROGATE
from vecdb.primitives.stack import with_stack
from vecdb.syntax.errors import PlacedError, invalid
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.splitting import END, StatementTokens, split_statements
from vecdb.syntax.parser.statements import statement

_CACHED_TEXTS = 256
_LONGEST_CACHED_TEXT = 4096


@dataclass(frozen=True, slots=True)
class Parsed:
    """One statement of `text`. It can be bound any number of times."""

    text: str
    statement: syntax.Statement
    parameters: frozenset[int | str] = frozenset()
    # The part of `text` that is this statement.
    own_text: str = ""
    # Finds the frame or the relation that a Python variable holds.
    variables: syntax.Variables | None = None

    @property
    def writes(self) -> bool:
        """Whether it writes, or prepares a statement that does."""
        own = self.statement
        return (own.statement if isinstance(own, syntax.Prepare) else own).writes


def parse(text: str) -> list[Parsed]:
    """Parses each statement of the text. The trees of a short text are cached, and so shared."""
    return list(_parser_for(text)(text, False))


def parse_stored_query(text: str) -> syntax.TableExpression:
    """Parses a stored view or default, which may hold SQL that new statements may not."""
    match _parser_for(text)(text, True):
        case [Parsed(statement=syntax.Read(query))]:
            return query
    raise ProgrammingError("a view must be one query")


def parse_stored_macro(text: str) -> tuple[syntax.Overload, ...]:
    match _parser_for(text)(f"CREATE MACRO m{text}", True):
        case [Parsed(statement=syntax.CreateMacro(overloads=overloads))]:
            return overloads
    raise ProgrammingError("a stored macro must be one definition")


def _parse(text: str, is_stored: bool) -> list[Parsed]:
    try:
        if not (is_stored or text.isascii()) and (found := SURROGATE.search(text)):
            message = f"the SQL holds the lone surrogate U+{ord(found[0]):X}, which is no character"
            raise invalid(message, found.start())
        return [_parse_one(text, tokens, is_stored) for tokens in split_statements(text)]
    except PlacedError as error:
        raise error.within(text, invalid_as=ParserException) from None


_parse_cached = lru_cache(maxsize=_CACHED_TEXTS)(_parse)


def _parser_for(text: str) -> Callable[[str, bool], list[Parsed]]:
    return _parse_cached if len(text) <= _LONGEST_CACHED_TEXT else _parse


def _parse_one(text: str, tokens: StatementTokens, is_stored: bool) -> Parsed:
    reader = Reader(text, tokens)
    try:
        tree = with_stack(_whole_statement, reader)
    except ProgrammingError as too_deep:
        raise PlacedError(too_deep, reader.at) from None
    for common in reader.commons:
        common.reused = reader.is_reused(common)
    if not is_stored:
        for number in reader.long_numbers:
            _check_integer(number)
    keys = frozenset([parameter.key for parameter in reader.parameters])
    if keys and len({type(key) for key in keys}) > 1:
        raise invalid("named and numbered parameters cannot be mixed", reader.parameters[-1].at)
    return Parsed(text, tree, keys, reader.text_since(tokens[0][0][3]))


def _whole_statement(reader: Reader) -> syntax.Statement:
    reader.restart()
    tree = statement(reader)
    if reader.kind != END:
        raise reader.syntax_error()
    return tree


def _check_integer(number: syntax.Number) -> None:
    """Refuses an integer beyond HUGEINT, which only stored SQL may round to a DOUBLE."""
    digits = number.text.removeprefix("-").lstrip("0")
    largest = str(2**127 if number.text[0] == "-" else 2**127 - 1)
    if digits.isdecimal() and (len(digits), digits) > (len(largest), largest):
        message = "the integer is too large for HUGEINT; for a DOUBLE, end it with e0"
        raise invalid(message, number.at)
