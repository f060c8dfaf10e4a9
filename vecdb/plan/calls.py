"""The parts of nodes that name columns: sort keys, aggregate calls and window calls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.primitives.values import Value

Columns: TypeAlias = tuple[ColumnRef, ...]
Rename: TypeAlias = Callable[[ColumnRef], ColumnRef]
# An expression, whether it descends, and whether NULL comes first.
OrderKey: TypeAlias = tuple[Expr, bool, bool]
# What a frame leaves out: the current row, its peer group, or its peers but not the row itself.
Exclusion: TypeAlias = Literal["current row", "group", "ties"] | None


@dataclass(slots=True, unsafe_hash=True)
class SortKey:
    column: ColumnRef
    descending: bool = False
    nulls_first: bool = False


def renamed_keys(keys: tuple[SortKey, ...], rename: Rename) -> tuple[SortKey, ...]:
    return tuple([SortKey(rename(key.column), key.descending, key.nulls_first) for key in keys])


@dataclass(slots=True, unsafe_hash=True)
class AggregateCall:
    """A call of an accumulator of vecdb.plan.aggregates. It skips a row that has a NULL argument.

    The optimizer rewrites DISTINCT away. Until then "count" may have further arguments, which only
    count toward distinctness and may be NULL. `parameters` are constants, such as a quantile.
    """

    name: str
    arguments: Columns
    output: ColumnRef
    distinct: bool = False
    parameters: tuple[Value, ...] = ()
    order: tuple[SortKey, ...] = ()

    @property
    def inputs(self) -> Columns:
        if not self.order:
            return self.arguments
        return (*self.arguments, *(key.column for key in self.order))

    def renamed(self, rename: Rename) -> "AggregateCall":
        arguments, order = tuple(map(rename, self.arguments)), renamed_keys(self.order, rename)
        output = rename(self.output)
        return AggregateCall(self.name, arguments, output, self.distinct, self.parameters, order)


@dataclass(slots=True, unsafe_hash=True)
class FrameBound:
    """For ROWS and GROUPS `offset` is a BIGINT column. For RANGE it holds the order key's value
    at the bound, in the order key's type."""

    kind: Literal["unbounded", "preceding", "current", "following"]
    offset: ColumnRef | None = None


@dataclass(slots=True, unsafe_hash=True)
class WindowCall:
    """A ranking or navigation function, or one of the engine's aggregates, over a frame."""

    function: AggregateCall
    unit: Literal["rows", "range", "groups"]
    start: FrameBound
    end: FrameBound
    exclusion: Exclusion = None

    @property
    def inputs(self) -> Columns:
        offsets = (bound.offset for bound in (self.start, self.end) if bound.offset)
        return (*self.function.inputs, *offsets)

    def renamed(self, rename: Rename) -> "WindowCall":
        start, end = (
            FrameBound(bound.kind, bound.offset and rename(bound.offset))
            for bound in (self.start, self.end)
        )
        return WindowCall(self.function.renamed(rename), self.unit, start, end, self.exclusion)
