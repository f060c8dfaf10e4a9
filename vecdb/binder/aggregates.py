"""Binds a call of an aggregate, by its definition in vecdb.plan.aggregates."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.predicates import fields
from vecdb.errors import ProgrammingError
from vecdb.plan.aggregates import AGGREGATES, Target, Use
from vecdb.plan.expressions import Expr, only_if
from vecdb.plan.functions import is_volatile
from vecdb.plan.functions.collations import with_default_collation, without_collation

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

GROUPING_FUNCTIONS = frozenset({"grouping", "grouping_id"})


def check_arity(node: syntax.Call, least: int, most: int) -> None:
    if not least <= len(node.arguments) <= most:
        wanted = f"{least}" if least == most else f"{least} to {most}"
        plural = "" if wanted == "1" else "s"
        given = len(node.arguments)
        raise ProgrammingError(f"{node.name} takes {wanted} argument{plural}, not {given}")


def bind_aggregate(target: Target, clause: Expressions, node: syntax.Call) -> Expr:
    """`clause` binds the arguments."""
    definition = AGGREGATES[node.name]
    check_arity(node, *definition.arity)
    if node.ignore_nulls:
        raise ProgrammingError(f"{node.name} does not take IGNORE NULLS")
    if node.distinct and not node.arguments:
        raise ProgrammingError("DISTINCT needs an argument")
    condition = None if node.filter is None else target.evaluated(clause.condition(node.filter))
    use = Use(target, node.name, node.distinct, condition, clause.order(node.order))

    def bind(argument: syntax.Expression) -> Expr:
        value = clause.bind(argument)
        if not is_volatile(value):
            return value
        return target.evaluated(value if condition is None else only_if(condition, value))

    if definition.rewrite_row and node.arguments and (row := fields(node.arguments[0])):
        return definition.rewrite_row(use, list(map(bind, row)))
    arguments = list(map(bind, node.arguments))
    result = definition.rewrite(use, *map(with_default_collation, arguments))
    is_collated = any(argument.type.holds_collation for argument in arguments)
    return result if is_collated else without_collation(result)
