"""Expressions for operator trees. They mean what the same expressions mean in SQL."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NoReturn, TypeAlias

from vecdb import syntax
from vecdb.errors import ProgrammingError
from vecdb.primitives.printable import require_characters
from vecdb.primitives.types import parse_type
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.algebra.operators import Operator

# Where a column is expected, a string is its name.
Column: TypeAlias = "str | Expression"
Columns: TypeAlias = "Column | Iterable[Column]"
SortKeys: TypeAlias = "Column | Ordering | Iterable[Column | Ordering]"
# The ends of a frame: negative is before the current row, and None is unbounded.
Extent: TypeAlias = tuple[object, object]

_SUBQUERY_TEXT = "..."


@dataclass(frozen=True, slots=True)
class Ordering:
    """A sort key with its direction, from `Expression.asc` or `Expression.desc`."""

    _syntax: syntax.Ordering


class Expression:
    """Made by `col`, `lit` and the other builders, and combined with Python's operators.

    `&`, `|` and `~` are AND, OR and NOT. An operand that is not an Expression is a literal.
    """

    __slots__ = ("_alias", "_syntax")

    def __init__(self, node: syntax.Expression, alias: str | None = None) -> None:
        self._syntax = node
        self._alias = alias

    def __repr__(self) -> str:
        return f"<vecdb.Expression {spell(self._syntax)}>"

    def __bool__(self) -> NoReturn:
        raise ProgrammingError(
            "an expression has no truth value; use &, | and ~ with parentheses, as in "
            "(col('a') > 1) & (col('a') < 5)"
        )

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return _call("=", self, other)

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return _call("!=", self, other)

    def __lt__(self, other: object) -> Expression:
        return _call("<", self, other)

    def __le__(self, other: object) -> Expression:
        return _call("<=", self, other)

    def __gt__(self, other: object) -> Expression:
        return _call(">", self, other)

    def __ge__(self, other: object) -> Expression:
        return _call(">=", self, other)

    def __and__(self, other: object) -> Expression:
        return _connect("AND", self, other)

    def __rand__(self, other: object) -> Expression:
        return _connect("AND", other, self)

    def __or__(self, other: object) -> Expression:
        return _connect("OR", self, other)

    def __ror__(self, other: object) -> Expression:
        return _connect("OR", other, self)

    def __getitem__(self, key: object) -> Expression:
        """A struct's field, a map's value, or a list's element, counted from 1 as in SQL."""
        if isinstance(key, slice):
            raise ProgrammingError(
                "a slice is written as function('array_slice', list, first, last)"
            )
        return _call("[]", self, key)

    # Python would otherwise iterate by subscripts, for ever.
    __iter__ = None

    def __invert__(self) -> Expression:
        return _call("NOT", self)

    def __neg__(self) -> Expression:
        return _call("-", self)

    def __abs__(self) -> Expression:
        return _call("abs", self)

    def __add__(self, other: object) -> Expression:
        return _call("+", self, other)

    def __radd__(self, other: object) -> Expression:
        return _call("+", other, self)

    def __sub__(self, other: object) -> Expression:
        return _call("-", self, other)

    def __rsub__(self, other: object) -> Expression:
        return _call("-", other, self)

    def __mul__(self, other: object) -> Expression:
        return _call("*", self, other)

    def __rmul__(self, other: object) -> Expression:
        return _call("*", other, self)

    def __truediv__(self, other: object) -> Expression:
        return _call("/", self, other)

    def __rtruediv__(self, other: object) -> Expression:
        return _call("/", other, self)

    def __floordiv__(self, other: object) -> Expression:
        return _call("//", self, other)

    def __rfloordiv__(self, other: object) -> Expression:
        return _call("//", other, self)

    def __mod__(self, other: object) -> Expression:
        return _call("%", self, other)

    def __rmod__(self, other: object) -> Expression:
        return _call("%", other, self)

    def __pow__(self, other: object) -> Expression:
        return _call("**", self, other)

    def __rpow__(self, other: object) -> Expression:
        return _call("**", other, self)

    def alias(self, name: str) -> Expression:
        """Names the column that this expression becomes."""
        return Expression(self._syntax, checked_name(name))

    def asc(self, *, nulls_first: bool = False) -> Ordering:
        return Ordering(syntax.Ordering(self._syntax, False, nulls_first))

    def desc(self, *, nulls_first: bool = False) -> Ordering:
        return Ordering(syntax.Ordering(self._syntax, True, nulls_first))

    def cast(self, type: str, *, strict: bool = True) -> Expression:
        """With `strict=False`, a value that doesn't convert gives NULL, as with TRY_CAST."""
        target = parse_type(checked_name(type), may_refer=True)
        return Expression(syntax.Cast(self._syntax, target, str(target), not strict))

    def collate(self, name: str) -> Expression:
        """Makes text compare, group and sort by a collation, such as "nocase"."""
        return Expression(
            syntax.Call(syntax.COLLATE, (self._syntax, syntax.Value(checked_name(name))))
        )

    def between(self, low: object, high: object) -> Expression:
        return _call("BETWEEN", self, low, high)

    def is_null(self) -> Expression:
        return _call("IS NULL", self)

    def is_not_null(self) -> Expression:
        return _call("IS NOT NULL", self)

    def is_distinct_from(self, other: object) -> Expression:
        return _call("IS DISTINCT FROM", self, other)

    def is_in(self, values: Iterable[object] | Operator) -> Expression:
        """IN, with a list of values or with a tree that gives one column."""
        if isinstance(values, str) or not isinstance(values, Iterable):
            return self.any("=", values)  # type: ignore[arg-type]
        return _call("IN", self, *values)

    def any(self, comparison: str, tree: Operator) -> Expression:
        """Whether the comparison, such as ">", holds for any row of a tree of one column."""
        return subquery("any", tree, self._syntax, comparison)

    def all(self, comparison: str, tree: Operator) -> Expression:
        """Whether the comparison holds for every row of a tree of one column."""
        return subquery("all", tree, self._syntax, comparison)

    def like(self, pattern: object, *, escape: str | None = None) -> Expression:
        if escape is None:
            return _call("~~", self, pattern)
        return _call("like_escape", self, pattern, escape)

    def ilike(self, pattern: object, *, escape: str | None = None) -> Expression:
        if escape is None:
            return _call("~~*", self, pattern)
        return _call("ilike_escape", self, pattern, escape)

    def glob(self, pattern: object) -> Expression:
        return _call("~~~", self, pattern)

    def filter(self, condition: Expression) -> Expression:
        """Lets an aggregate see only the rows that meet the condition."""
        return Expression(replace(self._function("filter"), filter=operand(condition)), self._alias)

    def over(
        self,
        *,
        partition_by: Columns = (),
        order_by: SortKeys = (),
        rows: Extent | None = None,
        range: Extent | None = None,
        groups: Extent | None = None,
        exclude: Literal["current row", "group", "ties"] | None = None,
    ) -> Expression:
        """Computes a function over a window. `rows=(-2, 0)` is this row and the two before it."""
        extents: dict[Literal["rows", "range", "groups"], Extent | None]
        extents = {"rows": rows, "range": range, "groups": groups}
        frames = [_frame(unit, extent) for unit, extent in extents.items() if extent is not None]
        if len(frames) > 1:
            raise ProgrammingError("a window takes only one of rows, range and groups")
        if exclude not in (None, "current row", "group", "ties"):
            raise ProgrammingError('exclude must be "current row", "group" or "ties"')
        if exclude:
            frames = [
                replace(frames[0] if frames else _frame("range", (None, 0)), exclusion=exclude)
            ]
        partition = tuple(item.expression for item in items(partition_by))
        over = syntax.Over(partition, orderings(order_by), frames[0] if frames else None)
        return Expression(replace(self._function("over"), over=over), self._alias)

    def _function(self, method: str) -> syntax.Call:
        if not isinstance(self._syntax, syntax.Call) or not self._syntax.name.islower():
            raise ProgrammingError(f"{method} applies only to an aggregate or a window function")
        return self._syntax


