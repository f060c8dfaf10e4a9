"""Checks the arguments of operators, and builds syntax from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

from vecdb import syntax
from vecdb.algebra import aggregating
from vecdb.algebra.expressions import (
    Column,
    Columns,
    Expression,
    Ordering,
    checked_name,
    items,
    operand,
    orderings,
    relation,
    several,
)
from vecdb.errors import ProgrammingError

Outputs: TypeAlias = "Columns | Mapping[str, Column]"
JoinCondition: TypeAlias = "str | Iterable[str] | Expression"
GroupingSets: TypeAlias = Literal["rollup", "cube"] | Iterable[Iterable[str]]

# The names that a query has for its own use. They never reach its result.
_ROW = syntax.Name("row number of unique")
_LEFT, _RIGHT = "left side", "right side"
_ROW_NUMBER = syntax.Call("row_number", (), over=syntax.Over())


def outputs(
    given: Iterable[object], named: Mapping[str, object], *, by_any_column: bool = True
) -> list[Expression]:
    """An expression is named after its first column, or else only if a method has named it so."""
    found = []
    for value in (each for group in (*given, named) for each in expressions(group)):
        is_named = by_any_column and type(value._syntax) is not syntax.Name
        name = value._name if is_named else value._alias or value._root or None
        found.append(Expression(value._syntax, name, value._root))
    return found


def expressions(columns: object) -> list[Expression]:
    """Each with its alias. A string is a column's name."""
    if isinstance(columns, Mapping):
        return [_expression(value).alias(name) for name, value in columns.items()]
    return list(map(_expression, several(columns)))


def _expression(value: object) -> Expression:
    return value if isinstance(value, Expression) else Expression(value)


def for_each_row(columns: list[Expression]) -> list[Expression]:
    return [each._changed(aggregating.broadcast(each._syntax)) for each in columns]


def in_input_order(select: syntax.TableExpression) -> syntax.Select:
    """Undoes the sorting that its windows do, since Polars keeps the order of the rows."""
    assert isinstance(select, syntax.Select)
    computed = [item.expression for item in select.items] + [select.qualify or syntax.Value(None)]
    if not any(map(aggregating.sorts_rows, computed)):
        return select
    return replace(select, order=(syntax.Ordering(_ROW_NUMBER, False),), is_stable=True)


def names(given: object) -> tuple[syntax.Name, ...]:
    return tuple(syntax.Name(checked_name(name)) for name in several(given))


def sort_keys(
    keys: Sequence[object],
    descending: bool | Sequence[bool],
    nulls_last: bool | Sequence[bool] | None,
) -> list[Ordering]:
    def for_each(flags: bool | Sequence[bool] | None, role: str) -> Sequence[bool | None]:
        if not isinstance(flags, Sequence):
            return [flags] * len(keys)
        if len(flags) != len(keys):
            raise ProgrammingError(f"{role} has {len(flags)} values for {len(keys)} keys")
        return flags

    found = []
    flags = for_each(descending, "descending"), for_each(nulls_last, "nulls_last")
    for key, is_down, is_last in zip(orderings(keys), *flags, strict=True):  # type: ignore[arg-type]
        if is_down and key.descending is not None:
            raise ProgrammingError("a key with asc or desc cannot also have descending")
        first = key.nulls_first if is_last is None else not is_last
        found.append(Ordering(syntax.Ordering(key.expression, is_down or key.descending, first)))
    return found


def unique(
    input: syntax.TableExpression, subset: object, keep: str, maintain_order: bool
) -> syntax.TableExpression:
    if keep not in ("any", "first", "last", "none"):
        raise ProgrammingError(f"keep must be one of any, first, last, none, not {keep!r}")
    keys = () if subset is None else tuple(item.expression for item in items(subset))  # type: ignore[arg-type]
    if subset is not None and not keys:
        raise ProgrammingError("unique needs at least one column, or None for all")
    if keep == "any" and not maintain_order:
        return syntax.Select(syntax.EVERYTHING, input, distinct=not keys, distinct_on=keys)
    number = syntax.Item(_ROW_NUMBER, _ROW.name)
    numbered = syntax.Select((*syntax.EVERYTHING, number), input)
    others = syntax.Star(exclude=(_ROW,))
    every = syntax.Call(syntax.UNPACK, (replace(others, is_spread=True),))
    keys = keys or (syntax.Call("row", (every,)),)
    if keep == "none":
        place = syntax.Call("count", (), over=syntax.Over(keys))
    else:
        order = syntax.Ordering(_ROW, keep == "last")
        place = syntax.Call("row_number", (), over=syntax.Over(keys, (order,)))
    kept = qualified(numbered, syntax.Call("=", (place, syntax.Value(1))))
    rows = syntax.Sort(kept, (syntax.Ordering(_ROW, False),)) if maintain_order else kept
    return syntax.Select((syntax.Item(others),), rows)


def qualified(input: syntax.TableExpression, condition: syntax.Expression) -> syntax.Select:
    return syntax.Select(syntax.EVERYTHING, input, qualify=condition)


def keyed(join: syntax.Join, left_on: object, right_on: object, suffix: str) -> syntax.Select:
    """Joins on columns of different names. Only a full join keeps the keys of both sides."""
    left = tuple(replace(name, table=_LEFT) for name in names(left_on))
    right = tuple(replace(name, table=_RIGHT) for name in names(right_on))
    if not left or len(left) != len(right):
        raise ProgrammingError("left_on and right_on must name equally many columns")
    first, *others = (syntax.Call("=", pair) for pair in zip(left, right, strict=True))
    join = replace(
        join,
        left=syntax.Aliased(join.left, _LEFT),
        right=syntax.Aliased(join.right, _RIGHT),
        on=syntax.Call("AND", (first, *others)) if others else first,
    )
    dropped = {"inner": right, "left": right, "right": left}.get(join.kind, ())
    return syntax.Select((syntax.Item(syntax.Star(exclude=dropped)),), join, suffix=suffix)


def some_items(columns: Outputs, owner: str) -> tuple[syntax.Item, ...]:
    found = items(columns)
    if not found:
        raise ProgrammingError(f"{owner} needs at least one column")
    return found


def row_count(value: object, role: str) -> syntax.Value:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < 0:
        raise ProgrammingError(f"{role} must be an integer that is not negative, not {value!r}")
    return syntax.Value(value.__index__())


def join_kind(how: syntax.JoinKind) -> syntax.JoinKind:
    if how not in get_args(syntax.JoinKind):
        kinds = ", ".join(get_args(syntax.JoinKind))
        raise ProgrammingError(f"how must be one of {kinds}, not {how!r}")
    return how


def join(left: object, right: object, on: JoinCondition, how: syntax.JoinKind) -> syntax.Join:
    node = syntax.Join(join_kind(how), relation(left), relation(right))
    if isinstance(on, Expression):
        node.on = operand(on)
    else:
        node.using = names(on)
        if not node.using:
            raise ProgrammingError("a join needs a condition or a column; CartProd takes none")
    return node
