"""Expands the select items that stand for several columns: `*` and COLUMNS."""

import re
from collections.abc import Iterator
from copy import deepcopy
from itertools import groupby
from typing import NamedTuple, TypeAlias

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid, unknown
from vecdb.binder.expressions import Expanded, Expressions
from vecdb.binder.lists import list_items
from vecdb.binder.scope import Scope, Table
from vecdb.errors import Error, ProgrammingError
from vecdb.plan import functions
from vecdb.plan.expressions import Constant, Expr
from vecdb.primitives.types import VARCHAR

Place: TypeAlias = tuple[Table, int]

_GROUP = re.compile(r"\\([0-9])")


class _Member(NamedTuple):
    """A column of a star. It isn't bound yet, as a frame's column may have no SQL type."""

    table: Table
    place: int
    # Where its value comes from, which for a column of USING may be an earlier table.
    source: Place
    alias: str | None
    replacement: syntax.Expression | None = None

    @property
    def name(self) -> str:
        return self.table.names[self.place] if self.alias is None else self.alias


def expand_star(scope: Scope, star: syntax.Star, alias: str | None = None) -> list[syntax.Item]:
    if alias is not None:
        raise invalid("* cannot have an alias", star.at)
    return _items(scope, star, _members(scope, star))


def _members(scope: Scope, star: syntax.Star) -> list[_Member]:
    if not scope.tables:
        raise invalid("* needs a FROM clause", star.at)
    struct = _struct_of(scope, star)
    if struct is not None:
        tables = [Table(star.table, struct.type.field_names, {})]
    else:
        tables = scope.tables if star.table is None else [scope.table(star.table, star.at)]
    places = [(table, place) for table in tables for place in range(len(table.names))]

    def matching(node: syntax.Name) -> list[Place]:
        name, qualifier = node.name.lower(), node.table and node.table.lower()
        found = [
            (t, t.places[name]) for t in tables if name in t.places and qualifier in (None, t.name)
        ]
        if not found:
            raise unknown("column", node.name, (t.names[p] for t, p in places), node.at)
        return found

    excluded = {place for node in star.exclude for place in matching(node)}
    renamed = {place: name for node, name in star.rename for place in matching(node)}
    if star.table is None:
        shown = _shown(scope, places, excluded)
    else:
        shown = {place: place for place in places if place not in excluded}
    members = {p: _Member(*p, source, renamed.get(p)) for p, source in shown.items()}
    if struct is not None:
        members = {place: _as_field(member, star) for place, member in members.items()}
    changed = excluded | renamed.keys()
    for node, new in star.replace:
        found = matching(node)
        if not changed.isdisjoint(found):
            raise invalid(f"{node.name!r} is already excluded, replaced or renamed", node.at)
        changed.update(found)
        # As in DuckDB, the new column stands for all those of its name.
        for place in found[1:]:
            members.pop(place, None)
        if found[0] in members:
            members[found[0]] = members[found[0]]._replace(alias=node.name, replacement=new)
    return list(members.values())


def _struct_of(scope: Scope, star: syntax.Star) -> Expr | None:
    """The column of `s.*`, unless a table has that name."""
    if star.table is None or any(table.name == star.table.lower() for table in scope.tables):
        return None
    column = scope.find(syntax.Name(star.table, None, star.at))
    if column is not None and column.type.kind != "STRUCT":
        raise invalid(f"{star.table}.* needs a table or a STRUCT, not {column.type}", star.at)
    return column


def _as_field(member: _Member, star: syntax.Star) -> _Member:
    struct, label = syntax.Name(str(star.table), None, star.at), member.table.names[member.place]
    field = syntax.Call(syntax.FIELD, (struct, syntax.Value(label)), star.at)
    return member._replace(alias=member.name, replacement=field)


def _shown(scope: Scope, places: list[Place], excluded: set[Place]) -> dict[Place, Place]:
    """The columns of `*`. A USING column appears at the first table that doesn't exclude it."""
    visible = set(scope.places())
    waiting: dict[str, Place] = {}
    shown = {}
    for table, place in places:
        name = table.names[place].lower()
        if (table, place) in visible:
            waiting[name] = table, place
        if name in waiting and (table, place) not in excluded:
            shown[table, place] = waiting.pop(name)
    return shown


def _items(scope: Scope, star: syntax.Star, members: list[_Member]) -> list[syntax.Item]:
    sources = [member.source for member in members if member.replacement is None]
    for table, of_table in groupby(sources, lambda source: source[0]):
        table.use([place for _, place in of_table])
    items = []
    for table, place, source, alias, expression in members:
        if expression is None:
            value = table.column(place) if star.table else scope.value(*source)
            expression = Expanded(table.names[place], table.name, star.at, value)
        items.append(syntax.Item(expression, alias))
    return items


def spread(clause: Expressions, item: syntax.Item, star: syntax.Star) -> list[syntax.Item]:
    """Copies the item for each column that its COLUMNS matches, named after that column."""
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
    members = _members(clause.scope, star)
    pattern = None
    if star.chosen_by is not None and (items := list_items(clause, star.chosen_by)) is not None:
        wanted = {str(each.value).lower() for each in items if type(each) is Constant}
        if not all(type(each) is Constant for each in items):
            raise invalid("COLUMNS takes the names in quotes, as text", star.at)
        if absent := wanted.difference(member.name.lower() for member in members):
            raise unknown("column", min(absent), (member.name for member in members), star.at)
        members = [member for member in members if member.name.lower() in wanted]
    elif star.chosen_by is not None:
        pattern = clause.value(star.chosen_by, VARCHAR)
        members = [each for each in members if _evaluated("regexp_matches", each.name, pattern)]
    for member, item in zip(members, _items(clause.scope, star, members), strict=True):
        name = member.name if alias is None else _filled_in(alias, member.name, pattern)
        yield item.expression, name


def _filled_in(alias: str, name: str, pattern: object) -> str:
    def group(found: re.Match[str]) -> str:
        number = int(found[1])
        return str(_evaluated("regexp_extract", name, pattern, number) or "") if number else name

    return _GROUP.sub(group, alias) or name


def _evaluated(function: str, *arguments: object) -> object:
    """Calls a SQL function on constants, so that patterns follow SQL's syntax, not Python's."""
    value = functions.fold_tree(functions.call(function, list(map(functions.literal, arguments))))
    if not isinstance(value, Constant):
        raise ProgrammingError("the pattern of COLUMNS is not a valid regular expression")
    return value.value
