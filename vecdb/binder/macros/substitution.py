"""Puts arguments into a copy of a macro's body, so that the body captures none of their names.

    CREATE MACRO above(v) AS (SELECT count(*) FROM t WHERE x > v)
    SELECT above(x) FROM t

The second `x` is the outer query's. So on its way into a subquery it is pinned to the place of the
call. The parameter of a lambda is renamed if an argument uses its name.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from vecdb import syntax
from vecdb.binder.lambdas import as_lambda, free_parts, parameter_names
from vecdb.binder.scope import Pinned
from vecdb.plan.aggregates import AGGREGATES
from vecdb.plan.columns import new_id
from vecdb.plan.expressions import Expr
from vecdb.plan.functions.lambdas import LAMBDA_FUNCTIONS
from vecdb.plan.traversal import referenced_columns
from vecdb.syntax.spelling import spell
from vecdb.syntax.traversal import descendants, map_children

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

Replacements = Mapping[str, syntax.Expression]

# These fields name the columns of a table, and are no expressions.
_COLUMN_LISTS = ("using", "exclude", "rename", "groups")


def pinned(clause: Expressions, node: Any, is_pinned: Callable[[syntax.Name], bool]) -> Any:
    """An argument whose subqueries, aggregates and chosen names keep their meaning in `clause`."""
    if isinstance(node, syntax.Name):
        if type(node) is Pinned or not is_pinned(node):
            return node
        return Pinned(node.name, node.table, node.at, node, clause.scope)
    if type(node) is syntax.Subquery or _is_over_rows(node, is_pinned):
        return Pinned(spell(node), None, node.at, node, clause.scope)
    if type(node) is syntax.Call and node.name == syntax.LAMBDA:
        own, around = parameter_names(node), is_pinned
        return map_children(
            node, lambda part: pinned(clause, part, lambda n: _root(n) not in own and around(n))
        )
    return map_children(node, lambda part: pinned(clause, part, is_pinned))


def _is_over_rows(node: object, is_pinned: Callable[[syntax.Name], bool]) -> bool:
    if type(node) is not syntax.Call or not (node.over or node.name in AGGREGATES):
        return False
    return all(is_pinned(part) for part in free_parts(node) if isinstance(part, syntax.Name))


def bind_pinned(clause: Expressions, node: Pinned) -> Expr:
    assert node.argument is not None
    if clause.scope is node.home:
        return clause.bind(node.argument)
    outer = clause.binder.outer
    assert outer is not None
    bound = bind_pinned(outer, node)
    outer.lent += referenced_columns(bound)
    return bound


def _root(node: syntax.Name) -> str:
    return (node.table or node.name).lower()


class Substitution:
    """`in_queries` are the same arguments as `arguments`, pinned.

    The copy has no positions, which would point into the macro's text.
    """

    def __init__(self, body: object, arguments: Replacements, in_queries: Replacements) -> None:
        self._body = body
        self._arguments = arguments
        self._in_queries = in_queries
        given = descendants(tuple(arguments.values()))
        self._taken = {_root(each) for each in given if isinstance(each, syntax.Name)}
        self._tables = {
            each.name.lower()
            for each in descendants(body)
            if type(each) in (syntax.Table, syntax.Aliased) and each.name
        }
        # A COLUMNS is in its item twice, and must stay one node.
        self._stars: dict[int, syntax.Star] = {}

    def result(self) -> Any:
        return self._copy(self._body, self._arguments, {})

    def _copy(self, node: Any, arguments: Replacements, lambdas: Mapping[str, str]) -> Any:
        kind = type(node)
        if kind is syntax.Name:
            return self._name(node, arguments, lambdas)
        if kind is syntax.Star and id(node) in self._stars:
            return self._stars[id(node)]
        if kind is syntax.Call and node.name == syntax.LAMBDA:
            return self._lambda(node, arguments, lambdas)
        if kind is syntax.Call and node.name in LAMBDA_FUNCTIONS and node.arguments[1:]:
            # Only its position tells a lambda with an arrow from an operator on JSON.
            source, function, *others = node.arguments
            node = replace(node, arguments=(source, as_lambda(function) or function, *others))

        def part(child: Any) -> Any:
            is_query = kind is syntax.Subquery and child is node.query
            return self._copy(child, self._in_queries if is_query else arguments, lambdas)

        found = copy(node) if kind is syntax.Value else map_children(node, part)
        if hasattr(found, "at"):
            found.at = syntax.NOWHERE
        if kind in (syntax.Join, syntax.Star, syntax.Pivot):
            for field in _COLUMN_LISTS:
                if hasattr(node, field):
                    setattr(found, field, self._copy(getattr(node, field), {}, {}))
        if kind is syntax.Star:
            pairs = zip(node.replace, found.replace, strict=True)
            found.replace = tuple((self._name(old[0], {}, {}), new[1]) for old, new in pairs)
            self._stars[id(node)] = found
        return found

    def _name(self, node: syntax.Name, arguments: Replacements, lambdas: Mapping[str, str]) -> Any:
        root, node = _root(node), replace(node, at=syntax.NOWHERE)
        if root in lambdas:
            renamed = lambdas[root]
            return replace(node, table=renamed) if node.table else replace(node, name=renamed)
        if root not in arguments or (node.table and root in self._tables):
            return node
        if node.table is None:
            return arguments[root]
        whole = arguments[root]
        if type(whole) is syntax.Name and whole.table is None:
            return syntax.Name(node.name, whole.name, whole.at)
        return syntax.Call(syntax.FIELD, (whole, syntax.Value(node.name)))

    def _lambda(self, node: syntax.Call, arguments: Replacements, around: Mapping[str, str]) -> Any:
        names = parameter_names(node)
        renamed = {n: f"{n}#{new_id()}" if n in self._taken else n for n in names}
        body = self._copy(node.arguments[-1], arguments, {**around, **renamed})
        return syntax.Call(syntax.LAMBDA, (*(syntax.Value(renamed[n]) for n in names), body))
