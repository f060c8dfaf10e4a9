"""Binds `query` and `query_table`, which read a query or the name of a table from a text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from vecdb import syntax
from vecdb.binder.context import RELATION_WEIGHT
from vecdb.binder.errors import MAX_MACRO_DEPTH, PlacedError, invalid
from vecdb.binder.scope import Scope, distinct_names
from vecdb.primitives.types import BOOLEAN, VARCHAR
from vecdb.primitives.values import to_python
from vecdb.syntax.parser import parse
from vecdb.syntax.qualified_names import qualified_name
from vecdb.syntax.traversal import map_children

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def bind_query_text(clause: Expressions, node: syntax.TableFunction) -> Scope:
    has_text = len(node.arguments) == 1 and not node.options
    text = clause.value(node.arguments[0], VARCHAR) if has_text else None
    parsed = parse(text) if isinstance(text, str) else []
    if len(parsed) != 1 or type(parsed[0].statement) is not syntax.Read or parsed[0].parameters:
        raise invalid("query takes the text of one query without parameters", node.at)
    context = clause.context
    if context.open_macros >= MAX_MACRO_DEPTH:
        raise invalid(f"query is nested more than {MAX_MACRO_DEPTH} deep", node.at)
    context.repeat(RELATION_WEIGHT, node.at)
    context.open_macros += 1
    try:
        plan, names = clause.binder.bind(parsed[0].statement.query).result()
    except PlacedError as error:
        raise error.within(parsed[0].text, "in the text of query: ") from None
    context.open_macros -= 1
    return Scope.of(plan, distinct_names(names), node.name)


def bind_query_table(clause: Expressions, node: syntax.TableFunction) -> Scope:
    names: Any = None
    if 1 <= len(node.arguments) <= 2 and not node.options:
        given = clause.constant(_names_as_text(node.arguments[0]))
        (names,) = to_python(given.type, [given.value])
    names = names if isinstance(names, list) else [names]
    if not names or not all(isinstance(name, str) for name in names):
        raise invalid("query_table takes a table's name, or a list and whether by name", node.at)
    tables = tuple(_table(name, node.at) for name in names)
    if len(tables) == 1:
        return clause.binder.bind(tables[0])
    by_name = any(clause.value(each, BOOLEAN) for each in node.arguments[1:])
    return clause.binder.bind(syntax.SetOperation("union", tables, True, by_name, node.at))


def _names_as_text(node: Any) -> Any:
    if type(node) is syntax.Name:
        return syntax.Value(".".join(filter(None, (node.table, node.name))), node.at)
    is_lambda = type(node) is syntax.Call and node.name == syntax.LAMBDA
    return node if is_lambda else map_children(node, _names_as_text)


def _table(text: str, at: int) -> syntax.Table:
    """The text is only ever a name or a path, and never parsed as SQL."""
    return (None if "/" in text else qualified_name(text, at)) or syntax.Table(text, at)
