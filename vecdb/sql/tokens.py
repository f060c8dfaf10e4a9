"""Splits a text into statements of sqlglot tokens, and prepares them for parsing."""

import re
from dataclasses import dataclass, field
from typing import ClassVar

from sqlglot.dialects.duckdb import DuckDB
from sqlglot.errors import TokenError
from sqlglot.tokenizer_core import Token
from sqlglot.tokenizer_core import TokenType as T

from vecdb.plan.binder.errors import MAX_PARENTHESES, invalid

DIALECT = DuckDB()

# sqlglot reserves the words of thirty dialects. With only these, `year` or `lock` is a plain name.
RESERVED_WORDS = (
    "ALL AND ANTI ANY AS ASC ASOF BETWEEN CASE COLLATE CROSS CUBE DESC DESCRIBE DISTINCT ELSE END "
    "EXCEPT EXISTS FALSE FETCH FILTER FIRST FOR FROM FULL GLOB HAVING ILIKE IN INNER INTERSECT "
    "INTO IS ISNULL JOIN LATERAL LEFT LIKE LIMIT NATURAL NEXT NOT NOTNULL NULL OFFSET ON OR OUTER "
    "OVER PIVOT POSITIONAL QUALIFY RANGE RECURSIVE RETURNING RIGHT ROLLUP ROWS SELECT SEMI SOME "
    "TABLE TABLESAMPLE THEN TRUE UNION UNPIVOT USING VALUES WHEN WHERE WINDOW WITH"
).split()
_PHRASES = ("GROUP BY", "GROUPING SETS", "ORDER BY", "PARTITION BY", "SIMILAR TO")
_SYMBOLS = ("==", "::", "||", ">=", "<=", "<>", "!=", ":=", "=>", "//", "**", "^@")
_OTHER_OPERATORS = ("<<", ">>", "~~", "~~*", "~~~", "~*", "!~", "!~*", "!~~", "!~~*", "->", "->>")

QUERY_STARTS = frozenset({T.SELECT, T.WITH, T.FROM, T.VALUES, T.DESCRIBE})
_QUERY_CONTINUATIONS = frozenset(
    {T.UNION, T.INTERSECT, T.EXCEPT, T.ORDER_BY, T.LIMIT, T.OFFSET, T.FETCH, T.R_PAREN}
)
_KEYWORDS_BEFORE_PARENTHESIS = frozenset({T.VALUES, T.CUBE, T.ROLLUP, T.EXISTS, T.FILTER})
_NOTEWORTHY = _KEYWORDS_BEFORE_PARENTHESIS | {T.L_PAREN, T.R_PAREN, T.SEMICOLON, T.PLACEHOLDER}
_SIGN_AFTER_EXPONENT = re.compile(r"[eE][0-9][0-9_]*[+-][0-9]")


class Tokenizer(DuckDB.Tokenizer):
    KEYWORDS: ClassVar[dict[str, T]] = {
        **{
            word: DuckDB.Tokenizer.KEYWORDS[word]
            for word in (*RESERVED_WORDS, *_PHRASES, *_SYMBOLS)
        },
        "SUMMARIZE": T.DESCRIBE,
        **dict.fromkeys(_OTHER_OPERATORS, T.OPERATOR),
    }
    COMMANDS: ClassVar[set[T]] = set()


@dataclass(slots=True)
class StatementTokens:
    """Places are offsets in the text."""

    tokens: list[Token] = field(default_factory=list)
    # The opening parentheses that hold a query, as opposed to an expression.
    query_openings: set[int] = field(default_factory=set)
    # The position of each `?`, counted from 1.
    placeholders: dict[int, int] = field(default_factory=dict)


def split_statements(text: str) -> list[StatementTokens]:
    tokens = _with_signs_apart(text)
    tokens.append(Token(T.SEMICOLON, ";", start=len(text), end=len(text)))
    statements = []
    current, first = StatementTokens(), 0
    opened: list[int] = []
    for index, token in enumerate(tokens):
        kind = token.token_type
        if kind not in _NOTEWORTHY:
            continue
        if kind is T.L_PAREN:
            opened.append(index)
            if len(opened) > MAX_PARENTHESES:
                message = f"parentheses are nested more than {MAX_PARENTHESES} deep"
                raise invalid(message, token.start)
        elif kind is T.R_PAREN:
            if not opened:
                raise invalid("syntax error: this parenthesis closes nothing", token.start)
            _note_query(tokens, opened, index, current.query_openings)
        elif kind is T.PLACEHOLDER:
            current.placeholders[token.start] = len(current.placeholders) + 1
        elif kind is T.SEMICOLON:
            if opened:
                at = tokens[opened[-1]].start
                raise invalid("syntax error: this parenthesis is never closed", at)
            current.tokens = tokens[first:index]
            if current.tokens:
                statements.append(current)
            current, first = StatementTokens(), index + 1
        elif tokens[index + 1].token_type is not T.L_PAREN:
            token.token_type = T.VAR
    return statements


def _note_query(tokens: list[Token], opened: list[int], closing: int, openings: set[int]) -> None:
    """Tells `((SELECT 1) UNION ...)` from `((SELECT 1) + 1)`, so that nothing is parsed twice."""
    opening = opened.pop()
    if tokens[opening + 1].token_type in QUERY_STARTS:
        openings.add(tokens[opening].start)
    if (
        tokens[opening].start in openings
        and tokens[opening - 1].token_type is T.L_PAREN
        and tokens[closing + 1].token_type in _QUERY_CONTINUATIONS
    ):
        openings.add(tokens[opening - 1].start)


def _with_signs_apart(text: str) -> list[Token]:
    """sqlglot takes `1e3+1` for one number. It is shown `1e3*1`, and the sign is then put back."""
    tokens = _tokenize(text)
    if not _SIGN_AFTER_EXPONENT.search(text):
        return tokens
    shown, signs = list(text), set[int]()
    while swallowed := _swallowed_signs(text, tokens):
        signs |= swallowed
        for at in swallowed:
            shown[at] = "*"
        tokens = _tokenize("".join(shown))
    for token in tokens:
        if token.start in signs:
            token.text = text[token.start]
            token.token_type = T.PLUS if token.text == "+" else T.DASH
    return tokens


def _swallowed_signs(text: str, tokens: list[Token]) -> set[int]:
    numbers = (token for token in tokens if token.token_type is T.NUMBER)
    found = (_SIGN_AFTER_EXPONENT.search(text, each.start, each.end + 1) for each in numbers)
    return {match.end() - 2 for match in found if match}


def _tokenize(text: str) -> list[Token]:
    tokenizer = Tokenizer(DIALECT)
    try:
        # A byte order mark becomes a space, which keeps the offsets.
        return tokenizer.tokenize(" " + text[1:] if text.startswith("\ufeff") else text)
    except TokenError:
        read = tokenizer.tokens[-1].end + 1 if tokenizer.tokens else 0
        at = len(text) - len(text[read:].lstrip())
        raise invalid("syntax error: a quote or a comment is never closed", at) from None
