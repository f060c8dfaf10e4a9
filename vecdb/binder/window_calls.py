"""Binds a call with an OVER clause."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.aggregates import bind_aggregate, check_arity
from vecdb.binder.errors import PlacedError, invalid, unknown, unsupported
from vecdb.binder.fill import bind_fill
from vecdb.binder.windows import Frames, Windows, bind_frame, complete
from vecdb.errors import Error
from vecdb.plan import functions
from vecdb.plan.aggregates import AGGREGATES, Request
from vecdb.plan.expressions import TRUE, Constant, Expr
from vecdb.plan.nodes.windows import FRAMED, IGNORE_NULLS
from vecdb.primitives.types import BIGINT, DATE, DOUBLE, NULL, TIMESTAMP, VARCHAR, SqlType

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

_RANKINGS = {
    "row_number": BIGINT,
    "rank": BIGINT,
    "dense_rank": BIGINT,
    "percent_rank": DOUBLE,
    "cume_dist": DOUBLE,
}
# The least and the most arguments.
WINDOW_FUNCTIONS = {
    **dict.fromkeys(_RANKINGS, (0, 0)),
    **dict.fromkeys(("ntile", "first_value", "last_value", "fill"), (1, 1)),
    **dict.fromkeys(("lag", "lead"), (1, 3)),
    "nth_value": (2, 2),
    "rank_dense": (0, 0),
}
_SYNONYMS = {"rank_dense": "dense_rank", "first": "first_value", "last": "last_value"}
_PICKS = ("first_value", "last_value", "nth_value")
_BY_POSITION = {"first_value": "arg_min", "last_value": "arg_max"}
_SHIFTS = ("lag", "lead")
_ONE = Constant(1, BIGINT)


def bind_window(windows: Windows, clause: Expressions, node: syntax.Call) -> Expr:
    """`clause` binds the arguments and the keys."""
    assert node.over is not None
    over = complete(node.over, windows.named, node.at)
    key = partial(windows.evaluated, is_shared=True)
    frames = Frames(
        windows,
        [key(clause.bind(each)) for each in over.partition],
        [(key(each), down, nulls_first) for each, down, nulls_first in clause.order(over.order)],
    )
    name = _SYNONYMS.get(node.name, node.name)
    is_modified = node.distinct or node.filter or (node.order and not node.ignore_nulls)
    is_aggregate = name in AGGREGATES or (is_modified and node.name in AGGREGATES)
    if over.frame is not None:
        bind_frame(clause, frames, over.frame)
    if not node.order:
        frames.break_ties(name)
    if is_aggregate:
        return bind_aggregate(frames, clause, node)
    if name not in WINDOW_FUNCTIONS:
        raise unknown("window function", name, (*WINDOW_FUNCTIONS, *AGGREGATES), node.at)
    _check_clauses(name, node, frames)
    order = clause.order(node.order)
    if name == "fill":
        return bind_fill(
            frames, windows.evaluated(clause.bind(node.arguments[0])), order or frames.order
        )
    arguments, type = _signature(clause, name, node.arguments)
    arguments = list(map(windows.evaluated, arguments))
    if node.ignore_nulls and not order and name in _BY_POSITION:
        # An aggregate needs less of the frame in memory.
        by = frames.position(())
        return frames.compute(Request(_BY_POSITION[name], (*arguments, by), type))
    if order or (name in _PICKS and (node.ignore_nulls or frames.exclusion)):
        name = FRAMED + name
    elif name not in _PICKS:
        # Such a function has no use for the frame.
        frames = Frames(windows, frames.partition, frames.order)
    parameters = (IGNORE_NULLS,) if node.ignore_nulls else ()
    return windows.add(Request(name, arguments, type, parameters, order=order), frames)


def _check_clauses(name: str, node: syntax.Call, frames: Frames) -> None:
    check_arity(node, *WINDOW_FUNCTIONS[name])
    if node.distinct or node.filter:
        raise invalid(f"{name} does not take DISTINCT or FILTER", node.at)
    if node.ignore_nulls and name not in (*_PICKS, *_SHIFTS):
        raise invalid(f"{name} does not take IGNORE NULLS", node.at)
    if node.order and name == "dense_rank":
        raise unsupported("ORDER BY in dense_rank", node.at)
    if node.order and name == "fill" and frames.exclusion:
        raise invalid("fill does not take EXCLUDE", node.at)


def _signature(
    clause: Expressions, name: str, given: Sequence[syntax.Expression]
) -> tuple[Sequence[Expr], SqlType]:
    if name in _RANKINGS:
        return (), _RANKINGS[name]
    if name == "ntile":
        return (clause.typed(given[0], BIGINT),), BIGINT
    value = clause.bind(given[0])
    arguments = [value, *(clause.typed(count, BIGINT) for count in given[1:2])]
    if name in ("lag", "lead"):
        default: Expr = Constant(None, value.type)
        if given[2:]:
            value, default = _with_default(value, clause.bind(given[2]), given[2].at)
        arguments = [value, arguments[1] if given[1:] else _ONE, default]
    return arguments, value.type


def _with_default(value: Expr, default: Expr, at: int) -> Sequence[Expr]:
    """Casts lag's or lead's value and default to one type: the value's, unless that rounds."""
    type, default = value.type, functions.fold_tree(default)
    try:
        if type != NULL and _converts_exactly(default, type):
            return value, functions.cast(default, type)
        wider = functions.common_type([type, default.type])
    except Error as error:
        raise PlacedError(error, at) from None
    if wider.is_float and type != NULL:
        raise invalid(f"{type} could round this {default.type} default; add a CAST", at)
    return functions.cast(value, wider), functions.cast(default, wider)


def _converts_exactly(default: Expr, type: SqlType) -> bool:
    """Whether the cast can't round silently. One that raises is fine, and floats are inexact."""
    if type.is_float or type.kind == "VARCHAR" or (type.is_integer and default.type.is_integer):
        return True
    if not isinstance(default, Constant):
        return False
    if default.value is None:
        return True
    converted = functions.cast(default, type)
    if default.type == VARCHAR:
        finest = DOUBLE if type.is_numeric else TIMESTAMP if type == DATE else type
        default = functions.cast(default, finest)
    back = functions.cast(converted, default.type)
    return functions.fold_tree(functions.compare("same", back, default)) == TRUE
