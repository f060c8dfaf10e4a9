"""Binds table expressions: tables, views, CTEs, and the operators around them."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from vecdb import syntax
from vecdb.binder import embedded, sources
from vecdb.binder.catalog_view import FullName
from vecdb.binder.context import RELATION_WEIGHT, Context
from vecdb.binder.errors import MAX_DEPTH, PlacedError, invalid, unknown, unsupported
from vecdb.binder.expressions import Expressions, direction_of
from vecdb.binder.joins import bind_join
from vecdb.binder.limits import bind_limit
from vecdb.binder.pivots import bind_pivot
from vecdb.binder.precomputed import Precomputed
from vecdb.binder.recursion import bind_recursion, bind_working_table, recurring_name
from vecdb.binder.result_keys import expand_order, place_in_set_operation, sort_position
from vecdb.binder.samples import bind_sample
from vecdb.binder.scope import Scope, distinct_names
from vecdb.binder.select import bind_select
from vecdb.binder.set_operations import bind_set_operation
from vecdb.binder.special_calls import split_collate
from vecdb.binder.spreading import spread_condition
from vecdb.binder.stored import stored_scope
from vecdb.binder.summaries import bind_summary
from vecdb.binder.system.contents import SYSTEM
from vecdb.binder.system.views import is_missing_view, system_view
from vecdb.binder.unpivots import bind_unpivot
from vecdb.binder.values import bind_rows
from vecdb.binder.views import should_share
from vecdb.plan.columns import new_id
from vecdb.plan.functions.sql_settings import DEFAULT_SQL_SETTINGS, in_force
from vecdb.plan.nodes import Filter, Node, Shared, Sort, Values
from vecdb.plan.traversal import copy_plan, fresh
from vecdb.storage.tables.catalog import View
from vecdb.storage.tables.names import MAIN

# With such an ending, `data.csv` names a file also without quotes.
_FILE_ENDINGS = ("csv", "tsv", "json", "jsonl", "ndjson", "parquet", "gz", "zst")


@dataclass(slots=True)
class Definition:
    """A CTE, the binder of the place where it was defined, and its plan once it is shared."""

    common: syntax.Common
    binder: Binder
    shared: tuple[int, Node, tuple[str, ...]] | None = None


Meaning: TypeAlias = Definition | Callable[[], Scope] | None


class Binder:
    """Binds table expressions at one place in a query: it knows the outer clause and the CTEs.

    In `commons`, a function makes a recursion's working table. None is a query of WITH RECURSIVE,
    seen from a part of itself that can't read it.
    """

    __slots__ = ("commons", "context", "outer")

    def __init__(
        self,
        context: Context,
        outer: Expressions | None = None,
        commons: Mapping[str, Meaning] | None = None,
    ) -> None:
        self.context = context
        self.outer = outer
        self.commons = commons or {}

    def inside(self, clause: Expressions) -> Binder:
        return Binder(self.context, clause, self.commons)

    @property
    def foreign(self) -> Container[int]:
        """The ids of the outer queries' columns that are used so far. It grows during binding."""
        return () if self.outer is None else self.outer.lent

    def one_row(self) -> Scope:
        return Scope(Values(((),), ()), [])

    def bind(self, node: syntax.TableExpression) -> Scope:
        context = self.context
        if context.depth == 0:
            context.query, context.mentions = node, None
        context.depth += 1
        if context.depth > MAX_DEPTH:
            raise context.too_deep(getattr(node, "at", syntax.NOWHERE))
        scope = _BINDERS[type(node)](self, node)
        context.depth -= 1
        return scope

    def bind_system_query(self, text: str, name: str) -> Scope:
        """Its meaning must not depend on the connection's settings."""
        with in_force(DEFAULT_SQL_SETTINGS):
            return Binder(self.context).bind(syntax.Aliased(self.context.parse_view(text), name))

    def _table(self, node: syntax.Table) -> Scope:
        catalog, name = self.context.catalog, node.name
        if not node.qualifiers and (meaning := self.commons.get(name.lower())):
            return meaning() if callable(meaning) else _use(meaning, node.at)
        is_recurring = [each.lower() for each in node.qualifiers] == ["recurring"]
        if is_recurring and recurring_name(name) in self.commons:
            return self.bind(syntax.WorkingTable(name, True, name))
        if (tree := catalog.registered(node)) is not None:
            return embedded.bind_registered(self, tree, node)
        if (found := catalog.relation(node)) is not None:
            full_name, relation = found
            if not isinstance(relation, View):
                return stored_scope(self, relation, name, full_name)
            assert full_name is not None
            scope = self._view(relation, full_name, node)
            scope.tables[0].full_name = full_name
            return scope
        if text := system_view(node):
            scope = self.bind_system_query(text, name)
            scope.tables[0].full_name = FullName(SYSTEM, (MAIN, *node.qualifiers)[-1], name)
            return scope
        variables = self.context.python_variables
        if variables and not node.qualifiers and (tree := variables(name)) is not None:
            return Binder(self.context).bind(syntax.Aliased(tree, name))
        if name.lower() in self.commons and not node.qualifiers:
            message = f"{name!r} can refer to itself only in the last input of its UNION"
            raise invalid(f"{message}, which can't have ORDER BY, LIMIT or BY NAME", node.at)
        if "." in name or "/" in name:
            return sources.read_files(self, [name], {})
        if node.qualifiers and name.lower() in _FILE_ENDINGS:
            return sources.read_files(self, [str(node)], {})
        if is_missing_view(node):
            raise unsupported(f"the system's view {node}", node.at)
        raise unknown("table", str(node), (*catalog.names(), *self.commons), node.at)

    def _view(self, view: View, full_name: FullName, node: syntax.Table) -> Scope:
        context = self.context
        if full_name.key not in context.shared_views:
            scope = self._expand(view, full_name, node)
            if not should_share(context, node.name.lower(), scope.plan):
                return scope
            context.shared_views[full_name.key] = new_id(), *scope.result()
        key, plan, names = context.shared_views[full_name.key]
        return Scope.of(Shared(key, plan, fresh(plan.columns)), names, node.name)

    def _expand(self, view: View, full_name: FullName, node: syntax.Table) -> Scope:
        context = self.context
        if full_name.key in context.open_views:
            raise invalid(f"the view {node.name!r} is defined by itself", node.at)
        context.repeat(RELATION_WEIGHT, node.at)
        try:
            query = syntax.Aliased(context.parse_view(view.sql), node.name, view.column_names)
            with context.inside_view(full_name):
                return Binder(context).bind(query)
        except PlacedError as error:
            raise error.within(view.sql, f"in the view {node.name!r}: ") from None

    def _with(self, node: syntax.With) -> Scope:
        return self.after_with(node).bind(node.body)

    def after_with(self, node: syntax.With | syntax.RowChange) -> Binder:
        binder = self
        for common in node.commons:
            if node.recursive and common.name.lower() not in binder.commons:
                binder = binder.seeing(common.name.lower(), None)
            binder = binder.defining(common)
        return binder

    def defining(self, common: syntax.Common) -> Binder:
        return self.seeing(common.name.lower(), Definition(common, self))

    def seeing(self, name: str, meaning: Meaning) -> Binder:
        return Binder(self.context, self.outer, {**self.commons, name: meaning})

    def _common(self, node: syntax.Common) -> Scope:
        # In a recursion's step it may read the working tables, which are new at each binding.
        place = node, id(self.commons) if self.commons else 0
        definition = Definition(node, Binder(self.context, None, self.commons))
        return _use(self.context.shared.setdefault(place, definition), syntax.NOWHERE)

    def _kept(self, node: syntax.Kept) -> Scope:
        plan, names = self.context.kept[node]
        return Scope.of(copy_plan(plan), names)

    def _values(self, node: syntax.Values) -> Scope:
        plan = bind_rows(self, node)
        return Scope.of(plan, [column.name for column in plan.columns])

    def _aliased(self, node: syntax.Aliased) -> Scope:
        scope = self.bind(node.input)
        if len(scope.tables) != 1:
            scope = Scope.of(*scope.result())
        (table,) = scope.tables
        renames = node.columns
        if len(renames) > len(table.names):
            message = f"{len(renames)} names are given for {len(table.names)} columns"
            raise invalid(message, node.at)
        function = node.input.name if type(node.input) is syntax.TableFunction else None
        if function in sources.NAMED_BY_ALIAS and node.name and not renames:
            renamed = table.renamed(node.name, (node.name, *table.names[1:]))
            renamed.places = renamed.places | table.places
        else:
            renamed = table.renamed(
                node.name, distinct_names(renames + table.names[len(renames) :])
            )
        return Scope(scope.plan, [renamed])

    def _filter(self, node: syntax.Filter) -> Scope:
        scope = self.bind(node.input)
        clause = Expressions(self, scope, "a filter")
        predicate = clause.condition(spread_condition(clause, node.predicate))
        if clause.needs_preparation:
            scope.use_all()
        scope.plan = Filter(clause.prepare(scope.plan), predicate)
        return scope

    def _sort(self, node: syntax.Sort) -> Scope:
        scope = self.bind(node.input)
        clause, precomputed = Expressions(self, scope, "ORDER BY"), Precomputed(self.foreign)
        places = list(scope.places())
        keys = []
        for key in expand_order(clause, node.order, len(places)):
            value, collated = split_collate(key.expression)
            place = sort_position(value, len(places))
            if place is None:
                place = place_in_set_operation(scope, value)
            bound = clause.bind(value) if place is None else scope.value(*places[place])
            keys.append((collated(bound), *direction_of(key)))
        sort_keys = precomputed.order(keys)
        if precomputed or clause.needs_preparation:
            scope.use_all()
        scope.plan = Sort(precomputed.apply(clause.prepare(scope.plan)), sort_keys)
        return scope

    def loans(self) -> int:
        """Counts the references to outer queries' columns so far, to detect correlation."""
        return 0 if self.outer is None else sum(len(each.lent) for each in self.outer.enclosing())


