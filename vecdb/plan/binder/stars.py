"""Spells out the select items that stand for several columns: `*` and COLUMNS."""

import re
from collections.abc import Iterator
from copy import deepcopy

from vecdb.algebra import syntax
from vecdb.errors import Error, ProgrammingError
from vecdb.plan import functions
from vecdb.plan.binder.errors import PlacedError, invalid, unknown
from vecdb.plan.binder.expressions import Expanded, Expressions
from vecdb.plan.binder.lists import list_items
from vecdb.plan.binder.scope import Relation, Table
from vecdb.plan.expressions import Constant
from vecdb.primitives.types import VARCHAR

_GROUP = re.compile(r"\\([0-9])")


def expand_star(
    relation: Relation, star: syntax.Star, alias: str | None = None
) -> list[syntax.Item]:
    if alias is not None:
        raise invalid("* cannot have an alias", star.at)
    if not relation.tables:
        raise invalid("* needs a FROM clause", star.at)
    if star.table is None:
        places = list(relation.places())
        relation.use_all()
    else:
        table = relation.table(star.table, star.at)
        places = [(table, place) for place in range(len(table.names))]
        table.use(range(len(places)))

    def matching(node: syntax.Name) -> list[tuple[Table, int]]:
        name, qualifier = node.name.lower(), node.table and node.table.lower()
        found = [
            (t, p) for t, p in places if t.places.get(name) == p and qualifier in (None, t.name)
        ]
        if not found:
            raise unknown("column", node.name, (t.names[p] for t, p in places), node.at)
        return found

    excluded = {place for node in star.exclude for place in matching(node)}
    replaced = {p: syntax.Item(new, n.name) for n, new in star.replace for p in matching(n)}
    renamed = {place: name for node, name in star.rename for place in matching(node)}
    items = []
    for table, place in places:
        if (table, place) not in excluded:
            column = table.column(place) if star.table else relation.value(table, place)
            name = Expanded(table.names[place], table.name, star.at, column)
            items.append(
                replaced.get((table, place)) or syntax.Item(name, renamed.get((table, place)))
            )
    return items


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
