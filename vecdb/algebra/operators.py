"""The operators of a tree. Each holds the syntax that the same query in SQL is parsed into."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from inspect import signature
from itertools import count
from typing import Literal, TypeAlias, get_args

from vecdb import syntax
from vecdb.algebra.expressions import (
    Column,
    Columns,
    Expression,
    SortKeys,
    checked_name,
    items,
    operand,
    orderings,
    relation,
    several,
)
from vecdb.algebra.printing import draw
from vecdb.errors import ProgrammingError

Outputs: TypeAlias = "Columns | Mapping[str, Column]"
JoinCondition: TypeAlias = "str | Iterable[str] | Expression"
GroupingSets: TypeAlias = Literal["rollup", "cube"] | Iterable[Iterable[str]]

_OTHER_FRAMES = {("pandas", "DataFrame"), ("polars", "LazyFrame"), ("pyarrow", "Dataset")}
# Numbers the recursions, so that a step within a step can read the rows of both.
_RECURSIONS = count(1)


class Operator:
    """The base of all operators. Its methods put another operator on top, and change nothing."""

    __slots__ = ("_syntax",)

    def __init__(self, node: syntax.TableExpression) -> None:
        self._syntax = node

    def __repr__(self) -> str:
        return draw(self._syntax)

    def filter(self, condition: Expression) -> Select:
        return Select(self, condition)

    def project(self, columns: Outputs) -> Project:
        return Project(self, columns)

    def with_columns(self, columns: Outputs) -> Window:
        return Window(self, columns)

    def group_by(
        self, by: Outputs = (), aggregates: Outputs = (), *, sets: GroupingSets | None = None
    ) -> Aggr:
        return Aggr(self, by, aggregates, sets=sets)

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
        entries, values = _outputs(on, "unpivot"), (checked_name(value),)
        return Operator(
            syntax.Unpivot(self._syntax, entries, checked_name(name), values, keep_nulls)
        )

    def sort(self, by: SortKeys) -> Sort:
        return Sort(self, by)

    def top_n(self, by: SortKeys, n: int, *, offset: int = 0) -> TopN:
        return TopN(self, by, n, offset=offset)

    def limit(self, n: float | None, *, offset: int = 0, percent: bool = False) -> Limit:
        return Limit(self, n, offset=offset, percent=percent)

    def join(
        self, other: Operator, on: JoinCondition, *, how: syntax.JoinKind = "inner"
    ) -> HashJoin:
        return HashJoin(self, other, on, how=how)

    def cross_join(self, other: Operator) -> CartProd:
        return CartProd(self, other)

    def as_of_join(
        self, other: Operator, on: JoinCondition, *, how: syntax.JoinKind = "inner"
    ) -> Operator:
        """Gives each row only its nearest match, by the one inequality in `on`.

        If `on` is names, the last is compared by `>=` and the others by `=`.
        """
        return Operator(replace(_join(self, other, on, how), pairing="asof"))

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
        size = operand(percent) if n is None else _count(n, "n")
        fixed = None if seed is None else _count(seed, "seed")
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

    def union(self, *others: Operator, all: bool = False, by_name: bool = False) -> Union:
        return Union(self, *others, all=all, by_name=by_name)

    def intersect(self, other: Operator, *, all: bool = False) -> Operator:
        return Operator(syntax.SetOperation("intersect", (self._syntax, relation(other)), all))

    def except_(self, other: Operator, *, all: bool = False) -> Operator:
        return Operator(syntax.SetOperation("except", (self._syntax, relation(other)), all))

    def distinct(self) -> Operator:
        return Operator(syntax.Select(syntax.EVERYTHING, self._syntax, distinct=True))

    def drop(self, names: str | Iterable[str]) -> Operator:
        """All columns but these."""
        star = syntax.Star(exclude=_names(names))
        return Operator(syntax.Select((syntax.Item(star),), self._syntax))

    def alias(self, name: str) -> Operator:
        """Gives all the columns one table name, for `col(..., table=name)`."""
        return Operator(syntax.Aliased(self._syntax, checked_name(name)))

    def shared(self) -> Operator:
        """Like a WITH query: where the result is used twice in a tree, it can be computed once."""
        return Operator(syntax.Common("", self._syntax))


def _names(names: object) -> tuple[syntax.Name, ...]:
    return tuple(syntax.Name(checked_name(name)) for name in several(names))


def _axis(name: str, values: Iterable[object] | None) -> syntax.PivotAxis:
    listed = () if values is None else tuple(syntax.Item(operand(v)) for v in several(values))
    if values is not None and not listed:
        raise ProgrammingError(f"pivot needs at least one value of {name!r}, or None for all")
    return syntax.PivotAxis(_names(name), listed)


def _outputs(columns: Outputs, owner: str) -> tuple[syntax.Item, ...]:
    found = items(columns)
    if not found:
        raise ProgrammingError(f"{owner} needs at least one column")
    return found


def _count(value: object, role: str) -> syntax.Value:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < 0:
        raise ProgrammingError(f"{role} must be an integer that is not negative, not {value!r}")
    return syntax.Value(value.__index__())


def _sorted(input: Operator, by: SortKeys) -> syntax.Sort:
    keys = orderings(by)
    if not keys:
        raise ProgrammingError("sorting needs at least one key")
    return syntax.Sort(relation(input), keys)


def _join(left: Operator, right: Operator, on: JoinCondition, how: syntax.JoinKind) -> syntax.Join:
    if how not in get_args(syntax.JoinKind):
        kinds = ", ".join(get_args(syntax.JoinKind))
        raise ProgrammingError(f"how must be one of {kinds}, not {how!r}")
    join = syntax.Join(how, relation(left), relation(right))
    if isinstance(on, Expression):
        join.on = operand(on)
    else:
        join.using = _names(on)
        if not join.using:
            raise ProgrammingError("a join needs a condition or a column; CartProd takes none")
    return join


def is_frame(value: object) -> bool:
    """Whether it looks like something that `register` takes. No library is imported to tell."""
    if isinstance(value, Mapping):
        return bool(value) and all(isinstance(each, Sized) for each in value.values())
    bases = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
    return hasattr(type(value), "__arrow_c_stream__") or not bases.isdisjoint(_OTHER_FRAMES)


def table_named(name: str, schema: str | None, database: str | None) -> syntax.Table:
    """Each name is taken whole, whatever dots it holds."""
    if not isinstance(name, str) or not name:
        raise ProgrammingError(f"a table needs a name, and {name!r} is not one")
    qualifiers = [checked_name(each) for each in (database, schema) if each is not None]
    return syntax.Table(name, qualifiers=tuple(qualifiers))


class Scan(Operator):
    """Reads a table, a view, a file by its path, or a data frame."""

    __slots__ = ()

    def __init__(
        self,
        table: object,
        columns: Iterable[str] | None = None,
        *,
        schema: str | None = None,
        database: str | None = None,
    ) -> None:
        node: syntax.Table | syntax.Data
        if isinstance(table, os.PathLike):
            # A Path is never a table, whatever its name looks like.
            table = os.path.join(os.curdir, os.fsdecode(table))
        if is_frame(table):
            node = syntax.Data(table, "frame")
        else:
            node = table_named(checked_name(table, may_be_path=True), schema, database)
        if columns is None:
            super().__init__(node)
        else:
            chosen = syntax.Select(_outputs(columns, "Scan"), node)
            super().__init__(syntax.Aliased(chosen, node.name))


class Values(Operator):
    """Rows of constants. The columns are called col0, col1 and so on unless they are named."""

    __slots__ = ()

    def __init__(self, rows: Iterable[Sequence[object]], columns: Iterable[str] = ()) -> None:
        cells = tuple(tuple(map(operand, several(row))) for row in several(rows))
        if not cells or not all(cells):
            raise ProgrammingError("Values needs at least one row, and a value in each")
        names = tuple(name.name for name in _names(columns))
        super().__init__(syntax.Aliased(syntax.Values(cells), None, names))


class Range(Operator):
    """One column, `range`, that counts like Python's range."""

    __slots__ = ()

    def __init__(self, *bounds: object) -> None:
        super().__init__(syntax.TableFunction("range", tuple(map(operand, bounds))))


