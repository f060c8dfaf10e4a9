"""The one way in which an operator tells a scan below it which rows it has no use for.

    SELECT * FROM sales JOIN stores USING (store) WHERE stores.city = 'Oslo' ORDER BY price LIMIT 3

Here the join bounds `store` by the keys of its hash table, and the TopN bounds `price` by the third
lowest price so far. Each hands a `ScanBound` to `Stream.bounded`. A bound only saves work: the scan
may ignore it, so the operator must still be right without it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.primitives.column import Column
from vecdb.primitives.values import Value

if TYPE_CHECKING:
    from vecdb.engine.join.operators import IntegerSet

# A join lists its keys if its build side has at most so many rows.
MOST_LISTED = 256


@dataclass(frozen=True, eq=False, slots=True)
class ScanBound:
    column: ColumnRef
    # The only values of use, known before the scan starts (Lang et al., Data Blocks, appendix E).
    keys: IntegerSet | None = None
    # The same as a list, if they are few. It may be given without `keys`, as for text.
    listed: frozenset[Value] | None = None
    # The only rows of use, as values side by side for several columns. A key index can find them.
    rows: tuple[tuple[ColumnRef, Column], ...] = ()
    # Whether the operator tightens a range as it runs, through its thread's `Lane.bounds[self]`.
    moves: bool = False
    # For a moving bound that is more than a range of integers: a column in which the operator
    # holds the current limit, and the test of the scanned column against it.
    bar: tuple[ColumnRef, Callable[[ColumnRef], Expr]] | None = None
    # The order in which to read: the most promising pieces first, or every piece as it is stored.
    order: Literal["lowest first", "highest first", "stored"] | None = None


def best_first(descending: bool) -> Literal["lowest first", "highest first"]:
    return "highest first" if descending else "lowest first"