def _use(definition: Definition, at: int) -> Scope:
    """Binds a use of a CTE. One that is used again is bound once, unless it is correlated."""
    common, binder = definition.common, definition.binder
    if definition.shared is None:
        loans = binder.loans()
        plan, names = binder.bind(common.query).result()
        if not common.reused or binder.loans() != loans:
            binder.context.repeat(RELATION_WEIGHT, at)
            return Scope.of(plan, distinct_names(names), common.name)
        definition.shared = new_id(), plan, distinct_names(names)
    key, plan, names = definition.shared
    return Scope.of(Shared(key, plan, fresh(plan.columns)), names, common.name)


_BINDERS: dict[type, Callable[[Binder, Any], Scope]] = {
    syntax.Table: Binder._table,
    syntax.Data: embedded.bind_data,
    syntax.Embedded: embedded.bind_embedded,
    syntax.TableFunction: sources.bind_table_function,
    syntax.Values: Binder._values,
    syntax.Aliased: Binder._aliased,
    syntax.Join: bind_join,
    syntax.Select: bind_select,
    syntax.Filter: Binder._filter,
    syntax.Sort: Binder._sort,
    syntax.Limit: bind_limit,
    syntax.SetOperation: bind_set_operation,
    syntax.Common: Binder._common,
    syntax.With: Binder._with,
    syntax.Pivot: bind_pivot,
    syntax.Unpivot: bind_unpivot,
    syntax.Kept: Binder._kept,
    syntax.Recursion: bind_recursion,
    syntax.WorkingTable: bind_working_table,
    syntax.Sample: bind_sample,
    syntax.Describe: sources.describe,
    syntax.Summarize: bind_summary,
}
