"""Binds `unnest`, in a select list and in FROM."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from vecdb import syntax
from vecdb.binder.errors import invalid, unknown, unsupported
from vecdb.binder.precomputed import Precomputed
from vecdb.binder.scope import Scope, Table
from vecdb.binder.structs import require_plain, split_arguments
from vecdb.plan import functions
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.plan.functions.items import comprehension, field_of
from vecdb.plan.nodes import Node, Unnest
from vecdb.plan.traversal import subqueries_in
from vecdb.primitives.types import BIGINT, BOOLEAN, NULL, list_type
from vecdb.primitives.types.nested import MAX_NESTING
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

UNNESTING = frozenset({"unnest", "unlist", "generate_subscripts", "regexp_split_to_table"})

_OPTIONS = {"recursive": BOOLEAN, "max_depth": BIGINT, "keep_parent_names": BOOLEAN}


class Field(NamedTuple):
    name: str
    value: Expr


class Unnests:
    """Collects the unnests of one clause, and then builds their nodes.

    They run side by side. One that opens lists of lists has its last step beside the others, and
    its earlier steps in nodes below. `arguments` binds what they are given.
    """

    def __init__(self, arguments: Expressions) -> None:
        self._arguments = arguments
        # By the number of steps that follow: each list with the column of its elements.
        self._levels: dict[int, dict[Hashable, tuple[Expr, ColumnRef]]] = defaultdict(dict)

    def bind(self, node: syntax.Call) -> Expr | list[Field]:
        """Gives an element of a list, or the fields of a struct."""
        require_plain(node)
        if node.name == "generate_subscripts":
            return self._element(self._subscripts(node), 0)
        if node.name == "regexp_split_to_table":
            return self._element(self._arguments.bind(replace(node, name="string_split_regex")), 0)
        given, named = split_arguments(node)
        if len(given) != 1:
            raise invalid(f"{node.name} takes one list or struct", node.at)
        depth, keeps_parent_names = self._options(named)
        value = _as_list_if_null(self._arguments.bind(given[0]))
        if not (_is_list(value) or value.type.has_fields):
            raise invalid(f"{node.name} takes a list or a struct, not {value.type}", node.at)
        steps, type = 0, value.type
        while steps < depth and type.kind in ("LIST", "ARRAY"):
            steps, type = steps + 1, type.element
        for level in reversed(range(steps)):
            value = self._element(value, level)
        if steps == depth or not type.has_fields:
            return value
        return list(_fields(value, depth - steps, "" if keeps_parent_names else None))

    def _options(self, named: Sequence[tuple[str, syntax.Expression]]) -> tuple[int, bool]:
        options = {}
        for name, node in named:
            if name.lower() not in _OPTIONS:
                raise unknown("option of unnest", name, _OPTIONS, node.at)
            value = self._arguments.value(node, _OPTIONS[name.lower()])
            if not isinstance(value, int) or (name.lower() == "max_depth" and value < 1):
                raise invalid(f"{name} can't be {spell(node)}", node.at)
            options[name.lower()] = value
        depth = options.get("max_depth", MAX_NESTING if options.get("recursive") else 1)
        return depth, bool(options.get("keep_parent_names"))

    def _subscripts(self, node: syntax.Call) -> Expr:
        given = [self._arguments.bind(each) for each in node.arguments[:1]]
        if len(node.arguments) != 2 or not _is_list(values := _as_list_if_null(given[0])):
            raise invalid("generate_subscripts takes a list and a dimension", node.at)
        if self._arguments.value(node.arguments[1], BIGINT) != 1:
            raise unsupported("generate_subscripts with a dimension other than 1", node.at)
        return comprehension(values, lambda _, position: position)

    def _element(self, values: Expr, level: int) -> ColumnRef:
        key = object() if functions.is_volatile(values) else values
        element = new_column(values.type.element, "unnest")
        return self._levels[level].setdefault(key, (values, element))[1]

    def apply(self, plan: Node) -> Node:
        plan = self._arguments.prepare(plan)
        for level in sorted(self._levels, reverse=True):
            plan = unnested(plan, *zip(*self._levels[level].values(), strict=True))
        return plan


def _is_list(value: Expr) -> bool:
    return value.type.kind in ("LIST", "ARRAY")


def _as_list_if_null(value: Expr) -> Expr:
    return functions.cast(value, list_type(NULL)) if value.type is NULL else value


def _fields(struct: Expr, depth: int, prefix: str | None) -> Iterator[Field]:
    """With a `prefix`, a field's name starts with those of the structs around it."""
    for place, type in enumerate(struct.type.children):
        name = struct.type.field_names[place] if struct.type.field_names else f"element{place + 1}"
        name, field = (prefix or "") + name, field_of(struct, place)
        if depth > 1 and type.has_fields:
            inner = name + "." if prefix is not None and struct.type.field_names else prefix
            yield from _fields(field, depth - 1, inner)
        else:
            yield Field(name, field)


def unnested(plan: Node, lists: Sequence[Expr], elements: Sequence[ColumnRef]) -> Unnest:
    # Only a Project or a Filter can hold a subquery.
    precomputed = Precomputed()
    lists = [precomputed.add(each, "list") if subqueries_in(each) else each for each in lists]
    position = new_column(BIGINT, "ordinality")
    return Unnest(precomputed.apply(plan), tuple(lists), tuple(elements), position)


def bind_unnest_call(clause: Expressions, node: syntax.Call) -> Expr:
    if clause.unnests is None:
        raise invalid(f"{node.name} cannot stand in {clause.clause}", node.at)
    bound = clause.unnests.bind(node)
    if isinstance(bound, list):
        raise invalid(f"{node.name} of a struct must be a whole item of the select list", node.at)
    return bound


def bind_unnest_table(clause: Expressions, node: syntax.TableFunction) -> Scope:
    given = [clause.bind(each) for each in node.arguments]
    if node.options or len(given) != 1 or not _is_list(given[0]):
        raise invalid("in FROM, unnest takes one list and no options", node.at)
    return table_of_elements(clause, node, given[0])


def table_of_elements(clause: Expressions, node: syntax.TableFunction, values: Expr) -> Scope:
    element = new_column(values.type.element, node.name)
    plan = unnested(clause.prepare(clause.scope.plan), [values], [element])
    columns = (element, plan.position) if node.with_ordinality else (element,)
    names = tuple(column.name for column in columns)
    return Scope(plan, [Table(node.name, names, dict(enumerate(columns)))])
