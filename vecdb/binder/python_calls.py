"""Binds a call of one of the connection's Python functions."""

from __future__ import annotations

from itertools import chain, repeat
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.aggregates import GROUPING_FUNCTIONS
from vecdb.binder.errors import invalid
from vecdb.binder.lists import LIST_USES
from vecdb.binder.macros.lookup import conversion_cost
from vecdb.binder.predicates import PREDICATES
from vecdb.binder.special_calls import SPECIAL_CALLS
from vecdb.binder.structs import STRUCT_SYNTAX
from vecdb.binder.unnest import UNNESTING
from vecdb.binder.window_calls import WINDOW_FUNCTIONS
from vecdb.plan import functions
from vecdb.plan.aggregates import AGGREGATES
from vecdb.plan.expressions import Expr
from vecdb.plan.functions.coercion import is_text_literal
from vecdb.plan.functions.collations import without_collation
from vecdb.plan.functions.sequences import SEQUENCE_FUNCTIONS
from vecdb.plan.python_calls import MAX_ARGUMENTS, Accepted, PythonCall, PythonFunction, Signature
from vecdb.primitives.types import (
    JSON,
    MAX_DECIMAL_DIGITS,
    NULL,
    VARCHAR,
    Category,
    SqlType,
    decimal,
)

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def is_built_in(name: str) -> bool:
    tables = (
        functions.FUNCTIONS.functions,
        AGGREGATES,
        GROUPING_FUNCTIONS,
        LIST_USES,
        PREDICATES,
        SEQUENCE_FUNCTIONS,
        SPECIAL_CALLS,
        STRUCT_SYNTAX,
        UNNESTING,
        WINDOW_FUNCTIONS,
    )
    return any(name in table for table in tables)


def bind_python_call(clause: Expressions, function: PythonFunction, node: syntax.Call) -> Expr:
    signature = function.signature
    given = [without_collation(clause.bind(each)) for each in node.arguments]
    most = MAX_ARGUMENTS if signature.is_variadic else len(signature.parameters)
    if signature.required <= len(given) <= most:
        accepted = chain(signature.parameters, *repeat(signature.parameters[-1:], len(given)))
        arguments = tuple(filter(None, map(_converted, given, accepted)))
        if len(arguments) == len(given):
            return PythonCall(function, arguments, signature.result)
    types = ", ".join(str(each.type) for each in given)
    usage = (
        f"{function.name}({', '.join(parameter_names(signature))}{'...' * signature.is_variadic})"
    )
    raise invalid(f"{function.name} does not take ({types}); it is used as {usage}", node.at)


def parameter_names(signature: Signature) -> list[str]:
    return [
        "ANY" if each is None else each.name if isinstance(each, Category) else str(each)
        for each in signature.parameters
    ]


def _converted(argument: Expr, accepted: Accepted) -> Expr | None:
    """None if the conversion needs a CAST."""
    source = argument.type
    if accepted is None or source.category is accepted:
        return argument
    target = decimal(MAX_DECIMAL_DIGITS, 0) if isinstance(accepted, Category) else accepted
    if is_text_literal(argument) or _converts(source, target):
        return functions.convert(argument, target)
    return None


def _converts(source: SqlType, target: SqlType) -> bool:
    """An exact number may narrow, since that cast fails where it would lose digits."""
    if source is NULL or (source is JSON and target is VARCHAR):
        return True
    if source.is_exact_number and target.is_exact_number:
        return source.scale <= target.scale
    return conversion_cost(source, target) is not None
