"""Binds joins, with ON, USING or NATURAL."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid, unknown, unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.lateral import without_join
from vecdb.binder.ordered_joins import as_of_join, positional_join
from vecdb.binder.row_ids import find_rowid
from vecdb.binder.scope import Scope, Table
from vecdb.binder.spreading import spread_condition
from vecdb.errors import Error
from vecdb.plan import functions
from vecdb.plan.building import key_sides
from vecdb.plan.expressions import TRUE, Coalesce, Comparison, Expr, conjunction, conjuncts, ids_of
from vecdb.plan.nodes import Join

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder


def bind_join(binder: Binder, node: syntax.Join) -> Scope:
    left = binder.bind(node.left)
    beside = Expressions(binder, left, "FROM")
    right = binder.inside(beside).bind(node.right)
    both = Scope(left.plan, left.tables + right.tables, left.merged | right.merged)
    # What the right side took from further out passed through `beside` too.
    is_lateral = any(id not in binder.foreign for id in beside.lent)
    if is_lateral and node.pairing:
        raise unsupported(f"{node.pairing.upper()} JOIN to a lateral table", node.at)
    if node.pairing == "positional":
        return Scope(positional_join(left, right), both.tables, both.merged)
    if is_lateral and node.kind in ("right", "full"):
        raise invalid(
            f"the right side of a {node.kind.upper()} JOIN cannot use the left's columns", node.at
        )
    condition: Expr = TRUE
    if node.on is not None:
        clause = Expressions(binder, both, "a join's condition")
        condition = clause.condition(spread_condition(clause, node.on))
        if clause.needs_preparation:
            raise unsupported("a random value in a join's BETWEEN, IN or CASE", node.at)
    elif node.natural or node.using:
        names = node.using or _common_names(left, right, node.at)
        merge = partial(merge_columns, left, right, both, kind=node.kind)
        condition = conjunction(
            [*map(merge, names[:-1]), merge(names[-1], test="ge" if node.pairing else "eq")]
        )
    if node.merge:
        left_ids = ids_of(left.plan.columns)
        if not any(key_sides(term, left_ids) for term in conjuncts(condition)):
            raise invalid("MergeJoin needs an equality between its two inputs", node.at)
    if is_lateral and (joined := without_join(node.kind, left, right.plan, condition)):
        both.plan = joined
        return both
    result = left if node.kind in ("semi", "anti") else both
    if node.pairing == "asof":
        nearest = as_of_join(node, left, right, condition, binder.foreign)
        return Scope(nearest, result.tables, result.merged)
    plan = Join(node.kind, left.plan, right.plan, condition, merge=node.merge, lateral=is_lateral)
    return Scope(plan, result.tables, result.merged)


def _common_names(left: Scope, right: Scope, at: int) -> list[syntax.Name]:
    others = {table.names[place].lower() for table, place in right.places()}
    names = dict.fromkeys(table.names[place].lower() for table, place in left.places())
    common = [syntax.Name(name, None, at) for name in names if name in others]
    if not common:
        raise invalid("the two sides of NATURAL JOIN have no column name in common", at)
    return common


def merge_columns(
    left: Scope,
    right: Scope,
    both: Scope,
    name: syntax.Name,
    kind: syntax.JoinKind,
    test: Comparison = "eq",
) -> Expr:
    """Merges the two columns of a USING name into the left one, and returns their comparison."""
    is_hidden = left.locate(name) is None and right.locate(name) is None
    if is_hidden and (one := find_rowid(left, name)) and (other := find_rowid(right, name)):
        # No `*` shows a rowid, so there is nothing to merge.
        return functions.compare("eq", one, other)
    left_place, right_place = _locate(left, name, "left"), _locate(right, name, "right")
    first, second = left.value(*left_place), right.value(*right_place)
    try:
        if kind == "full":
            terms = functions.unify([first, second])
            both.merged[left_place] = Coalesce(tuple(terms), terms[0].type)
        elif kind == "right":
            both.merged[left_place] = second
        both.merged[right_place] = None
        return functions.compare(test, first, second)
    except Error as error:
        raise PlacedError(error, name.at) from None


def _locate(side: Scope, name: syntax.Name, which: str) -> tuple[Table, int]:
    place = side.locate(name)
    if place is None:
        known = (column for table in side.tables for column in table.names)
        raise unknown(f"column of the {which} side", name.name, known, name.at)
    return place
