"""Builds a recursion's step for each round, and keeps what is the same in all of them.

A join whose build side doesn't change keeps its index. Any other unchanging input is stored once,
unless it is a mere scan, which the round's joins can then bound.
"""

from collections.abc import Sequence
from dataclasses import replace

from vecdb.engine.expression.builder import compute
from vecdb.engine.join.builder import build_side, join_streams
from vecdb.engine.join.in_memory import JoinBuilder
from vecdb.engine.recursion.history import History
from vecdb.engine.runtime.query import Builder, Query, Stream, used
from vecdb.engine.spill.builder import SHARED_RESIDENT_SHARE, read_shared
from vecdb.engine.spill.spools import Spool, Spooler
from vecdb.plan.analysis.estimates import Estimator
from vecdb.plan.building import swapped
from vecdb.plan.expressions import ColumnRef, ids_of
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes import (
    Filter,
    Join,
    Node,
    Project,
    Recursion,
    Scan,
    Series,
    Shared,
    UnionAll,
    WorkingTable,
)
from vecdb.plan.nodes.joins import GIVES_UNPAIRED_RIGHT, SWAPPED
from vecdb.plan.nodes.recursion import FreeTables
from vecdb.storage.tables.table import Table

# Indexing a table costs about as much as so many scans that few keys bound. A table of so many rows
# is scanned in the first rounds, while it has so many rows for each of the working table's.
SCANS_PER_INDEX = 8
LARGE_TABLE_ROWS = 1 << 17
ROWS_PER_WORKING_ROW = 1024
# Each round's expressions would make dictionaries of their own, which last as long as the query.
ROUNDS_WITH_DICTIONARIES = 64


