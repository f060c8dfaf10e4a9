"""Binds the table functions `repeat` and `repeat_row`."""

from collections.abc import Sequence

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expressions
from vecdb.binder.scope import Scope, project
from vecdb.plan import functions
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant
from vecdb.plan.nodes import Series
from vecdb.primitives.types import BIGINT, VARCHAR


def bind_repeat(clause: Expressions, node: syntax.TableFunction) -> Scope:
    if node.options or len(node.arguments) != 2:
        raise invalid("repeat takes (value, count)", node.at)
    value = clause.constant(node.arguments[0])
    text = functions.fold_needed(functions.cast(value, VARCHAR))
    assert isinstance(text, Constant)
    name = "NULL" if text.value is None else str(text.value)
    return _repeated(clause, node, [value], [name], node.arguments[1])


def bind_repeat_row(clause: Expressions, node: syntax.TableFunction) -> Scope:
    if not node.arguments or [name for name, _ in node.options] != ["num_rows"]:
        raise invalid("repeat_row takes (value, ..., num_rows = count)", node.at)
    values = [clause.constant(argument) for argument in node.arguments]
    names = [f"column{place}" for place in range(len(values))]
    return _repeated(clause, node, values, names, node.options[0][1])


def _repeated(
    clause: Expressions,
    node: syntax.TableFunction,
    values: Sequence[Constant],
    names: Sequence[str],
    count: syntax.Expression,
) -> Scope:
    rows = clause.value(count, BIGINT)
    if not isinstance(rows, int) or rows < 0:
        raise invalid(f"the count of {node.name} must be 0 or more", count.at)
    counter = Series(0, rows, 1, (new_column(BIGINT, "row"),))
    return Scope.of(project(counter, values, names), names, node.name)
