"""Binds LIMIT and OFFSET."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expressions
from vecdb.binder.scope import Scope
from vecdb.binder.windows import Frames, Windows
from vecdb.plan.aggregates import Request
from vecdb.plan.building import lift_sort, with_column
from vecdb.plan.calls import SortKey
from vecdb.plan.expressions import TRUE, Call, Case, Coalesce, Constant, Expr, Or, conjunction
from vecdb.plan.functions import call, cast, compare, is_volatile
from vecdb.plan.functions.items import let
from vecdb.plan.nodes import Filter, Limit, Node, Sort
from vecdb.primitives.types import BIGINT, BOOLEAN, DOUBLE, VARCHAR, SqlType

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder

_WHOLE = 100.0
_BAD_PERCENTAGE = "the percentage of LIMIT must be from 0 to 100"


def bind_limit(binder: Binder, node: syntax.Limit) -> Scope:
    scope = binder.bind(node.input)
    clause = Expressions(binder, binder.one_row(), "LIMIT or OFFSET")
    limit = _count(clause, node.limit, DOUBLE if node.is_percent else BIGINT)
    offset = _count(clause, node.offset, BIGINT)
    if type(limit) is Constant and type(offset) is Constant and limit.type is BIGINT:
        scope.plan = Limit(scope.plan, _number(limit), _number(offset) or 0)
    else:
        scope.use_all()
        scope.plan = _by_row_numbers(clause, scope.plan, limit, offset)
    return scope


def _count(clause: Expressions, node: syntax.Expression | None, type: SqlType) -> Expr:
    """A constant or, if it is known only at run time, one value for all rows."""
    if node is None:
        return Constant(None, type)
    if any(isinstance(part, syntax.Subquery) for part in syntax.walk(node)):
        return clause.typed(node, type)
    if is_volatile(clause.typed(node, type)):
        once = syntax.Subquery("scalar", syntax.Select((syntax.Item(node),), None), "", at=node.at)
        return clause.typed(once, type)
    count = clause.value(node, type)
    if isinstance(count, float) and not 0 <= count <= _WHOLE:
        raise invalid(_BAD_PERCENTAGE, node.at)
    if isinstance(count, int) and count < 0:
        raise invalid("LIMIT and OFFSET cannot be negative", node.at)
    return Constant(count, type)


def _number(count: Constant) -> int | None:
    return count.value if isinstance(count.value, int) else None


def _by_row_numbers(clause: Expressions, plan: Node, limit: Expr, offset: Expr) -> Node:
    """Filters on row_number(). A DOUBLE limit is a percentage of all rows, skipped ones too."""
    rows, order = lift_sort(plan)
    windows = Windows()
    number = windows.row_number((), [(k.column, k.descending, k.nulls_first) for k in order])
    zero = Constant(0, BIGINT)
    skipped = Coalesce((Call("row_count", (offset,), BIGINT), zero), BIGINT)
    if limit.type is DOUBLE:
        total = windows.add(Request("count_rows", (), BIGINT), Frames(windows, [], ()))
        most = call("*", [call("/", [_checked_percentage(limit), Constant(_WHOLE, DOUBLE)]), total])
    else:
        most = Call("row_count", (limit,), BIGINT)
    # As a column, the offset is computed once for both of its uses.
    rows = clause.prepare(windows.apply(rows))
    rows, place = with_column(rows, call("-", [number, skipped]), "place")
    terms = [compare("gt", place, zero), Coalesce((compare("le", place, most), TRUE), BOOLEAN)]
    return Sort(Filter(rows, conjunction(terms)), (SortKey(number),))


def _checked_percentage(given: Expr) -> Expr:
    if type(given) is Constant:
        return given

    def checked(value: Expr) -> Expr:
        low, high = Constant(0.0, DOUBLE), Constant(_WHOLE, DOUBLE)
        is_bad = Or((compare("lt", value, low), compare("gt", value, high)))
        failure = cast(call("error", [Constant(_BAD_PERCENTAGE, VARCHAR)]), DOUBLE)
        return Case(((is_bad, failure),), value, DOUBLE)

    return let([given], checked)
