"""Finds the values that become the columns of a PIVOT: in its list, a query, an ENUM or the data.

As in DuckDB, a row belongs to a value if both have the same text.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vecdb import syntax
from vecdb.binder.errors import MAX_PIVOT_COLUMNS, invalid, unsupported
from vecdb.binder.evaluation import stands_alone
from vecdb.binder.expressions import Expressions
from vecdb.binder.precomputed import Precomputed
from vecdb.binder.scope import project
from vecdb.binder.windows import Windows
from vecdb.plan import functions
from vecdb.plan.building import filtered
from vecdb.plan.calls import AggregateCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant, Expr, IsNull, Not
from vecdb.plan.nodes import Aggregate, Limit, Node
from vecdb.plan.traversal import referenced_columns
from vecdb.primitives.types import BIGINT, BOOLEAN, VARCHAR, SqlType


class Heading(NamedTuple):
    name: str
    # For each of the axis's expressions. None stands for NULL.
    texts: tuple[str | None, ...]


def matched_keys(clause: Expressions, axis: syntax.PivotAxis) -> list[syntax.Expression]:
    """What the rows are grouped by: the values, or their text where equal ones differ in that."""
    keys = []
    for node in axis.expressions:
        bound = clause.bind(node)
        if axis.is_open and not referenced_columns(bound):
            raise invalid("PIVOT needs a column after ON, and not a constant", node.at)
        type = bound.type
        has_one_text = type.is_exact_number or type.is_date_or_time or type in (BOOLEAN, VARCHAR)
        keys.append(node if has_one_text else syntax.Cast(node, VARCHAR, "VARCHAR", at=node.at))
    return keys


def key_value(text: str | None, type: SqlType) -> Constant | None:
    """The value of a type that has this text, if there is one."""
    written = Constant(text, VARCHAR)
    value = functions.cast(written, type, lenient=True)
    return value if isinstance(value, Constant) and _as_text(value) == written else None


def headings_of(
    clause: Expressions, axis: syntax.PivotAxis, keys: Sequence[syntax.Expression]
) -> list[Heading]:
    at = keys[0].at
    if axis.values:
        return _listed(clause, axis)
    texts: Sequence[str]
    if axis.enum is not None:
        texts = clause.bind(axis.enum).type.labels
        if not texts:
            raise invalid("after IN, PIVOT takes a list, a query or an ENUM type", axis.enum.at)
    elif axis.query is not None:
        texts = _in_first_order(clause, clause.binder.bind(axis.query).result()[0], at)
    else:
        key = clause.bind(keys[0])
        texts = _found(clause, clause.prepare(clause.scope.plan), key, None, at)
    return [Heading(text, (text,)) for text in texts]


def _listed(clause: Expressions, axis: syntax.PivotAxis) -> list[Heading]:
    constants = Expressions(clause.binder, clause.binder.one_row(), "the list of PIVOT")
    headings: dict[tuple[str | None, ...], Heading] = {}
    for item in axis.values:
        texts, at = tuple(_texts(constants, item.expression)), item.expression.at
        name = "_".join("NULL" if text is None else text for text in texts)
        if len(texts) != len(axis.expressions):
            raise invalid(f"PIVOT needs {len(axis.expressions)} values here, not {len(texts)}", at)
        if texts in headings:
            raise invalid(f"the value {name!r} is listed twice in PIVOT", at)
        headings[texts] = Heading(item.alias or name, texts)
    return list(headings.values())


def _texts(constants: Expressions, node: syntax.Expression) -> Iterator[str | None]:
    for part in syntax.row_parts(node):
        if type(part) is syntax.Name and part.table is None:
            yield part.name
        else:
            text = constants.value(part, VARCHAR)
            yield None if text is None else str(text)


def _in_first_order(clause: Expressions, plan: Node, at: int) -> list[str]:
    if len(plan.columns) != 1:
        raise invalid(f"the query of PIVOT gives {len(plan.columns)} columns instead of 1", at)
    windows = Windows()
    number = windows.row_number((), ())
    return _found(clause, windows.apply(plan), _as_text(plan.columns[0]), number, at)


def _found(clause: Expressions, plan: Node, key: Expr, rank: Expr | None, at: int) -> list[str]:
    """The texts of a key's values, sorted or by their least ranks. Too many are cut short."""
    plan = project(plan, [key] if rank is None else [key, rank], ["key", "rank"][: 1 + bool(rank)])
    if not stands_alone(plan):
        raise unsupported(
            "a PIVOT that finds its values in a recursion or a correlated subquery", at
        )
    value, *ranks = plan.columns
    calls = [AggregateCall("min", (each,), new_column(BIGINT, "rank")) for each in ranks]
    precomputed = Precomputed()
    [compared] = precomputed.keys([value])
    if compared is not value:
        # Texts that a collation makes equal have one heading.
        calls.append(AggregateCall("any_value", (value,), new_column(value.type, "key")))
        value = calls[-1].output
    grouped = Aggregate(precomputed.apply(plan), (compared,), tuple(calls))
    plan = filtered(grouped, [Not(IsNull(compared))])
    outputs = [calls[0].output if ranks else _as_text(compared), _as_text(value)]
    plan = project(Limit(plan, MAX_PIVOT_COLUMNS + 1, 0), outputs, ["value"] * len(outputs))
    return [str(row[-1]) for row in sorted(clause.context.catalog.rows(plan))]


def _as_text(value: Expr) -> Expr:
    return functions.cast(value, VARCHAR)
