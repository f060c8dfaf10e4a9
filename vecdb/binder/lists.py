"""The uses of a list that need no list type: a test for membership, and one part of a split."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.plan.expressions import FALSE, And, Coalesce, Constant, Expr, IsNull, Not, only_if
from vecdb.plan.functions import call, compare, in_list, literal
from vecdb.primitives.types import BIGINT, BOOLEAN, VARCHAR

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

_SPLITS = ("split", "str_split", "string_split", "string_to_array")


def list_items(clause: Expressions, node: syntax.Expression) -> list[Expr] | None:
    """The items of `[a, b]`, or of a parameter that was given a Python list or tuple."""
    if type(node) is syntax.Call and node.name == "list_value":
        return [clause.bind(item) for item in node.arguments]
    if type(node) is syntax.Parameter:
        given = clause.context.parameters.get(node.key)
        if isinstance(given, list | tuple):
            return [literal(item) for item in given]
    return None


def _equals_any(clause: Expressions, node: syntax.Call) -> Expr:
    operand, others = node.arguments
    items = list_items(clause, others)
    if items is None:
        raise invalid("ANY and ALL take a subquery or a list", others.at)
    return in_list(clause.repeated(operand), items)


def _contains(clause: Expressions, node: syntax.Call) -> Expr | None:
    """Binds list_contains. Unlike `IN (...)`, it ignores the NULLs in the list."""
    if len(node.arguments) != 2 or (items := list_items(clause, node.arguments[0])) is None:
        return None
    operand = clause.repeated(node.arguments[1])
    found = in_list(operand, items)
    if all(type(item) is Constant and item.value is not None for item in items):
        return found
    return only_if(Not(IsNull(operand)), Coalesce((found, FALSE), BOOLEAN))


def _part_of_split(clause: Expressions, node: syntax.Call) -> Expr | None:
    """Binds `split(text, separator)[n]`. Unlike split_part, a missing part gives NULL."""
    split, subscript = node.arguments
    if type(split) is not syntax.Call or split.name not in _SPLITS or len(split.arguments) != 2:
        return None
    text, place = clause.repeated(split.arguments[0]), clause.repeated(subscript)
    separator = clause.bind(split.arguments[1])
    if type(separator) is not Constant or separator.type != VARCHAR or not separator.value:
        raise unsupported(f"{split.name} with a separator that is empty or not a literal", split.at)
    part = call("split_part", [text, separator, place])
    without = call("replace", [text, separator, Constant("", VARCHAR)])
    removed = call("-", [call("strlen", [text]), call("strlen", [without])])
    separators = call("//", [removed, call("strlen", [separator])])
    before = call("-", [call("abs", [place]), Constant(1, BIGINT)])
    return only_if(
        And((compare("ge", before, literal(0)), compare("le", before, separators))), part
    )


# Each gives None for a call that is not about a list.
LIST_USES: dict[str, Callable[[Expressions, syntax.Call], Expr | None]] = {
    "= ANY": _equals_any,
    "[]": _part_of_split,
    **dict.fromkeys(("contains", "list_contains", "array_contains"), _contains),
}
