"""Binds `getvariable`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.aggregates import check_arity
from vecdb.binder.errors import invalid
from vecdb.binder.evaluation import constant_of
from vecdb.plan.expressions import Constant, Expr
from vecdb.primitives.types import NULL, VARCHAR

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def bind_getvariable(clause: Expressions, node: syntax.Call) -> Expr:
    check_arity(node, 1, 1)
    name = constant_of(clause.context.catalog, clause.typed(node.arguments[0], VARCHAR))
    if name is None:
        raise invalid("getvariable takes a constant name", node.at)
    found = name.value and clause.context.catalog.variables.get(str(name.value).lower())
    return found.value if found else Constant(None, NULL)
