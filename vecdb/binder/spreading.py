"""Spells out what stands for several columns, or for a column by its position, in any clause.

max(COLUMNS('^p'))         ->  max(pay), max(price)
coalesce(*COLUMNS('^p'))   ->  coalesce(pay, price)
WHERE COLUMNS('^p') > 0    ->  WHERE pay > 0 AND price > 0
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid, unknown
from vecdb.binder.expressions import Expanded, Expressions
from vecdb.binder.lambdas import as_lambda
from vecdb.binder.lists import list_items
from vecdb.binder.stars import Member, expand_star, items_of, members_of
from vecdb.errors import Error, ProgrammingError
from vecdb.plan import functions
from vecdb.plan.expressions import Constant
from vecdb.primitives.types import VARCHAR
from vecdb.primitives.values import to_python
from vecdb.syntax import Call, Expression, Star
from vecdb.syntax.rewriting import parts_of, substituted, with_operands
from vecdb.syntax.spelling import spell

_ESCAPE = re.compile(r"\\([0-9\\])")
_REGEX_TESTS = ("regexp_matches", "regexp_full_match")
_PATTERN_TESTS = (*_REGEX_TESTS, "~~", "!~~", "~~*", "!~~*", "~~~", "like_escape", "ilike_escape")
# Besides functions, these take any number of arguments.
_OPEN_OPERATORS = ("AND", "OR", "IN")
# The parameter of the lambda that `* LIKE` becomes. No column of a pattern can hide it.
_COLUMN_NAME = "name of *"


class _Choice(NamedTuple):
    """The columns of a COLUMNS, and the regular expression that chose them, if one did."""

    members: list[Member]
    pattern: object = None


def spread_items(clause: Expressions, items: Iterable[syntax.Item]) -> list[syntax.Item]:
    """An item with `*` or COLUMNS gives one for each column, which is named after that column."""
    found = []
    for item in items:
        node = item.expression
        if not _is_shorthand(node):
            found.append(item)
        elif type(node) is Star and not node.is_spread:
            found += expand_star(clause, node, item.alias)
        else:
            try:
                found += _spread(clause, item)
            except Error as error:
                raise PlacedError(error, node.at) from None
    return found


def spread_keys(clause: Expressions, nodes: Iterable[Expression]) -> list[Expression]:
    return [item.expression for item in spread_items(clause, map(syntax.Item, nodes))]


def spread_order(clause: Expressions, order: Sequence[syntax.Ordering]) -> list[syntax.Ordering]:
    return [
        key if node is key.expression else replace(key, expression=node)
        for key in order
        for node in spread_keys(clause, [key.expression])
    ]


def spread_grouping(clause: Expressions, group: syntax.Grouping) -> syntax.Grouping:
    parts: list[syntax.Grouping | Expression] = []
    for part in group.parts:
        if isinstance(part, syntax.Grouping):
            parts.append(spread_grouping(clause, part))
        else:
            parts += spread_keys(clause, [part])
    return syntax.Grouping(group.kind, tuple(parts), group.distinct)


def spread_condition(clause: Expressions, node: Expression) -> Expression:
    """Each term of an AND must hold for all the columns of its own COLUMNS."""
    if not _is_shorthand(node):
        return node
    if type(node) is Call and node.name == "AND" and not any(map(_is_unpacking, node.arguments)):
        return with_operands(node, lambda term: spread_condition(clause, term))
    if type(node) is Star and not node.is_spread:
        return node
    try:
        terms = [item.expression for item in _copies(clause, syntax.Item(node))]
    except Error as error:
        raise PlacedError(error, node.at) from None
    return terms[0] if len(terms) == 1 else Call("AND", tuple(terms), node.at)


def _is_shorthand(node: Expression) -> bool:
    if type(node) is syntax.Name:
        return False
    return any(type(part) is Star or syntax.is_position(part) for part in parts_of(node))


def _is_unpacking(node: Expression) -> bool:
    return type(node) is Call and node.name == syntax.UNPACK and _is_shorthand(node)


def _spread(clause: Expressions, item: syntax.Item) -> list[syntax.Item]:
    node = item.expression
    if star := _filtered_star(node):
        choice = _choice(clause, star)
        test = node if type(node) is Call and node.name in _REGEX_TESTS else None
        pattern = test and clause.value(test.arguments[1], VARCHAR)
        return [
            syntax.Item(column.expression, _name(item.alias, member.name, pattern))
            for member, column in zip(
                choice.members, items_of(clause.scope, star, choice.members), strict=True
            )
        ]
    has_star = any(type(part) is Star for part in parts_of(node))
    if not has_star and not syntax.is_position(node):
        item = syntax.Item(node, item.alias or spell(node))
    return _copies(clause, item)


def _filtered_star(node: Expression) -> Star | None:
    """Turns `* LIKE 'a%'` into `COLUMNS(lambda name: name LIKE 'a%')`."""
    test = node.arguments[0] if type(node) is Call and node.name == "NOT" else node
    if type(test) is not Call or test.name not in _PATTERN_TESTS or len(test.arguments) < 2:
        return None
    star = test.arguments[0]
    if type(star) is not Star or star.is_spread:
        return None
    if star.replace or star.rename:
        raise invalid("a pattern after * cannot go with REPLACE or RENAME", test.at)
    body = substituted(node, lambda part: syntax.Name(_COLUMN_NAME) if part is star else None)
    chooser = Call(syntax.LAMBDA, (syntax.Value(_COLUMN_NAME), body), test.at)
    return replace(star, is_spread=True, chosen_by=chooser)


def _copies(clause: Expressions, item: syntax.Item) -> list[syntax.Item]:
    if _is_unpacking(item.expression):
        message = "*COLUMNS and UNPACK can stand only among the arguments of a function"
        raise invalid(message, item.expression.at)
    node = _unpacked(clause, item.expression)
    stars = [part for part in parts_of(node) if type(part) is Star and part.is_spread]
    if not stars:
        return [syntax.Item(node, item.alias)]
    choices = [_choice(clause, star) for star in stars]
    names = [member.name for member in choices[0].members]
    columns = {}
    for star, choice in zip(stars, choices, strict=True):
        if [member.name.lower() for member in choice.members] != [n.lower() for n in names]:
            raise invalid("all the COLUMNS of one expression must choose the same names", star.at)
        columns[id(star)] = items_of(clause.scope, star, choice.members)
    clause.context.repeat(sum(1 for _ in parts_of(node)) * (len(names) - 1) // 4, node.at)

    def copy(place: int) -> Expression:
        chosen = {star: items[place].expression for star, items in columns.items()}
        return substituted(node, lambda part: chosen.get(id(part)))

    return [
        syntax.Item(copy(place), _name(item.alias, name, choices[0].pattern))
        for place, name in enumerate(names)
    ]


def _unpacked(clause: Expressions, node: Expression) -> Expression:
    """Puts the columns in the place of each UNPACK, and of each `#n`."""
    if syntax.is_position(node):
        return _at_position(clause, node)
    if _is_unpacking(node):
        columns = _unpack(clause, node)
        if len(columns) > 1:
            raise invalid(f"this place takes one value, and not {len(columns)} columns", node.at)
        return columns[0]
    if type(node) is Call and (node.name.islower() or node.name in _OPEN_OPERATORS):
        arguments: list[Expression] = []
        for each in node.arguments:
            is_open = _is_unpacking(each) and (node.name != "IN" or bool(arguments))
            arguments += _unpack(clause, each) if is_open else [each]
        node = replace(node, arguments=tuple(arguments))
    return with_operands(node, lambda part: _unpacked(clause, part))


def _unpack(clause: Expressions, node: Expression) -> list[Expression]:
    assert type(node) is Call
    if len(node.arguments) != 1:
        raise invalid("UNPACK takes one expression with COLUMNS", node.at)
    return spread_keys(clause, node.arguments)


def _at_position(clause: Expressions, node: Expression) -> Expression:
    assert type(node) is Call
    places = [(table, place) for table in clause.scope.tables for place in range(len(table.names))]
    if not 1 <= (number := int(spell(node.arguments[0]))) <= len(places):
        raise invalid(f"there is no column #{number}, since FROM has {len(places)}", node.at)
    table, place = places[number - 1]
    return Expanded(table.names[place], table.name, node.at, table.column(place))


def _choice(clause: Expressions, star: Star) -> _Choice:
    members, pattern = members_of(clause, star), None
    if star.chosen_by is not None:
        chooser = _chooser(clause, star.chosen_by, members)
        if isinstance(chooser, list):
            wanted = set(map(str.lower, chooser))
            if absent := wanted.difference(member.name.lower() for member in members):
                raise unknown("column", min(absent), (member.name for member in members), star.at)
            members = [member for member in members if member.name.lower() in wanted]
        else:
            pattern = chooser
            members = [each for each in members if _evaluated("regexp_matches", each.name, pattern)]
    if not members:
        raise invalid("COLUMNS matches no column", star.at)
    return _Choice(members, pattern)


def _chooser(clause: Expressions, node: Expression, members: list[Member]) -> list[str] | str:
    """Names, or a regular expression. Inside COLUMNS, a `*` is the list of its columns' names."""

    def names_of(found: list[Member]) -> Expression:
        return syntax.Value([member.name for member in found], node.at)

    def names_for(part: Expression) -> Expression | None:
        if type(part) is Star and part.is_spread:
            raise invalid("COLUMNS cannot stand inside COLUMNS", part.at)
        return names_of(members_of(clause, part)) if type(part) is Star else None

    node = substituted(node, names_for)
    if chooser := as_lambda(node):
        node = Call("list_filter", (names_of(members), chooser), node.at)
    items = list_items(clause, node)
    values = [
        functions.fold_needed(each) for each in ([clause.bind(node)] if items is None else items)
    ]
    constants = [each for each in values if type(each) is Constant]
    if len(constants) < len(values):
        raise invalid("COLUMNS takes the names in quotes, as text", node.at)
    given = [to_python(each.type, [each.value])[0] for each in constants]
    chosen = given[0] if items is None else given
    if isinstance(chosen, str):
        return chosen
    if isinstance(chosen, list | tuple) and all(isinstance(name, str) for name in chosen):
        return list(chosen)
    raise invalid("COLUMNS takes a regular expression, a list of names or a lambda", node.at)


def _name(alias: str | None, name: str, pattern: object) -> str:
    """In an alias, \\0 is the column's name and \\1 a group of the pattern."""

    def meaning(escape: re.Match[str]) -> str:
        if escape[1] in "0\\":
            return name if escape[1] == "0" else "\\"
        return str(_evaluated("regexp_extract", name, pattern, int(escape[1])) or "")

    return _ESCAPE.sub(meaning, alias or "") or name


def _evaluated(function: str, *arguments: object) -> object:
    """Calls a SQL function on constants, so that patterns follow SQL's syntax, not Python's."""
    value = functions.fold_tree(functions.call(function, list(map(functions.literal, arguments))))
    if not isinstance(value, Constant):
        raise ProgrammingError("the pattern of COLUMNS is not a valid regular expression")
    return value.value
