"""Finds where the statements of a script end, without parsing them."""

from sqlglot.errors import TokenError
from sqlglot.tokenizer_core import TokenType as T

from vecdb.sql.tokens import DIALECT, Tokenizer


def split_script(text: str) -> tuple[list[tuple[int, str]], int | None]:
    """Returns each statement that a semicolon ends, with its offset.

    Also returns the offset of an unfinished statement, or None if only comments follow.
    """
    tokenizer = Tokenizer(DIALECT)
    has_open_quote = False
    try:
        tokenizer.tokenize(text)
    except TokenError:
        has_open_quote = True
    statements = []
    start, end = None, 0
    for token in tokenizer.tokens:
        if token.token_type is not T.SEMICOLON:
            start = token.start if start is None else start
            continue
        if start is not None:
            statements.append((start, text[start : token.start]))
        start, end = None, token.end + 1
    return statements, end if start is None and has_open_quote else start