class Select(Operator):
    """Keeps the rows for which the condition is true."""

    __slots__ = ()

    def __init__(self, input: Operator, condition: Expression) -> None:
        if not isinstance(condition, Expression):
            raise ProgrammingError(f"a condition such as col('a') > 1 is needed, not {condition!r}")
        super().__init__(syntax.Filter(relation(input), operand(condition)))


class Project(Operator):
    """Gives exactly these columns: a list of names and expressions, or a dict by output name."""

    __slots__ = ()

    def __init__(self, input: Operator, columns: Outputs) -> None:
        super().__init__(syntax.Select(_outputs(columns, "Project"), relation(input)))


class Window(Operator):
    """Gives the input's columns and then these ones, which may hold window functions.

    One that has the name of an input column takes that column's place.
    """

    __slots__ = ()

    def __init__(self, input: Operator, columns: Outputs) -> None:
        items = syntax.EVERYTHING + _outputs(columns, "Window")
        super().__init__(syntax.Select(items, relation(input), overwrites=True))


class Aggr(Operator):
    """Gives the keys and then the aggregates, for each group. Without keys it gives one row.

    `sets` is "rollup", "cube", or lists of the keys' names, as in GROUPING SETS.
    """

    __slots__ = ()

    def __init__(
        self,
        input: Operator,
        by: Outputs = (),
        aggregates: Outputs = (),
        *,
        sets: GroupingSets | None = None,
    ) -> None:
        keys = items(by)
        outputs = keys + (items(aggregates) if keys else _outputs(aggregates, "Aggr"))
        parts = tuple(key.expression for key in keys)
        if sets is None:
            group = syntax.Grouping("product", parts)
        elif isinstance(sets, str):
            if sets not in ("rollup", "cube"):
                raise ProgrammingError(f"sets must be 'rollup', 'cube' or lists, not {sets!r}")
            group = syntax.Grouping("rollup" if sets == "rollup" else "cube", parts)
        else:
            choices = tuple(syntax.Grouping("product", _names(names)) for names in several(sets))
            if not choices:
                raise ProgrammingError("sets needs at least one list of keys")
            group = syntax.Grouping("sets", choices)
        super().__init__(syntax.Select(outputs, relation(input), group=group))


