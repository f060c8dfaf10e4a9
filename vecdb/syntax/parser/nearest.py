"""Parses a NEAREST join, which is short for a lateral one.

a JOIN b NEAREST 3 BY DISTANCE d    ->    a JOIN (FROM b WHERE d IS NOT NULL ORDER BY d LIMIT 3)
"""

from vecdb import syntax
from vecdb.syntax.errors import invalid
from vecdb.syntax.lexer import NUMBER
from vecdb.syntax.parser import operators
from vecdb.syntax.parser.reader import Reader


def is_at_nearest(reader: Reader) -> bool:
    """Otherwise these words may be an alias."""
    if reader.word in ("APPROX", "EXACT"):
        return reader.word_ahead() == "NEAREST"
    return reader.word == "NEAREST" and (
        reader.kind_ahead() == NUMBER or reader.word_ahead() == "BY"
    )


def nearest_join(reader: Reader, join: syntax.Join) -> syntax.Join:
    """APPROX allows an approximate answer, and gets the exact one."""
    if join.kind not in ("inner", "left") or join.pairing:
        raise invalid("NEAREST goes only with an INNER or a LEFT JOIN", reader.at)
    if reader.word != "NEAREST":
        reader.advance()
    reader.advance()
    at, count = reader.at, reader.advance() if reader.kind == NUMBER else "1"
    if not count.isdecimal() or not count.strip("0"):
        raise invalid("NEAREST takes a positive integer", at)
    reader.expect("BY")
    if not (is_descending := reader.accept("SIMILARITY")):
        reader.expect("DISTANCE", "DISTANCE or SIMILARITY")
    measure = operators.expression(reader)
    # A call around it keeps a number from meaning a column's position.
    order = syntax.Ordering(syntax.Call("coalesce", (measure,), at), is_descending)
    measured = syntax.Filter(join.right, syntax.Call("IS NOT NULL", (measure,), at))
    join.right = syntax.Limit(syntax.Sort(measured, (order,)), syntax.Number(count, at))
    return join
