"""The node that adds window functions to rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from vecdb.plan.calls import Columns, Rename, SortKey, WindowCall, renamed_keys
from vecdb.plan.expressions import (
    ColumnRef,
    ids_of,
    unique,
)
from vecdb.plan.nodes.base import Node, Pruner, Unary, Words

# The window functions that count only the rows before.
RANKS = frozenset({"row_number", "rank", "dense_rank"})
# As the parameter of a row_number: its numbers need only grow, and stay within so many bits.
WITH_GAPS = "with gaps"
ROW_ORDER_BITS = 60
# Before the name of a ranking or navigation function: it sees only the rows of its frame, in the
# call's own order.
FRAMED = "framed_"
# As the parameter of lag, lead or a framed function: it passes over NULLs.
IGNORE_NULLS = "ignore nulls"


@dataclass(slots=True, unsafe_hash=True)
class Window(Unary):
    partition: Columns
    order: tuple[SortKey, ...]
    calls: tuple[WindowCall, ...]
    # The highest rank that the Filter above keeps, and whether it is a dense one. Rows that can't
    # reach it may be dropped.
    wanted_ranks: tuple[int, bool] | None = None

    @property
    def columns(self) -> Columns:  # type: ignore[override]
        return (*self.child.columns, *(call.function.output for call in self.calls))

    @property
    def leading_key(self) -> SortKey | None:
        """The first order key that can differ within a partition."""
        partition = ids_of(self.partition)
        return next((key for key in self.order if key.column.id not in partition), None)

    def named_columns(self) -> Sequence[ColumnRef]:
        inputs = (column for call in self.calls for column in call.inputs)
        return [*self.partition, *(key.column for key in self.order), *inputs]

    def defined_columns(self) -> Sequence[ColumnRef]:
        return [call.function.output for call in self.calls]

    def renamed(self, rename: Rename) -> Node:
        partition, order = tuple(map(rename, self.partition)), renamed_keys(self.order, rename)
        return Window(self.child, partition, order, tuple(c.renamed(rename) for c in self.calls))

    def pruned(self, needed: set[int], pruner: Pruner) -> Node:
        calls = tuple(call for call in self.calls if call.function.output.id in needed)
        if not calls:
            return pruner.at_least(self.child, needed)
        return Unary.pruned(replace(self, calls=calls), needed, pruner)

    def per_key(self, keys: Columns) -> Node:
        return replace(self, partition=unique(self.partition + keys))

    def is_unique(self, ids: set[int]) -> bool:
        return self.child.is_unique(ids)

    def _has_value(self, column: ColumnRef, place: int) -> bool:
        return self.child.never_null(column)

    def describe(self, words: Words) -> str:
        text = f"Window [{words.calls(call.function for call in self.calls)}]"
        text += f" partition [{words.listed(self.partition)}]" if self.partition else ""
        return text + (f" order [{words.order(self.order)}]" if self.order else "")
