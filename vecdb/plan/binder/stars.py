"""Spells out the select items that stand for several columns: `*` and COLUMNS."""

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import TypeAlias

from vecdb.algebra import syntax
from vecdb.errors import Error, ProgrammingError
from vecdb.plan import functions
from vecdb.plan.binder.errors import PlacedError, invalid, unknown
from vecdb.plan.binder.expressions import Expanded, Expressions
from vecdb.plan.binder.lists import list_items
from vecdb.plan.binder.scope import Relation, Table
from vecdb.plan.expressions import Constant, Expr
from vecdb.primitives.types import VARCHAR

Place: TypeAlias = tuple[Table, int]

_GROUP = re.compile(r"\\([0-9])")


def expand_star(
    relation: Relation, star: syntax.Star, alias: str | None = None
) -> list[syntax.Item]:
    if alias is not None:
        raise invalid("* cannot have an alias", star.at)
    if not relation.tables:
        raise invalid("* needs a FROM clause", star.at)
    tables = relation.tables if star.table is None else [relation.table(star.table, star.at)]
    places = [(table, place) for table in tables for place in range(len(table.names))]
    for table in tables:
        table.use(range(len(table.names)))

    def matching(node: syntax.Name) -> list[Place]:
        name, qualifier = node.name.lower(), node.table and node.table.lower()
        found = [
            (t, p) for t, p in places if t.places.get(name) == p and qualifier in (None, t.name)
        ]
        if not found:
            raise unknown("column", node.name, (t.names[p] for t, p in places), node.at)
        return found

    excluded = {place for node in star.exclude for place in matching(node)}
    renamed = {place: name for node, name in star.rename for place in matching(node)}
    if star.table is None:
        shown = _shown(relation, places, excluded)
    else:
        shown = {(t, p): t.column(p) for t, p in places if (t, p) not in excluded}
    items = {
        (t, p): syntax.Item(Expanded(t.names[p], t.name, star.at, value), renamed.get((t, p)))
        for (t, p), value in shown.items()
    }
    changed = excluded | renamed.keys()
    for node, new in star.replace:
        found = matching(node)
        if not changed.isdisjoint(found):
            raise invalid(f"{node.name!r} is already excluded, replaced or renamed", node.at)
        changed.update(found)
        # As in DuckDB, the new column stands for all those of its name.
        for place in found[1:]:
            items.pop(place, None)
        if found[0] in items:
            items[found[0]] = syntax.Item(new, node.name)
    return list(items.values())


def _shown(relation: Relation, places: list[Place], excluded: set[Place]) -> dict[Place, Expr]:
    """The columns of `*`. One of USING stands with the first table that doesn't exclude it."""
    visible = set(relation.places())
    waiting: dict[str, Expr] = {}
    shown = {}
    for table, place in places:
        name = table.names[place].lower()
        if (table, place) in visible:
            waiting[name] = relation.value(table, place)
        if name in waiting and (table, place) not in excluded:
            shown[table, place] = waiting.pop(name)
    return shown


def spread(clause: Expressions, item: syntax.Item, star: syntax.Star) -> list[syntax.Item]:
    """A copy of the item for each column of its COLUMNS, which the copy is named after."""
    try:
        copies = [
            syntax.Item(deepcopy(item.expression, {id(star): column}), name)
            for column, name in _chosen(clause, star, item.alias)
        ]
    except Error as error:
        raise PlacedError(error, star.at) from None
    if not copies:
        raise invalid("COLUMNS matches no column", star.at)
    return copies


def _chosen(
    clause: Expressions, star: syntax.Star, alias: str | None
) -> Iterator[tuple[syntax.Expression, str]]:
    """Each column with its output name. In an alias, \\0 is its name and \\1 a pattern's group."""
    columns = [(each.expression, _name_of(each)) for each in expand_star(clause.relation, star)]
    pattern = None
    if star.chosen_by is not None and (items := list_items(clause, star.chosen_by)) is not None:
        wanted = {str(each.value).lower() for each in items if type(each) is Constant}
        if not all(type(each) is Constant for each in items):
            raise invalid("COLUMNS takes the names in quotes, as text", star.at)
        if absent := wanted.difference(name.lower() for _, name in columns):
            raise unknown("column", min(absent), (name for _, name in columns), star.at)
        columns = [(column, name) for column, name in columns if name.lower() in wanted]
    elif star.chosen_by is not None:
        pattern = clause.value(star.chosen_by, VARCHAR)
        columns = [pair for pair in columns if _evaluated("regexp_matches", pair[1], pattern)]
    for column, name in columns:
        yield column, name if alias is None else _filled_in(alias, name, pattern)


def _name_of(item: syntax.Item) -> str:
    if item.alias is not None:
        return item.alias
    assert isinstance(item.expression, syntax.Name)
    return item.expression.name


def _filled_in(alias: str, name: str, pattern: object) -> str:
    def group(found: re.Match[str]) -> str:
        number = int(found[1])
        return str(_evaluated("regexp_extract", name, pattern, number) or "") if number else name

    return _GROUP.sub(group, alias) or name


def _evaluated(function: str, *arguments: object) -> object:
    """So that a pattern means here what it means everywhere else."""
    value = functions.fold_tree(functions.call(function, list(map(functions.literal, arguments))))
    if not isinstance(value, Constant):
        raise ProgrammingError("the pattern of COLUMNS is not a valid regular expression")
    return value.value
