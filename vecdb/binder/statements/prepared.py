"""Binds the statements that compute values for later ones: SET VARIABLE and EXECUTE."""

from collections.abc import Sequence

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.relations import Binder
from vecdb.binder.statements.bound import BoundExecute, BoundSetVariable
from vecdb.plan import functions
from vecdb.plan.expressions import Constant
from vecdb.plan.nodes import Limit, Project


def bind_set_variable(binder: Binder, node: syntax.SetVariable) -> BoundSetVariable:
    if node.value is None:
        return BoundSetVariable(node.name, None)
    (value,) = _computed(binder, [node.value])
    return BoundSetVariable(node.name, Constant(value.value, value.type, adapts=False))


def bind_execute(binder: Binder, node: syntax.Execute) -> BoundExecute:
    values = _computed(binder, node.arguments) if node.arguments else []
    return BoundExecute(node.name, dict(zip(node.keys, values, strict=True)))


def _computed(binder: Binder, nodes: Sequence[syntax.Expression]) -> list[Constant]:
    """Evaluates expressions once. Only those that don't fold, such as subqueries, run as a plan."""
    plan, _ = binder.bind(syntax.Select(tuple(map(syntax.Item, nodes)), None)).result()
    if type(plan) is Project and plan.child == binder.one_row().plan:
        folded = [c for c in map(functions.fold_tree, plan.expressions) if type(c) is Constant]
        if len(folded) == len(plan.columns) == len(nodes):
            return folded
    rows = binder.context.catalog.rows(Limit(plan, 2, 0))
    if len(rows) != 1 or len(plan.columns) != len(nodes):
        raise invalid("exactly one value is needed here", nodes[0].at)
    return [Constant(value, each.type) for value, each in zip(rows[0], plan.columns, strict=True)]
