"""Helpers that build the nodes and expressions that rules need."""

from collections.abc import Sequence

from vecdb.plan.calls import AggregateCall, Columns, FrameBound, SortKey, WindowCall
from vecdb.plan.columns import new_column, new_id
from vecdb.plan.expressions import (
    MIRRORED,
    Coalesce,
    ColumnRef,
    Compare,
    Constant,
    Expr,
    column_ids,
    conjunction,
    unique,
)
from vecdb.plan.nodes import Filter, Join, Limit, Node, Project, Shared, Sort, TopN, Window
from vecdb.plan.nodes.joins import SWAPPED
from vecdb.plan.traversal import copy_plan, fresh
from vecdb.primitives.types import BIGINT


def zero_for_missing(count: Expr) -> Expr:
    return Coalesce((count, Constant(0, count.type)), count.type)


def filtered(node: Node, terms: Sequence[Expr]) -> Node:
    return Filter(node, conjunction(terms)) if terms else node


def projected(node: Node, columns: Columns) -> Node:
    """The node with exactly these of its columns, in this order."""
    return node if node.columns == columns else Project(node, columns, columns)


def extended(node: Node, outputs: Sequence[ColumnRef], expressions: Sequence[Expr]) -> Node:
    """The node's columns, and after them some computed ones."""
    columns = unique(node.columns)
    return Project(node, (*columns, *outputs), (*columns, *expressions))


def with_column(node: Node, expression: Expr, name: str) -> tuple[Node, ColumnRef]:
    """A node that has the expression as a column, and that column."""
    if type(expression) is ColumnRef and expression in node.columns:
        return node, expression
    column = new_column(expression.type, name)
    return extended(node, [column], [expression]), column


def numbered(node: Node, order: tuple[SortKey, ...] = ()) -> tuple[Window, ColumnRef]:
    """The node with a column that counts its rows from 1, and that column."""
    number = new_column(BIGINT, "row_number")
    counter = AggregateCall("row_number", (), number)
    call = WindowCall(counter, "rows", FrameBound("unbounded"), FrameBound("current"))
    return Window(node, (), order, (call,)), number


def swapped(join: Join) -> Join:
    return Join(SWAPPED[join.kind], join.right, join.left, join.condition, merge=join.merge)


def leftward(join: Join) -> Join:
    """Turns a right, right_semi or right_anti join into its left form by swapping inputs."""
    return swapped(join) if join.kind.startswith("right") and not join.merge else join


def lift_sort(node: Node) -> tuple[Node, tuple[SortKey, ...]]:
    """Pulls a sort out of a plan. Returns a plan, and the keys that restore the node's order."""
    match node:
        case Sort():
            return node.child, node.keys
        case TopN():
            return node, node.keys
        case Filter() | Limit() | Project():
            child, keys = lift_sort(node.child)
            if not keys:
                return node, ()
            if type(node) is Project:
                lost = [c for c in unique(key.column for key in keys) if c not in node.outputs]
                return Project(child, (*node.outputs, *lost), (*node.expressions, *lost)), keys
            return node.with_children([Sort(child, keys) if type(node) is Limit else child]), keys
    return node, ()


def share(node: Node) -> Shared:
    """Wraps a node in a Shared with the same columns, so that `another_use` can read it too."""
    if type(node) is Shared:
        return node
    node = projected(node, unique(node.columns))
    return Shared(new_id(), copy_plan(node), node.columns)


def another_use(shared: Shared) -> tuple[Shared, dict[int, ColumnRef]]:
    """A second reader of a shared plan, and a map from the first one's column ids to its own."""
    columns = fresh(shared.columns)
    renames = {old.id: new for old, new in zip(shared.columns, columns, strict=True)}
    return Shared(shared.key, shared.plan, columns), renames


def across_join(term: Expr, left_ids: set[int]) -> Compare | None:
    """The term as `left input <op> right input`, if it compares one join input with the other."""
    if type(term) is not Compare:
        return None
    first, second = column_ids(term.left), column_ids(term.right)
    if not first or not second:
        return None
    if first <= left_ids and second.isdisjoint(left_ids):
        return term
    if second <= left_ids and first.isdisjoint(left_ids):
        return Compare(MIRRORED[term.operator], term.right, term.left)
    return None


def key_sides(term: Expr, left_ids: set[int]) -> tuple[Expr, Expr] | None:
    """The left and the right operand, if a join's conjunct can be a key of its hash table."""
    is_equality = type(term) is Compare and term.operator in ("eq", "same")
    found = across_join(term, left_ids) if is_equality else None
    return None if found is None else (found.left, found.right)
