"""Binds SUMMARIZE, as a union of one aggregation for each column."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.scope import Scope, distinct_names
from vecdb.plan.nodes import Scan
from vecdb.primitives.types import SqlType
from vecdb.primitives.types.collations import uncollated

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder

_ROWS = "summarized rows"
_SUMMARY = """
SELECT min(x)::VARCHAR AS min, max(x)::VARCHAR AS max, count(DISTINCT x) AS approx_unique,
  avg({ordered})::VARCHAR AS avg, stddev({number})::VARCHAR AS std,
  quantile_disc({ordered}, 0.25)::VARCHAR AS q25, quantile_disc({ordered}, 0.5)::VARCHAR AS q50,
  quantile_disc({ordered}, 0.75)::VARCHAR AS q75, count(*) AS count,
  (100 * (count(*) - count(x)) / nullif(count(*), 0))::DECIMAL(9, 2) AS null_percentage
"""


def bind_summary(binder: Binder, node: syntax.Summarize) -> Scope:
    plan, names = binder.bind(node.input).result()
    # Each part scans its own column of a table. The rows of a query are computed once.
    is_table = type(node.input) is syntax.Table and binder.context.catalog.relation(node.input)
    rows = node.input if is_table and type(plan) is Scan else syntax.Table(_ROWS)
    parts = tuple(
        _summary(binder, rows, name, column.type)
        for name, column in zip(distinct_names(names), plan.columns, strict=True)
    )
    union = syntax.SetOperation("union", parts, all=True)
    return binder.bind(syntax.With((syntax.Common(_ROWS, node.input),), union))


def _summary(
    binder: Binder, rows: syntax.TableExpression, name: str, type: SqlType
) -> syntax.Select:
    number = "x" if type.is_numeric else "NULL::DOUBLE"
    ordered = "x" if type.is_date_or_time else number
    figures = binder.context.parse_view(_SUMMARY.format(number=number, ordered=ordered))
    assert isinstance(figures, syntax.Select)
    labels = (
        syntax.Item(syntax.Value(name), "column_name"),
        syntax.Item(syntax.Value(str(uncollated(type))), "column_type"),
    )
    values = syntax.Select((syntax.Item(syntax.Name(name), "x"),), rows)
    return replace(figures, items=labels + figures.items, input=values)
