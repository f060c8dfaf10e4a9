"""Binds `json_each`, which unnests the members of an object or the elements of an array."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.scope import Scope, project
from vecdb.binder.unnest import unnested
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant
from vecdb.plan.functions.items import field_of
from vecdb.plan.functions.json_paths import is_json_text
from vecdb.plan.functions.json_rows import ROW, rows_of
from vecdb.primitives.types import VARCHAR

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def bind_json_each(clause: Expressions, node: syntax.TableFunction) -> Scope:
    given = [clause.bind(each) for each in node.arguments]
    if node.options or not 1 <= len(given) <= 2 or not all(map(is_json_text, given)):
        raise invalid("json_each takes a JSON value, and perhaps a path", node.at)
    rows = rows_of(given[0], given[1] if len(given) == 2 else Constant("$", VARCHAR))
    row, names = new_column(ROW, "row"), ROW.field_names
    plan = unnested(clause.prepare(clause.scope.plan), [rows], [row])
    fields = [field_of(row, place) for place in range(len(names))]
    return Scope.of(project(plan, fields, names), names, node.name)
