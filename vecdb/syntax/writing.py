"""Writes a relation's tree as SQL, for a view to store."""

from dataclasses import fields, is_dataclass, replace

from vecdb import syntax
from vecdb.errors import Error
from vecdb.primitives.identifiers import spell_name
from vecdb.syntax.parser.fragments import clause
from vecdb.syntax.spelling import spell, spell_key

_JOINS = {"inner": "", "left": "LEFT ", "right": "RIGHT ", "full": "FULL "}
_JOINS |= {"semi": "SEMI ", "anti": "ANTI "}
_LITERALS = (type(None), bool, int, str, bytes)


class NoSql(Exception):
    """The tree holds something that SQL text can't, such as a frame or a Python value."""


def sql_of(node: syntax.TableExpression) -> str:
    match node:
        case syntax.Embedded(_, _, parameters, None, text) if text and not parameters:
            return text
        case syntax.Select() if node == _plain(node):
            return _select(node)
        case syntax.Sort(input, order):
            keys = (spell_key(key, _expression(key.expression)) for key in order)
            return f"SELECT * FROM {_from(input)} ORDER BY {', '.join(keys)}"
        case syntax.Limit(input, limit, offset) if node == syntax.Limit(input, limit, offset):
            counts = (_expression(count or syntax.Value(None)) for count in (limit, offset))
            return "SELECT * FROM {} LIMIT {} OFFSET {}".format(_from(input), *counts)
        case syntax.SetOperation(kind, inputs, is_all, by_name):
            word = f" {kind.upper()}{' ALL' * is_all}{' BY NAME' * by_name} "
            return word.join(f"({sql_of(each)}\n)" for each in inputs)
        case syntax.Filter():
            return f"SELECT * FROM {_from(node)}"
    return f"SELECT * FROM {_table(node)}"


def _plain(node: syntax.Select) -> syntax.Select:
    """With just the clauses that `_select` writes."""
    plain = syntax.Select(node.items, node.input, group=node.group, distinct=node.distinct)
    return replace(plain, distinct_on=node.distinct_on)


def _select(node: syntax.Select) -> str:
    text = "SELECT DISTINCT " if node.distinct else "SELECT "
    if node.distinct_on:
        text += f"DISTINCT ON ({', '.join(map(_expression, node.distinct_on))}) "
    text += ", ".join(
        _expression(item.expression) + (f" AS {spell_name(item.alias)}" if item.alias else "")
        for item in node.items
    )
    if node.input is not None:
        text += f" FROM {_from(node.input)}"
    match node.group:
        case None:
            return text
        case syntax.Grouping("all"):
            return f"{text} GROUP BY ALL"
        case syntax.Grouping("product", parts):
            return f"{text} GROUP BY {', '.join(map(_expression, parts)) or '()'}"
    raise NoSql


def _from(node: syntax.TableExpression) -> str:
    """A filter becomes a WHERE clause, so that the names of its input's tables stay."""
    terms: list[str] = []
    while isinstance(node, syntax.Filter):
        terms.insert(0, _expression(node.predicate))
        node = node.input
    return _table(node) + (f" WHERE {' AND '.join(terms)}" if terms else "")


def _table(node: syntax.TableExpression) -> str:
    match node:
        case syntax.Table(name, _, qualifiers):
            return ".".join(map(spell_name, (*qualifiers, name)))
        case syntax.TableFunction(name, arguments, options, _, False):
            named = (f"{spell_name(option)} = {_expression(value)}" for option, value in options)
            return f"{spell_name(name)}({', '.join((*map(_expression, arguments), *named))})"
        case syntax.Aliased(input, name, columns):
            renames = f"({', '.join(map(spell_name, columns))})" if columns else ""
            return f"({sql_of(input)}\n) AS {spell_name(name or 'unnamed')}{renames}"
        case syntax.Join(kind, left, right, on, using, natural) if kind in _JOINS:
            if node != syntax.Join(kind, left, right, on, using, natural):
                raise NoSql
            sides = f"{_table(left)} {'NATURAL ' * natural}{_JOINS[kind]}JOIN {_table(right)}"
            if using:
                return f"({sides} USING ({', '.join(map(_expression, using))}))"
            return (
                f"({sides})" if natural else f"({sides} ON {_expression(on or syntax.Value(True))})"
            )
        case syntax.Filter() | syntax.Sort() | syntax.SetOperation():
            return f"({sql_of(node)}\n)"
    raise NoSql


def _expression(node: syntax.Expression | syntax.Grouping) -> str:
    """`spell` names a column, and may leave things out. So the text must parse to the same."""
    if isinstance(node, syntax.Grouping):
        raise NoSql
    text = spell(node)
    try:
        (item,) = clause("items", text)[0].items
    except Error:
        raise NoSql from None
    if _shape(item.expression) != _shape(node):
        raise NoSql
    return text


def _shape(node: object) -> object:
    """What a tree means, without its offsets."""
    match node:
        case syntax.Number(text):
            return text
        case syntax.Value(value) if type(value) is int:
            return str(value)
        case syntax.Value(value):
            if type(value) not in _LITERALS:
                raise NoSql
            return type(value), value
        case syntax.Call("count_star"):
            return _shape(replace(node, name="count"))
        case syntax.Case(None, branches, None):
            return _shape(syntax.Case(None, branches, syntax.Value(None)))
        case tuple():
            return tuple(map(_shape, node))
    if not is_dataclass(node):
        return node
    return type(node), [
        _shape(getattr(node, each.name)) for each in fields(node) if each.name != "at"
    ]
