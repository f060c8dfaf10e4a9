"""The state that the binding of one statement shares: catalog, parameters and size limits."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from vecdb import syntax
from vecdb.binder.catalog_view import CatalogView, FullName
from vecdb.binder.errors import MAX_DEPTH, MAX_REPEATED_NODES, PlacedError, invalid
from vecdb.plan.nodes import Node

if TYPE_CHECKING:
    from vecdb.binder.relations import Definition

# Toward MAX_REPEATED_NODES, each expansion of a view or a CTE counts as this many nodes.
RELATION_WEIGHT = 100

KeptTables: TypeAlias = Mapping[syntax.Kept, tuple[Node, tuple[str, ...]]]


@dataclass(slots=True)
class Context:
    catalog: CatalogView
    parse_view: Callable[[str], syntax.TableExpression]
    parameters: Mapping[int | str, object]
    python_variables: syntax.Variables | None = None
    is_listing_views: bool = False
    depth: int = 0
    repeated_nodes: int = 0
    # Views are known by the keys of their full names.
    open_views: list[str] = field(default_factory=list)
    open_macros: int = 0
    # The macros that have been looked for, by the catalog and the name.
    macros: dict[object, tuple[FullName, tuple[syntax.Overload, ...]] | None] = field(
        default_factory=dict
    )
    # The subtrees that an operator tree shares, each with the id() of the CTEs that it sees.
    shared: dict[tuple[syntax.Common, int], Definition] = field(default_factory=dict)
    # The outermost query being bound, and how often it names each table (counted on demand).
    query: syntax.TableExpression | None = None
    mentions: Mapping[str, int] | None = None
    # For each view that is bound once and shared: its Shared key, plan and column names.
    shared_views: dict[str, tuple[int, Node, tuple[str, ...]]] = field(default_factory=dict)
    # For a Chain: the rows that its links have given so far, and their columns' names.
    kept: KeptTables = field(default_factory=dict)
    # What the statement writes to.
    target: syntax.Target | None = None
    # The kind and the name of each type, sequence and macro that has been looked up.
    used: list[tuple[str, FullName]] = field(default_factory=list)
    # The statement's start, in microseconds since 1970. now() and its kin all return it.
    began: int = field(default_factory=lambda: time.time_ns() // 1000)

    @contextmanager
    def inside_view(self, view: FullName) -> Iterator[None]:
        around = self.catalog, self.python_variables
        self.catalog, self.python_variables = self.catalog.seen_from(view), None
        self.open_views.append(view.key)
        try:
            yield
        finally:
            self.catalog, self.python_variables = around
            self.open_views.pop()

    def target_name(self) -> FullName:
        assert self.target is not None
        return self.catalog.written(self.target)

    @contextmanager
    def seen_from_target(self) -> Iterator[None]:
        around, self.catalog = self.catalog, self.catalog.seen_from(self.target_name())
        try:
            yield
        finally:
            self.catalog = around

    def too_deep(self, at: int) -> PlacedError:
        return invalid(f"the query is nested more than {MAX_DEPTH} levels deep", at)

    def repeat(self, nodes: int, at: int) -> None:
        """Counts what is expanded more than once, which could otherwise grow exponentially."""
        self.repeated_nodes += nodes
        if self.repeated_nodes > MAX_REPEATED_NODES:
            raise invalid(
                "the query is too large once its aliases, views and repeated operands are expanded",
                at,
            )
