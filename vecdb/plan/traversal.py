"""Walks, rebuilds and copies plans. A rebuild that changes nothing returns the node itself."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import is_
from typing import TypeAlias

from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Expr, Rewrite, Subquery, parts_of_kind, walk
from vecdb.plan.nodes import (
    Aggregate,
    AggregateCall,
    Columns,
    Filter,
    FrameBound,
    Join,
    Limit,
    Node,
    Project,
    Scan,
    Series,
    Shared,
    Sort,
    SortKey,
    TopN,
    Unary,
    UnionAll,
    Values,
    Window,
    WindowCall,
)

Rule: TypeAlias = Callable[[Node], Node]
Renames: TypeAlias = Mapping[int, ColumnRef]


def ids_of(columns: Sequence[ColumnRef]) -> set[int]:
    return {column.id for column in columns}


def fresh(columns: Sequence[ColumnRef]) -> Columns:
    return tuple(new_column(column.type, column.name) for column in columns)


def with_children(node: Node, children: Sequence[Node]) -> Node:
    if all(map(is_, children, node.children)):
        return node
    child = children[0]
    match node:
        case Project():
            return Project(child, node.outputs, node.expressions)
        case Filter():
            return Filter(child, node.predicate)
        case Aggregate():
            return Aggregate(child, node.keys, node.calls)
        case Sort():
            return Sort(child, node.keys)
        case Join():
            return Join(
                node.kind, child, children[1], node.condition, node.mark, node.merge, node.lateral
            )
        case UnionAll():
            return UnionAll(tuple(children), node.columns)
    assert isinstance(node, Limit | TopN | Window)
    return replace(node, child=child)


def map_children(node: Node, rule: Rule) -> Node:
    if isinstance(node, Unary):
        child = rule(node.child)
        return node if child is node.child else with_children(node, (child,))
    children = node.children
    return with_children(node, [rule(child) for child in children]) if children else node


def expressions_of(node: Node) -> tuple[Expr, ...]:
    if type(node) is Project:
        return node.expressions
    if type(node) is Filter:
        return (node.predicate,)
    return (node.condition,) if type(node) is Join else ()


def map_expressions(node: Node, rewrite: Rewrite) -> Node:
    before = expressions_of(node)
    if not before:
        return node
    after = tuple([rewrite(expression) for expression in before])
    if all(map(is_, after, before)):
        return node
    if type(node) is Project:
        return Project(node.child, node.outputs, after)
    if type(node) is Filter:
        return Filter(node.child, after[0])
    assert type(node) is Join
    return Join(node.kind, node.left, node.right, after[0], node.mark, node.merge, node.lateral)


def map_operands(expression: Expr, rewrite: Rewrite) -> Expr:
    """`Expr.map`, but it returns the expression itself when no child changes."""
    before = expression.children
    after = [rewrite(child) for child in before]
    if all(map(is_, after, before)):
        return expression
    remaining = iter(after)
    return expression.map(lambda _: next(remaining))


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
            if expressions := expressions_of(node):
                pending += [subquery.plan for subquery in subqueries_in(*expressions)]
            elif type(node) is Shared and node.key not in seen:
                seen.add(node.key)
                pending.append(node.plan)


def bottom_up(plan: Node, rule: Rule) -> Node:
    """Applies a rule to each node of one tree, children first."""
    if isinstance(plan, Unary):
        child = bottom_up(plan.child, rule)
        return rule(plan if child is plan.child else with_children(plan, (child,)))
    if children := plan.children:
        plan = with_children(plan, [bottom_up(child, rule) for child in children])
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


def call_inputs(call: AggregateCall) -> Columns:
    return (*call.arguments, *(key.column for key in call.order)) if call.order else call.arguments


def named_columns(node: Node) -> list[ColumnRef]:
    """The input columns that a node names outside its expressions."""
    match node:
        case Aggregate():
            return [*node.keys, *(column for call in node.calls for column in call_inputs(call))]
        case Sort() | TopN():
            return [key.column for key in node.keys]
        case Window():
            columns = [*node.partition, *(key.column for key in node.order)]
            for call in node.calls:
                columns += call_inputs(call.function)
                columns += [bound.offset for bound in (call.start, call.end) if bound.offset]
            return columns
    return []


def defined_columns(node: Node) -> Sequence[ColumnRef]:
    """The columns that a node makes, as opposed to those that it passes on."""
    match node:
        case Project():
            pairs = zip(node.outputs, node.expressions, strict=True)
            return [output for output, expression in pairs if output != expression]
        case Aggregate():
            return [call.output for call in node.calls]
        case Window():
            return [call.function.output for call in node.calls]
        case Join():
            return [node.mark] if node.mark else []
        case Scan() | Values() | Series() | Shared() | UnionAll():
            return node.columns
    return []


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
        used.update((column.id, column) for column in named_columns(node))
        used.update((part.id, part) for part in parts_of_kind(ColumnRef, expressions_of(node)))
        defined.update(column.id for column in defined_columns(node))
    return {id: column for id, column in used.items() if id not in defined}


def substitute(expression: Expr, replacements: Mapping[int, Expr]) -> Expr:
    """Replaces columns by expressions, outside subqueries' plans."""

    def visit(part: Expr) -> Expr:
        if type(part) is ColumnRef:
            return replacements.get(part.id, part)
        return map_operands(part, visit)

    return visit(expression)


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

    def one(column: ColumnRef) -> ColumnRef:
        return renames.get(column.id, column)

    def many(columns: Columns) -> Columns:
        return tuple([renames.get(column.id, column) for column in columns])

    def order(keys: tuple[SortKey, ...]) -> tuple[SortKey, ...]:
        return tuple([SortKey(one(key.column), key.descending, key.nulls_first) for key in keys])

    def call(old: AggregateCall) -> AggregateCall:
        arguments, output = many(old.arguments), one(old.output)
        return AggregateCall(
            old.name, arguments, output, old.distinct, old.parameters, order(old.order)
        )

    def bound(old: FrameBound) -> FrameBound:
        return FrameBound(old.kind, one(old.offset)) if old.offset else old

    node = map_expressions(node, lambda expression: rename_in(expression, renames))
    match node:
        case Project():
            return Project(node.child, many(node.outputs), node.expressions)
        case Aggregate():
            return Aggregate(node.child, many(node.keys), tuple(map(call, node.calls)))
        case Sort():
            return Sort(node.child, order(node.keys))
        case TopN():
            return TopN(node.child, order(node.keys), node.limit, node.offset)
        case Window():
            calls = tuple(
                WindowCall(call(old.function), old.unit, bound(old.start), bound(old.end))
                for old in node.calls
            )
            return Window(node.child, many(node.partition), order(node.order), calls)
        case Join() if node.mark:
            return replace(node, mark=one(node.mark))
        case Scan() | Values() | Series() | Shared() | UnionAll():
            return replace(node, columns=many(node.columns))
    return node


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
            pending.extend(subquery.plan for subquery in subqueries_in(*expressions_of(node)))
            for column in defined_columns(node):
                renames[column.id] = new_column(column.type, column.name)
    return rename_plan(plan, renames)


def inline_shared(use: Shared) -> Node:
    copy = copy_plan(use.plan)
    return Project(copy, use.columns, copy.columns)
