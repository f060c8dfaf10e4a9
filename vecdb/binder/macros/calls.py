"""Binds the calls of macros, in expressions and in FROM."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from vecdb import syntax
from vecdb.binder.errors import MAX_MACRO_DEPTH, PlacedError, invalid
from vecdb.binder.macros.lookup import Arguments, Macro, choose_overload, macro_of
from vecdb.binder.macros.substitution import Substitution, pinned
from vecdb.binder.scope import Scope, distinct_names
from vecdb.binder.structs import split_arguments
from vecdb.plan.aggregates import AGGREGATES
from vecdb.plan.expressions import Expr
from vecdb.syntax.traversal import descendants

if TYPE_CHECKING:
    from vecdb.binder.context import Context
    from vecdb.binder.expressions import Expressions

# However small its body is, expanding a macro takes about as long as binding so many nodes.
_EXPANSION_WEIGHT = 25


def bind_macro_call(clause: Expressions, macro: Macro, node: syntax.Call) -> Expr:
    def is_known(name: syntax.Name) -> bool:
        # Other names are left to the body, as when a macro takes a column of its own table.
        return type(name) is not syntax.Name or any(c.knows(name) for c in clause.enclosing())

    positional, named = split_arguments(node)
    with _expanding(clause.context, node):
        overload, given = choose_overload(clause, macro, node, positional, named)
        body = _body(clause, overload, given, is_known, node.at)
        if node.over or node.distinct or node.filter or node.order or node.ignore_nulls:
            _pass_clauses(node, body, given)
        return clause.bind(body)


def bind_table_macro(clause: Expressions, macro: Macro, node: syntax.TableFunction) -> Scope:
    def is_outer(name: syntax.Name) -> bool:
        # As in DuckDB, a bare name is first a column of the body: that is how a macro takes one.
        return name.table is not None and any(c.knows(name) for c in clause.enclosing())

    with _expanding(clause.context, node):
        overload, given = choose_overload(clause, macro, node, node.arguments, node.options)
        query = _body(clause, overload, given, is_outer, node.at)
        plan, names = clause.binder.inside(clause).bind(query).result()
    return Scope.of(plan, distinct_names(names), node.name)


def is_aggregating(clause: Expressions, node: syntax.Call) -> bool:
    """Whether a call is of a macro that holds an aggregate or a window, perhaps through others."""
    pending, seen = [node], set()
    while pending:
        for overload in macro_of(clause, pending.pop()) or ():
            if id(overload) not in seen:
                seen.add(id(overload))
                calls = _own_calls(overload.body)
                if any(call.over or call.name in AGGREGATES for call in calls):
                    return True
                pending += calls
    return False


@contextmanager
def _expanding(context: Context, node: syntax.Call | syntax.TableFunction) -> Iterator[None]:
    """An error in the body is shown at the call."""
    if context.open_macros >= MAX_MACRO_DEPTH:
        raise invalid(f"macros are nested more than {MAX_MACRO_DEPTH} deep", node.at)
    context.open_macros += 1
    try:
        yield
    except PlacedError as placed:
        if placed.at == syntax.NOWHERE != node.at:
            placed.error = type(placed.error)(f"in the macro {node.name}: {placed.error}")
            placed.at = node.at
        raise
    finally:
        context.open_macros -= 1


def _body(
    clause: Expressions,
    overload: syntax.Overload,
    given: Arguments,
    is_pinned: Callable[[syntax.Name], bool],
    at: int,
) -> Any:
    arguments = {}
    for parameter in overload.parameters:
        value = given.get(parameter.name) or Substitution(parameter.default, {}, {}).result()
        typed = parameter.typed
        arguments[parameter.name] = replace(typed, operand=value, at=value.at) if typed else value
    in_queries = arguments
    if overload.gives_table or any(type(n) is syntax.Subquery for n in descendants(overload.body)):
        in_queries = {name: pinned(clause, value, is_pinned) for name, value in arguments.items()}
    own = in_queries if overload.gives_table else arguments
    body = Substitution(overload.body, own, in_queries).result()
    # Only nesting can make the expansion grow faster than the query.
    if clause.context.open_macros > 1:
        nodes = sum(hasattr(node, "at") for node in descendants(body))
        clause.context.repeat(_EXPANSION_WEIGHT + nodes, at)
    return body


def _own_calls(body: Any) -> list[syntax.Call]:
    return [part for part in syntax.walk(body) if type(part) is syntax.Call]


def _pass_clauses(node: syntax.Call, body: syntax.Expression, given: Arguments) -> None:
    """Makes a window function of the one aggregate in a fresh copy of the body."""
    from_caller = set(map(id, descendants(tuple(given.values()))))
    found = [c for c in _own_calls(body) if c.name in AGGREGATES and id(c) not in from_caller]
    if node.over is None or len(found) != 1 or found[0].over or (node.order and found[0].order):
        message = "DISTINCT, ORDER BY and FILTER need OVER, and OVER a macro with one aggregate"
        raise invalid(f"{node.name} is a macro: {message}", node.at)
    (call,) = found
    call.over, call.order = node.over, call.order or node.order
    call.distinct |= node.distinct
    call.ignore_nulls |= node.ignore_nulls
    filters = tuple(each for each in (call.filter, node.filter) if each is not None)
    call.filter = syntax.Call("AND", filters) if filters[1:] else call.filter or node.filter
