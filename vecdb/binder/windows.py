"""Binds windows, and gathers the calls with one partitioning and order into one node."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from vecdb import syntax
from vecdb.binder.errors import invalid, unknown
from vecdb.binder.precomputed import Precomputed
from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.plan.aggregates import AGGREGATES, Request
from vecdb.plan.calls import (
    AggregateCall,
    Columns,
    Exclusion,
    FrameBound,
    OrderKey,
    SortKey,
    WindowCall,
)
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Coalesce, ColumnRef, Constant, Expr, only_if
from vecdb.plan.nodes import Node, Sort, Window
from vecdb.primitives.types import BIGINT, DATE, INTERVAL, TIME, SqlType

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

_ONE = Constant(1, BIGINT)
_BY_PLACE = ("row_number", "lag", "lead")

Edge: TypeAlias = tuple[Literal["unbounded", "preceding", "current", "following"], Expr | None]


@dataclass(slots=True)
class Frames:
    """A bound OVER clause. Aggregates use it as their target, as they do a query's grouping."""

    windows: Windows
    partition: Sequence[Expr]
    order: Sequence[OrderKey]
    unit: Literal["rows", "range", "groups"] = "range"
    start: Edge = ("unbounded", None)
    end: Edge = ("current", None)
    exclusion: Exclusion = None

    def compute(self, request: Request) -> Expr:
        # Most frames allow a cheaper call, which also spills.
        starts_at_first = self.start[0] == "unbounded" and self.exclusion is None
        if request.order and not self.is_moving:
            in_order = Frames(self.windows, self.partition, request.order, end=("unbounded", None))
            return in_order.compute(replace(request, order=()))
        if (
            request.distinct
            and starts_at_first
            and (self.unit != "rows" or self.end[0] == "unbounded")
        ):
            arguments = self._first_occurrences(request)
            request = replace(request, arguments=arguments, distinct=False, also_by=())
        return self.windows.add(request, self)

    @property
    def is_moving(self) -> bool:
        whole = {"unbounded"} if self.order or self.unit == "rows" else {"unbounded", "current"}
        return not {self.start[0], self.end[0]} <= whole or self.exclusion is not None

    def break_ties(self, function: str) -> None:
        """In a stable query, adds the input's order for a function that tells peers apart."""
        numbering = self.windows.numbering
        if numbering is None or not (self.partition or self.order):
            return
        counts_rows = self.unit == "rows" and self.exclusion is None
        if function in ("first_value", "last_value") and not self.is_moving:
            self.start = self.end = ("unbounded", None)
        elif function not in _BY_PLACE and not (counts_rows and function in AGGREGATES):
            return
        self.order = [*self.order, (numbering.row_number([], []), False, False)]

    def _first_occurrences(self, request: Request) -> list[Expr]:
        """For DISTINCT: makes the arguments NULL except at a value's first row in the partition."""
        keys = [*self.partition, *request.arguments, *request.also_by]
        number = self.windows.earlier.row_number(keys, self.order)
        return [only_if(functions.compare("eq", number, _ONE), each) for each in request.arguments]

    def evaluated(self, value: Expr) -> Expr:
        return self.windows.evaluated(value)

    def position(self, order: Sequence[OrderKey]) -> Expr:
        return self.windows.earlier.row_number(self.partition, [*order, *self.order])

    def frequency(self, value: Expr, order: Sequence[OrderKey]) -> Expr | None:
        return None


