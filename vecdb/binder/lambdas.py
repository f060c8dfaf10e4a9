"""Binds lambdas, and the calls and comprehensions that take them."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.plan import functions
from vecdb.plan.expressions import Expr
from vecdb.plan.functions.lambdas import Lambda, invoked, transformed
from vecdb.plan.functions.list_arguments import as_list
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.plan.traversal import subqueries_in
from vecdb.syntax.rewriting import substituted

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def parameter_names(node: syntax.Call) -> list[str]:
    return [syntax.label_of(label).lower() for label in node.arguments[:-1]]


def as_lambda(node: syntax.Expression) -> syntax.Call | None:
    """The lambda that an argument is, in either spelling.

    `x -> x + 1 > 2` is parsed as `(x -> x + 1) > 2`, since the arrow is also an operator on JSON.
    """
    if type(node) is syntax.Call and node.name == syntax.LAMBDA:
        return node
    parts = list(syntax.walk(node))
    arrows = [part for part in parts if type(part) is syntax.Call and part.name == "->"]
    if not arrows:
        return None
    arrow = min(arrows, key=lambda each: each.at)
    head, start = arrow.arguments
    written = head.arguments if type(head) is syntax.Call and head.name == "row" else (head,)
    names = [each.name for each in written if type(each) is syntax.Name and each.table is None]
    if len(names) < len(written) or any(0 <= part.at < head.at for part in parts):
        return None
    if settings_in_force().lambda_syntax != "enable_single_arrow":
        raise invalid("write a lambda as in lambda x: x + 1, and not with ->", arrow.at)
    body = substituted(node, lambda part: start if part is arrow else None)
    return syntax.Call(syntax.LAMBDA, (*map(syntax.Value, names), body), head.at)


def _lambda(clause: Expressions, given: syntax.Expression) -> Lambda:
    if (node := as_lambda(given)) is None:
        raise invalid("a lambda is needed here, as in lambda x: x + 1", given.at)
    names, written = parameter_names(node), node.arguments[-1]
    if len(set(names)) < len(names):
        raise invalid("the parameters of a lambda need different names", node.at)
    is_bound = False

    def body(*values: Expr) -> Expr:
        nonlocal is_bound
        if is_bound:
            clause.context.repeat(sum(1 for _ in syntax.walk(written)), node.at)
        is_bound, around = True, clause.lambda_values
        clause.lambda_values = around | dict(zip(names, values, strict=False))
        bound = clause.bind(written)
        clause.lambda_values = around
        if any(True for _ in subqueries_in(bound)):
            raise unsupported("a subquery in a lambda", node.at)
        return bound

    return Lambda(len(names), body)


def bind_lambda_call(clause: Expressions, node: syntax.Call) -> Expr:
    arguments = [
        _lambda(clause, each) if place == 1 else clause.bind(each)
        for place, each in enumerate(node.arguments)
    ]
    return functions.call(node.name, arguments)


def bind_invoke(clause: Expressions, node: syntax.Call) -> Expr:
    if not node.arguments:
        raise invalid("invoke takes a lambda, and then its arguments", node.at)
    function, *arguments = node.arguments
    return invoked(_lambda(clause, function), [clause.bind(each) for each in arguments])


def bind_comprehension(clause: Expressions, node: syntax.Call) -> Expr:
    source, body, condition = node.arguments
    given = clause.bind(source)
    if (values := as_list(given)) is None:
        raise invalid(f"a comprehension takes a list, not {given.type}", source.at)
    return transformed(values, _lambda(clause, body), _lambda(clause, condition))


def refuse_lambda(clause: Expressions, node: syntax.Call) -> Expr:
    raise invalid("a lambda can only follow the list in a function such as list_filter", node.at)


def free_parts(node: syntax.Expression) -> Iterator[syntax.Expression]:
    """Like `syntax.walk`, but with the keys of windows, and without the lambdas' parameters."""
    pending = [(node, frozenset[str]())]
    while pending:
        part, parameters = pending.pop()
        if not _is_one_of(part, parameters):
            yield part
        operands = syntax.operands(part)
        if type(part) is syntax.Call and part.name == syntax.LAMBDA:
            parameters = parameters.union(parameter_names(part))
        elif type(part) is syntax.Call and part.over is not None:
            operands += [*part.over.partition, *(key.expression for key in part.over.order)]
        pending += [(operand, parameters) for operand in operands]


def _is_one_of(node: syntax.Expression, parameters: Collection[str]) -> bool:
    return type(node) is syntax.Name and (node.table or node.name).lower() in parameters


def mentions(node: syntax.Expression, parameters: Collection[str]) -> bool:
    """Whether an expression uses one of these parameters of the lambdas around it."""
    return any(_is_one_of(part, parameters) for part in free_parts(node))
