"""Finds the aggregates inside an expression, to give them a window, a filter or an order."""

from collections.abc import Callable
from dataclasses import replace

from vecdb import syntax
from vecdb.algebra.registered import AGGREGATES, WINDOW_FUNCTIONS
from vecdb.errors import ProgrammingError
from vecdb.syntax.rewriting import substituted


def _reads_rows(node: syntax.Expression) -> bool:
    if type(node) is not syntax.Call:
        return False
    return node.over is not None or node.name in AGGREGATES or node.name in WINDOW_FUNCTIONS


def reads_other_rows(node: syntax.Expression) -> bool:
    return any(map(_reads_rows, syntax.walk(node)))


def changed(
    node: syntax.Expression, method: str, change: Callable[[syntax.Call], syntax.Call]
) -> syntax.Expression:
    """Changes the outermost aggregates and window functions."""
    if reads_other_rows(node):
        return substituted(
            node,
            lambda part: change(part) if type(part) is syntax.Call and _reads_rows(part) else None,
        )
    # It may be a macro, which only the binder knows.
    if type(node) is syntax.Call and node.name.islower():
        return change(node)
    raise ProgrammingError(
        f"{method} applies only to an aggregate or a window function, as in col('a').sum().{method}"
    )


def windowed(node: syntax.Expression, over: syntax.Over, needs_frame: bool) -> syntax.Expression:
    """A window inside the expression, such as that of `cum_sum`, is split further and ordered."""

    def change(call: syntax.Call) -> syntax.Call:
        own = call.over
        if own is None:
            if needs_frame and over.order and not over.frame and call.name in AGGREGATES:
                raise ProgrammingError(
                    "with order_by, say rows=(None, None) for the whole group, as in Polars, or "
                    "rows=(None, 0) for the rows so far"
                )
            return replace(call, over=over)
        follows_rows = not own.order and (own.frame is not None or call.name == "lag")
        if follows_rows and over.partition and not over.order and not own.partition:
            raise ProgrammingError("a running or shifted value needs order_by in over")
        if call is node:
            return replace(call, over=over)
        partition, order = over.partition + own.partition, own.order + over.order
        if not follows_rows and call.name != "row_number":
            order = own.order
        return replace(call, over=syntax.Over(partition, order, own.frame))

    return changed(node, "over", change)


def broadcast(node: syntax.Expression) -> syntax.Expression:
    """Repeats each aggregate's value for all the rows."""
    if not reads_other_rows(node):
        return node
    return changed(node, "over", lambda call: replace(call, over=call.over or syntax.Over()))


def sorts_rows(node: syntax.Expression) -> bool:
    """Whether one of its windows leaves the rows in another order."""
    calls = (part for part in syntax.walk(node) if type(part) is syntax.Call)
    return any(
        call.over and (call.over.partition or call.over.order or call.distinct or call.order)
        for call in calls
    )


def varies_by_row(node: syntax.Expression) -> bool:
    """Whether it has a window, or a column outside its aggregates."""
    pending = [node]
    while pending:
        part = pending.pop()
        if type(part) is syntax.Call and part.over is None and part.name in AGGREGATES:
            continue
        if type(part) is syntax.Call and part.name == syntax.LAMBDA:
            continue
        if isinstance(part, syntax.Name | syntax.Star) or _reads_rows(part):
            return True
        pending += syntax.operands(part)
    return False
