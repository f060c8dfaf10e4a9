"""Binds one SELECT: WHERE, grouping, windows, the result's columns, DISTINCT and ORDER BY."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.aggregates import GROUPING_FUNCTIONS
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expanded, Expressions, alias_named_by, direction_of
from vecdb.binder.grouping import Aggregation
from vecdb.binder.grouping_sets import list_sets
from vecdb.binder.lambdas import free_parts
from vecdb.binder.macros.calls import is_aggregating
from vecdb.binder.macros.lookup import with_schema
from vecdb.binder.precomputed import Precomputed, deduplicate
from vecdb.binder.result_keys import expand_order, ordinal, sort_position
from vecdb.binder.scope import Scope, Table, project
from vecdb.binder.special_calls import split_collate
from vecdb.binder.spreading import spread_condition, spread_grouping, spread_items
from vecdb.binder.unnest import UNNESTING, Field, Unnests
from vecdb.binder.windows import Windows, complete
from vecdb.plan import functions
from vecdb.plan.aggregates import AGGREGATES
from vecdb.plan.calls import OrderKey
from vecdb.plan.expressions import ColumnRef, Constant, Expr
from vecdb.plan.nodes import Filter, Node, Sort
from vecdb.primitives.types import BIGINT
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder


def column_name(clause: Expressions, node: syntax.Expression) -> str:
    """The name of a result's column that has no alias."""
    if isinstance(node, syntax.Name):
        found = None if isinstance(node, Expanded) else clause.scope.locate(node)
        return node.name if found is None else found[0].names[found[1]]
    if type(node) is syntax.Call and node.name == syntax.FIELD:
        struct, label = node.arguments
        # DuckDB names `a.b.c` by its last part, and `(a).b` by all of it.
        if struct.at == node.at:
            return syntax.label_of(label)
    return spell(with_schema(clause, node) if type(node) is syntax.Call else node)


def bind_select(binder: Binder, node: syntax.Select) -> Scope:
    return _Select(binder, node).bind()


def _with_suffix(names: list[str], suffix: str) -> list[str]:
    firsts = {name.lower(): place for place, name in reversed(list(enumerate(names)))}
    return [name + suffix * (firsts[name.lower()] < place) for place, name in enumerate(names)]


