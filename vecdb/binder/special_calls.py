"""Binds the functions that need more than their arguments' values."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.aggregates import check_arity
from vecdb.binder.lambdas import bind_invoke
from vecdb.plan import functions
from vecdb.plan.expressions import Expr
from vecdb.primitives.types import INTERVAL
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def _ago(clause: Expressions, node: syntax.Call) -> Expr:
    check_arity(node, 1, 1)
    now = clause.bind(syntax.Call("now", (), node.at))
    return functions.call("-", [now, clause.typed(node.arguments[0], INTERVAL)])


def _alias(clause: Expressions, node: syntax.Call) -> Expr:
    check_arity(node, 1, 1)
    [named] = node.arguments
    clause.bind(named)
    return functions.literal(named.name if isinstance(named, syntax.Name) else spell(named))


SPECIAL_CALLS: dict[str, Callable[[Expressions, syntax.Call], Expr]] = {
    "ago": _ago,
    "alias": _alias,
    "invoke": bind_invoke,
}