class Sort(Operator):
    __slots__ = ()

    def __init__(self, input: Operator, by: SortKeys) -> None:
        super().__init__(_sorted(input, by))


class TopN(Operator):
    """The first `n` rows in the order of `by`, after skipping `offset`."""

    __slots__ = ()

    def __init__(self, input: Operator, by: SortKeys, n: int, *, offset: int = 0) -> None:
        super().__init__(syntax.Limit(_sorted(input, by), _count(n, "n"), _count(offset, "offset")))


class Limit(Operator):
    """The first `n` rows, or all if it is None, after skipping `offset`.

    With `percent`, `n` is a percentage of all the rows.
    """

    __slots__ = ()

    def __init__(
        self, input: Operator, n: float | None, *, offset: int = 0, percent: bool = False
    ) -> None:
        most = None if n is None else operand(n) if percent else _count(n, "n")
        super().__init__(syntax.Limit(relation(input), most, _count(offset, "offset"), percent))


class HashJoin(Operator):
    """`on` is a condition, or the names of columns that both sides have, as with USING."""

    __slots__ = ()

    def __init__(
        self, left: Operator, right: Operator, on: JoinCondition, *, how: syntax.JoinKind = "inner"
    ) -> None:
        super().__init__(_join(left, right, on, how))


class MergeJoin(Operator):
    """Like HashJoin, for inputs that are both sorted in ascending order of the join's keys."""

    __slots__ = ()

    def __init__(
        self, left: Operator, right: Operator, on: JoinCondition, *, how: syntax.JoinKind = "inner"
    ) -> None:
        join = _join(left, right, on, how)
        join.merge = True
        super().__init__(join)


class CartProd(Operator):
    """Pairs each row of the left with each row of the right."""

    __slots__ = ()

    def __init__(self, left: Operator, right: Operator) -> None:
        super().__init__(syntax.Join("inner", relation(left), relation(right)))


class Union(Operator):
    """The distinct rows of all inputs, as UNION gives them. `all=True` keeps the duplicates."""

    __slots__ = ()

    def __init__(
        self, first: Operator, *others: Operator, all: bool = False, by_name: bool = False
    ) -> None:
        inputs = tuple(map(relation, (first, *others)))
        super().__init__(syntax.SetOperation("union", inputs, all, by_name))
