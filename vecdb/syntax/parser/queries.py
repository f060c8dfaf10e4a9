"""Parses whole queries: WITH, set operations, and the terms between them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from vecdb import syntax
from vecdb.syntax import TableExpression
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import STRING
from vecdb.syntax.parser import ordering, pivots, pragmas, selects, tables
from vecdb.syntax.parser.reader import PIVOT_SYNONYMS, Reader, refuse_repeats
from vecdb.syntax.parser.recursion import as_recursion

_SET_OPERATIONS: dict[str, Literal["union", "intersect", "except"]] = {
    "UNION": "union",
    "INTERSECT": "intersect",
    "EXCEPT": "except",
}
ROW_CHANGES = frozenset({"INSERT", "UPDATE", "DELETE", "MERGE"})
_WRITES = ROW_CHANGES | frozenset({"COPY", "TRUNCATE"})
# The queries of a WITH, and whether it says RECURSIVE.
WithClause: TypeAlias = tuple[tuple[syntax.Common, ...], bool]


@dataclass(slots=True)
class _Term:
    """A query with its ORDER BY and LIMIT kept apart: after `a UNION b` they are the union's."""

    body: TableExpression
    ending: "ordering.Ending"
    # Whether the body is a SELECT outside parentheses, whose ORDER BY can see its FROM clause.
    is_open: bool = False
    # The WITH clauses before it, from the innermost.
    prefixes: tuple[WithClause, ...] = ()

    def finished(self) -> TableExpression:
        found, ending = self.body, self.ending
        if self.is_open and type(found) is syntax.Select:
            found.order = ending.order
        elif ending.order:
            found = syntax.Sort(found, ending.order)
        if ending.limit or ending.offset:
            found = syntax.Limit(found, ending.limit, ending.offset, ending.is_percent)
        for commons, is_recursive in self.prefixes:
            found = syntax.With(commons, found, is_recursive)
        return found


def query(reader: Reader) -> TableExpression:
    return _whole(reader).finished()


def query_after(reader: Reader, clause: WithClause) -> TableExpression:
    """Parses the rest of a query that starts with this WITH."""
    return _continued(reader, _after(reader, clause)).finished()


def subquery(reader: Reader) -> tuple[TableExpression, str]:
    """Parses a query in parentheses. Also returns its text."""
    reader.expect("(")
    start = reader.at
    found = query(reader)
    text = reader.text_since(start)
    reader.expect(")")
    return found, text


def continued(reader: Reader, first: TableExpression) -> TableExpression:
    """Parses what follows the first table in parentheses, which may be joins or a whole query."""
    return _continued(reader, _Term(first, ordering.NO_ENDING)).finished()


def described(reader: Reader) -> TableExpression:
    """Parses what follows DESCRIBE, SUMMARIZE or SHOW."""
    reader.accept("TABLE")
    if reader.kind == STRING:
        at = reader.at
        return syntax.Table(reader.advance(), at)
    return query(reader) if reader.is_at_query() else tables.table_name(reader)


def _whole(reader: Reader) -> _Term:
    if not reader.is_at_query():
        if reader.word in _WRITES:
            raise unsupported(f"{reader.word} inside a query", reader.at)
        raise reader.syntax_error("a query")
    return _continued(reader, _term(reader))


def _continued(reader: Reader, term: _Term) -> _Term:
    if not term.is_open and not term.prefixes:
        term.body = tables.joined(reader, term.body)
    while reader.kind in _SET_OPERATIONS:
        term = _set_operations(reader, term)
        term.ending = ordering.ending(reader, term.ending)
        if reader.kind in _SET_OPERATIONS:
            term = _Term(term.finished(), ordering.NO_ENDING)
    if not term.is_open:
        term.ending = ordering.ending(reader, term.ending)
    return term


def _term(reader: Reader) -> _Term:
    kind = reader.kind
    body: TableExpression
    if kind in ("SELECT", "FROM", "TABLE"):
        return _Term(selects.select(reader), ordering.ending(reader), is_open=True)
    if kind == "WITH":
        return _after(reader, with_clause(reader))
    if kind == "VALUES":
        body = tables.values(reader)
    elif kind == "(":
        body, _ = subquery(reader)
    elif reader.word in ("PIVOT", "UNPIVOT", *PIVOT_SYNONYMS):
        body = pivots.query(reader)
    elif kind in ("DESCRIBE", "SUMMARIZE"):
        reader.advance()
        body = pragmas.shown(reader) if kind == "DESCRIBE" else syntax.Summarize(described(reader))
    else:
        raise reader.syntax_error("a query")
    return _Term(body, ordering.NO_ENDING)


