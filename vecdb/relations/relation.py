"""The relation, and DuckDB's methods that put another operator on top of it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from vecdb import syntax
from vecdb.algebra import Expression, Ordering
from vecdb.algebra import expressions as trees
from vecdb.binder.statements.bound import BoundQuery
from vecdb.errors import InvalidInputException
from vecdb.primitives.types import in_zone, parse_type
from vecdb.relations.fetching import Runnable
from vecdb.relations.mapping import mapped_rows
from vecdb.relations.shortcuts import Shortcuts
from vecdb.relations.variables import CallerVariables
from vecdb.syntax.parser import Parsed, parse
from vecdb.syntax.parser.fragments import clause

if TYPE_CHECKING:
    from vecdb.connection import Connection

# SQL text, or an expression of an operator tree.
Fragment: TypeAlias = str | Expression
Fragments: TypeAlias = Fragment | Iterable[Fragment]

_JOIN_KINDS: dict[str, syntax.JoinKind] = {
    "inner": "inner",
    "left": "left",
    "right": "right",
    "full": "full",
    "outer": "full",
    "semi": "semi",
    "anti": "anti",
}
_numbers = itertools.count(1)


class Relation(Runnable, Shortcuts):
    """A query that is checked when it is made, and runs each time that its rows are asked for.

    Its methods take SQL fragments or expressions, and have the meanings of DuckDB's.

    >>> import vecdb
    >>> sales = vecdb.sql("FROM (VALUES ('a', 1), ('a', 2), ('b', 5)) t(k, v)")
    >>> sales.filter("v > 1").aggregate("k, sum(v)").order("k").fetchall()
    [('a', 2), ('b', 5)]
    """

    def __init__(
        self,
        connection: Connection,
        tree: syntax.TableExpression,
        alias: str | None = None,
        text: str = "",
    ) -> None:
        """`text` is the SQL that the newest part of the tree came from, for errors to quote."""
        self._connection, self._tree = connection, tree
        self._alias = alias or f"unnamed_relation_{next(_numbers)}"
        with CallerVariables(connection) as variables, closing(connection._new_task()) as task:
            # Only SQL text sees variables.
            parsed = Parsed(text, syntax.Read(tree), variables=variables if text else None)
            query = connection._session.bind(parsed, None, task)
        if variables.found:
            self._tree = syntax.Embedded(tree, text, {}, variables)
        assert isinstance(query, BoundQuery)
        self._names = query.names
        self._types = [in_zone(each.type, task.settings.sql.zone) for each in query.plan.columns]

    @property
    def alias(self) -> str:
        """The table name by which fragments can qualify the columns."""
        return self._alias

    def set_alias(self, alias: str) -> Relation:
        """Gives the relation another table name, as a join with itself needs."""
        return Relation(self._connection, syntax.Aliased(self._tree, alias), alias)

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Relation:
        return self._selected(trees.items(name))

    def __getattr__(self, name: str) -> Relation:
        if name.startswith("_") or name not in self._names:
            raise AttributeError(f"a relation has no method or column {name!r}")
        return self[name]

    def filter(self, filter_expr: Fragment) -> Relation:
        """Keeps the rows that meet a condition."""
        condition, text = _condition(filter_expr)
        return self._derived(syntax.Filter(self._input, condition), text)

    def project(self, /, *columns: Fragments, groups: str = "", **named: Fragment) -> Relation:
        """Gives these columns, as a select list does."""
        if groups:
            return self.aggregate(_flat(columns), groups)
        return self._selected(*self._items(columns, named))

    select = project

    def with_columns(self, *columns: Fragments, **named: Fragment) -> Relation:
        """Adds columns. One that has the name of a column takes its place."""
        items, text = self._items(columns, named)
        select = syntax.Select(syntax.EVERYTHING + items, self._input, overwrites=True)
        return self._derived(select, text)

    def drop(self, *columns: str) -> Relation:
        """Gives all columns but these."""
        return self._selected((syntax.Item(syntax.Star(exclude=_names(columns))),))

    def rename(self, mapping: Mapping[str, str] | None = None, /, **columns: str) -> Relation:
        """Renames columns, given as old=new."""
        pairs = {**(mapping or {}), **columns}.items()
        star = syntax.Star(rename=tuple((syntax.Name(old), new) for old, new in pairs))
        return self._selected((syntax.Item(star),))

    def select_types(self, types: Iterable[object]) -> Relation:
        """Gives the columns that have one of these SQL types."""
        wanted = [parse_type(str(type)) for type in types]
        names = [
            name for name, type in zip(self._names, self._types, strict=True) if type in wanted
        ]
        if not names:
            raise InvalidInputException("no column has one of these types")
        return self._selected(trees.items(names))

    select_dtypes = select_types

    def aggregate(self, aggr_expr: Fragments, group_expr: Fragments = "") -> Relation:
        """Gives these columns for each group. By default all that aren't aggregates are keys."""
        items, text = self._items([aggr_expr], {})
        group: syntax.Grouping | None = syntax.Grouping("all")
        if not isinstance(group_expr, str) or self._has(group_expr):
            keys = self._items([group_expr], {})[0]
            group, text = syntax.Grouping("product", tuple(key.expression for key in keys)), ""
        elif group_expr.strip():
            group, text = clause("group", group_expr)[0].group, ""
        return self._derived(syntax.Select(items, self._input, group=group), text)

    def group_by(self, *columns: Fragments) -> GroupedRelation:
        """Starts an aggregation by these keys, which `agg` ends."""
        return GroupedRelation(self, self._items(columns, {})[0])

    def order(self, *order_expr: Fragment | Ordering) -> Relation:
        """Sorts the rows, as ORDER BY does."""
        keys: tuple[syntax.Ordering, ...] = ()
        text = ""
        for key in order_expr:
            if isinstance(key, str) and not self._has(key):
                select, text = clause("order", key)
                keys += select.order
            else:
                keys += trees.orderings(key)
        if not keys:
            raise InvalidInputException("sorting needs at least one key")
        return self._derived(syntax.Sort(self._input, keys), text if len(order_expr) == 1 else "")

    sort = order

    def limit(self, n: int | None, offset: int = 0) -> Relation:
        """Keeps the first `n` rows, after skipping `offset`."""
        return self._derived(self.tree.limit(n, offset=offset)._syntax)

    def head(self, n: int = 5) -> Relation:
        """Keeps the first `n` rows."""
        return self.limit(n)

    def offset(self, n: int) -> Relation:
        """Skips the first `n` rows."""
        return self.limit(None, n)

    def distinct(self, on: Fragments | None = None) -> Relation:
        """Removes duplicate rows, or keeps one row for each value of `on`."""
        keys = () if on is None else tuple(item.expression for item in self._items([on], {})[0])
        select = syntax.Select(syntax.EVERYTHING, self._input, distinct=not keys, distinct_on=keys)
        return self._derived(select)

    def unique(self, unique_aggr: Fragments) -> Relation:
        """Gives the distinct values of these columns."""
        return self.project(unique_aggr).distinct()

    def unnest(self, *columns: str) -> Relation:
        """Gives a row for each element of these list columns."""
        spread = tuple((name, syntax.Call("unnest", (name,))) for name in _names(columns))
        return self._selected((syntax.Item(syntax.Star(replace=spread)),))

    def sample(
        self,
        n: int | None = None,
        *,
        percent: float | None = None,
        seed: int | None = None,
        method: str | None = None,
    ) -> Relation:
        """Keeps `n` random rows, or each row with a chance of `percent`."""
        chosen = cast("syntax.SampleMethod", (method or "").lower() or "bernoulli")
        way = None if method is None and percent is None else chosen
        return self._derived(self.tree.sample(n, percent=percent, method=way, seed=seed)._syntax)

    def pivot(self, column: Fragment, values: Iterable[object], aggregate: Fragment) -> Relation:
        """Gives a column with the aggregate for each of these values of `column`."""
        listed = tuple(syntax.Item(trees.operand(value)) for value in trees.several(values))
        if not listed:
            raise InvalidInputException("pivot needs at least one value")
        keys = tuple(item.expression for item in self._items([column], {})[0])
        cells, text = self._items([aggregate], {})
        axis = syntax.PivotAxis(keys, listed)
        return self._derived(syntax.Pivot(self._input, (axis,), cells), text)

    def unpivot(self, *columns: str, name: str = "name", value: str = "value") -> Relation:
        """Gives a row for each of these columns that is not NULL, with its name and its value."""
        return self._derived(self.tree.unpivot(_flat(columns), name=name, value=value)._syntax)

    def join(
        self,
        other_rel: Relation,
        condition: Fragment | Sequence[str] | None = None,
        how: str = "inner",
        suffix: str | None = None,
    ) -> Relation:
        """Joins on a condition, or on the names of columns that both sides have.

        `how` is inner, left, right, outer, semi, anti, natural or cross. With `suffix`, a right
        column whose name is taken gets it.
        """
        kind = how.strip().lower()
        if kind not in (*_JOIN_KINDS, "natural", "cross"):
            raise InvalidInputException(f"how must be one of {', '.join(_JOIN_KINDS)}, not {how!r}")
        if (condition is None) != (kind in ("natural", "cross")):
            raise InvalidInputException("a join takes a condition, unless it is natural or cross")
        if self._alias == self._own(other_rel)._alias:
            raise InvalidInputException("both relations have one alias; use set_alias on one")
        join = syntax.Join(_JOIN_KINDS.get(kind, "inner"), self._input, other_rel._input)
        join.natural, text = kind == "natural", ""
        if isinstance(condition, Expression):
            join.on = trees.operand(condition)
        elif condition is not None:
            items, text = self._items([condition], {})
            join.using = tuple(_bare_names(item.expression for item in items))
            if len(join.using) < len(items):
                join.using, (join.on, text) = (), _condition(condition)
        joined = Relation(self._connection, join, None, text)
        if suffix is None:
            return joined
        left = len(self._names)
        added = (name + suffix * self._has(name) for name in joined._names[left:])
        return joined._derived(syntax.Aliased(join, None, (*joined._names[:left], *added)))

    def cross(self, other_rel: Relation) -> Relation:
        """Pairs each row with each row of the other."""
        return self.join(other_rel, how="cross")

    def union(self, union_rel: Relation) -> Relation:
        """Gives the rows of both, duplicates included."""
        return self._combined(syntax.SetOperation("union", (), True), union_rel)

    def union_by_name(self, other: Relation, *, all: bool = True) -> Relation:
        """Gives the rows of both, with their columns matched by name."""
        return self._combined(syntax.SetOperation("union", (), all, by_name=True), other)

    def intersect(self, other_rel: Relation) -> Relation:
        """INTERSECT ALL."""
        return self._combined(syntax.SetOperation("intersect", (), True), other_rel)

    def except_(self, other_rel: Relation) -> Relation:
        """EXCEPT ALL."""
        return self._combined(syntax.SetOperation("except", (), True), other_rel)

    def query(self, virtual_table_name: str, sql_query: str) -> Relation:
        """Runs a query in which this relation has a name."""
        match parse(sql_query):
            case [Parsed(statement=syntax.Read(query))]:
                named = syntax.With((syntax.Common(virtual_table_name, self._tree),), query)
                return Relation(self._connection, named, None, sql_query)
        raise InvalidInputException("query takes exactly one query")

    def materialize(self) -> Relation:
        """Runs the query once, and returns a relation of those rows, which are kept in memory."""
        from vecdb.relations.sources import kept_rows

        return self._derived(kept_rows(self.execute()))

    def map(
        self, map_function: Callable[[Any], object], *, schema: Mapping[str, object] | None = None
    ) -> Relation:
        """Passes the rows through a function now, as pandas frames, and keeps those it returns.

        `schema` has the names and the types of their columns.
        """
        if not callable(map_function) or not isinstance(schema, Mapping | None):
            raise InvalidInputException("map takes a function, and as its schema a dict")
        read = self._connection._read_type
        types = {name: read(type) for name, type in schema.items()} if schema else None
        with self.execute() as rows:
            return self._derived(mapped_rows(rows, map_function, types))

    def insert(self, values: Sequence[object]) -> None:
        """Adds one row to the table that this relation is."""
        row = syntax.Values((tuple(map(trees.operand, values)),))
        self._run(syntax.Insert(self._table("insert"), (), row, False))

    def update(self, set: Mapping[str, object], *, condition: Fragment | None = None) -> None:
        """Sets columns of the table that this relation is, where the condition holds."""
        where = None if condition is None else _condition(condition)[0]
        assignments = tuple((syntax.Name(name), trees.operand(set[name])) for name in set)
        self._run(syntax.Update(self._table("update"), None, where, assignments))

    @property
    def _input(self) -> syntax.TableExpression:
        """The tree under its alias. The tables of a join keep their own names."""
        source = self._tree
        while isinstance(source, syntax.Filter):
            source = source.input
        is_named = isinstance(source, syntax.Table | syntax.Aliased) and source.name == self._alias
        if is_named or isinstance(source, syntax.Join):
            return self._tree
        return syntax.Aliased(self._tree, self._alias)

    def _derived(self, tree: syntax.TableExpression, text: str = "") -> Relation:
        return Relation(self._connection, tree, self._alias, text)

    def _selected(self, items: tuple[syntax.Item, ...], text: str = "") -> Relation:
        return self._derived(syntax.Select(items, self._input), text)

    def _combined(self, operation: syntax.SetOperation, other: Relation) -> Relation:
        inputs = self._tree, self._own(other)._tree
        return Relation(self._connection, replace(operation, inputs=inputs))

    def _own(self, other: Relation) -> Relation:
        if not isinstance(other, Relation) or other._connection is not self._connection:
            raise InvalidInputException("only relations of one connection can be combined")
        return other

    def _table(self, action: str) -> syntax.Table:
        if not isinstance(self._tree, syntax.Table):
            raise InvalidInputException(f"{action} needs a relation from table()")
        return self._tree

    def _has(self, name: str) -> bool:
        return name.lower() in map(str.lower, self._names)

    def _items(
        self, columns: Iterable[Fragments], named: Mapping[str, Fragment]
    ) -> tuple[tuple[syntax.Item, ...], str]:
        """Text that is a column's name is that column, even if it would parse as more."""
        given = [
            *((each, None) for each in _flat(columns)),
            *zip(named.values(), named, strict=True),
        ]
        items: list[syntax.Item] = []
        text = ""
        for column, alias in given:
            if isinstance(column, str) and not self._has(column):
                select, text = clause("items", column)
                found = select.items
                if select.distinct:
                    raise InvalidInputException("for DISTINCT, use the method distinct")
            else:
                found = trees.items(column)
            items += (replace(item, alias=alias) if alias else item for item in found)
        if not items:
            raise InvalidInputException("at least one column is needed")
        return tuple(items), text if len(given) == 1 else ""


