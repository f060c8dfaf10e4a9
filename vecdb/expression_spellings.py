"""DuckDB's builders of expressions. Each only passes the call on, and a string is a literal."""

from collections.abc import Iterable, Mapping

from vecdb import syntax
from vecdb.algebra import Expression, col, count, function, lit
from vecdb.algebra.expressions import checked_name, column, operand, several
from vecdb.algebra.spellings import When
from vecdb.errors import ProgrammingError
from vecdb.syntax.parser.fragments import clause

_OPERATORS = ("+", "-", "*", "/", "//", "%", "**", "~~", "~~*", *syntax.COMPARISONS)


def fn(name: str, /, *arguments: object, **named: object) -> Expression:
    """Any function of SQL. A keyword argument is passed by name."""
    if name in _OPERATORS:
        return Expression(syntax.Call(name, tuple(map(operand, arguments))))
    if checked_name(name).lower() == "count" and list(map(operand, arguments)) == [syntax.Star()]:
        return count()
    return function(name, *arguments, named=named)


def when(condition: Expression) -> When:
    """Starts a CASE, as in `when(a > 1).then("big").otherwise("small")`."""
    return When((), operand(condition))


def star(
    exclude: str | Iterable[str | Expression] | None = None, rename: Mapping[str, str] | None = None
) -> Expression:
    """`*`, without some columns and with new names for others."""
    renamed = tuple((_name(old), checked_name(new)) for old, new in (rename or {}).items())
    excluded = () if exclude is None else tuple(map(_name, several(exclude)))
    return Expression(syntax.Star(exclude=excluded, rename=renamed))


def sql_expr(sql: str) -> Expression:
    """One expression in SQL, which may have an alias. Never build it from untrusted text."""
    select = clause("items", sql)[0]
    if len(select.items) != 1 or select.distinct:
        raise ProgrammingError(f"one expression is needed, and {sql!r} is not one")
    return Expression(select.items[0].expression, select.items[0].alias)


def coalesce(*values: object) -> Expression:
    """The first value that is not NULL."""
    return function("coalesce", *values)


def count_all() -> Expression:
    """The number of rows."""
    return count()


def row_number() -> Expression:
    """The window function that numbers the rows from 1."""
    return function("row_number")


def rank() -> Expression:
    """The window function that ranks the rows, with gaps after ties."""
    return function("rank")


def dense_rank() -> Expression:
    """The window function that ranks the rows without gaps."""
    return function("dense_rank")


def ntile(buckets: object, /) -> Expression:
    """The window function that deals the rows into buckets."""
    return function("ntile", buckets)


def lag(subject: str | Expression, /, *arguments: object) -> Expression:
    """The window function for an earlier row's value. It takes an offset and a default."""
    return function("lag", Expression(column(subject)), *arguments)


def lead(subject: str | Expression, /, *arguments: object) -> Expression:
    """The window function for a later row's value. It takes an offset and a default."""
    return function("lead", Expression(column(subject)), *arguments)


def first_value(subject: str | Expression, /) -> Expression:
    """The window function for the value at the frame's first row."""
    return function("first_value", Expression(column(subject)))


def last_value(subject: str | Expression, /) -> Expression:
    """The window function for the value at the frame's last row."""
    return function("last_value", Expression(column(subject)))


def CaseExpression(condition: Expression, value: object) -> Expression:
    """Starts a CASE, which `when` and `otherwise` continue."""
    return when(condition).then(value)


def DefaultExpression() -> Expression:
    """A column's default, for a relation's `insert` and `update`."""
    return Expression(syntax.Call("DEFAULT", ()))


def LambdaExpression(
    lhs: str | Expression | tuple[str | Expression, ...], rhs: object
) -> Expression:
    """A lambda with these parameters, which its body reads as columns."""
    labels = (syntax.Value(_name(each).name) for each in several(lhs))
    return Expression(syntax.Call(syntax.LAMBDA, (*labels, operand(rhs))))


ColumnExpression, ConstantExpression, FunctionExpression = col, lit, fn
StarExpression, SQLExpression, CoalesceOperator = star, sql_expr, coalesce


def _name(value: object) -> syntax.Name:
    node = column(value)
    if type(node) is not syntax.Name:
        raise ProgrammingError(f"a column's name is needed, not {value!r}")
    return node
