"""Binds the syntax of structs: `{name: value, ...}` and `struct.name`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.plan.expressions import Expr
from vecdb.plan.functions.coercion import struct_of
from vecdb.plan.functions.structs import named_field

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def split_arguments(
    node: syntax.Call,
) -> tuple[list[syntax.Expression], list[tuple[str, syntax.Expression]]]:
    """A call's plain arguments, and those written as `name := value`."""
    plain, named = [], []
    for argument in node.arguments:
        if type(argument) is syntax.Call and argument.name == syntax.NAMED_ARGUMENT:
            named.append((syntax.label_of(argument.arguments[0]), argument.arguments[1]))
        elif named:
            raise invalid("an argument without a name cannot follow a named one", argument.at)
        else:
            plain.append(argument)
    return plain, named


def _misplaced_name(clause: Expressions, node: syntax.Call) -> Expr:
    raise unsupported("a named argument of this function", node.at)


def _struct(clause: Expressions, node: syntax.Call) -> Expr:
    names = [syntax.label_of(name) for name in node.arguments[::2]]
    return struct_of(names, [clause.bind(value) for value in node.arguments[1::2]])


def _field(clause: Expressions, node: syntax.Call) -> Expr:
    struct, label = node.arguments
    return named_field(clause.bind(struct), syntax.label_of(label))


STRUCT_SYNTAX: dict[str, Callable[[Expressions, syntax.Call], Expr]] = {
    syntax.NAMED_VALUES: _struct,
    syntax.FIELD: _field,
    syntax.NAMED_ARGUMENT: _misplaced_name,
}
