"""Splits a text's tokens into statements, and matches their parentheses."""

from typing import NamedTuple

from vecdb.syntax.errors import invalid
from vecdb.syntax.keywords import KEYWORDS_BEFORE_PARENTHESIS
from vecdb.syntax.lexer import NAME, UNCLOSED, Token, tokenize

MAX_PARENTHESES = 256

# The kind of the tokens that follow a statement, as many as a parser may look ahead.
END = "end"
_LOOKAHEAD = 4

QUERY_STARTS = frozenset(
    {"SELECT", "WITH", "FROM", "VALUES", "TABLE", "DESCRIBE", "SUMMARIZE", "PIVOT", "UNPIVOT"}
)
_QUERY_CONTINUATIONS = frozenset(
    {"UNION", "INTERSECT", "EXCEPT", "ORDER BY", "LIMIT", "OFFSET", "FETCH", ")"}
)
_BRACKETING = frozenset("();")


class StatementTokens(NamedTuple):
    tokens: list[Token]
    # The offsets of the opening parentheses that hold a query, as opposed to an expression.
    query_openings: set[int]


def split_statements(text: str) -> list[StatementTokens]:
    tokens = tokenize(text)
    if tokens and tokens[-1][0] == UNCLOSED:
        raise invalid("syntax error: a quote or a comment is never closed", tokens[-1][3])
    tokens.append((";", ";", ";", len(text), len(text)))
    statements = []
    first = 0
    opened: list[int] = []
    query_openings: set[int] = set()
    for index, token in enumerate(tokens):
        kind = token[0]
        if kind not in _BRACKETING:
            continue
        if kind == "(":
            opened.append(index)
            if len(opened) > MAX_PARENTHESES:
                raise invalid(f"parentheses are nested more than {MAX_PARENTHESES} deep", token[3])
            before = tokens[index - 1]
            if before[1] in KEYWORDS_BEFORE_PARENTHESIS and before[0] == NAME:
                tokens[index - 1] = (before[1], *before[1:])
        elif kind == ")":
            if not opened:
                raise invalid("syntax error: this parenthesis closes nothing", token[3])
            _note_query(tokens, opened.pop(), index, query_openings)
        else:
            if opened:
                at = tokens[opened[-1]][3]
                raise invalid("syntax error: this parenthesis is never closed", at)
            if index > first:
                end = tokens[index - 1][4]
                padding = [(END, "", "", end, end)] * _LOOKAHEAD
                statements.append(StatementTokens(tokens[first:index] + padding, query_openings))
            first = index + 1
    return statements


def _note_query(tokens: list[Token], opening: int, closing: int, openings: set[int]) -> None:
    """Tells `((SELECT 1) UNION ...)` from `((SELECT 1) + 1)`, so that nothing is parsed twice."""
    at = tokens[opening][3]
    if tokens[opening + 1][0] in QUERY_STARTS:
        openings.add(at)
    if at in openings:
        before = tokens[opening - 1]
        if before[0] == "(" and tokens[closing + 1][0] in _QUERY_CONTINUATIONS:
            openings.add(before[3])
