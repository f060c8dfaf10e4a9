"""The join that gives each left row only its nearest match."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from vecdb.plan.calls import Columns
from vecdb.plan.expressions import TRUE, And, Compare, Expr, column_ids
from vecdb.plan.nodes.base import Node, Pruner, Words
from vecdb.plan.nodes.joins import JoinKind


@dataclass(slots=True, unsafe_hash=True)
class AsOfJoin(Node):
    """Of the right rows that pass `condition` and `inequality`, the nearest by the latter matches.

    `inequality` compares a left column with a right one, in that order. The kind is inner, left,
    right, full, semi or anti. It is no Join, as few of the rules for those would hold for it.
    """

    kind: JoinKind
    left: Node
    right: Node
    condition: Expr
    inequality: Compare

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.left, self.right)

    @property
    def columns(self) -> Columns:  # type: ignore[override]
        if self.kind in ("semi", "anti"):
            return self.left.columns
        return (*self.left.columns, *self.right.columns)

    def _rebuilt(self, children: Sequence[Node]) -> Node:
        return replace(self, left=children[0], right=children[1])

    def own_expressions(self) -> tuple[Expr, ...]:
        return (self.condition, self.inequality.left, self.inequality.right)

    def with_expressions(self, expressions: tuple[Expr, ...]) -> Node:
        condition, left, right = expressions
        inequality = Compare(self.inequality.operator, left, right)
        return replace(self, condition=condition, inequality=inequality)

    def pruned(self, needed: set[int], pruner: Pruner) -> Node:
        needed = needed | column_ids(*self.own_expressions())
        return self.with_children([pruner.at_least(child, needed) for child in self.children])

    def describe(self, words: Words) -> str:
        whole = (
            self.inequality if self.condition == TRUE else And((self.condition, self.inequality))
        )
        return f"AsOfJoin {self.kind} on {words.expression(whole)}"
