"""The operators of a tree. Each holds the syntax that the same query in SQL is parsed into."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence, Sized

from vecdb import syntax
from vecdb.algebra import shaping
from vecdb.algebra.chaining import Operator as Operator
from vecdb.algebra.expressions import (
    Column,
    Expression,
    SortKeys,
    checked_name,
    items,
    operand,
    orderings,
    relation,
    several,
)
from vecdb.algebra.shaping import GroupingSets, JoinCondition, Outputs
from vecdb.algebra.shaping import names as _names
from vecdb.errors import ProgrammingError

_OTHER_FRAMES = {("pandas", "DataFrame"), ("polars", "LazyFrame"), ("pyarrow", "Dataset")}
_OTHER_FRAMES |= {("pyarrow", "Scanner"), ("numpy", "ndarray")}


def _sorted(input: Operator, by: SortKeys) -> syntax.Sort:
    keys = orderings(by)
    if not keys:
        raise ProgrammingError("sorting needs at least one key")
    return syntax.Sort(relation(input), keys)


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
            chosen = syntax.Select(shaping.some_items(columns, "Scan"), node)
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
        super().__init__(syntax.Select(shaping.some_items(columns, "Project"), relation(input)))


class Window(Operator):
    """Gives the input's columns and then these ones, which may hold window functions.

    One that has the name of an input column takes that column's place.
    """

    __slots__ = ()

    def __init__(self, input: Operator, columns: Outputs) -> None:
        items = syntax.EVERYTHING + shaping.some_items(columns, "Window")
        super().__init__(syntax.Select(items, relation(input), overwrites=True))


class Aggr(Operator):
    """Gives the keys and then the aggregates, for each group. Without keys it gives one row.

    `sets` is "rollup", "cube", or lists of the keys' names, as in GROUPING SETS.
    """

    __slots__ = ("_given",)

    def __init__(
        self,
        input: Operator,
        by: Outputs = (),
        aggregates: Outputs = (),
        *,
        sets: GroupingSets | None = None,
    ) -> None:
        by, aggregates = shaping.expressions(by), shaping.expressions(aggregates)
        if sets is not None and not isinstance(sets, str):
            sets = [[name.name for name in _names(names)] for names in several(sets)]
        self._given = input, by + aggregates, sets
        keys = items(by)
        outputs = keys + (items(aggregates) if keys else shaping.some_items(aggregates, "Aggr"))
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

    def agg(self, *aggregates: Outputs, **named: Column) -> Aggr:
        """Computes these for each group. One without an alias is named after its first column."""
        input, keys, sets = self._given
        return Aggr(input, shaping.outputs(keys, {}), shaping.outputs(aggregates, named), sets=sets)

    def len(self, name: str = "len") -> Aggr:
        """Counts the rows of each group."""
        return self.agg({name: Expression(syntax.Call("count", ()))})


class Sort(Operator):
    __slots__ = ()

    def __init__(self, input: Operator, by: SortKeys) -> None:
        super().__init__(_sorted(input, by))


class TopN(Operator):
    """The first `n` rows in the order of `by`, after skipping `offset`."""

    __slots__ = ()

    def __init__(self, input: Operator, by: SortKeys, n: int, *, offset: int = 0) -> None:
        super().__init__(
            syntax.Limit(
                _sorted(input, by), shaping.row_count(n, "n"), shaping.row_count(offset, "offset")
            )
        )


class Limit(Operator):
    """The first `n` rows, or all if it is None, after skipping `offset`.

    With `percent`, `n` is a percentage of all the rows.
    """

    __slots__ = ()

    def __init__(
        self, input: Operator, n: float | None, *, offset: int = 0, percent: bool = False
    ) -> None:
        most = None if n is None else operand(n) if percent else shaping.row_count(n, "n")
        super().__init__(
            syntax.Limit(relation(input), most, shaping.row_count(offset, "offset"), percent)
        )


class HashJoin(Operator):
    """`on` is a condition, or the names of columns that both sides have, as with USING."""

    __slots__ = ()

    def __init__(
        self, left: Operator, right: Operator, on: JoinCondition, *, how: syntax.JoinKind = "inner"
    ) -> None:
        super().__init__(shaping.join(left, right, on, how))


class MergeJoin(Operator):
    """Like HashJoin, for inputs that are both sorted in ascending order of the join's keys."""

    __slots__ = ()

    def __init__(
        self, left: Operator, right: Operator, on: JoinCondition, *, how: syntax.JoinKind = "inner"
    ) -> None:
        join = shaping.join(left, right, on, how)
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
