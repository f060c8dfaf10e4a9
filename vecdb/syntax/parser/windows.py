"""Parses windows, after OVER and in the WINDOW clause."""

from typing import Literal

from vecdb import syntax
from vecdb.syntax.errors import invalid
from vecdb.syntax.lexer import NUMBER, STRING
from vecdb.syntax.parser import operators, ordering
from vecdb.syntax.parser.reader import CLAUSE_BOUNDARIES, NAMES, Reader, refuse_repeats
from vecdb.syntax.parser.splitting import END

_UNITS: dict[str, Literal["rows", "range", "groups"]] = {
    "ROWS": "rows",
    "RANGE": "range",
    "GROUPS": "groups",
}
_SIDES: dict[str, Literal["preceding", "following"]] = {
    "PRECEDING": "preceding",
    "FOLLOWING": "following",
}
_RANKS = {"preceding": 0, "current": 1, "following": 2}


def window_clause(reader: Reader) -> tuple[tuple[str, syntax.Over], ...]:
    """Gives no windows unless WINDOW comes next."""
    at = reader.at
    if not reader.accept("WINDOW") or reader.kind in (END, ")"):
        return ()
    named = reader.clause_list(_named_window)
    refuse_repeats("the window", [name for name, _ in named], at)
    return named


def _named_window(reader: Reader) -> tuple[str, syntax.Over]:
    name = reader.advance() if reader.kind == STRING else reader.label()
    reader.accept("AS")
    return name, syntax.Over() if reader.kind in CLAUSE_BOUNDARIES else window(reader)


def window(reader: Reader) -> syntax.Over:
    if reader.kind in NAMES:
        return syntax.Over(base=reader.advance())
    reader.expect("(", "one window")
    over = syntax.Over()
    if reader.kind in NAMES and not _starts_with_frame(reader):
        over.base = reader.advance()
    if reader.accept("PARTITION BY"):
        over.partition = reader.clause_list(operators.expression)
    over.order = ordering.order_by(reader)
    if reader.word in _UNITS:
        over.frame = _frame(reader)
    reader.expect(")")
    return over


def _starts_with_frame(reader: Reader) -> bool:
    """A window that this one extends may be called `groups`."""
    if reader.word != "GROUPS":
        return reader.word in _UNITS
    is_bound = reader.word_ahead() in ("BETWEEN", "UNBOUNDED", "CURRENT")
    return is_bound or reader.kind_ahead() == NUMBER


def _frame(reader: Reader) -> syntax.Frame:
    at, unit = reader.at, _UNITS[reader.word]
    reader.advance()
    reader.accept("BETWEEN")
    start = _bound(reader, "preceding")
    end = _bound(reader, "following") if reader.accept("AND") else syntax.Bound("current")
    exclusion = _exclusion(reader) if reader.accept("EXCLUDE") else None
    if start is None or end is None:
        raise invalid(f"the frame's {'start' if start is None else 'end'} is not valid", at)
    if _RANKS.get(start.kind, 0) > _RANKS.get(end.kind, 2):
        raise invalid("the frame ends before it starts", at)
    return syntax.Frame(unit, start, end, exclusion)


def _exclusion(reader: Reader) -> Literal["current row", "group", "ties"] | None:
    if reader.accept_all("CURRENT", "ROW"):
        return "current row"
    if reader.accept("GROUP"):
        return "group"
    if reader.accept("TIES"):
        return "ties"
    if not reader.accept_all("NO", "OTHERS"):
        raise reader.syntax_error("CURRENT ROW, GROUP, TIES or NO OTHERS")
    return None


def _bound(reader: Reader, open_side: str) -> syntax.Bound | None:
    """Gives None for a bound that makes no sense, such as a start at UNBOUNDED FOLLOWING."""
    is_current = reader.accept_all("CURRENT", "ROW")
    has_offset = not is_current and not reader.accept("UNBOUNDED")
    offset = operators.expression(reader, operators.OTHER) if has_offset else None
    side = _SIDES.get(reader.word)
    if side is None:
        return syntax.Bound("current") if is_current else None
    reader.advance()
    if has_offset:
        return syntax.Bound(side, offset)
    return syntax.Bound("unbounded") if side == open_side and not is_current else None
