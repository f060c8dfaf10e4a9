"""Decides which views are bound once and shared by all their uses, as a CTE is."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import PlacedError
from vecdb.errors import Error
from vecdb.plan.analysis.safety import Safety
from vecdb.plan.building import lift_sort
from vecdb.plan.nodes import Aggregate, Join, Node, Window
from vecdb.plan.traversal import walk_deep
from vecdb.storage.tables.catalog import View

if TYPE_CHECKING:
    from vecdb.binder.context import Context


def should_share(context: Context, name: str, plan: Node) -> bool:
    """Whether to share a view. The optimizer may still inline it, where that is cheaper.

    A volatile view is not shared. Nor is one that can fail, as a use's filter may guard it, or one
    that is sorted, as a use may rely on its order.
    """
    if not any(isinstance(node, Aggregate | Join | Window) for node in walk_deep(plan)):
        return False
    if context.mentions is None:
        context.mentions = _count_mentions(context)
    return context.mentions[name] > 1 and not lift_sort(plan)[1] and Safety(plan).is_safe_plan(plan)


def _count_mentions(context: Context) -> Counter[str]:
    """How often each name stands for a table, in the query and in the text of its views."""
    mentions: Counter[str] = Counter()
    pending: list[object] = [context.query]
    # Holding a node keeps its id from being used again.
    seen: dict[int, object] = {}
    while pending:
        node = pending.pop()
        if isinstance(node, syntax.Table):
            mentions[node.name.lower()] += 1
            found = context.catalog.relation(node) if mentions[node.name.lower()] == 1 else None
            if found is not None and isinstance(view := found[1], View):
                # Binding reports a bad view, if the name really means it.
                with suppress(Error, PlacedError):
                    pending.append(context.parse_view(view.sql))
        elif isinstance(node, tuple | list):
            pending += node
        elif is_dataclass(node) and id(node) not in seen:
            seen[id(node)] = node
            pending += [getattr(node, field.name) for field in fields(node)]
    return mentions
