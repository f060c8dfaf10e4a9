"""Builds a band join, which binary-searches the build rows instead of trying every pair.

    SELECT * FROM events e JOIN shifts s ON s.start <= e.at AND s.end >= e.at

The probe row's `e.at` is an upper limit for `s.start`, and a lower limit for `s.end`. One such
inequality is enough. band.pxi shows the search.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

from vecdb.engine.expression.builder import compute
from vecdb.engine.expression.trees import TreeBuilder
from vecdb.engine.join.operators import Band, BandSearch, JoinTable, Limit
from vecdb.engine.runtime.query import LoadedRows, Query, used
from vecdb.engine.sort.in_memory import SORT_BYTES, sort_order
from vecdb.engine.spill.operators import Collect
from vecdb.engine.spill.spools import Spool
from vecdb.errors import DataError
from vecdb.plan.building import across_join
from vecdb.plan.calls import SortKey
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Expr, column_ids
from vecdb.plan.functions import can_fail, is_volatile
from vecdb.plan.nodes import Join
from vecdb.primitives.column import Column
from vecdb.primitives.memory import OutOfMemory
from vecdb.primitives.workspace import Workspace

# With fewer build rows for each key, trying them all is as quick.
FEWEST_ROWS_PER_KEY = 16
# Bytes for each build row: two values, both unsorted and sorted, and the sort's own.
BAND_BYTES = 4 * 16 + SORT_BYTES
UNBOUNDED = 1 << 62


@dataclass(frozen=True, slots=True)
class _Inequality:
    """Compares `built`, an expression of the build side, with `limit`, one of the probe side."""

    built: Expr
    limit: Expr
    is_strict: bool


class BandBuilder:
    """Picks up to two inequalities of a join's condition, and sorts the build rows for them.

    The inequalities stay in the condition, so a band only saves work, unless it `is_exact`.
    """

    def __init__(self, node: Join, terms: Sequence[Expr], *, is_exact: bool = False) -> None:
        self._is_exact = is_exact
        left = {column.id for column in node.left.columns}
        lowers: list[_Inequality | None] = []
        uppers: list[_Inequality | None] = []
        for term in terms:
            found = across_join(term, left)
            if found and found.operator in ("lt", "le", "gt", "ge") and not is_volatile(term):
                inequality = _Inequality(found.right, found.left, found.operator in ("lt", "gt"))
                (lowers if found.operator in ("lt", "le") else uppers).append(inequality)
        self._lower, self._upper = max(product(lowers or [None], uppers or [None]), key=_kinship)
        self._band: Band | None = None

    @property
    def has_inequality(self) -> bool:
        return (self._lower or self._upper) is not None

    def is_possible(self, query: Query, rows: int) -> bool:
        most_rows = query.allowance() // BAND_BYTES
        return self._is_exact or (self.has_inequality and FEWEST_ROWS_PER_KEY <= rows <= most_rows)

    def build(self, query: Query, rows: Spool, table: JoinTable) -> None:
        """Sorts the build rows, if a key has enough of them on average.

        If an expression fails there is no band, since the condition may have a guard for that row.
        """
        if self._is_exact:
            self._band = self._sorted(query, rows, table)
        elif table.row_count >= FEWEST_ROWS_PER_KEY * table.key_count and not table.is_unique:
            with suppress(DataError, OutOfMemory):
                self._band = self._sorted(query, rows, table)

    def _sorted(self, query: Query, rows: Spool, table: JoinTable) -> Band:
        values_of = cache(partial(_values, query, rows))
        start = None if self._upper is None else values_of(self._upper.built)
        end = None if self._lower is None else values_of(self._lower.built)
        edges = end if start is None else start
        assert edges is not None
        key = new_column(edges.type, "edge")
        loaded = LoadedRows(edges.rows, {key.id: edges})
        order = sort_order(query, loaded, [SortKey(key)], query.options.threads)
        return Band(table, order, start, end, query.interrupt)

    def search(self, workspace: Workspace, trees: TreeBuilder) -> BandSearch | None:
        def limit(term: _Inequality | None) -> Limit | None:
            if term is None:
                return None
            # Results cached per dictionary entry would be invalid after a failure.
            tree = trees.build(term.limit, per_entry=False)
            return Limit(tree, term.is_strict, can_fail(term.limit))

        if self._band is None:
            return None
        return BandSearch(workspace, self._band, limit(self._lower), limit(self._upper))


def _kinship(pair: tuple[_Inequality | None, _Inequality | None]) -> tuple[bool, bool]:
    """Ranks a pair of inequalities: two that share a side most likely bound one range."""
    lower, upper = pair
    if lower is None or upper is None:
        return False, False
    return lower.built == upper.built, lower.limit == upper.limit


def _values(query: Query, rows: Spool, expression: Expr) -> Column:
    """Evaluates an expression for all rows on this thread, as a worker's failure ends the query."""
    output = new_column(expression.type, "edge")
    inputs = rows.stream(query, used(rows.columns, column_ids(expression)))
    (stream,) = compute(rows.node, [inputs], [(output, expression)], is_output=False)
    lane = stream.open(query)
    sink = Collect(lane.site(), lane.vectors_of([output]), [output.type])
    sink.expected_rows = rows.rows
    sink.assign(0, stream.morsels)
    sink.fill(UNBOUNDED, UNBOUNDED)
    return sink.take()[0]
