"""Parses what a FROM clause holds: tables, functions, subqueries, their aliases, and joins."""

from vecdb import syntax
from vecdb.syntax import TableExpression
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import STRING
from vecdb.syntax.parser import nearest, operands, operators, pivots, pragmas, queries, samples
from vecdb.syntax.parser.reader import CLAUSE_BOUNDARIES, NAMES, Reader
from vecdb.syntax.parser.splitting import END, QUERY_STARTS

_JOIN_KINDS: dict[str, syntax.JoinKind] = {
    "INNER": "inner",
    "LEFT": "left",
    "RIGHT": "right",
    "FULL": "full",
    "SEMI": "semi",
    "ANTI": "anti",
}
JOIN_STARTS = frozenset({*_JOIN_KINDS, "JOIN", "CROSS", "NATURAL", "ASOF", "POSITIONAL"})
_QUERIES = (syntax.Select, syntax.SetOperation, syntax.Sort, syntax.Limit, syntax.With)


def table_name(reader: Reader) -> syntax.Table:
    """The name of a table or of another thing in the catalog, with its qualifiers."""
    at, qualifiers = reader.at, _qualifiers(reader)
    return syntax.Table(reader.label() if qualifiers else reader.name(), at, qualifiers)


def _qualifiers(reader: Reader) -> tuple[str, ...]:
    at, found = reader.at, list[str]()
    while reader.kind_ahead() == "." and reader.kind != END:
        found.append(reader.advance() if reader.kind == STRING else reader.label())
        reader.advance()
    if len(found) > 2:
        raise unsupported("a schema inside a schema", at)
    return tuple(found)


def alias(reader: Reader) -> str:
    if not reader.accept("AS"):
        return reader.name()
    return reader.advance() if reader.kind == STRING else reader.label()


def aliased(reader: Reader, found: TableExpression) -> TableExpression:
    """Adds the alias that comes next, if one does."""
    if (reader.kind != "AS" and reader.kind not in NAMES) or nearest.is_at_nearest(reader):
        return found
    at, name = reader.at, alias(reader)
    columns = reader.enclosed(_column_alias) if reader.kind == "(" else ()
    return syntax.Aliased(found, name, columns, at)


def _column_alias(reader: Reader) -> str:
    return reader.advance() if reader.kind == STRING else reader.label()


def as_table(found: TableExpression) -> TableExpression:
    """A query in FROM is a table, with distinct column names, even without an alias."""
    return syntax.Aliased(found, None) if isinstance(found, _QUERIES) else found


def values(reader: Reader) -> TableExpression:
    at = reader.at
    reader.advance()
    return aliased(reader, syntax.Values(reader.clause_list(_row), at))


def _row(reader: Reader) -> tuple[syntax.Expression, ...]:
    return reader.enclosed(operators.expression)


def table(reader: Reader) -> TableExpression:
    """One table with its alias and its sample, and no joins outside parentheses."""
    found = _whole_table(reader)
    return samples.sample(reader, as_table(found)) if reader.accept("TABLESAMPLE") else found


def _whole_table(reader: Reader) -> TableExpression:
    # Any subquery may use the tables before it.
    reader.accept("LATERAL")
    kind = reader.kind
    if kind == "VALUES":
        return values(reader)
    if kind == "(":
        return aliased(reader, _parenthesized(reader))
    if kind in QUERY_STARTS:
        raise reader.syntax_error("a table, or a query in parentheses")
    if reader.kind_ahead() == ":":
        at, name = reader.at, reader.advance() if kind == STRING else reader.name()
        reader.advance()
        return syntax.Aliased(table(reader), name, (), at)
    found = _named(reader)
    # `t *` and NOT INDEXED are accepted and ignored: there is no inheritance, and no index.
    reader.accept("*")
    _refuse_time_travel(reader)
    found = aliased(reader, found)
    _refuse_time_travel(reader)
    reader.accept_all("NOT", "INDEXED")
    return found


def _refuse_time_travel(reader: Reader) -> None:
    if reader.is_at("AT", "(") and reader.kind_ahead(3) == "=>":
        raise unsupported("reading a table AT a version or a time", reader.at)


