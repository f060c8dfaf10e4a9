"""Finds the macro that a call names, and the overload that its arguments fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.primitives.types import BOOLEAN, JSON, NULL, VARCHAR, SqlType
from vecdb.syntax.parser import parse_stored_macro

if TYPE_CHECKING:
    from vecdb.binder.context import Context
    from vecdb.binder.expressions import Expressions

Macro: TypeAlias = tuple[syntax.Overload, ...]
Arguments: TypeAlias = dict[str, syntax.Expression]

_BUILT_IN_SCHEMAS = (("main",), ("system",), ("system", "main"), ("pg_catalog",))
# Where an argument converts to several types, DuckDB prefers them in this order.
_PREFERRED_KINDS = ("BIGINT", "INTEGER", "HUGEINT", "DOUBLE", "DECIMAL")
_UNTYPED_COST = 1_000_000


def find_macro(context: Context, kind: str, name: str, qualifiers: Sequence[str]) -> Macro | None:
    # A stored view has a catalog of its own.
    key = context.catalog, kind, name, *qualifiers
    if key not in context.macros:
        found = context.catalog.entry(kind, syntax.Table(name, qualifiers=tuple(qualifiers)))
        context.macros[key] = found and (found[0], parse_stored_macro(found[1].fields["sql"]))
    if (known := context.macros[key]) is None:
        return None
    context.used.append((kind, known[0]))
    return known[1]


def with_schema(clause: Expressions, node: syntax.Call) -> syntax.Call:
    """Reads `a.f(x)` as `f(x)` in the schema `a`, unless `a` is a column."""
    first = node.arguments[0] if node.has_receiver else None
    if type(first) is not syntax.Name:
        return node
    path = (first.name,) if first.table is None else (first.table, first.name)
    is_built_in = tuple(map(str.lower, path)) in _BUILT_IN_SCHEMAS
    if not is_built_in and not find_macro(clause.context, syntax.MACRO, node.name, path):
        return node
    if any(each.knows(first) for each in clause.enclosing()):
        return node
    return replace(node, arguments=node.arguments[1:], has_receiver=False, qualifiers=path)


def macro_of(clause: Expressions, node: syntax.Call) -> Macro | None:
    if not node.is_function:
        return None
    qualifiers = with_schema(clause, node).qualifiers
    return find_macro(clause.context, syntax.MACRO, node.name, qualifiers)


def choose_overload(
    clause: Expressions,
    macro: Macro,
    node: syntax.Call | syntax.TableFunction,
    positional: Sequence[syntax.Expression],
    named: Sequence[tuple[str, syntax.Expression]],
) -> tuple[syntax.Overload, Arguments]:
    """Also returns the arguments that were given, by their parameters' names."""
    types: dict[int, SqlType] = {}

    def cost(parameter: syntax.MacroParameter, argument: syntax.Expression) -> int | None:
        if parameter.typed is None:
            return _UNTYPED_COST
        if id(argument) not in types:
            types[id(argument)] = clause.bind(argument).type
        return conversion_cost(types[id(argument)], clause.bind(parameter.typed).type)

    by_cost: dict[int, list[tuple[syntax.Overload, Arguments]]] = {}
    for overload in macro:
        if (given := _matched(overload, positional, named)) is not None:
            costs = [cost(p, given[p.name]) for p in overload.parameters if p.name in given]
            if None not in costs:
                by_cost.setdefault(sum(filter(None, costs)), []).append((overload, given))
    best = by_cost[min(by_cost)] if by_cost else []
    if len(best) == 1:
        return best[0]
    problem = "has several overloads that take" if best else "does not take"
    forms = " or ".join(_signature(each) for each in [each for each, _ in best] or macro)
    raise invalid(f"the macro {node.name} {problem} these arguments; it takes {forms}", node.at)


def conversion_cost(source: SqlType, target: SqlType) -> int | None:
    """None if the conversion needs a CAST."""
    if source == target:
        return 0
    if target is JSON or source is BOOLEAN:
        converts = source in (VARCHAR, NULL)
    else:
        converts = (source.is_exact_number and target.is_decimal) or _widens(source, target)
    if not converts:
        return None
    return 100 + (*_PREFERRED_KINDS, target.kind).index(target.kind)


def _widens(source: SqlType, target: SqlType) -> bool:
    try:
        return functions.common_type([source, target]) == target
    except ProgrammingError:
        return False


def _matched(
    overload: syntax.Overload,
    positional: Sequence[syntax.Expression],
    named: Sequence[tuple[str, syntax.Expression]],
) -> Arguments | None:
    names = [parameter.name for parameter in overload.parameters]
    given = dict(zip(names, positional, strict=False))
    given.update((name.lower(), value) for name, value in named)
    is_whole = all(each.name in given or each.default for each in overload.parameters)
    is_each_used = len(given) == len(positional) + len(named) and given.keys() <= set(names)
    return given if is_whole and is_each_used else None


def _signature(overload: syntax.Overload) -> str:
    parts = [
        each.name
        + (f" {each.typed.spelling}" if each.typed else "")
        + " := ..." * bool(each.default)
        for each in overload.parameters
    ]
    return f"({', '.join(parts)})"
