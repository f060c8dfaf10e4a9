"""Lets a subquery repeat an expression by which an enclosing query groups.

SELECT (SELECT a + 1) FROM t GROUP BY a + 1
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.plan.expressions import Expr, column_ids
from vecdb.syntax.rewriting import parts_of

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def outer_key(clause: Expressions, node: syntax.Expression) -> Expr | None:
    """The key that is written as `node` is, if no nearer query gives its names another meaning."""
    clauses = list(clause.enclosing())
    for depth, outer in enumerate(clauses[1:], 1):
        if outer.aggregation is None or not outer.aggregation.computed_keys:
            continue
        if not _is_foreign(node, clauses[:depth]):
            return None
        if key := outer.aggregation.computed_key(node):
            for lender in clauses[1 : depth + 1]:
                lender.lent += column_ids(key)
            return key
    return None


def _is_foreign(node: syntax.Expression, clauses: list[Expressions]) -> bool:
    has_names = False
    for part in parts_of(node):
        if type(part) is syntax.Subquery:
            return False
        if isinstance(part, syntax.Name):
            has_names = True
            if type(part) is not syntax.Name or any(_may_mean(each, part) for each in clauses):
                return False
    return has_names


def _may_mean(clause: Expressions, name: syntax.Name) -> bool:
    first = (name.table or name.name).lower()
    is_row = name.table is None and any(table.name == first for table in clause.scope.tables)
    return is_row or first in clause.lambda_values or clause.knows(name)
