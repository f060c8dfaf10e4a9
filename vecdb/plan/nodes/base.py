"""What every node answers about itself.

A default is either right for any node or the cautious answer. So a new node that overrides nothing
may be planned poorly, but never wrongly.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import is_
from typing import ClassVar, Protocol

from vecdb.errors import NotSupportedError
from vecdb.plan.calls import AggregateCall, Columns, Rename, SortKey
from vecdb.plan.expressions import (
    ColumnRef,
    Expr,
    column_ids,
    ids_of,
)
from vecdb.plan.nulls import has_value


class Pruner(Protocol):
    """Drops the unused columns of a node's input."""

    def at_least(self, node: Node, needed: set[int]) -> Node:
        """The node with the needed columns, and perhaps some spare ones."""

    def only(self, node: Node, needed: set[int]) -> Node:
        """The same without spare columns, for an operator that stores all that it gets."""

    def exactly(self, node: Node, columns: Columns) -> Node:
        """The same in this order, for an operator that takes columns by position."""

    def need_shared(self, key: int, places: Sequence[int]) -> None:
        """Notes which columns one use of a shared plan needs."""


class Words(Protocol):
    """Spells the parts of a node for EXPLAIN."""

    def expression(self, expression: Expr) -> str: ...
    def listed(self, expressions: Sequence[Expr]) -> str: ...
    def output(self, output: ColumnRef, expression: Expr) -> str: ...
    def order(self, keys: Sequence[SortKey]) -> str: ...
    def calls(self, calls: Iterable[AggregateCall]) -> str: ...
    def shared_number(self, key: int) -> int: ...


class Node:
    """`columns` are its output in order. A column that a node passes on keeps its id."""

    __slots__ = ("_places",)
    _places: dict[int, int]
    columns: Columns
    # Whether it treats each row of its one input by itself, so that the input may come in parts.
    is_row_wise: ClassVar[bool] = False
    # Whether it mostly gives far fewer rows than it takes, so that storing them beats a second run.
    condenses: ClassVar[bool] = False

    @property
    def children(self) -> tuple[Node, ...]:
        return ()

    def with_children(self, children: Sequence[Node]) -> Node:
        """The node itself, if they are the children that it has."""
        return self if all(map(is_, children, self.children)) else self._rebuilt(children)

    def _rebuilt(self, children: Sequence[Node]) -> Node:
        raise NotImplementedError

    def own_expressions(self) -> tuple[Expr, ...]:
        return ()

    def with_expressions(self, expressions: tuple[Expr, ...]) -> Node:
        raise NotImplementedError

    def named_columns(self) -> Sequence[ColumnRef]:
        """The input columns that it names outside its expressions."""
        return ()

    def defined_columns(self) -> Sequence[ColumnRef]:
        """The columns that it makes, as opposed to those that it passes on."""
        return ()

    def renamed(self, rename: Rename) -> Node:
        """The node with others in place of its named and its defined columns."""
        if self.named_columns() or self.defined_columns():
            raise NotImplementedError
        return self

    def place_of(self, column: ColumnRef) -> int | None:
        """Where a column is in the output."""
        if not hasattr(self, "_places"):
            self._places = {each.id: place for place, each in enumerate(self.columns)}
        return self._places.get(column.id)

    def pruned(self, needed: set[int], pruner: Pruner) -> Node:
        """A node that gives the same rows, and at least the needed columns."""
        raise NotImplementedError

    def per_key(self, keys: Columns) -> Node:
        """The node that works on each key's rows apart, and passes the keys on.

        That is how it runs in a correlated subquery. Its child already has the keys.
        """
        if not self.is_row_wise:
            raise NotSupportedError(f"{type(self).__name__} in a correlated subquery")
        return self

    def is_repeatable(self) -> bool:
        """Whether the same input rows, in any order, are certain to give the same rows."""
        return False

    def is_unique(self, ids: set[int]) -> bool:
        """Whether no two rows agree in these columns. For none, whether it has at most one row."""
        return False

    def never_null(self, expression: Expr) -> bool:
        """Whether the expression is certain to have a value in each row."""
        return has_value(expression, self._column_has_value)

    def _column_has_value(self, column: ColumnRef) -> bool:
        place = self.place_of(column)
        return place is not None and self._has_value(column, place)

    def _has_value(self, column: ColumnRef, place: int) -> bool:
        return False

    def describe(self, words: Words) -> str:
        """Its line in EXPLAIN."""
        return type(self).__name__


class Leaf(Node):
    """A node that makes all its columns."""

    __slots__ = ()

    def defined_columns(self) -> Sequence[ColumnRef]:
        return self.columns

    def renamed(self, rename: Rename) -> Node:
        return replace(self, columns=tuple(map(rename, self.columns)))  # type: ignore[type-var]

    def pruned(self, needed: set[int], pruner: Pruner) -> Node:
        return self

    def expected_rows(self) -> float:
        """For estimates, if statistics have nothing to say about the node."""
        return 1000.0


@dataclass(slots=True, unsafe_hash=True)
class Unary(Node):
    """A node with one input. Unless it says otherwise, it passes that one's columns on."""

    child: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.child,)

    @property
    def columns(self) -> Columns:  # type: ignore[override]
        return self.child.columns

    def _rebuilt(self, children: Sequence[Node]) -> Node:
        return replace(self, child=children[0])

    def pruned(self, needed: set[int], pruner: Pruner) -> Node:
        used = needed | ids_of(self.named_columns()) | column_ids(*self.own_expressions())
        prune = pruner.at_least if self.is_row_wise else pruner.only
        return self.with_children([prune(self.child, used)])

    def expected_rows(self, input_rows: float) -> float:
        """For estimates, if statistics have nothing to say about the node."""
        return input_rows


class Subset(Unary):
    """A node that gives some or all of its input's rows, unchanged and each at most once."""

    __slots__ = ()

    def is_unique(self, ids: set[int]) -> bool:
        return self.child.is_unique(ids)

    def _has_value(self, column: ColumnRef, place: int) -> bool:
        return self.child.never_null(column)


def places_of(columns: Columns, needed: set[int]) -> list[int]:
    return [place for place, column in enumerate(columns) if column.id in needed]


def picked(columns: Columns, places: Sequence[int]) -> Columns:
    return tuple([columns[place] for place in places])