class Windows:
    """The window functions of one query."""

    def __init__(
        self,
        foreign: Container[int] = (),
        named: dict[str, syntax.Over] | None = None,
        is_stable: bool = False,
    ):
        self.named = named or {}
        # It numbers the input's rows before anything sorts them.
        self.numbering = Windows() if is_stable else None
        self._foreign = foreign
        self._precomputed = Precomputed(foreign)
        self._volatile = Precomputed(foreign)
        self._earlier: Windows | None = None
        self._nodes: dict[tuple[Columns, tuple[SortKey, ...]], dict[object, WindowCall]] = {}

    @property
    def earlier(self) -> Windows:
        """The window functions that run before these, because these ones' arguments need them."""
        if self._earlier is None:
            self._earlier = Windows(self._foreign)
        return self._earlier

    def evaluated(self, value: Expr, *, is_shared: bool = False) -> Expr:
        """Makes a volatile value a column before any window runs. Only keys share one."""
        if not functions.is_volatile(value):
            return value
        return (self._volatile.column if is_shared else self._volatile.add)(value, "drawn")

    def add(self, request: Request, frames: Frames) -> ColumnRef:
        precomputed = self._precomputed
        calls = self._nodes.setdefault(
            (precomputed.keys(frames.partition), precomputed.order(frames.order)), {}
        )
        arguments = tuple(map(precomputed.column, request.arguments))
        arguments += precomputed.keys(request.also_by)
        order = precomputed.order(request.order)
        start, end = (
            FrameBound(kind, None if offset is None else precomputed.column(offset, "bound"))
            for kind, offset in (frames.start, frames.end)
        )
        frame = frames.unit, start, end, frames.exclusion
        key = (request.name, arguments, request.distinct, request.parameters, order, frame)
        if key not in calls:
            output = new_column(request.type, request.name)
            function = AggregateCall(
                request.name, arguments, output, request.distinct, request.parameters, order
            )
            calls[key] = WindowCall(function, *frame)
        return calls[key].function.output

    def row_number(self, partition: Sequence[Expr], order: Sequence[OrderKey]) -> ColumnRef:
        return self.add(Request("row_number", (), BIGINT), Frames(self, partition, order))

    def apply(self, plan: Node) -> Node:
        plan = self._volatile.apply(plan)
        if self.numbering is not None:
            plan = self.numbering.apply(plan)
        if self._earlier is not None:
            plan = self._after_earlier(plan, self._earlier)
        plan = self._precomputed.apply(plan)
        # A window without keys numbers the rows as they come, so it goes before any that sorts.
        for keys in sorted(self._nodes, key=any):
            plan = Window(plan, *keys, tuple(self._nodes[keys].values()))
        return plan

    def _after_earlier(self, plan: Node, earlier: Windows) -> Node:
        """They sort the rows, so a window that takes the rows as they come needs them put back."""
        keyless = self._nodes.get(((), ()), {}).values()
        if not any(call.unit == "rows" or call.function.name in _BY_PLACE for call in keyless):
            return earlier.apply(plan)
        first = Windows()
        keys = Precomputed().order([(first.row_number([], []), False, False)])
        return Sort(earlier.apply(first.apply(plan)), keys)


def complete(over: syntax.Over, named: dict[str, syntax.Over], at: int) -> syntax.Over:
    """Completes a window that extends a named one with that window's clauses."""
    if over.base is None:
        return over
    base = named.get(over.base.lower())
    if base is None:
        raise unknown("window", over.base, named, at)
    adds_to_frame = base.frame and (over.frame or over.order)
    if (over.partition and base.partition) or (over.order and base.order) or adds_to_frame:
        raise invalid(f"a window cannot override a clause of the window {over.base!r}", at)
    partition, order = over.partition or base.partition, over.order or base.order
    return syntax.Over(partition, order, over.frame or base.frame)


def bind_frame(clause: Expressions, frames: Frames, frame: syntax.Frame) -> None:
    bounds = (frame.start, frame.end)
    type = None if frame.unit == "range" else BIGINT
    offsets = [None if b.offset is None else _offset(clause, b.offset, type) for b in bounds]
    if frame.unit == "range" and any(offsets):
        offsets = _range_limits(frames, bounds, offsets)
    frames.unit, frames.exclusion = frame.unit, frame.exclusion
    frames.start, frames.end = (frame.start.kind, offsets[0]), (frame.end.kind, offsets[1])


def _offset(clause: Expressions, node: syntax.Expression, type: SqlType | None) -> Expr:
    offset = functions.fold_tree(clause.bind(node) if type is None else clause.typed(node, type))
    if isinstance(offset, Constant):
        zero = Constant(0, INTERVAL if offset.type == INTERVAL else BIGINT)
        is_valid = functions.fold_tree(functions.compare("ge", offset, zero))
        if isinstance(is_valid, Constant) and not is_valid.value:
            raise invalid("a frame's offset cannot be negative or NULL", node.at)
    return offset


def _range_limits(
    frames: Frames, bounds: Sequence[syntax.Bound], offsets: Sequence[Expr | None]
) -> list[Expr | None]:
    """Computes the order key's values at a RANGE frame's bounds. Casts the key to their type."""
    if len(frames.order) != 1:
        raise ProgrammingError("a RANGE frame with an offset needs exactly one ORDER BY key")
    key, descending, nulls_first = frames.order[0]
    if key.type.is_integer:
        key = functions.cast(key, functions.common_type([key.type, BIGINT]))
    elif key.type == TIME:
        # A time would wrap around at midnight.
        key = functions.call("+", [Constant(0, DATE), key])
    limits = [
        offset
        and functions.call("+" if (b.kind == "following") != descending else "-", [key, offset])
        for b, offset in zip(bounds, offsets, strict=True)
    ]
    type = functions.common_type([key.type, *(limit.type for limit in limits if limit)])
    key = functions.cast(key, type)
    frames.order = [(key, descending, nulls_first)]
    limits = [limit and functions.cast(limit, type) for limit in limits]
    # As in DuckDB, the frame ends at the row's peers where a computed offset is NULL.
    limits = [
        limit if limit is None or isinstance(offset, Constant) else Coalesce((limit, key), type)
        for limit, offset in zip(limits, offsets, strict=True)
    ]
    return [limit and functions.comparable(limit) for limit in limits]
