"""Binds `json_each` and `json_tree`, which unnest the children of a value, or all that is in it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.scope import Scope, project
from vecdb.binder.unnest import unnested
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant
from vecdb.plan.functions.json_paths import is_json_text
from vecdb.plan.functions.json_rows import columns_of, rows_of
from vecdb.primitives.types import VARCHAR

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def bind_json_each(clause: Expressions, node: syntax.TableFunction) -> Scope:
    given = [clause.bind(each) for each in node.arguments]
    if node.options or not 1 <= len(given) <= 2 or not all(map(is_json_text, given)):
        raise invalid(f"{node.name} takes a JSON value, and perhaps a path", node.at)
    path = given[1] if len(given) == 2 else Constant("$", VARCHAR)
    rows = rows_of(given[0], path, descends=node.name == "json_tree")
    row = new_column(rows.type.element, "row")
    plan = unnested(clause.prepare(clause.scope.plan), [rows], [row])
    columns = columns_of(row)
    names = tuple(columns)
    return Scope.of(project(plan, list(columns.values()), names), names, node.name)
