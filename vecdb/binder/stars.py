"""Expands `*`, `table.*` and `struct.*`, with EXCLUDE, REPLACE and RENAME."""

from itertools import groupby
from typing import NamedTuple, TypeAlias

from vecdb import syntax
from vecdb.binder.errors import invalid, unknown
from vecdb.binder.expressions import Expanded, Expressions
from vecdb.binder.scope import Scope, Table

Place: TypeAlias = tuple[Table, int]


class Member(NamedTuple):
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


def expand_star(
    clause: Expressions, star: syntax.Star, alias: str | None = None
) -> list[syntax.Item]:
    if alias is not None:
        raise invalid("* cannot have an alias", star.at)
    return items_of(clause.scope, star, members_of(clause, star))


def members_of(clause: Expressions, star: syntax.Star) -> list[Member]:
    scope = clause.scope
    tables, whole = _origin(clause, star)
    places = [(table, place) for table in tables for place in range(len(table.names))]

    def matching(node: syntax.Name) -> list[Place]:
        name, qualifier = node.name.lower(), node.table and node.table.lower()
        found = [
            (table, table.places[name])
            for table in tables
            if name in table.places and qualifier in (None, table.name)
            if not node.qualifiers or table.is_qualified_by(node.qualifiers)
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
    members = {p: Member(*p, source, renamed.get(p)) for p, source in shown.items()}
    if whole is not None or not set(tables) <= set(scope.tables):
        members = {place: _by_name(member, star, whole) for place, member in members.items()}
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


def _origin(clause: Expressions, star: syntax.Star) -> tuple[list[Table], syntax.Expression | None]:
    """The star's tables, which may be an outer query's. For a struct, also its expression."""
    if star.table is None:
        if not clause.scope.tables:
            raise invalid("* needs a FROM clause", star.at)
        return clause.scope.tables, None
    first, *labels = *star.qualifiers, star.table
    column = (
        syntax.Name(labels.pop(0), first, star.at) if labels else syntax.Name(first, None, star.at)
    )
    for each in clause.enclosing():
        if table := each.scope.table(star.table, star.qualifiers, star.at):
            return [table], None
        if each.knows(column):
            whole: syntax.Expression = column
            for label in labels:
                whole = syntax.Call(syntax.FIELD, (whole, syntax.Value(label)), star.at)
            if (type := clause.bind(whole).type).kind != "STRUCT":
                raise invalid(f"{star.table}.* needs a table or a STRUCT, not {type}", star.at)
            return [Table(star.table, type.field_names, {})], whole
    known = (table.name for table in clause.scope.tables if table.name)
    raise unknown("table", ".".join((*star.qualifiers, star.table)), known, star.at)


def _by_name(member: Member, star: syntax.Star, struct: syntax.Expression | None) -> Member:
    """A struct's field, or a column of an outer query, is bound as if it had been written."""
    label = member.table.names[member.place]
    value: syntax.Expression = syntax.Name(label, star.table, star.at, qualifiers=star.qualifiers)
    if struct is not None:
        value = syntax.Call(syntax.FIELD, (struct, syntax.Value(label)), star.at)
    return member._replace(alias=member.name, replacement=value)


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


def items_of(scope: Scope, star: syntax.Star, members: list[Member]) -> list[syntax.Item]:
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
