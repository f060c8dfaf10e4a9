"""A recursive query, and the leaf by which its step reads the rounds before."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from vecdb.plan.calls import Columns, Rename
from vecdb.plan.expressions import ColumnRef, ids_of
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes.base import Leaf, Node, Pruner, Words, picked, places_of
from vecdb.plan.nodes.leaves import Shared

# The last round, every round so far, or every round but the last.
Rounds: TypeAlias = Literal["latest", "all", "earlier"]


@dataclass(slots=True, unsafe_hash=True)
class WorkingTable(Leaf):
    """Rows of the nearest Recursion above with this `key`. Its `slots` say which columns."""

    key: int
    rounds: Rounds
    slots: tuple[int, ...]
    columns: Columns

    def pruned(self, needed: set[int], pruner: Pruner) -> Node:
        places = places_of(self.columns, needed)
        slots = tuple([self.slots[place] for place in places])
        return WorkingTable(self.key, self.rounds, slots, picked(self.columns, places))

    def is_repeatable(self) -> bool:
        return True

    def expected_rows(self) -> float:
        return 1000.0 if self.rounds == "latest" else 10_000.0

    def describe(self, words: Words) -> str:
        rounds = {"latest": "", "all": " all rounds", "earlier": " earlier rounds"}[self.rounds]
        return (
            f"WorkingTable {words.shared_number(self.key)}{rounds} [{words.listed(self.columns)}]"
        )


@dataclass(slots=True, unsafe_hash=True)
class Recursion(Node):
    """The rows of `anchor`, and then those of `step`, round after round until one has no rows.

    `columns` are new. They take the values of `anchor_columns` and `step_columns`, by position.
    `slots` number them for the working tables, and stay as they are when columns are dropped.
    """

    key: int
    anchor: Node
    step: Node
    anchor_columns: Columns
    step_columns: Columns
    columns: Columns
    slots: tuple[int, ...]
    # For UNION: the slots by which a row that has been seen before is known, and dropped.
    distinct: tuple[int, ...] = ()
    # Whether all its rows are certain to be read. Otherwise a round runs only when it is asked for.
    is_read_whole: bool = False

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.anchor, self.step)

    def _rebuilt(self, children: Sequence[Node]) -> Node:
        return replace(self, anchor=children[0], step=children[1])

    def named_columns(self) -> Sequence[ColumnRef]:
        return (*self.anchor_columns, *self.step_columns)

    def defined_columns(self) -> Sequence[ColumnRef]:
        return self.columns

    def renamed(self, rename: Rename) -> Node:
        return replace(
            self,
            anchor_columns=tuple(map(rename, self.anchor_columns)),
            step_columns=tuple(map(rename, self.step_columns)),
            columns=tuple(map(rename, self.columns)),
        )

    def columns_in(self, slots: Sequence[int]) -> Columns:
        return tuple([self.columns[self.slots.index(slot)] for slot in slots])

    def pruned(self, needed: set[int], pruner: Pruner) -> Node:
        """Keeps the needed columns, and those from which the step computes the kept ones."""
        read = {self.slots[place] for place in places_of(self.columns, needed)}
        # A call such as nextval() must run even if its value goes unused.
        read.update(self.slots if _is_volatile(self) else ())
        read.update(self.distinct or self.slots[: not read])
        kept: set[int] = set()
        while not read <= kept:
            kept |= read
            places = [place for place, slot in enumerate(self.slots) if slot in kept]
            step = pruner.at_least(self.step, ids_of(picked(self.step_columns, places)))
            tables = FreeTables()(step)
            read = {slot for table in tables if table.key == self.key for slot in table.slots}
        anchor_columns = picked(self.anchor_columns, places)
        return replace(
            self,
            anchor=pruner.at_least(self.anchor, ids_of(anchor_columns)),
            step=step,
            anchor_columns=anchor_columns,
            step_columns=picked(self.step_columns, places),
            columns=picked(self.columns, places),
            slots=tuple([self.slots[place] for place in places]),
        )

    def is_unique(self, ids: set[int]) -> bool:
        return bool(self.distinct) and ids_of(self.columns_in(self.distinct)) <= ids

    def describe(self, words: Words) -> str:
        union = "union" if self.distinct else "union all"
        return f"Recursion {words.shared_number(self.key)} {union} [{words.listed(self.columns)}]"


def _is_volatile(node: Node) -> bool:
    return any(map(is_volatile, node.own_expressions())) or any(map(_is_volatile, node.children))


class FreeTables:
    """Finds the working tables in a plan whose Recursion is above it. It sees no subquery."""

    def __init__(self) -> None:
        # Keyed by id(). Each entry holds its node, so that the id can't be reused.
        self._known: dict[int, tuple[Node, frozenset[WorkingTable]]] = {}

    def __call__(self, node: Node) -> frozenset[WorkingTable]:
        if id(node) not in self._known:
            inputs = (node.plan,) if type(node) is Shared else node.children
            found = frozenset([node] if type(node) is WorkingTable else ()).union(
                *map(self, inputs)
            )
            if type(node) is Recursion:
                found = frozenset(table for table in found if table.key != node.key)
            self._known[id(node)] = node, found
        return self._known[id(node)][1]

    def reads(self, node: Node, key: int) -> bool:
        return any(table.key == key for table in self(node))
