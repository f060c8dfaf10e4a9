"""Times the stages that come before a query runs."""

import itertools
from contextlib import closing

from tools.bench.measure import timed
from vecdb.binder.statements import bind
from vecdb.binder.statements.bound import BoundQuery
from vecdb.connection import Connection
from vecdb.plan.optimizer import optimize
from vecdb.syntax.parser import parse

RUNS = 101


def planning_times(connection: Connection, text: str) -> tuple[float, float]:
    """Returns the seconds to parse a query, and the seconds to bind and optimize it."""
    # No two texts are equal, since a connection keeps the parse of a text that it has seen.
    texts = (f"/* {run} */ {text}" for run in itertools.count())
    parsing, [parsed] = timed(lambda: parse(next(texts)), RUNS)
    with closing(connection._new_task()) as task:
        catalog = connection._session.catalog(task)

        def plan() -> object:
            query = bind(parsed, catalog)
            assert isinstance(query, BoundQuery)
            return optimize(query.plan)

        return parsing, timed(plan, RUNS)[0]