def with_clause(reader: Reader, write: Callable[[], TableExpression] | None = None) -> WithClause:
    """`write` parses a write in place of a query, where that is allowed."""
    at = reader.at
    commons = []
    is_recursive = False
    # A second WITH may stand for the comma, or follow it.
    while reader.accept(",") | reader.accept("WITH"):
        if reader.kind_ahead() not in ("AS", "("):
            is_recursive |= reader.accept("RECURSIVE")
        commons.append(_common(reader, is_recursive, write))
    if reader.word in ("SEARCH", "CYCLE"):
        raise unsupported(reader.word, reader.at)
    refuse_repeats("the WITH query", [common.name for common in commons], at)
    reader.commons += commons
    return tuple(commons), is_recursive


def _after(reader: Reader, clause: WithClause) -> _Term:
    term = _whole(reader)
    term.prefixes += (clause,)
    return term


def _common(
    reader: Reader, is_recursive: bool, write: Callable[[], TableExpression] | None
) -> syntax.Common:
    at = reader.at
    name = reader.advance() if reader.kind == STRING else tables.alias(reader)
    columns = reader.enclosed(Reader.label) if reader.kind == "(" else ()
    key = reader.enclosed(selects.item) if reader.accept_all("USING", "KEY") else ()
    reader.expect("AS")
    is_materialized = not reader.accept_all("NOT", "MATERIALIZED") and reader.accept("MATERIALIZED")
    before = reader.table_names.get(name.lower(), 0)
    found = write() if write and reader.word_ahead() in ROW_CHANGES else subquery(reader)[0]
    mentions = reader.table_names.get(name.lower(), 0) - before
    may_recur = is_recursive and (mentions or key)
    if may_recur and (recursion := as_recursion(found, name, columns, key, at)):
        found = recursion
    elif key:
        raise invalid("USING KEY needs WITH RECURSIVE, and a query that is a UNION", at)
    elif columns:
        found = syntax.Aliased(found, name, columns, at)
    return syntax.Common(name, found, own_mentions=mentions, is_materialized=is_materialized)


def _set_operations(reader: Reader, left: _Term) -> _Term:
    """INTERSECT binds tightest. A chain of the same UNION becomes one node, however long."""
    left = _intersections(reader, left)
    while reader.kind in _SET_OPERATIONS:
        inputs = [_input(reader, left)]
        operation = _operator(reader)
        right = _intersections(reader, _right_term(reader))
        while operation.kind == "union" and _is_at_same_union(reader, operation):
            inputs.append(_input(reader, right))
            _operator(reader)
            right = _intersections(reader, _right_term(reader))
        left = _combined(operation, inputs, right)
    return left


def _intersections(reader: Reader, left: _Term) -> _Term:
    while reader.kind == "INTERSECT":
        inputs = [_input(reader, left)]
        left = _combined(_operator(reader), inputs, _right_term(reader))
    return left


def _operator(reader: Reader) -> syntax.SetOperation:
    operation = syntax.SetOperation(_SET_OPERATIONS[reader.kind], (), False, at=reader.at)
    reader.advance()
    operation.all = not reader.accept("DISTINCT") and reader.accept("ALL")
    if reader.word == "CORRESPONDING":
        raise unsupported("CORRESPONDING (use BY NAME)", reader.at)
    operation.by_name = reader.accept_all("BY", "NAME") or reader.accept_all(
        "STRICT", "CORRESPONDING"
    )
    return operation


def _is_at_same_union(reader: Reader, operation: syntax.SetOperation) -> bool:
    if reader.kind != "UNION":
        return False
    quantifier = reader.kind_ahead()
    by_name = reader.word_ahead(2 if quantifier in ("ALL", "DISTINCT") else 1) in ("BY", "STRICT")
    return (quantifier == "ALL", by_name) == (operation.all, operation.by_name)


def _right_term(reader: Reader) -> _Term:
    is_parenthesized = reader.kind == "("
    term = _term(reader)
    if is_parenthesized:
        term.body = tables.aliased(reader, term.body)
    # Only the last term hands its ending to the set operation.
    is_last = reader.kind not in _SET_OPERATIONS
    return term if is_last else _Term(_input(reader, term), ordering.NO_ENDING)


def _input(reader: Reader, term: _Term) -> TableExpression:
    """Finishes the term before the set operator that comes next."""
    if term.ending.order or term.ending.limit:
        message = f"syntax error: ORDER BY or LIMIT before {reader.kind} needs parentheses"
        raise invalid(message, reader.at)
    return term.finished()


def _combined(operation: syntax.SetOperation, inputs: list[TableExpression], last: _Term) -> _Term:
    operation.inputs = (*inputs, replace(last, ending=ordering.NO_ENDING).finished())
    return _Term(operation, last.ending)
