"""Expressions for operator trees. They mean what the same expressions mean in SQL."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from inspect import isfunction, signature
from typing import TYPE_CHECKING, Literal, NoReturn, TypeAlias

from vecdb import syntax
from vecdb.algebra import aggregating
from vecdb.algebra.methods import PolarsMethods
from vecdb.algebra.namespaces import Namespaces
from vecdb.algebra.spellings import DuckDBMethods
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
_PYTHON_TYPES: dict[object, str] = {bool: "BOOLEAN", int: "BIGINT", float: "DOUBLE", str: "VARCHAR"}


@dataclass(frozen=True, slots=True)
class Ordering:
    """A sort key with its direction, from `Expression.asc` or `Expression.desc`."""

    _syntax: syntax.Ordering

    def asc(self) -> Ordering:
        return Ordering(replace(self._syntax, descending=False))

    def desc(self) -> Ordering:
        return Ordering(replace(self._syntax, descending=True))

    def nulls_first(self) -> Ordering:
        return Ordering(replace(self._syntax, nulls_first=True))

    def nulls_last(self) -> Ordering:
        return Ordering(replace(self._syntax, nulls_first=False))


class Expression(PolarsMethods, DuckDBMethods, Namespaces):
    """Made by `col`, `lit` and the other builders, and combined with Python's operators.

    `&`, `|` and `~` are AND, OR and NOT. An operand that is not an Expression is a literal.
    """

    __slots__ = ()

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
        return Expression(self._syntax, checked_name(name), self._root)

    def asc(self, *, nulls_first: bool = False) -> Ordering:
        return Ordering(syntax.Ordering(self._syntax, False, nulls_first))

    def desc(self, *, nulls_first: bool = False) -> Ordering:
        return Ordering(syntax.Ordering(self._syntax, True, nulls_first))

    def cast(self, type: object, *, strict: bool = True) -> Expression:
        """With `strict=False`, a value that doesn't convert gives NULL, as with TRY_CAST."""
        is_ours = type.__class__.__module__.startswith("vecdb.")
        name = str(type) if is_ours else _PYTHON_TYPES.get(type, type) if callable(type) else type
        target = parse_type(checked_name(name), may_refer=True)
        node = syntax.Cast(self._syntax, target, str(target), not strict)
        return Expression(node, root=self._root)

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

    def any(self, comparison: str | None = None, tree: Operator | None = None) -> Expression:
        """Whether the comparison, such as ">", holds for any row of a tree of one column.

        Without arguments it is the aggregate: whether any value is true.
        """
        if comparison is None and tree is None:
            return self._apply("bool_or").fill_null(False)
        return subquery("any", tree, self._syntax, comparison or "")

    def all(self, comparison: str | None = None, tree: Operator | None = None) -> Expression:
        """Whether the comparison holds for every row of a tree of one column.

        Without arguments it is the aggregate: whether no value is false.
        """
        if comparison is None and tree is None:
            return self._apply("bool_and").fill_null(True)
        return subquery("all", tree, self._syntax, comparison or "")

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
        test = operand(condition)
        return self._changed(
            aggregating.changed(self._syntax, "filter", lambda call: replace(call, filter=test))
        )

    def over(
        self,
        *keys: Columns,
        partition_by: Columns = (),
        order_by: SortKeys = (),
        rows: Extent | None = None,
        range: Extent | None = None,
        groups: Extent | None = None,
        exclude: Literal["current row", "group", "ties"] | None = None,
    ) -> Expression:
        """Computes the aggregates and window functions in it over a window.

        `keys` partition the rows too. `rows=(-2, 0)` is this row and the two before it.
        """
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
        partition = tuple(item.expression for each in (*keys, partition_by) for item in items(each))
        over = syntax.Over(partition, orderings(order_by), frames[0] if frames else None)
        # Only Polars takes names here, and its order_by doesn't end the frame as SQL's does.
        needs_frame = any(isinstance(key, str) for each in keys for key in several(each))
        return self._changed(aggregating.windowed(self._syntax, over, needs_frame))


def _call(name: str, *arguments: object) -> Expression:
    return Expression(syntax.Call(name, tuple(map(operand, arguments))), root=_root(arguments))


def _root(operands: tuple[object, ...]) -> str | None:
    roots = [each._root if isinstance(each, Expression) else None for each in operands]
    return roots[0] or ("" if any(root is not None for root in roots) else None)


def _connect(name: str, *sides: object) -> Expression:
    """Keeps a chain flat, so that a thousand terms are not a thousand levels."""
    terms: tuple[syntax.Expression, ...] = ()
    for side in map(operand, sides):
        terms += side.arguments if isinstance(side, syntax.Call) and side.name == name else (side,)
    return Expression(syntax.Call(name, terms), root=_root(sides))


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


def argument(value: object) -> syntax.Expression:
    if isinstance(value, str):
        return syntax.Value(value, is_bare_string=True)
    if not isfunction(value):
        return operand(value)
    parameters = signature(value).parameters.values()
    names = [syntax.Name(each.name) for each in parameters if each.default is each.empty]
    body = operand(value(*map(Expression, names)))
    # The suffix keeps a parameter from hiding a column, or the parameter of a lambda around it.
    inner = sum(type(p) is syntax.Call and p.name == syntax.LAMBDA for p in syntax.walk(body))
    for name in names:
        name.name += f"#{inner + 1}"
    return syntax.Call(syntax.LAMBDA, (*(syntax.Value(name.name) for name in names), body))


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
        syntax.Item(column(each), _alias_of(each) if isinstance(each, Expression) else None)
        for each in several(columns)
    )


def _alias_of(value: Expression) -> str | None:
    match value._syntax:
        case syntax.Call("coalesce", (syntax.Call("sum" | "product") as total, _)) if value._root:
            # The method `sum` names its column as the function does.
            return value._alias or spell(total)
    return value._alias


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
    tree: Operator | None,
    value: syntax.Expression | None = None,
    comparison: str = "=",
) -> Expression:
    if comparison not in syntax.COMPARISONS:
        raise ProgrammingError(f"the comparison must be one of {' '.join(syntax.COMPARISONS)}")
    return Expression(syntax.Subquery(kind, relation(tree), _SUBQUERY_TEXT, value, comparison))
