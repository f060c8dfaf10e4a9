"""The base of all operators, with the methods that put another operator on top."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from inspect import signature
from itertools import count
from typing import Literal, get_args

from vecdb import syntax

# The operators inherit from the class here, so their module is still loading.
from vecdb.algebra import aggregating, operators, shaping
from vecdb.algebra.expressions import (
    Column,
    Columns,
    Expression,
    SortKeys,
    checked_name,
    items,
    operand,
    relation,
    several,
)
from vecdb.algebra.printing import draw
from vecdb.algebra.shaping import GroupingSets, JoinCondition, Outputs
from vecdb.algebra.shaping import names as _names
from vecdb.errors import ProgrammingError

# Numbers the recursions, so that a step within a step can read the rows of both.
_RECURSIONS = count(1)


class Operator:
    """The base of all operators. Its methods put another operator on top, and change nothing."""

    __slots__ = ("_syntax",)

    def __init__(self, node: syntax.TableExpression) -> None:
        self._syntax = node

    def __repr__(self) -> str:
        return draw(self._syntax)

    def filter(self, condition: Expression, *more: Expression) -> Operator:
        """Keeps the rows that meet all conditions. An aggregate in one is of all the rows."""
        for each in more:
            condition &= each
        if isinstance(condition, Expression) and aggregating.reads_other_rows(operand(condition)):
            test = aggregating.broadcast(operand(condition))
            return Operator(shaping.in_input_order(shaping.qualified(self._syntax, test)))
        return operators.Select(self, condition)

    def project(self, columns: Outputs) -> operators.Project:
        return operators.Project(self, columns)

    def select(self, *columns: Outputs, **named: object) -> operators.Project:
        """Gives these columns. An expression is named after its first column, as in Polars.

        Aggregates give one row, or beside other columns are repeated for each.
        """
        chosen = shaping.outputs(columns, named)
        has_rows = any(aggregating.varies_by_row(operand(each)) for each in chosen)
        tree = operators.Project(self, shaping.for_each_row(chosen) if has_rows else chosen)
        tree._syntax = shaping.in_input_order(tree._syntax)
        return tree

    def with_columns(
        self, columns: Outputs = (), *more: Outputs, **named: object
    ) -> operators.Window:
        """Adds columns. One that has the name of a column takes its place."""
        added = shaping.outputs((columns, *more), named, by_any_column=False)
        tree = operators.Window(self, shaping.for_each_row(added))
        if more or named or any(each._root is not None for each in added):
            tree._syntax = shaping.in_input_order(tree._syntax)
        return tree

    def rename(self, mapping: Mapping[str, str] | None = None, /, **names: str) -> Operator:
        """Renames columns, given as old=new."""
        pairs = {**(mapping or {}), **names}
        renamed = zip(_names(pairs), map(checked_name, pairs.values()), strict=True)
        star = syntax.Star(rename=tuple(renamed))
        return Operator(syntax.Select((syntax.Item(star),), self._syntax))

    def group_by(
        self,
        by: Outputs = (),
        aggregates: Outputs = (),
        *more: Outputs,
        sets: GroupingSets | None = None,
        **named: Column,
    ) -> operators.Aggr:
        """A whole query of keys and aggregates. If `agg` follows, all its arguments are keys."""
        for name, key in named.items():
            if not isinstance(key, str | Expression):
                raise ProgrammingError(f"the key {name} must be a name or an expression")
        keys, last_keys = shaping.expressions(by), shaping.expressions(named)
        others = [each for given in (aggregates, *more) for each in shaping.expressions(given)]
        query = operators.Aggr(self, keys + last_keys, others, sets=sets)
        query._given = self, keys + others + last_keys, query._given[2]
        return query

    def pivot(
        self,
        on: Columns | Mapping[str, Iterable[object] | None],
        aggregates: Outputs = (),
        *,
        by: str | Iterable[str] | None = None,
    ) -> Operator:
        """A column for each value of `on` and each aggregate, which by default counts the rows.

        A dict for `on` lists the values of its columns. Without `by`, the rows are grouped by all
        the columns that are not used otherwise.
        """
        if isinstance(on, Mapping):
            axes = tuple(_axis(name, values) for name, values in on.items())
        else:
            axes = tuple(syntax.PivotAxis((item.expression,)) for item in items(on))
        if not axes:
            raise ProgrammingError("pivot needs at least one column in `on`")
        groups = None if by is None else _names(by)
        return Operator(syntax.Pivot(self._syntax, axes, items(aggregates), groups))

    def unpivot(
        self, on: Outputs, *, name: str = "name", value: str = "value", keep_nulls: bool = False
    ) -> Operator:
        """A row for each of the columns `on`, with its name and its value beside the others."""
        entries, values = shaping.some_items(on, "unpivot"), (checked_name(value),)
        return Operator(
            syntax.Unpivot(self._syntax, entries, checked_name(name), values, keep_nulls)
        )

    def sort(
        self,
        by: SortKeys,
        *more: SortKeys,
        descending: bool | Sequence[bool] = False,
        nulls_last: bool | Sequence[bool] | None = None,
    ) -> operators.Sort:
        """Sorts the rows. Each flag is one for all keys, or one for each. NULLs come last."""
        keys = [key for given in (by, *more) for key in several(given)]
        return operators.Sort(self, shaping.sort_keys(keys, descending, nulls_last))

    def head(self, n: int = 5) -> operators.Limit:
        """The first `n` rows."""
        return operators.Limit(self, n)

    def top_n(self, by: SortKeys, n: int, *, offset: int = 0) -> operators.TopN:
        return operators.TopN(self, by, n, offset=offset)

    def limit(self, n: float | None, *, offset: int = 0, percent: bool = False) -> operators.Limit:
        return operators.Limit(self, n, offset=offset, percent=percent)

    def join(
        self,
        other: Operator,
        on: JoinCondition | None = None,
        *,
        how: syntax.JoinKind | Literal["cross"] = "inner",
        left_on: str | Iterable[str] | None = None,
        right_on: str | Iterable[str] | None = None,
        suffix: str | None = None,
    ) -> Operator:
        """Joins on a condition, on names that both sides have, or on `left_on` and `right_on`.

        A right column whose name is taken gets the suffix, which with `left_on` is "_right".
        """
        has_keys = left_on is not None or right_on is not None
        if (on is not None) + has_keys + (how == "cross") != 1:
            raise ProgrammingError("a join takes one of on, left_on with right_on, and how='cross'")
        joined: Operator
        if how == "cross":
            joined = operators.CartProd(self, other)
        elif on is None:
            join = syntax.Join(shaping.join_kind(how), self._syntax, relation(other))
            return Operator(shaping.keyed(join, left_on or (), right_on or (), suffix or "_right"))
        else:
            joined = operators.HashJoin(self, other, on, how=how)
        if suffix is None:
            return joined
        return Operator(syntax.Select(syntax.EVERYTHING, joined._syntax, suffix=suffix))

    def cross_join(self, other: Operator) -> operators.CartProd:
        return operators.CartProd(self, other)

    def as_of_join(
        self, other: Operator, on: JoinCondition, *, how: syntax.JoinKind = "inner"
    ) -> Operator:
        """Gives each row only its nearest match, by the one inequality in `on`.

        If `on` is names, the last is compared by `>=` and the others by `=`.
        """
        return Operator(replace(shaping.join(self, other, on, how), pairing="asof"))

    def positional_join(self, other: Operator) -> Operator:
        """Puts the rows side by side, in their order. The shorter input gets NULLs."""
        return Operator(syntax.Join("full", self._syntax, relation(other), pairing="positional"))

    def sample(
        self,
        n: int | None = None,
        *,
        percent: float | None = None,
        method: syntax.SampleMethod | None = None,
        seed: int | None = None,
    ) -> Operator:
        """`n` random rows, or a percentage of them. With a seed they are the same in each run."""
        if (n is None) == (percent is None):
            raise ProgrammingError("a sample needs either n or percent")
        if method not in (None, *(methods := get_args(syntax.SampleMethod))):
            raise ProgrammingError(f"method must be one of {', '.join(methods)}, not {method!r}")
        size = operand(percent) if n is None else shaping.row_count(n, "n")
        fixed = None if seed is None else shaping.row_count(seed, "seed")
        return Operator(syntax.Sample(self._syntax, size, n is None, method, fixed))

    def recurse(
        self,
        step: Callable[..., Operator],
        *,
        all: bool = False,
        key: str | Iterable[str] = (),
        aggregates: Outputs = (),
    ) -> Operator:
        """These rows, and those that `step` makes of each round's, as in WITH RECURSIVE.

        `step` is called once, with an operator for the last round and, if it requires a second
        argument, one for the result so far. `key` and `aggregates` are USING KEY.
        """
        if not callable(step):
            raise ProgrammingError(f"step must be a function of an operator, not {step!r}")
        name = f"recursion {next(_RECURSIONS)}"
        tables = [Operator(syntax.WorkingTable(name, is_all, None)) for is_all in (False, True)]
        wanted = sum(each.default is each.empty for each in signature(step).parameters.values())
        rounds = relation(step(*tables[: max(wanted, 1)]))
        using = (*map(syntax.Item, _names(key)), *items(aggregates))
        return Operator(syntax.Recursion(name, self._syntax, rounds, all, key=using))

    def union(self, *others: Operator, all: bool = False, by_name: bool = False) -> operators.Union:
        return operators.Union(self, *others, all=all, by_name=by_name)

    def intersect(self, other: Operator, *, all: bool = False) -> Operator:
        return Operator(syntax.SetOperation("intersect", (self._syntax, relation(other)), all))

    def except_(self, other: Operator, *, all: bool = False) -> Operator:
        return Operator(syntax.SetOperation("except", (self._syntax, relation(other)), all))

    def distinct(self) -> Operator:
        return Operator(syntax.Select(syntax.EVERYTHING, self._syntax, distinct=True))

    def unique(
        self,
        subset: Columns | None = None,
        *,
        keep: Literal["any", "first", "last", "none"] = "any",
        maintain_order: bool = False,
    ) -> Operator:
        """Keeps one whole row for each value of `subset`, or with "none" the lone rows."""
        return Operator(shaping.unique(self._syntax, subset, keep, maintain_order))

    def drop_nulls(self, subset: str | Iterable[str] | None = None) -> operators.Select:
        """Drops the rows that have a NULL, in any column or in one of these."""
        chosen = None if subset is None else syntax.Value([each.name for each in _names(subset)])
        return operators.Select(
            self, Expression(syntax.Star(is_spread=True, chosen_by=chosen)).is_not_null()
        )

    def drop(self, names: str | Iterable[str], *more: str) -> Operator:
        """All columns but these."""
        star = syntax.Star(exclude=_names(names) + _names(more))
        return Operator(syntax.Select((syntax.Item(star),), self._syntax))

    def alias(self, name: str) -> Operator:
        """Gives all the columns one table name, for `col(..., table=name)`."""
        return Operator(syntax.Aliased(self._syntax, checked_name(name)))

    def shared(self) -> Operator:
        """Like a WITH query: where the result is used twice in a tree, it can be computed once."""
        return Operator(syntax.Common("", self._syntax))


def _axis(name: str, values: Iterable[object] | None) -> syntax.PivotAxis:
    listed = () if values is None else tuple(syntax.Item(operand(v)) for v in several(values))
    if values is not None and not listed:
        raise ProgrammingError(f"pivot needs at least one value of {name!r}, or None for all")
    return syntax.PivotAxis(_names(name), listed)
