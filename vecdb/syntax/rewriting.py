"""Makes changed copies of expressions. A tree itself is never changed, since it may be cached."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

from vecdb import syntax
from vecdb.syntax import Expression

Change: TypeAlias = Callable[[Expression], Expression]


def with_operands(node: Expression, change: Change) -> Expression:
    """Applies `change` to the operands of a node and to its window's keys, but not in a query."""
    match node:
        case syntax.Call(over=over):
            if over is not None:
                partition, order = tuple(map(change, over.partition)), _keys(over.order, change)
                over = replace(over, partition=partition, order=order)
            return replace(
                node,
                arguments=tuple(map(change, node.arguments)),
                order=_keys(node.order, change),
                filter=node.filter and change(node.filter),
                over=over,
            )
        case syntax.Case(operand, branches, otherwise):
            branches = tuple((change(when), change(then)) for when, then in branches)
            operand, otherwise = operand and change(operand), otherwise and change(otherwise)
            return syntax.Case(operand, branches, otherwise, node.at)
        case syntax.Cast() | syntax.Subquery() if node.operand is not None:
            return replace(node, operand=change(node.operand))
    return node


def _keys(keys: tuple[syntax.Ordering, ...], change: Change) -> tuple[syntax.Ordering, ...]:
    return tuple(replace(key, expression=change(key.expression)) for key in keys)


def substituted(node: Expression, choose: Callable[[Expression], Expression | None]) -> Expression:
    """Replaces the outermost parts for which `choose` gives an expression."""
    return choose(node) or with_operands(node, lambda part: substituted(part, choose))


def parts_of(node: Expression) -> Iterator[Expression]:
    """Like `syntax.walk`, but with the keys of windows."""
    pending = [node]
    while pending:
        yield (part := pending.pop())
        pending += syntax.operands(part)
        if type(part) is syntax.Call and part.over is not None:
            pending += [*part.over.partition, *(key.expression for key in part.over.order)]
