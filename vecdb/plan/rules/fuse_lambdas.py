"""Skips the lists between two steps over the same elements.

    list_sum(list_transform(l, lambda x: 2 * x))   ->   [sum(2 * x) FOR x IN l]
    len(list_filter(l, lambda x: x > 0))           ->   [count(true IF x > 0) FOR x IN l]

The Simplifier calls this for each expression, after its operands.
"""

from dataclasses import replace

from vecdb.plan.aggregates.counts import COUNT
from vecdb.plan.closures import POSITION, Closure, Comprehension, Let, ListAggregate, parameter_id
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    TRUE,
    Call,
    ColumnRef,
    Expr,
    column_ids,
    conjunction,
    only_if,
    substitute,
)
from vecdb.plan.functions.items import closed, let


def fuse_lambdas(expression: Expr) -> Expr:
    match expression:
        case Let(arguments, ListAggregate() as body) if _takes_each_once(body):
            values = {parameter_id(place): each for place, each in enumerate(arguments)}
            return fuse_lambdas(substitute(body, values))
        case Call("item_count", (Comprehension(arguments, ColumnRef(), Expr() as condition),)):
            counted = (only_if(condition, TRUE),)
            return ListAggregate(arguments, counted, COUNT.name, (), expression.type)
        case Comprehension((Comprehension() as inner, *_)) | ListAggregate(
            (Comprehension() as inner, *_)
        ) if _can_fuse(expression, inner):
            return _fused(expression, inner)
    return expression


def _takes_each_once(body: Closure) -> bool:
    are_columns = all(type(each) is ColumnRef for each in body.arguments)
    return are_columns and len(set(body.arguments)) == len(body.arguments)


def _can_fuse(outer: Closure, inner: Comprehension) -> bool:
    """A filter changes the positions, and a computed element must be computed only once."""
    if inner.condition is not None and POSITION.id in column_ids(*outer.bodies):
        return False
    return len(outer.bodies) == 1 or type(inner.body) is ColumnRef


def _fused(outer: Comprehension | ListAggregate, inner: Comprehension) -> Expr:
    source = inner.arguments[0]
    element, position = new_column(source.type.element, "x"), new_column(POSITION.type, "position")
    originals: dict[Expr, Expr] = {}

    def stand_ins(closure: Closure) -> dict[int, Expr]:
        found: dict[int, Expr] = {POSITION.id: position}
        for place, argument in enumerate(closure.arguments[1:], 1):
            column = found[parameter_id(place)] = new_column(argument.type, "value")
            originals[column] = argument
        return found

    inner_values, outer_values = stand_ins(inner) | {parameter_id(0): element}, stand_ins(outer)
    value, *tests = (substitute(each, inner_values) for each in inner.bodies)

    def on_value(body: Expr) -> Expr:
        return let([value], lambda x: substitute(body, outer_values | {parameter_id(0): x}))

    bodies = list(map(on_value, outer.bodies))
    if tests and isinstance(outer, ListAggregate):
        bodies = [only_if(tests[0], each) for each in bodies]
    elif tests:
        bodies[1:] = [conjunction([*tests, *bodies[1:]])]
    captured, bodies = closed(bodies, [element], position)
    arguments = (source, *(originals[column] for column in captured))
    if isinstance(outer, ListAggregate):
        return replace(outer, arguments=arguments, inputs=tuple(bodies))
    return Comprehension(arguments, bodies[0], bodies[1] if bodies[1:] else None, outer.type)
