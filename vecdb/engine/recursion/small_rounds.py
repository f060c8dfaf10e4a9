"""Runs small rounds in a compiled loop, where one costs about as much as a vector does."""

from functools import partial

from vecdb.engine.recursion.history import History
from vecdb.engine.recursion.operators import Buffer, Loop, Outlet, ReadBuffer
from vecdb.engine.recursion.sieve import Sieve
from vecdb.engine.recursion.step import Step
from vecdb.engine.runtime.query import Lane, LoadedRows, Query, Stream
from vecdb.engine.spill.builder import read
from vecdb.engine.spill.spools import Spool
from vecdb.plan.nodes import Node, Recursion, WorkingTable
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account

# A round with more rows is worth waking the other threads for.
MOST_WORKING_ROWS = 1 << 13
MOST_OUTPUT_ROWS = 1 << 15
# The loop's buffers take a share of the allowance, within these bounds.
BUFFERS_SHARE, FEWEST_BYTES, MOST_BYTES = 8, 64 << 10, 8 << 20


class SmallRounds:
    def __init__(self, query: Query, node: Recursion, step: Step, sieve: Sieve) -> None:
        self._query, self._node, self._step, self._sieve = query, node, step, sieve
        self._most_bytes = min(max(query.allowance() // BUFFERS_SHARE, FEWEST_BYTES), MOST_BYTES)
        self._account = Account(query.account)
        self._loop: Loop | None = None
        self._lanes: list[Lane] = []
        self._output = Buffer(())
        self._is_next_large = self._lacks_memory = False

    def can_follow(self, latest: Spool) -> bool:
        is_large, self._is_next_large = self._is_next_large, False
        if is_large or self._lacks_memory or not (self._step.is_kept and self._sieve.is_row_wise):
            self._close()
            return False
        return latest.rows <= MOST_WORKING_ROWS and latest.loaded_size() <= self._most_bytes / 8

    def run(self, latest: Spool, most_rows: int) -> None:
        """Runs at least one round, unless that is too large. Call `hand_over` next."""
        self._output, columns = self._buffer(), self._node.columns
        first = Buffer(latest.load(self._query, columns).columns_of(columns), latest.rows)
        self._loop = self._loop or self._open()
        self._loop.run(first, self._output, MOST_WORKING_ROWS, most_rows)

    def give_up(self) -> None:
        """After running out of memory, when the seen rows may be ahead of the output."""
        self._lacks_memory = True
        self._sieve.drop_table()

    def hand_over(self, history: History) -> Spool:
        """Adds the rounds that were completed to the history, and returns their rows."""
        node, loop, output = self._node, self._loop, self._output
        ids = [column.id for column in node.columns]
        loaded = LoadedRows(output.rows, dict(zip(ids, output.columns, strict=True)))
        rows = history.store([read(node, loaded, node.columns, is_output=False)])
        self._output = Buffer(())
        del loaded, output
        if loop is None:
            return rows
        if loop.has_ended or rows.extents:
            history.add(rows, 0 if loop.has_ended else loop.latest_rows)
        self._query.count(node, "rounds", loop.rounds + loop.has_ended - 1)
        self._is_next_large = loop.has_given_up
        if loop.has_given_up or loop.has_ended or self._account.used > self._most_bytes // 4:
            self._close()
        return rows

    def _buffer(self) -> Buffer:
        return Buffer([Column(column.type, self._account) for column in self._node.columns])

    def _open(self) -> Loop:
        node, working, candidates = self._node, self._buffer(), self._buffer()

        def read_working(query: Query, table: WorkingTable, needed: set[int]) -> list[Stream]:
            return [Stream(1, (partial(_read_buffer, node, table, working),))]

        steps = [stream for stream in self._step.streams(read_working) if stream.morsels]
        unsieved = Stream(1, (partial(_read_buffer, node, node, candidates),))
        streams = [*steps, *self._sieve.thinned([unsieved], inserts=True)]
        self._lanes = [stream.open(self._query) for stream in streams]
        *outlets, sieve = (_outlet(lane, node) for lane in self._lanes)
        return Loop(working, outlets, candidates, sieve, self._account, self._most_bytes)

    def _close(self) -> None:
        while self._lanes:
            self._lanes.pop().report()
        self._loop = None


def _read_buffer(
    node: Recursion, reader: WorkingTable | Recursion, buffer: Buffer, lane: Lane
) -> None:
    site, places = lane.site(), [node.slots.index(slot) for slot in reader.slots]
    operator = ReadBuffer(site, buffer, places, lane.new_vectors(reader.columns, site.workspace))
    lane.push(reader, operator, is_output=reader is not node)


def _outlet(lane: Lane, node: Node) -> Outlet:
    assert lane.top is not None
    return Outlet(lane.top, lane.vectors_of(node.columns))
