"""Runs a lateral table that reads no rows of its own on the rows of the left side, with no join.

SELECT * FROM posts, unnest(tags)    ->    Unnest tags
                                           └─ Scan posts
"""

from dataclasses import replace

from vecdb.binder.scope import Scope
from vecdb.plan.building import filtered
from vecdb.plan.expressions import TRUE, Expr, conjuncts, unique
from vecdb.plan.nodes import Filter, Node, Project, Unnest, Values


def without_join(kind: str, left: Scope, right: Node, condition: Expr) -> Node | None:
    """None if it takes a join."""
    steps: list[Node] = []
    while isinstance(right, Project | Filter | Unnest):
        steps.insert(0, right)
        right = right.child
    if right != Values(((),), ()) or kind not in ("inner", "left"):
        return None
    if kind == "left" and (condition != TRUE or not _can_pad(steps)):
        return None
    if any(type(step) is Project for step in steps):
        left.use_all()
    plan = left.plan
    for step in steps:
        if kind == "left" and type(step) is Unnest:
            step = replace(step, keeps_empty=True)
        plan = step.with_children([plan]).per_key(unique(left.plan.columns))
    return filtered(plan, conjuncts(condition))


def _can_pad(steps: list[Node]) -> bool:
    """Whether only an Unnest drops rows, and its NULLs for those make every column NULL."""
    padded: set[Expr] | None = None
    for step in steps:
        if type(step) is Unnest and padded is None:
            padded = set(step.defined_columns())
        elif type(step) is not Project:
            return False
        elif padded is not None:
            if not padded.issuperset(step.expressions):
                return False
            padded = set(step.outputs)
    return True