class Step:
    """Close it, since it and its builders refer to each other."""

    def __init__(self, query: Query, node: Recursion, history: History) -> None:
        self._query, self._node, self._history = query, node, history
        self._free_tables = FreeTables()
        self._estimate = Estimator()
        self._rounds = 0
        # These four go by the id() of a node.
        self._varies: dict[int, bool] = {}
        self._builders: dict[int, Builder] = {}
        self._stored: dict[int, Spool] = {}
        # None for a join whose build side doesn't fit.
        self._joins: dict[int, JoinBuilder | None] = {}
        self._tables: list[WorkingTable] = []
        self._shared_keys: set[int] = set()
        self._shared: dict[int, Spool] = {}
        self._prepare(node.step, is_nested=False)
        self.reads_history = any(table.rounds != "latest" for table in self._tables)

    def close(self) -> None:
        self._builders.clear()

    @property
    def is_kept(self) -> bool:
        """Whether its streams hold no rows of a round, so that their lanes can run the next too."""
        return self._is_kept(self._node.step)

    def _is_kept(self, node: Node) -> bool:
        if type(node) is WorkingTable:
            return (node.key, node.rounds) == (self._node.key, "latest")
        if type(node) is Join:
            return self._joins.get(id(node)) is not None and self._is_kept(node.left)
        is_row_wise = node.is_row_wise or type(node) is UnionAll
        return is_row_wise and all(map(self._is_kept, node.children))

    def streams(self, read_working: Builder | None = None) -> list[Stream]:
        """The next round's rows, in the recursion's own columns."""
        node = self._node
        self._rounds += 1
        tables = dict.fromkeys(map(id, self._tables), read_working or self._read_working)
        query = self._query.building(self._builders | tables)
        if self._rounds > ROUNDS_WITH_DICTIONARIES and read_working is None:
            query.options = replace(query.options, dictionaries=False)
        self._shared.clear()
        streams = query.streams(node.step, ids_of(node.step_columns))
        return as_columns(node, streams, node.step_columns)

    def _prepare(self, node: Node, *, is_nested: bool) -> None:
        """Chooses the builders. A recursion within this one keeps its own step's inputs."""
        inputs: Sequence[Node] = node.children
        if not self._is_varying(node):
            if not is_nested and not _is_mere_scan(node):
                self._builders[id(node)] = self._read_stored
            return
        if type(node) is WorkingTable:
            self._tables.append(node)
        elif type(node) is Shared:
            self._builders[id(node)] = self._read_shared
            inputs = [] if node.key in self._shared_keys else [node.plan]
            self._shared_keys.add(node.key)
        elif type(node) is Recursion:
            self._prepare(node.anchor, is_nested=is_nested)
            inputs, is_nested = [node.step], True
        elif type(node) is Join and not is_nested and self._can_keep_index(node):
            self._builders[id(node)] = self._join
            inputs = [node.left]
        for each in inputs:
            self._prepare(each, is_nested=is_nested)

    def _can_keep_index(self, node: Join) -> bool:
        return node.kind not in GIVES_UNPAIRED_RIGHT and not self._is_varying(node.right)

    def _is_varying(self, node: Node) -> bool:
        if id(node) not in self._varies:
            self._varies[id(node)] = (
                self._free_tables.reads(node, self._node.key)
                or any(map(is_volatile, node.own_expressions()))
                or any(map(self._is_varying, node.children))
            )
        return self._varies[id(node)]

    def _read_working(self, query: Query, table: WorkingTable, needed: set[int]) -> list[Stream]:
        return read_table(self._node, self._history.rows(table.rounds), query, table, needed)

    def _read_shared(self, query: Query, use: Shared, needed: set[int]) -> list[Stream]:
        return read_shared(query, use, needed, self._shared)

    def _read_stored(self, query: Query, node: Node, needed: set[int]) -> list[Stream]:
        if id(node) not in self._stored:
            outer = self._query
            spooler = Spooler(outer, node, used(node.columns, needed), SHARED_RESIDENT_SHARE)
            self._stored[id(node)] = spooler.store(outer, outer.streams(node, needed))
        return [self._stored[id(node)].stream(query)]

    def _join(self, query: Query, node: Join, needed: set[int]) -> list[Stream]:
        can_swap = node.kind in SWAPPED and not node.merge
        if id(node) not in self._joins and not (can_swap and self._is_scan_cheaper(node.right)):
            self._joins[id(node)] = self._indexed(node, needed)
        if (builder := self._joins.get(id(node))) is not None:
            return builder.probing(
                query.streams(node.left, builder.inputs) if builder.needs_probes else []
            )
        if not _is_mere_scan(node.right):
            self._builders[id(node.right)] = self._read_stored
            query = query.building({id(node.right): self._read_stored})
        return join_streams(
            query, JoinBuilder(query, swapped(node) if can_swap else node, needed, node)
        )

    def _is_scan_cheaper(self, node: Node) -> bool:
        if self._rounds > SCANS_PER_INDEX or not _is_mere_scan(node):
            return False
        working_rows = self._history.rows("latest").rows
        return self._estimate(node).rows > max(
            LARGE_TABLE_ROWS, ROWS_PER_WORKING_ROW * working_rows
        )

    def _indexed(self, node: Join, needed: set[int]) -> JoinBuilder | None:
        builder = JoinBuilder(self._query, node, needed)
        build, keys = build_side(self._query, builder)
        if not builder.fits(self._query, build, keys):
            return None
        builder.streams(build, keys, [])
        return builder


def _is_mere_scan(node: Node) -> bool:
    """Whether reading its rows again costs no more than reading a stored copy would."""
    while isinstance(node, Filter | Project):
        if type(node) is Project and any(type(each) is not ColumnRef for each in node.expressions):
            return False
        node = node.child
    return isinstance(node, Series | Shared) or (
        type(node) is Scan and isinstance(node.source, Table)
    )


def as_columns(node: Recursion, streams: list[Stream], inputs: Sequence[ColumnRef]) -> list[Stream]:
    """Shows these columns of the streams as the recursion's own."""
    return compute(node, streams, list(zip(node.columns, inputs, strict=True)), is_output=False)


def read_table(
    node: Recursion, rows: Spool, query: Query, table: WorkingTable, needed: set[int]
) -> list[Stream]:
    by_slot = dict(zip(table.slots, table.columns, strict=True))
    columns = [by_slot.get(slot, own) for slot, own in zip(node.slots, node.columns, strict=True)]
    own = replace(rows, node=table, columns=columns)
    return [own.stream(query, used(table.columns, needed), is_output=True)]
