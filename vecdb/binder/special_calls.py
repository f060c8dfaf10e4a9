"""Binds the functions that need more than their arguments' values."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.aggregates import check_arity
from vecdb.binder.created_types import resolve_type
from vecdb.binder.errors import PlacedError
from vecdb.binder.lambdas import bind_invoke
from vecdb.binder.system.functions import SYSTEM_FUNCTIONS
from vecdb.binder.variables import bind_getvariable
from vecdb.errors import Error
from vecdb.plan import functions
from vecdb.plan.expressions import Expr
from vecdb.plan.functions.collations import collate
from vecdb.plan.functions.json import transforming
from vecdb.plan.functions.json_casts import Strictness
from vecdb.primitives.types import INTERVAL, SqlType, parse_type
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def _ago(clause: Expressions, node: syntax.Call) -> Expr:
    check_arity(node, 1, 1)
    now = clause.bind(syntax.Call("now", (), node.at))
    return functions.call("-", [now, clause.typed(node.arguments[0], INTERVAL)])


def _alias(clause: Expressions, node: syntax.Call) -> Expr:
    check_arity(node, 1, 1)
    [named] = node.arguments
    clause.bind(named)
    if not isinstance(named, syntax.Name):
        return functions.literal(spell(named))
    found = clause.scope.locate(named)
    return functions.literal(named.name if found is None else found[0].names[found[1]])


def _collate(clause: Expressions, node: syntax.Call) -> Expr:
    text, collated = split_collate(node)
    return collated(clause.bind(text))


def split_collate(node: syntax.Expression) -> tuple[syntax.Expression, Callable[[Expr], Expr]]:
    """An expression without its COLLATE, and what applies that to its value.

    In `ORDER BY 1 COLLATE NOCASE`, the expression is the position of a result column.
    """
    if type(node) is not syntax.Call or node.name != syntax.COLLATE:
        return node, lambda value: value
    text, name = node.arguments

    def collated(value: Expr) -> Expr:
        try:
            return collate(value, syntax.label_of(name))
        except Error as error:
            raise PlacedError(error, node.at) from None

    return text, collated


def _from_json(strictness: Strictness, clause: Expressions, node: syntax.Call) -> Expr:
    """Its structure may name created types."""

    def type_named(text: str) -> SqlType:
        return resolve_type(clause.context, parse_type(text, may_refer=True))

    arguments = [clause.bind(each) for each in node.arguments]
    bound = transforming(strictness, type_named)(arguments)
    return functions.settled(bound or functions.call(node.name, arguments))


SPECIAL_CALLS: dict[str, Callable[[Expressions, syntax.Call], Expr]] = {
    syntax.COLLATE: _collate,
    **SYSTEM_FUNCTIONS,
    "ago": _ago,
    "alias": _alias,
    **dict.fromkeys(("from_json", "json_transform"), partial(_from_json, Strictness.LENIENT)),
    **dict.fromkeys(
        ("from_json_strict", "json_transform_strict"), partial(_from_json, Strictness.STRICT)
    ),
    "getvariable": bind_getvariable,
    "invoke": bind_invoke,
}
