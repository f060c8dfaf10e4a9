"""Builds a Recursion.

    WITH RECURSIVE r AS (SELECT 1 AS node UNION SELECT target FROM r JOIN edges ON source = node)

    round 0   anchor                              -> unseen rows -> spool 0
    round 1   spool 0 -> probe the index of edges -> unseen rows -> spool 1
    round 2   spool 1 -> probe the same index     -> no rows, so it ends

A large round runs on all threads, and its spool can spill. Small rounds of a step that needs only
one pipeline run in a compiled loop (small_rounds.py). step.py keeps what all rounds can share.
"""

from collections.abc import Iterator
from contextlib import closing

from vecdb.engine.recursion.history import History
from vecdb.engine.recursion.operators import ReadBatches
from vecdb.engine.recursion.sieve import Sieve
from vecdb.engine.recursion.small_rounds import MOST_OUTPUT_ROWS, SmallRounds
from vecdb.engine.recursion.step import Step, as_columns
from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.ordered_run import BATCH_SHARE, LARGEST_BATCH, Batch
from vecdb.engine.runtime.query import Lane, Query, Stream, builds, explains, used
from vecdb.engine.spill.spools import Spool, Spooler
from vecdb.errors import DataError
from vecdb.plan.expressions import ids_of
from vecdb.plan.nodes import Recursion
from vecdb.primitives.memory import OutOfMemory

# Of the allowance, for the rounds' rows. The seen rows and the joins' indexes need the rest.
RESIDENT_SHARE = 0.25


@builds(Recursion)
def build_recursion(query: Query, node: Recursion, needed: set[int]) -> list[Stream]:
    spooler, columns = (
        Spooler(query, node, node.columns, RESIDENT_SHARE),
        used(node.columns, needed),
    )
    streams = query.streams(node.anchor, ids_of(node.anchor_columns))
    anchor = spooler.store(query, as_columns(node, streams, node.anchor_columns))
    del streams
    if node.is_read_whole:
        history = History(query, spooler, is_kept=True)
        for _ in _rounds(query, node, anchor, history):
            pass
        return history.rows("all").as_output(query, columns)

    def batches() -> Iterator[Batch]:
        size = min(query.allowance() / BATCH_SHARE, LARGEST_BATCH)
        for rows in _rounds(query, node, anchor, History(query, spooler, is_kept=False)):
            for stretch in rows.cut(size, 0):
                loaded = stretch.load(query, columns)
                yield loaded.rows, loaded.columns_of(columns)

    def step(lane: Lane) -> None:
        site = lane.site()
        lane.push(node, ReadBatches(site, batches, lane.new_vectors(columns, site.workspace)))

    return [Stream(1, (step,))]


@explains(Recursion)
def _recursion_method(node: Recursion, facts: Facts, options: Options) -> str:
    method = "all rounds at once" if node.is_read_whole else "rounds as the reader needs them"
    return method + "; a hash table of the seen rows" * bool(node.distinct)


def _rounds(query: Query, node: Recursion, anchor: Spool, history: History) -> Iterator[Spool]:
    """Yields the rows of a round, or of several small ones, after adding them to the history."""
    with closing(Step(query, node, history)) as step:
        history.is_kept |= step.reads_history or bool(node.distinct)
        sieve = Sieve(query, node, history)
        small = SmallRounds(query, node, step, sieve)
        # A reader that wants few rows should not wait for many more.
        most_rows = MOST_OUTPUT_ROWS if node.is_read_whole else 1
        yield history.add(sieve.unseen(anchor))
        is_first = True
        while is_first or history.rows("latest").extents:
            query.count(node, "rounds", 1)
            may_start_over = not (is_first or query.options.has_side_effects)
            if not (may_start_over and small.can_follow(history.rows("latest"))):
                candidates = history.store(sieve.thinned(step.streams()))
                yield history.add(sieve.unseen(candidates))
            else:
                try:
                    small.run(history.rows("latest"), most_rows)
                except DataError:
                    # The reader may have enough before it comes to the round that failed.
                    yield small.hand_over(history)
                    raise
                except OutOfMemory:
                    small.give_up()
                yield small.hand_over(history)
                most_rows = min(4 * most_rows, MOST_OUTPUT_ROWS)
            is_first = False
