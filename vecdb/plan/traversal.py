"""Walks, rebuilds and copies plans. A rebuild that changes nothing returns the node itself."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import is_
from typing import TypeAlias

from vecdb.plan.calls import Columns
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    ColumnRef,
    Expr,
    Rewrite,
    Subquery,
    map_operands,
    parts_of_kind,
    walk,
)
from vecdb.plan.nodes import (
    Node,
    Project,
    Shared,
    Unary,
)

Rule: TypeAlias = Callable[[Node], Node]
Renames: TypeAlias = Mapping[int, ColumnRef]


def fresh(columns: Sequence[ColumnRef]) -> Columns:
    return tuple(new_column(column.type, column.name) for column in columns)


def map_children(node: Node, rule: Rule) -> Node:
    if isinstance(node, Unary):
        child = rule(node.child)
        return node if child is node.child else node.with_children((child,))
    children = node.children
    return node.with_children([rule(child) for child in children]) if children else node


def map_expressions(node: Node, rewrite: Rewrite) -> Node:
    before = node.own_expressions()
    if not before:
        return node
    after = tuple([rewrite(expression) for expression in before])
    return node if all(map(is_, after, before)) else node.with_expressions(after)


def subqueries_in(*expressions: Expr) -> list[Subquery]:
    return parts_of_kind(Subquery, expressions)


def walk_plan(plan: Node) -> Iterator[Node]:
    """Yields the nodes of one tree, parents first, without subqueries' and shared plans."""
    pending = [plan]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(node.children)


def walk_deep(plan: Node) -> Iterator[Node]:
    """Yields every node, also of subqueries' plans and, once each, of shared plans."""
    pending = [plan]
    seen = set()
    while pending:
        for node in walk_plan(pending.pop()):
            yield node
            if expressions := node.own_expressions():
                pending += [subquery.plan for subquery in subqueries_in(*expressions)]
            elif type(node) is Shared and node.key not in seen:
                seen.add(node.key)
                pending.append(node.plan)


def shared_uses(plan: Node) -> dict[int, Shared]:
    """One use of each shared plan by its key, after those of the shared plans that it reads."""
    uses: dict[int, Shared] = {}

    def search(tree: Node) -> None:
        for node in walk_plan(tree):
            if type(node) is Shared and node.key not in uses:
                search(node.plan)
                uses[node.key] = node

    search(plan)
    return uses


def bottom_up(plan: Node, rule: Rule) -> Node:
    """Applies a rule to each node of one tree, children first."""
    if isinstance(plan, Unary):
        child = bottom_up(plan.child, rule)
        return rule(plan if child is plan.child else plan.with_children((child,)))
    if children := plan.children:
        plan = plan.with_children([bottom_up(child, rule) for child in children])
    return rule(plan)


def each_tree(plan: Node, rule: Rule) -> Node:
    """Applies a rule to each shared plan, once and before its users, and to the plan itself."""
    done: dict[int, Node] = {}

    def link(node: Node) -> Node:
        if type(node) is not Shared:
            return node
        if node.key not in done:
            done[node.key] = rule(bottom_up(node.plan, link))
        return Shared(node.key, done[node.key], node.columns)

    return rule(bottom_up(plan, link))


def is_worth_repeating(plan: Node) -> bool:
    """Whether a second run surely gives the same rows, and may cost less than storing them."""
    return all(node.is_repeatable() and not node.condenses for node in walk_plan(plan))


def referenced_columns(*expressions: Expr) -> dict[int, ColumnRef]:
    """The columns that expressions use, with the free columns of their subqueries."""
    found = {}
    for expression in expressions:
        for part in walk(expression):
            if type(part) is ColumnRef:
                found[part.id] = part
            elif type(part) is Subquery:
                found.update(free_columns(part.plan))
    return found


def free_columns(plan: Node) -> dict[int, ColumnRef]:
    """The columns that a plan uses and does not make: those of the queries around it."""
    used: dict[int, ColumnRef] = {}
    defined: set[int] = set()
    for node in walk_deep(plan):
        used.update((column.id, column) for column in node.named_columns())
        used.update((part.id, part) for part in parts_of_kind(ColumnRef, node.own_expressions()))
        defined.update(column.id for column in node.defined_columns())
    return {id: column for id, column in used.items() if id not in defined}


def rename_in(expression: Expr, renames: Renames) -> Expr:
    """Replaces columns by columns, also inside subqueries' plans."""

    def visit(part: Expr) -> Expr:
        if type(part) is ColumnRef:
            return renames.get(part.id, part)
        if type(part) is Subquery:
            part = replace(part, plan=rename_plan(part.plan, renames))
        return map_operands(part, visit)

    return visit(expression)


def rename_node(node: Node, renames: Renames) -> Node:
    """Replaces the columns that one node uses or makes."""
    node = map_expressions(node, lambda expression: rename_in(expression, renames))
    return node.renamed(lambda column: renames.get(column.id, column))


def rename_plan(plan: Node, renames: Renames) -> Node:
    def visit(node: Node) -> Node:
        # A shared plan that reads a renamed column is no longer what its other uses compute.
        if type(node) is Shared and not renames.keys().isdisjoint(free_columns(node.plan)):
            return rename_plan(inline_shared(node), renames)
        return rename_node(node, renames)

    return bottom_up(plan, visit)


def copy_plan(plan: Node) -> Node:
    """The same plan with fresh ids for the columns that it makes. Shared plans stay shared."""
    renames = {}
    pending = [plan]
    while pending:
        for node in walk_plan(pending.pop()):
            pending.extend(subquery.plan for subquery in subqueries_in(*node.own_expressions()))
            for column in node.defined_columns():
                renames[column.id] = new_column(column.type, column.name)
    return rename_plan(plan, renames)


def inline_shared(use: Shared) -> Node:
    copy = copy_plan(use.plan)
    return Project(copy, use.columns, copy.columns)
