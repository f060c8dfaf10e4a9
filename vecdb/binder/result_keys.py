"""Finds the column of a result that a key of ORDER BY means."""

from collections.abc import Sequence
from dataclasses import replace

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expanded, Expressions
from vecdb.binder.scope import Scope
from vecdb.binder.spreading import spread_order
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.syntax.rewriting import parts_of, substituted
from vecdb.syntax.spelling import spell


def ordinal(node: syntax.Expression, width: int, clause: str) -> int | None:
    """The position of the result column that a number names, as in ORDER BY 2."""
    if type(node) is not syntax.Number or not node.text.lstrip("-").isdecimal():
        return None
    if not 1 <= float(node.text) <= width:
        raise invalid(f"a position in {clause} must be from 1 to {width}", node.at)
    return int(float(node.text)) - 1


def sort_position(node: syntax.Expression, width: int) -> int | None:
    place = ordinal(node, width, "ORDER BY")
    is_literal = type(node) is syntax.Number or (
        type(node) is syntax.Value and isinstance(node.value, str)
    )
    if place is None and is_literal and not settings_in_force().order_by_non_integer_literal:
        raise invalid("ORDER BY a constant has no effect; a name takes double quotes", node.at)
    return place


def expand_order(
    clause: Expressions, order: Sequence[syntax.Ordering], width: int
) -> Sequence[syntax.Ordering]:
    """Spells out ALL and COLUMNS. A lone `*` or COLUMNS(*) means ALL, and `#2` means 2."""
    first = order[0].expression if len(order) == 1 else None
    if type(first) is syntax.Star and first == syntax.Star(at=first.at, is_spread=first.is_spread):
        return [replace(order[0], expression=syntax.Number(str(n + 1))) for n in range(width)]
    keys = [
        replace(key, expression=syntax.operands(key.expression)[0])
        if syntax.is_position(key.expression)
        else key
        for key in order
    ]
    return spread_order(clause, keys)


def place_in_set_operation(scope: Scope, node: syntax.Expression) -> int | None:
    """A key may be a name that any input gives a column, or repeat an item of any input."""
    if scope.synonyms is None or type(node) is Expanded:
        return None
    names = [part for part in parts_of(node) if isinstance(part, syntax.Name)]
    synonym = scope.synonyms.get(
        (node.name if isinstance(node, syntax.Name) else spell(node)).lower()
    )
    is_qualified = type(node) is syntax.Name and node.table is not None
    if (synonym is not None and not is_qualified) or all(map(scope.locate, names)):
        return synonym
    outline = _without_tables(node)
    places = {
        place
        for item, tables, place in scope.written
        if _without_tables(item) == outline and _names_agree(names, item, tables)
    }
    if len(places) > 1 and synonym is None:
        raise invalid(f"{spell(node)} is ambiguous, since it is in several columns", node.at)
    return places.pop() if len(places) == 1 else synonym


def _without_tables(node: syntax.Expression) -> str:
    def bare(part: syntax.Expression) -> syntax.Expression | None:
        return syntax.Name(part.name.lower()) if isinstance(part, syntax.Name) else None

    return spell(substituted(node, bare))


def _names_agree(names: Sequence[syntax.Name], item: syntax.Expression, tables: Scope) -> bool:
    def table_of(name: syntax.Name) -> str | None:
        if name.table is not None:
            return name.table.lower()
        return next((t.name for t in tables.tables if name.name.lower() in t.places), None)

    others = [part for part in parts_of(item) if isinstance(part, syntax.Name)]
    pairs = zip(names, others, strict=True)
    return all(name.table is None or name.table.lower() == table_of(other) for name, other in pairs)
