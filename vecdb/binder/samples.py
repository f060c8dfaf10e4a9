"""Binds a sample. Each row gets a draw from 0 to 1, and the low draws are kept.

    SELECT * FROM t USING SAMPLE 10% (bernoulli, 7)    ->    ... WHERE draw < 0.1
    SELECT * FROM t USING SAMPLE 100                   ->    ... ORDER BY draw LIMIT 100

With a seed, the draw is a hash of the seed and the row's position, so no thread can change it.
"""

from __future__ import annotations

import secrets
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expressions
from vecdb.binder.scope import Scope
from vecdb.binder.windows import Frames, Windows
from vecdb.plan.aggregates import Request
from vecdb.plan.building import with_column
from vecdb.plan.calls import SortKey
from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions import call, cast, compare
from vecdb.plan.functions.collations import no_default_collation, without_collation
from vecdb.plan.nodes import (
    Filter,
    Limit,
    Node,
    Project,
    Scan,
    Series,
    Sort,
    UnionAll,
    Unnest,
    Values,
)
from vecdb.plan.traversal import subqueries_in, walk_plan
from vecdb.primitives.types import BIGINT, DOUBLE

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder

# The method `system` keeps or drops 2,048 neighbouring rows together.
_BLOCK_BITS = 11
_KEEP_ORDER = (Scan, Values, Series, Filter, Project, Unnest, UnionAll, Limit)


def bind_sample(binder: Binder, node: syntax.Sample) -> Scope:
    scope = binder.bind(node.input)
    clause = Expressions(binder, binder.one_row(), "a sample")
    size = clause.value(node.size, DOUBLE if node.is_percent else BIGINT)
    if not isinstance(size, int | float) or not size >= 0:
        raise invalid("a sample's size must be a number that is not negative", node.size.at)
    if node.method == "bernoulli" and not node.is_percent:
        raise invalid("a bernoulli sample needs a percentage, not a number of rows", node.size.at)
    seed = None if node.seed is None else clause.value(node.seed, BIGINT)
    takes_blocks = node.method == "system" and node.is_percent
    draw = call("random", [])
    if seed is not None or takes_blocks:
        shift = Constant(_BLOCK_BITS * takes_blocks, BIGINT)
        mixed = Constant(secrets.randbits(63) if seed is None else seed, BIGINT)
        draw = Call(
            "sample_draw", (_position(scope, is_seeded=seed is not None), shift, mixed), DOUBLE
        )
    if node.is_percent and node.method != "reservoir":
        scope.plan = Filter(scope.plan, compare("lt", draw, Constant(size / 100, DOUBLE)))
        return scope
    scope.use_all()
    plan, column = with_column(scope.plan, draw, "draw")
    if node.is_percent:
        scope.plan = _lowest_share(plan, column, size / 100)
    else:
        scope.plan = Limit(Sort(plan, (SortKey(column),)), int(size))
    return scope


def _position(scope: Scope, *, is_seeded: bool) -> Expr:
    """A number for each row. Where threads could change the rows' order, they are sorted first."""
    plan = scope.plan
    if type(plan) is Scan and scope.tables[0].stored is not None:
        return scope.tables[0].row_id()
    scope.use_all()
    is_fixed = all(
        isinstance(node, _KEEP_ORDER) and not subqueries_in(*node.own_expressions())
        for node in walk_plan(plan)
    )
    keys = [] if is_fixed or not is_seeded else [scope.value(*place) for place in scope.places()]
    windows = Windows()
    # Texts that a collation makes equal would stay in the order of their arrival.
    with no_default_collation():
        number = windows.row_number((), [(without_collation(key), False, False) for key in keys])
    scope.plan = windows.apply(plan)
    return number


def _lowest_share(plan: Node, draw: Expr, share: float) -> Node:
    windows, order = Windows(), [(draw, False, False)]
    whole = Frames(windows, (), order, "rows", end=("unbounded", None))
    total = cast(windows.add(Request("count_rows", (), BIGINT), whole), DOUBLE)
    wanted = call("round", [call("*", [total, Constant(share, DOUBLE)])])
    is_kept = compare("le", windows.row_number((), order), wanted)
    return Filter(windows.apply(plan), is_kept)