def _call(name: str, *arguments: object) -> Expression:
    return Expression(syntax.Call(name, tuple(map(operand, arguments))))


def _connect(name: str, *sides: object) -> Expression:
    """Keeps a chain flat, so that a thousand terms are not a thousand levels."""
    terms: tuple[syntax.Expression, ...] = ()
    for side in map(operand, sides):
        terms += side.arguments if isinstance(side, syntax.Call) and side.name == name else (side,)
    return Expression(syntax.Call(name, terms))


def _frame(unit: Literal["rows", "range", "groups"], extent: Extent) -> syntax.Frame:
    def bound(offset: object) -> syntax.Bound:
        if offset is None:
            return syntax.Bound("unbounded")
        if isinstance(offset, Expression | str) or not hasattr(offset, "__abs__"):
            raise ProgrammingError("a frame's end must be a number, a timedelta or None")
        if not offset:
            return syntax.Bound("current")
        size = offset.__abs__()
        return syntax.Bound("following" if size == offset else "preceding", syntax.Value(size))

    if not isinstance(extent, tuple | list) or len(extent) != 2:
        raise ProgrammingError(f"{unit} must be a pair, such as (-2, 0)")
    start, end = map(bound, extent)
    if (start.kind, end.kind) in _BACKWARD_FRAMES:
        raise ProgrammingError("the frame ends before it starts")
    return syntax.Frame(unit, start, end)


