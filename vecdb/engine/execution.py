"""Runs one plan."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import partial

from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.ordered_run import Observer, in_order
from vecdb.engine.runtime.profile import Profile
from vecdb.engine.runtime.query import Progress, Query, method_of
from vecdb.engine.spill.builder import limited, streams_below
from vecdb.errors import DataError, OperationalError
from vecdb.plan import nodes
from vecdb.plan.traversal import walk_deep
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Cancelled, Interrupt
from vecdb.primitives.listening import ListeningAccount
from vecdb.primitives.memory import Account, OutOfMemory
from vecdb.primitives.stack import with_stack

SHORTENING = 16
SHORTEST_RETRIED_VECTOR = 16


class Execution:
    """One run of an optimized plan. Nothing runs until the first batch is asked for.

    Without a `spill_folder`, operators spill to the system's temporary folder.
    """

    def __init__(
        self,
        plan: nodes.Node,
        options: Options,
        account: Account,
        *,
        profile: bool = False,
        spill_folder: str | None = None,
    ) -> None:
        self._interrupt = Interrupt()
        account = ListeningAccount(account, partial(_raise_if_set, self._interrupt))
        self._profile = Profile(account) if profile else None
        self._plan = plan
        self._progress = Progress()
        start = partial(
            Query, account, self._profile, self._interrupt, self._progress, spill_folder
        )
        # A reader may add to these at any time.
        self.observers: list[Observer] = []
        run = partial(_batches, plan, self.observers)
        self._batches = _without_frames(_shortening_vectors(start, options, run))

    def batches(self) -> Generator[list[Column], None, None]:
        """The result in order, a Column for each of the plan's columns. No batch is empty."""
        return self._batches

    def progress(self) -> float | None:
        """The share of the running pipeline's morsels that threads have taken. Thread-safe."""
        return self._progress.share()

    def morsels_left(self) -> int:
        """How many of the result's morsels are still to be computed."""
        return sum(self._progress.morsels_left.values())

    def cancel(self) -> None:
        """Makes the query raise OperationalError soon. Any thread may call this."""
        self._interrupt.set()

    def check(self) -> None:
        """Raises if the query's threads are to stop."""
        _raise_if_set(self._interrupt)

    def close(self) -> None:
        """Stops the query's threads and frees its memory."""
        self._interrupt.set()
        self._batches.close()

    def measurements(self, node: nodes.Node) -> list[str]:
        if self._profile is None:
            return []
        return self._profile.describe(node, is_root=node is self._plan)


def methods(plan: nodes.Node, options: Options) -> Callable[[nodes.Node], list[str]]:
    """Returns a function that gives a node's `method:` line for EXPLAIN, if it has one."""
    facts = Facts()
    for each in walk_deep(plan):
        if isinstance(each, nodes.Scan):
            facts.add_scan(each)

    def lines(node: nodes.Node) -> list[str]:
        method = method_of(node, facts, options)
        return [] if method is None else [f"method: {method}"]

    return lines


def _raise_if_set(interrupt: Interrupt) -> None:
    if interrupt.is_set:
        raise Cancelled("the query was interrupted")


def _without_frames(
    batches: Generator[list[Column], None, None],
) -> Generator[list[Column], None, None]:
    """Strips errors of their tracebacks, which would keep the query's memory and files alive."""
    try:
        yield from batches
    except (DataError, OperationalError, KeyboardInterrupt) as error:
        error.__traceback__ = error.__context__ = None
        raise


def _shortening_vectors(
    start: Callable[[Options], Query],
    options: Options,
    run: Callable[[Query], Generator[list[Column], None, None]],
) -> Generator[list[Column], None, None]:
    """Starts over with shorter vectors when memory runs out before the first batch.

    Operators spill whole vectors, and a few vectors of very long strings can fill the memory.
    """
    while True:
        with closing(run(start(options))) as batches:
            try:
                first = next(batches, None)
            except OutOfMemory:
                if options.vector_size <= SHORTEST_RETRIED_VECTOR or options.has_side_effects:
                    raise
                options = replace(options, vector_size=options.vector_size // SHORTENING)
                continue
            if first is not None:
                yield first
                del first
                yield from batches
            return


def _batches(
    plan: nodes.Node, observers: list[Observer], query: Query
) -> Generator[list[Column], None, None]:
    needed = {column.id for column in plan.columns}
    if isinstance(plan, nodes.Limit):
        streams, skipped = with_stack(streams_below, query, plan, needed)
        query.progress.morsels_left = {id(stream): stream.morsels for stream in streams}
        given = 0
        for rows, batch in limited(query, plan, streams, skipped, plan.columns):
            if (given := given + rows) == plan.limit:
                query.progress.morsels_left = {}
            yield batch
        return
    streams = with_stack(query.streams, plan, needed)
    query.progress.morsels_left = {id(stream): stream.morsels for stream in streams}
    for stream in streams:
        for _, batch in in_order(query, stream, plan.columns, observers=observers):
            yield batch