class _Select:
    def __init__(self, binder: Binder, node: syntax.Select) -> None:
        self._binder = binder
        self._node = node
        self._input = binder.one_row() if node.input is None else binder.bind(node.input)
        self._items: list[syntax.Item] = []
        self._shorthands = Expressions(binder, self._input, "COLUMNS")
        for item in spread_items(self._shorthands, node.items):
            if node.overwrites and (place := self._overwritten_by(item)) is not None:
                self._items[place] = item
            else:
                self._items.append(item)
        if not self._items:
            raise invalid("SELECT has no column left", node.items[0].expression.at)
        self._aliases = {i.alias.lower(): i.expression for i in self._items if i.alias}
        self._keys = Expressions(binder, self._input, "GROUP BY", self._aliases)
        self._aggregation = Aggregation(self._keys)
        self._outputs = self._after_windows("SELECT", {})
        self._unnests = Unnests(self._after_windows("another unnest", self._outputs.aliases))
        self._outputs.unnests = self._unnests
        self._windows: tuple[Windows, Expressions] | None = None
        self._columns: list[Expr] = []
        self._names: list[str] = []

    def _overwritten_by(self, item: syntax.Item) -> int | None:
        if item.alias is None or (column := self._input.locate(syntax.Name(item.alias))) is None:
            return None
        return self._input_places[column]

    @cached_property
    def _input_places(self) -> dict[tuple[Table, int], int]:
        return {column: place for place, column in enumerate(self._input.places())}

    def _after_grouping(self, clause: str, aliases: dict[str, syntax.Expression]) -> Expressions:
        return Expressions(self._binder, self._input, clause, aliases, self._aggregation)

    def _after_windows(self, name: str, aliases: dict[str, syntax.Expression]) -> Expressions:
        clause = self._after_grouping(name, aliases)
        clause.windows = self._window_clause
        return clause

    def _window_clause(self) -> tuple[Windows, Expressions]:
        if self._windows is None:
            named: dict[str, syntax.Over] = {}
            for name, over in self._node.windows:
                named[name.lower()] = complete(over, named, syntax.NOWHERE)
            clause = self._after_grouping("another window function", self._outputs.aliases)
            self._windows = Windows(self._binder.foreign, named, self._node.is_stable), clause
        return self._windows

    def bind(self) -> Scope:
        """Binds every clause before it builds a node, because only then are the Scans complete."""
        node, outputs = self._node, self._outputs
        where = having = qualify = key_unnests = None
        if node.where is not None:
            clause = Expressions(self._binder, self._input, "WHERE", self._aliases)
            where = clause, clause.condition(spread_condition(self._shorthands, node.where))
        if node.group is not None:
            clause = Expressions(self._binder, self._input, "another unnest", self._aliases)
            key_unnests = self._keys.unnests = Unnests(clause)
            self._aggregation.group_by(self._grouping_sets(node.group), node.group.distinct)
            # The same clause goes on to bind the arguments of aggregates.
            self._keys.unnests = None
        self._bind_items()
        if node.suffix is not None:
            self._names = _with_suffix(self._names, node.suffix)
        if node.having is not None:
            self._aggregation.is_grouped = True
            clause = self._after_grouping("HAVING", self._aliases)
            having = clause, clause.condition(spread_condition(self._shorthands, node.having))
        if node.qualify is not None:
            clause = self._after_windows("QUALIFY", outputs.aliases)
            qualify = clause, clause.condition(spread_condition(self._shorthands, node.qualify))
            if self._windows is None:
                raise invalid("QUALIFY needs a window function", node.qualify.at)
        order = [
            (self._sort_key(key.expression), *direction_of(key))
            for key in expand_order(self._shorthands, node.order, len(self._items))
        ]
        kept_apart = list(map(syntax.Ordering, node.distinct_on))
        distinct_on = [
            self._sort_key(key.expression)
            for key in expand_order(self._shorthands, kept_apart, len(self._items))
        ]

        plan = self._input.plan
        if where is not None:
            plan = Filter(where[0].prepare(plan), where[1])
        plan = self._aggregation.apply(plan if key_unnests is None else key_unnests.apply(plan))
        if having is not None:
            plan = Filter(having[0].prepare(plan), having[1])
        if self._windows is not None:
            windows, clause = self._windows
            plan = windows.apply(clause.prepare(plan))
        if qualify is not None:
            plan = Filter(qualify[0].prepare(plan), qualify[1])
        plan = outputs.prepare(self._unnests.apply(plan))
        plan = project(plan, self._columns, self._names)
        names = self._names[: len(self._items)]
        if order or distinct_on or node.distinct:
            plan = self._arrange(plan, names, order, distinct_on)
        scope = Scope.of(plan, names)
        scope.written = [(item.expression, self._input, n) for n, item in enumerate(self._items)]
        return scope

    def _bind_items(self) -> None:
        """Binds the select list. An item may use the aliases before it."""
        outputs, items = self._outputs, self._items
        self._items = []
        for item in items:
            column = self._bind_item(item.expression)
            if isinstance(column, list):
                self._items += [syntax.Item(item.expression, field.name) for field in column]
                self._columns += [field.value for field in column]
                self._names += [field.name for field in column]
                continue
            if (
                item.alias
                and type(item.expression) is syntax.Call
                and item.expression.name == "alias"
            ):
                column = functions.literal(item.alias)
            self._items.append(item)
            self._columns.append(column)
            self._names.append(item.alias or self._name_of(item.expression))
            if item.alias:
                outputs.aliases[item.alias.lower()] = item.expression
                if type(column) is ColumnRef and type(item.expression) is syntax.Call:
                    self._aggregation.name_result(column, item.alias)
        if not self._items:
            raise invalid("SELECT has no column left", items[0].expression.at)

    def _bind_item(self, node: syntax.Expression) -> Expr | list[Field]:
        """The unnest of a struct gives a column for each field."""
        if type(node) is not syntax.Call or node.name not in UNNESTING:
            return self._outputs.bind(node)
        return self._aggregation.computed_key(node) or self._unnests.bind(node)

    def _name_of(self, node: syntax.Expression) -> str:
        if type(node) is syntax.Call and node.over is not None and node.over.base is not None:
            named = self._window_clause()[0].named
            return spell(replace(node, over=complete(node.over, named, node.at)))
        return column_name(self._keys, node)

    def _grouping_sets(self, group: syntax.Grouping) -> list[list[syntax.Expression]]:
        if group.kind == "all":
            return [[item.expression for item in self._items if self._is_key(item.expression)]]
        sets = list_sets(spread_grouping(self._shorthands, group))
        return [[self._group_key(key) for key in keys] for keys in sets]

    def _group_key(self, node: syntax.Expression) -> syntax.Expression:
        place = ordinal(node, len(self._items), "GROUP BY")
        if place is not None:
            return self._items[place].expression
        if type(node) is syntax.Name and self._input.locate(node) is None:
            is_alias = node.table is None or (alias_named_by(node) and not self._keys.knows(node))
            return self._aliases.get(node.name.lower(), node) if is_alias else node
        return node

    def _is_key(self, node: syntax.Expression) -> bool:
        """GROUP BY ALL takes the items that use columns and hold no aggregate or window."""
        uses_columns = False
        pending, seen = [node], set()
        while pending:
            for part in free_parts(pending.pop()):
                if type(part) is syntax.Call and (
                    part.over or part.name in AGGREGATES or part.name in GROUPING_FUNCTIONS
                ):
                    return False
                if type(part) is syntax.Call and is_aggregating(self._keys, part):
                    return False
                uses_columns |= isinstance(part, syntax.Name | syntax.Subquery)
                if type(part) is syntax.Name and part.name not in seen:
                    seen.add(part.name)
                    pending.append(self._group_key(part))
        return uses_columns

    def _sort_key(self, node: syntax.Expression) -> int:
        """The position of a sort key among the projected columns. It is added if it isn't there."""
        width = len(self._items)
        node, collated = split_collate(node)
        place = sort_position(node, width)
        if place is None and type(node) is syntax.Name and node.table is None:
            place = self._place_of(node.name.lower())
        key = collated(self._outputs.bind(node) if place is None else self._columns[place])
        if place is not None and key is self._columns[place]:
            return place
        if key not in self._column_places:
            self._column_places[key] = len(self._columns)
            self._columns.append(key)
            self._names.append("key")
        return self._column_places[key]

    @cached_property
    def _column_places(self) -> dict[Expr, int]:
        return {column: place for place, column in reversed(list(enumerate(self._columns)))}

    @cached_property
    def _item_places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place in range(len(self._items)):
            places.setdefault(self._names[place].lower(), []).append(place)
        return places

    def _place_of(self, name: str) -> int | None:
        places = self._item_places.get(name, [])
        aliased = [place for place in places if self._items[place].alias]
        if aliased:
            return aliased[-1]
        return places[0] if len({self._columns[place] for place in places}) == 1 else None

    def _arrange(
        self,
        plan: Node,
        names: list[str],
        order: list[tuple[int, bool, bool]],
        distinct_on: list[int],
    ) -> Node:
        columns = list(plan.columns)
        if self._node.distinct:
            plan, outputs = deduplicate(plan, columns[: len(names)])
            columns = [outputs[column] for column in columns]
        keys: list[OrderKey] = [(columns[place], down, first) for place, down, first in order]
        if distinct_on:
            windows = Windows()
            number = windows.row_number([columns[place] for place in distinct_on], keys)
            plan = Filter(windows.apply(plan), functions.compare("eq", number, Constant(1, BIGINT)))
        if keys:
            precomputed = Precomputed()
            sort_keys = precomputed.order(keys)
            plan = Sort(precomputed.apply(plan), sort_keys)
        return project(plan, columns[: len(names)], names)