_BACKWARD_FRAMES = (("following", "current"), ("following", "preceding"), ("current", "preceding"))


def checked_name(name: object, *, may_be_path: bool = False) -> str:
    if not isinstance(name, str) or not name:
        raise ProgrammingError(f"a name must be a string that is not empty, not {name!r}")
    return name if may_be_path else require_characters(name)


def operand(value: object) -> syntax.Expression:
    return value._syntax if isinstance(value, Expression) else syntax.Value(value)


def column(value: object) -> syntax.Expression:
    return syntax.Name(value) if isinstance(value, str) else operand(value)


def several(values: object) -> list[object]:
    """Returns a list, whether it is given one value or an iterable of them."""
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    return [values] if is_one else list(values)  # type: ignore[call-overload]


def items(columns: Columns | Mapping[str, Column]) -> tuple[syntax.Item, ...]:
    if isinstance(columns, Mapping):
        return tuple(syntax.Item(column(each), checked_name(n)) for n, each in columns.items())
    return tuple(
        syntax.Item(column(each), each._alias if isinstance(each, Expression) else None)
        for each in several(columns)
    )


def orderings(keys: SortKeys) -> tuple[syntax.Ordering, ...]:
    found = []
    for key in several(keys):
        if not isinstance(key, str | Expression | Ordering):
            raise ProgrammingError(f"a sort key must be a name or an expression, not {key!r}")
        found.append(key._syntax if isinstance(key, Ordering) else syntax.Ordering(column(key)))
    return tuple(found)


def relation(tree: object) -> syntax.TableExpression:
    from vecdb.algebra.operators import Operator

    if not isinstance(tree, Operator):
        raise ProgrammingError(f"an operator such as Scan is needed, not {tree!r}")
    return tree._syntax


def subquery(
    kind: Literal["scalar", "exists", "any", "all"],
    tree: Operator,
    value: syntax.Expression | None = None,
    comparison: str = "=",
) -> Expression:
    if comparison not in syntax.COMPARISONS:
        raise ProgrammingError(f"the comparison must be one of {' '.join(syntax.COMPARISONS)}")
    return Expression(syntax.Subquery(kind, relation(tree), _SUBQUERY_TEXT, value, comparison))
