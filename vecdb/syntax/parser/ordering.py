"""Parses the clauses that end a query: ORDER BY, LIMIT, OFFSET and FETCH."""

from dataclasses import dataclass

from vecdb import syntax
from vecdb.syntax.parser import operands, operators
from vecdb.syntax.parser.reader import CLAUSE_BOUNDARIES, Reader

_ENDING_STARTS = frozenset({"ORDER BY", "LIMIT", "OFFSET", "FETCH"})


@dataclass(frozen=True, slots=True)
class Ending:
    order: tuple[syntax.Ordering, ...] = ()
    limit: syntax.Expression | None = None
    offset: syntax.Expression | None = None
    is_percent: bool = False


NO_ENDING = Ending()


def ending(reader: Reader, known: Ending = NO_ENDING) -> Ending:
    """Adds the clauses that come next to those that are known. OFFSET may come before LIMIT."""
    if reader.kind not in _ENDING_STARTS:
        return known
    order = known.order or order_by(reader)
    offset = known.offset or _offset(reader)
    limit, is_percent = known.limit, known.is_percent
    if limit is None:
        limit, is_percent = _limit(reader) or _fetch(reader) or (None, False)
    return Ending(order, limit, offset or _offset(reader), is_percent)


def order_by(reader: Reader) -> tuple[syntax.Ordering, ...]:
    """Gives no keys unless ORDER BY comes next."""
    if not reader.accept("ORDER BY"):
        return ()
    if reader.kind != "ALL":
        return reader.clause_list(_key)
    everything = syntax.Star(at=reader.at)
    reader.advance()
    first = _directed(reader, everything)
    has_more = reader.accept(",") and reader.kind not in CLAUSE_BOUNDARIES
    return (first, *reader.clause_list(_key)) if has_more else (first,)


def _key(reader: Reader) -> syntax.Ordering:
    return _directed(reader, operators.expression(reader))


def _directed(reader: Reader, value: syntax.Expression) -> syntax.Ordering:
    key = syntax.Ordering(value)
    if reader.kind in ("ASC", "DESC"):
        key.descending = reader.advance().upper() == "DESC"
    if reader.accept("NULLS"):
        key.nulls_first = reader.accept("FIRST")
        if not key.nulls_first:
            reader.expect("LAST")
    return key


def _limit(reader: Reader) -> tuple[syntax.Expression, bool] | None:
    """Also gives whether the count is a percentage."""
    if not reader.accept("LIMIT"):
        return None
    if reader.accept("ALL"):
        return syntax.Value(None), False
    return operators.expression(reader), _accept_percent(reader)


def _accept_percent(reader: Reader) -> bool:
    return reader.accept("%") or reader.accept("PERCENT")


def _offset(reader: Reader) -> syntax.Expression | None:
    if not reader.accept("OFFSET"):
        return None
    count = operators.expression(reader)
    _skip_rows(reader)
    return count


def _fetch(reader: Reader) -> tuple[syntax.Expression, bool] | None:
    if not reader.accept("FETCH"):
        return None
    if not reader.accept("FIRST"):
        reader.accept("NEXT")
    has_count = reader.word not in ("ROW", "ROWS") and reader.kind not in CLAUSE_BOUNDARIES
    count = operands.operand(reader) if has_count else syntax.Number("1")
    is_percent = _accept_percent(reader)
    _skip_rows(reader)
    reader.accept("ONLY")
    return count, is_percent


def _skip_rows(reader: Reader) -> None:
    if not reader.accept("ROWS"):
        reader.accept("ROW")
