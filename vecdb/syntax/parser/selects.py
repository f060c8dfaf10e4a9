"""Parses one SELECT, up to its ORDER BY."""

from typing import Literal

from vecdb import syntax
from vecdb.syntax import Expression, TableExpression
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import STRING
from vecdb.syntax.parser import operators, samples, tables, windows
from vecdb.syntax.parser.reader import CLAUSE_BOUNDARIES, NAMES, Reader

_GROUPINGS: dict[str, Literal["sets", "rollup", "cube"]] = {
    "GROUPING SETS": "sets",
    "ROLLUP": "rollup",
    "CUBE": "cube",
}


def select(reader: Reader) -> syntax.Select:
    """Starts at SELECT, at a FROM that comes first, or at the TABLE of `TABLE t`."""
    found = syntax.Select(syntax.EVERYTHING, None)
    source = None
    if reader.kind != "SELECT":
        reader.advance()
        source = tables.joined(reader, tables.table(reader))
    if reader.accept("SELECT"):
        _select_list(reader, found)
        if source is None and reader.accept("FROM"):
            source = tables.table(reader)
    if source is not None:
        found.input = tables.joined(reader, tables.as_table(source))
    elif reader.kind in tables.JOIN_STARTS:
        at = reader.at
        # Unless a whole join follows, the mistake is another one, such as an alias `left`.
        tables.joined(reader, found)
        raise invalid("syntax error: JOIN without FROM", at)
    if reader.accept("WHERE"):
        found.where = operators.expression(reader)
    if reader.kind == "GROUP BY":
        found.group = _group_by(reader)
    if reader.accept("HAVING"):
        found.having = operators.expression(reader)
    if reader.kind in ("WINDOW", "QUALIFY"):
        found.windows = windows.window_clause(reader)
        if reader.accept("QUALIFY"):
            found.qualify = operators.expression(reader)
        found.windows = found.windows or windows.window_clause(reader)
    if reader.kind == "USING":
        found.input = _sample(reader, found.input)
    return found


def returning(reader: Reader) -> tuple[syntax.Item, ...]:
    return reader.clause_list(item) if reader.accept("RETURNING") else ()


def _select_list(reader: Reader, found: syntax.Select) -> None:
    is_distinct = not reader.accept("ALL") and reader.accept("DISTINCT")
    # A stray AS means nothing, but a stored view may have one.
    reader.accept("AS")
    if is_distinct and reader.accept("ON"):
        found.distinct_on = reader.enclosed(operators.expression)
    found.distinct = is_distinct and not found.distinct_on
    found.items = reader.clause_list(item)
    if reader.kind == "INTO":
        raise unsupported("INTO", reader.at)


def item(reader: Reader) -> syntax.Item:
    alias = None
    if reader.kind_ahead() == ":":
        alias = reader.advance() if reader.kind == STRING else reader.name()
        reader.advance()
    found = syntax.Item(operators.expression(reader), alias)
    if alias is None and (reader.kind == "AS" or reader.kind in NAMES):
        found.alias = tables.alias(reader)
    return found


def _group_by(reader: Reader) -> syntax.Grouping:
    at = reader.at
    reader.advance()
    is_all = reader.accept("ALL")
    if not is_all and reader.kind == "*" and reader.kind_ahead() in CLAUSE_BOUNDARIES:
        is_all = bool(reader.advance())
    is_distinct = not is_all and reader.accept("DISTINCT")
    if is_all != (reader.kind in CLAUSE_BOUNDARIES):
        if is_all:
            raise invalid("syntax error: GROUP BY takes ALL or a list", at)
        raise reader.syntax_error("an expression")
    if is_all:
        return syntax.Grouping("all")
    return syntax.Grouping("product", reader.clause_list(_grouping), is_distinct)


def _grouping(reader: Reader) -> syntax.Grouping | Expression:
    if kind := _GROUPINGS.get(reader.kind):
        reader.advance()
        return syntax.Grouping(kind, reader.enclosed(_grouping if kind == "sets" else _keys))
    return _keys(reader)


def _keys(reader: Reader) -> syntax.Grouping | Expression:
    """One key, or several in parentheses."""
    key = operators.expression(reader)
    if type(key) is syntax.Call and key.name == "row":
        return syntax.Grouping("product", key.arguments)
    return key


def _sample(reader: Reader, source: TableExpression | None) -> TableExpression:
    at = reader.at
    reader.advance()
    reader.expect("SAMPLE")
    if source is None:
        raise invalid("USING SAMPLE needs a FROM clause", at)
    return samples.sample(reader, source)
