"""Binds the uses of the connection's variables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.aggregates import check_arity
from vecdb.binder.errors import invalid
from vecdb.binder.evaluation import constant_of
from vecdb.binder.scope import Scope
from vecdb.plan import functions
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.nodes import Values
from vecdb.primitives.types import NULL, VARCHAR

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

_LISTING = ("name", "value", "type")


def bind_getvariable(clause: Expressions, node: syntax.Call) -> Expr:
    check_arity(node, 1, 1)
    name = constant_of(clause.context.catalog, clause.typed(node.arguments[0], VARCHAR))
    if name is None:
        raise invalid("getvariable takes a constant name", node.at)
    found = name.value and clause.context.catalog.variables.get(str(name.value).lower())
    return found.value if found else Constant(None, NULL)


def list_variables(clause: Expressions, node: syntax.TableFunction) -> Scope:
    if node.arguments or node.options:
        raise invalid(f"{node.name} takes no arguments", node.at)
    rows = []
    for name, value in sorted(clause.context.catalog.variables.values(), key=lambda v: v.name):
        text = constant_of(clause.context.catalog, functions.cast(value, VARCHAR))
        assert text is not None
        rows.append((name, "NULL" if text.value is None else text.value, str(value.type)))
    columns = tuple(new_column(VARCHAR, name) for name in _LISTING)
    return Scope.of(Values(tuple(rows), columns), _LISTING, node.name)