def _parenthesized(reader: Reader) -> TableExpression:
    if reader.kind_ahead() in QUERY_STARTS:
        return queries.subquery(reader)[0]
    reader.advance()
    if reader.word == "SHOW" and reader.word_ahead() in ("ALL", "DATABASES", "SCHEMAS", "TABLES"):
        reader.advance()
        found = pragmas.show(reader).query
    else:
        found = queries.continued(reader, table(reader))
    reader.expect(")")
    return found


def _named(reader: Reader) -> TableExpression:
    qualifiers = _qualifiers(reader)
    at = reader.at
    if reader.kind_ahead() == "(" and reader.kind != STRING:
        return function(reader, qualifiers)
    if reader.kind in ("?", "$"):
        raise unsupported("a parameter in place of a table", at)
    if reader.kind not in (*NAMES, STRING) and not (qualifiers and reader.word.isidentifier()):
        raise reader.syntax_error("a table")
    name = reader.advance()
    reader.table_names[name.lower()] = reader.table_names.get(name.lower(), 0) + 1
    return syntax.Table(name, at, qualifiers)


def function(reader: Reader, qualifiers: tuple[str, ...]) -> syntax.TableFunction:
    at, name = reader.at, reader.advance() if reader.kind == "GLOB" else reader.name()
    given = () if reader.accept_all("(", ")") else reader.enclosed(_argument)
    arguments = tuple([value for option, value in given if option is None])
    options = tuple([(option, value) for option, value in given if option is not None])
    with_ordinality = reader.accept_all("WITH", "ORDINALITY")
    return syntax.TableFunction(name.lower(), arguments, options, at, with_ordinality, qualifiers)


def _argument(reader: Reader) -> tuple[str | None, syntax.Expression]:
    option = None
    if reader.kind_ahead() in ("=", ":=", "=>"):
        option = reader.label().lower()
        reader.advance()
    return option, operators.expression(reader)


def joined(reader: Reader, first: TableExpression) -> TableExpression:
    """Adds the joins that follow a table. A comma binds less tightly than JOIN."""
    found = with_joins(reader, first)
    while reader.accept(",") and reader.kind not in CLAUSE_BOUNDARIES and reader.kind != "SELECT":
        found = syntax.Join("inner", found, with_joins(reader, as_table(table(reader))))
    return found


def with_joins(reader: Reader, left: TableExpression) -> TableExpression:
    """Adds the joins and pivots that come next, up to a comma."""
    while (is_join := reader.kind in JOIN_STARTS) or reader.kind in ("PIVOT", "UNPIVOT"):
        left = _join(reader, left) if is_join else pivots.after_table(reader, left)
    return left


def _join(reader: Reader, left: TableExpression) -> syntax.Join:
    at = reader.at
    if reader.accept("POSITIONAL"):
        reader.expect("JOIN")
        return syntax.Join("full", left, as_table(table(reader)), at=at, pairing="positional")
    is_as_of = reader.accept("ASOF")
    is_cross = not is_as_of and reader.accept("CROSS")
    is_natural = not (is_as_of or is_cross) and reader.accept("NATURAL")
    kind: syntax.JoinKind = "inner"
    if not is_cross and reader.kind in _JOIN_KINDS:
        kind = _JOIN_KINDS[reader.advance().upper()]
        if kind in ("left", "right", "full"):
            reader.accept("OUTER")
    reader.expect("JOIN")
    if reader.accept_all("BY", "(", "TYPE"):
        named = reader.word.removesuffix("_JOIN")
        if kind != "inner" or is_cross:
            raise invalid("syntax error: the join's kind is given twice", at)
        if named not in _JOIN_KINDS:
            raise unsupported(f"JOIN BY (TYPE {named.lower()})", at)
        kind = _JOIN_KINDS[named]
        reader.advance()
        reader.expect(")")
    right = table(reader)
    if is_cross or is_natural:
        return syntax.Join(kind, left, as_table(right), natural=is_natural, at=at)
    # In `a JOIN b JOIN c ON x ON y`, the inner join comes first.
    join = syntax.Join(kind, left, as_table(with_joins(reader, right)), at=at)
    join.pairing = "asof" if is_as_of else None
    if nearest.is_at_nearest(reader):
        return nearest.nearest_join(reader, join)
    if reader.accept("USING"):
        join.using = reader.enclosed(operands.column_name)
    else:
        reader.expect("ON", "ON or USING")
        join.on = operators.expression(reader)
    return join
