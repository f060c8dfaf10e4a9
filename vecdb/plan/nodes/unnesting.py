"""The node that turns the elements of lists into rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from vecdb.plan.calls import Columns, Rename
from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes.base import Node, Unary, Words

# No statistics tell the length of a list.
_USUAL_LENGTH = 4


@dataclass(slots=True, unsafe_hash=True)
class Unnest(Unary):
    """Repeats each row for the elements of its `lists`, which run side by side.

    Beyond the end of a shorter list its element is NULL. `position` counts from 1 in each row.
    """

    lists: tuple[Expr, ...]
    elements: Columns
    position: ColumnRef
    # Whether a row without elements comes out once, with NULLs, as in a left join.
    keeps_empty: bool = False

    is_row_wise: ClassVar[bool] = True

    @property
    def columns(self) -> Columns:  # type: ignore[override]
        return (*self.child.columns, *self.elements, self.position)

    def own_expressions(self) -> tuple[Expr, ...]:
        return self.lists

    def with_expressions(self, expressions: tuple[Expr, ...]) -> Node:
        return replace(self, lists=expressions)

    def defined_columns(self) -> Sequence[ColumnRef]:
        return (*self.elements, self.position)

    def renamed(self, rename: Rename) -> Node:
        elements = tuple(map(rename, self.elements))
        return replace(self, elements=elements, position=rename(self.position))

    def is_repeatable(self) -> bool:
        return not any(map(is_volatile, self.lists))

    def _has_value(self, column: ColumnRef, place: int) -> bool:
        return not self.keeps_empty if column == self.position else self.child.never_null(column)

    def expected_rows(self, input_rows: float) -> float:
        return input_rows * _USUAL_LENGTH

    def describe(self, words: Words) -> str:
        text = f"Unnest [{', '.join(map(words.output, self.elements, self.lists))}]"
        return text + " keeping empty rows" * self.keeps_empty