class GroupedRelation:
    """What `Relation.group_by` returns."""

    def __init__(self, relation: Relation, keys: tuple[syntax.Item, ...]) -> None:
        self._relation, self._keys = relation, keys

    def agg(self, *aggregates: Fragments, **named: Fragment) -> Relation:
        """Gives the keys and then these aggregates, for each group."""
        relation = self._relation
        group = syntax.Grouping("product", tuple(key.expression for key in self._keys))
        items = self._keys + relation._items(aggregates, named)[0]
        return relation._derived(syntax.Select(items, relation._input, group=group))


def _flat(columns: Iterable[Fragments]) -> list[Fragment]:
    return [each for given in columns for each in trees.several(given)]  # type: ignore[misc]


def _names(names: Iterable[str]) -> tuple[syntax.Name, ...]:
    return tuple(syntax.Name(trees.checked_name(name)) for name in _flat(names))


def _bare_names(nodes: Iterable[syntax.Expression]) -> Iterable[syntax.Name]:
    return (node for node in nodes if type(node) is syntax.Name and node.table is None)


def _condition(condition: object) -> tuple[syntax.Expression, str]:
    if isinstance(condition, Expression):
        return trees.operand(condition), ""
    if not isinstance(condition, str):
        raise InvalidInputException(f"a condition is SQL text or an expression, not {condition!r}")
    select, text = clause("where", condition)
    assert select.where is not None
    return select.where, text
