"""Parses PIVOT and UNPIVOT: as queries of their own, and as the standard has them after a table."""

from vecdb import syntax
from vecdb.syntax import TableExpression
from vecdb.syntax.errors import invalid
from vecdb.syntax.lexer import STRING
from vecdb.syntax.parser import operators, queries, selects, tables
from vecdb.syntax.parser.reader import NAMES, Reader
from vecdb.syntax.parser.type_names import type_name


def query(reader: Reader) -> TableExpression:
    """Starts at the PIVOT of `PIVOT t ON ...`, or at UNPIVOT."""
    at, is_pivot = reader.at, reader.word in ("PIVOT", "PIVOT_WIDER")
    reader.advance()
    source = tables.with_joins(reader, tables.as_table(tables.table(reader)))
    return (_pivot_query if is_pivot else _unpivot_query)(reader, source, at)


def after_table(reader: Reader, source: TableExpression) -> TableExpression:
    """Starts at the PIVOT of `t PIVOT (...)`, or at UNPIVOT."""
    at, parse = reader.at, _pivot_clause if reader.kind == "PIVOT" else _unpivot_clause
    reader.advance()
    found = parse(reader, tables.as_table(source), at)
    reader.expect(")")
    return tables.aliased(reader, found)


def _pivot_query(reader: Reader, source: TableExpression, at: int) -> TableExpression:
    axes = reader.clause_list(_axis) if reader.accept("ON") else ()
    aggregates = reader.clause_list(selects.item) if reader.accept("USING") else ()
    groups = _groups(reader)
    if axes:
        return _noted(reader, syntax.Pivot(source, axes, aggregates, groups, at))
    if not groups and not aggregates:
        raise reader.syntax_error("ON, USING or GROUP BY")
    grouping = syntax.Grouping("product", groups) if groups else None
    return syntax.Select((*map(syntax.Item, groups or ()), *aggregates), source, group=grouping)


def _pivot_clause(reader: Reader, source: TableExpression, at: int) -> TableExpression:
    reader.expect("(")
    aggregates = reader.listed(selects.item)
    reader.expect("FOR")
    axes: list[syntax.PivotAxis] = []
    while not axes or reader.kind not in (")", "GROUP BY"):
        axes.append(_listed_axis(reader, operators.expression(reader, operators.OTHER)))
    return _noted(reader, syntax.Pivot(source, tuple(axes), aggregates, _groups(reader), at))


def _noted(reader: Reader, pivot: syntax.Pivot) -> syntax.Pivot:
    if any(axis.is_open for axis in pivot.axes):
        reader.open_pivots.append(pivot.at)
    return pivot


def _axis(reader: Reader) -> syntax.PivotAxis:
    """As in DuckDB, the IN of `ON a + 1 IN (2)` is an operator, and that of `ON a IN (2)` not."""
    start = operators.expression(reader, operators.PREFIX)
    if reader.kind == "IN":
        return _listed_axis(reader, start)
    return syntax.PivotAxis((operators.expression(reader, left=start),))


def _listed_axis(reader: Reader, header: syntax.Expression) -> syntax.PivotAxis:
    reader.expect("IN")
    if reader.is_at_subquery():
        return syntax.PivotAxis((header,), query=queries.subquery(reader)[0])
    if reader.kind in NAMES:
        at = reader.at
        enum = syntax.Cast(syntax.Value(None, at), *type_name(reader), at=at)
        return syntax.PivotAxis((header,), enum=enum)
    values = reader.enclosed(selects.item)
    has_rows = any(len(syntax.row_parts(each.expression)) > 1 for each in values)
    return syntax.PivotAxis(syntax.row_parts(header) if has_rows else (header,), values)


def _groups(reader: Reader) -> tuple[syntax.Name, ...] | None:
    return reader.clause_list(_group) if reader.accept("GROUP BY") else None


def _group(reader: Reader) -> syntax.Name:
    at = reader.at
    return syntax.Name(_name(reader), None, at)


def _name(reader: Reader) -> str:
    return reader.advance() if reader.kind == STRING else reader.name()


def _names(reader: Reader) -> tuple[str, ...]:
    return reader.enclosed(_name) if reader.kind == "(" else reader.clause_list(_name)


def _unpivot_query(reader: Reader, source: TableExpression, at: int) -> TableExpression:
    reader.expect("ON")
    found = syntax.Unpivot(source, reader.clause_list(selects.item), "name", ("value",), at=at)
    if reader.accept("INTO"):
        reader.expect("NAME")
        found.name = _name(reader)
        if not reader.accept("VALUES"):
            reader.expect("VALUE")
        found.values = _names(reader)
    return found


def _unpivot_clause(reader: Reader, source: TableExpression, at: int) -> TableExpression:
    keeps_nulls = reader.accept_all("INCLUDE", "NULLS")
    if not keeps_nulls:
        reader.accept_all("EXCLUDE", "NULLS")
    reader.expect("(")
    values = _names(reader)
    reader.expect("FOR")
    name, *others = _names(reader)
    if others:
        raise invalid("UNPIVOT takes one name after FOR", reader.previous_at)
    reader.expect("IN")
    return syntax.Unpivot(source, reader.enclosed(selects.item), name, values, keeps_nulls, at)
