"""Evaluates constant expressions with the engine's own primitives, and tells what can fail."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from vecdb.errors import DataError
from vecdb.plan.expressions import (
    And,
    Call,
    Case,
    Cast,
    Coalesce,
    Compare,
    Constant,
    Expr,
    InSet,
    IsNull,
    Not,
    Or,
    Subquery,
    parts_of_kind,
)
from vecdb.plan.functions.casts import lower_cast
from vecdb.primitives.registry import Primitive, lookup
from vecdb.primitives.scalar import Failure, evaluate
from vecdb.primitives.types import VARCHAR, SqlType
from vecdb.primitives.values import Value

_LONGEST_QUOTED_TEXT = 80
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "eq": operator.eq,
    "ne": operator.ne,
    "lt": operator.lt,
    "le": operator.le,
    "gt": operator.gt,
    "ge": operator.ge,
    "same": operator.eq,
}


class _NotConstant(Exception):
    pass


def fold(expression: Expr) -> Expr:
    """Evaluates a node whose children are Constants. Returns it unchanged if that would fail."""
    for child in expression.children:
        if type(child) is not Constant:
            return expression
    return fold_tree(expression)


def fold_tree(expression: Expr) -> Expr:
    """Evaluates a whole expression. Returns it unchanged if it needs a row or would fail."""
    if type(expression) is Constant:
        return expression
    try:
        return Constant(_value(expression), expression.type)
    except (_NotConstant, Failure, DataError):
        return expression


def primitive_of(call: Call) -> Primitive:
    return lookup("map_" + call.name, tuple([each.type.physical for each in call.arguments]))


def _order(value: Value) -> tuple[bool, Value]:
    """NaN equals itself, and is greater than every number."""
    return (True, 0) if value != value else (False, value)


def _value(expression: Expr) -> Value:
    match expression:
        case Constant():
            return expression.value
        case Call():
            return _call_value(expression)
        case Cast():
            return _value(lower_cast(expression))
        case Compare():
            left, right = _value(expression.left), _value(expression.right)
            if expression.operator != "same" and (left is None or right is None):
                return None
            return int(_COMPARISONS[expression.operator](_order(left), _order(right)))
        case And() | Or():
            return _connective_value(expression.terms, decisive=int(isinstance(expression, Or)))
        case Not():
            value = _value(expression.operand)
            return None if value is None else int(not value)
        case IsNull():
            return int(_value(expression.operand) is None)
        case InSet():
            value = _value(expression.operand)
            if value != value:
                return int(any(member != member for member in expression.values))
            return None if value is None else int(value in expression.values)
        case Case():
            chosen = (then for when, then in expression.branches if _value(when))
            return _value(next(chosen, expression.otherwise))
        case Coalesce():
            return next((each for each in map(_value, expression.terms) if each is not None), None)
    raise _NotConstant


def _call_value(call: Call) -> Value:
    values = [_value(argument) for argument in call.arguments]
    if None in values:
        return None
    physicals = tuple([argument.type.physical for argument in call.arguments])
    primitive = lookup("map_" + call.name, physicals)
    if primitive.is_volatile:
        raise _NotConstant
    return evaluate(primitive, physicals, values, call.type.physical)


def _connective_value(terms: Sequence[Expr], decisive: int) -> Value:
    result: Value = 1 - decisive
    for value in map(_value, terms):
        if value == decisive:
            return decisive
        if value is None:
            result = None
    return result


def can_fail(expression: Expr) -> bool:
    """Whether some row could make the expression raise an error."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if type(node) is Cast:
            pending.append(lower_cast(node))
        elif type(node) is Subquery or (type(node) is Call and _call_can_fail(node)):
            return True
        else:
            pending.extend(node.children)
    return False


def _call_can_fail(call: Call) -> bool:
    if call.name in ("quotient", "remainder"):
        divisor = call.arguments[1]
        if isinstance(divisor, Constant) and divisor.value not in (0, -1):
            return False
    return primitive_of(call).can_fail


def is_volatile(expression: Expr) -> bool:
    """Whether two evaluations on the same row may differ."""
    return any(primitive_of(call).is_volatile for call in parts_of_kind(Call, (expression,)))


def failure(call: Call, message: str, argument_values: Sequence[Value]) -> DataError:
    """The error for a primitive's message, in which {0} is an argument and {type} the result's."""
    spelled = map(_spell, argument_values, [argument.type for argument in call.arguments])
    return DataError(message.format(*spelled, type=call.type))


def _spell(value: Value, type: SqlType) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return repr(value[:_LONGEST_QUOTED_TEXT]) + "..." * (len(value) > _LONGEST_QUOTED_TEXT)
    return str(_value(Cast(Constant(value, type), VARCHAR)))
