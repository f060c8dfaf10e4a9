"""Evaluates constant expressions with the engine's own primitives, and tells what can fail."""

import operator
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from vecdb.errors import ConversionException, DataError, OutOfRangeException
from vecdb.plan.closures import (
    POSITION,
    Attempt,
    Closure,
    Comprehension,
    Let,
    ListAggregate,
    parameter_id,
)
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
    Pack,
    Subquery,
    substitute,
)
from vecdb.plan.functions.casts import lower_cast
from vecdb.plan.python_calls import PythonCall
from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.registry import Primitive, lookup
from vecdb.primitives.scalar import Failure, evaluate
from vecdb.primitives.types import INTEGER, VARCHAR, SqlType
from vecdb.primitives.values import Value, to_python

_LONGEST_QUOTED_TEXT = 80
# The engine is quicker on a longer list, and can be stopped.
_MOST_FOLDED_ELEMENTS = 32
_MOST_NEEDED_ELEMENTS = 1 << 16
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


def fold_tree(expression: Expr, most_elements: int = _MOST_FOLDED_ELEMENTS) -> Expr:
    """Evaluates a whole expression. Returns it unchanged if it needs a row or would fail."""
    if type(expression) is Constant:
        return expression
    try:
        return Constant(_value(expression, most_elements), expression.type)
    except (_NotConstant, Failure, DataError):
        return expression


def fold_needed(expression: Expr) -> Expr:
    """`fold_tree` where only a constant will do, so that long lists are worth the time."""
    return fold_tree(expression, _MOST_NEEDED_ELEMENTS)


def required_value(expression: Expr) -> Value:
    """Evaluates an expression that has no columns, and whose lambdas only convert."""
    try:
        return _value(expression, sys.maxsize)
    except (_NotConstant, Failure):
        raise DataError(f"the items of a {expression.type} don't all convert to it") from None


def primitive_of(call: Call) -> Primitive:
    return lookup("map_" + call.name, tuple([each.type.physical for each in call.arguments]))


def _order(value: Value) -> tuple[bool, Value]:
    """NaN equals itself, and is greater than every number."""
    return (True, 0) if value != value else (False, value)


def _value(expression: Expr, most: int) -> Value:
    """Gives up where lambdas would run more than `most` times, one inside another."""
    match expression:
        case Constant():
            return expression.value
        case Call():
            return _call_value(expression, most)
        case Cast():
            return _value(lower_cast(expression), most)
        case Compare():
            left, right = _value(expression.left, most), _value(expression.right, most)
            if expression.operator != "same" and (left is None or right is None):
                return None
            return int(_COMPARISONS[expression.operator](_order(left), _order(right)))
        case And() | Or():
            return _connective_value(expression.terms, int(isinstance(expression, Or)), most)
        case Not():
            value = _value(expression.operand, most)
            return None if value is None else int(not value)
        case IsNull():
            return int(_value(expression.operand, most) is None)
        case InSet():
            value = _value(expression.operand, most)
            if value != value:
                return int(any(member != member for member in expression.values))
            return None if value is None else int(value in expression.values)
        case Case():
            chosen = (then for when, then in expression.branches if _value(when, most))
            return _value(next(chosen, expression.otherwise), most)
        case Coalesce():
            values = (_value(term, most) for term in expression.terms)
            return next((each for each in values if each is not None), None)
        case Pack():
            return _packed(expression.type, [_value(item, most) for item in expression.items])
        case Let():
            return _value(substitute(expression.body, _parameters(expression, most)), most)
        case Attempt():
            body = substitute(expression.body, _parameters(expression, most))
            with suppress(Failure, DataError):
                return _value(body, most)
            return None
        case Comprehension():
            return _comprehension_value(expression, most)
    raise _NotConstant


def _packed(type: SqlType, items: Sequence[Value]) -> Value:
    if type.has_elements:
        lengths = Column.from_values(INTEGER, [len(items)])
        packed = shredding.assembled_lists(type, lengths, Column.from_values(type.element, items))
    else:
        pairs = zip(type.children, items, strict=True)
        fields = [Column.from_values(child, [item]) for child, item in pairs]
        packed = shredding.assembled_structs(type, Column.from_values(INTEGER, [1]), fields)
    return packed.values()[0]


def _parameters(closure: Closure, most: int) -> dict[int, Expr]:
    return {
        parameter_id(place): Constant(_value(argument, most), argument.type)
        for place, argument in enumerate(closure.arguments)
    }


def _comprehension_value(node: Comprehension, most: int) -> Value:
    parameters, type = _parameters(node, most), node.arguments[0].type
    if (source := _value(parameters[parameter_id(0)], most)) is None:
        return None
    elements = shredding.list_elements(Column.from_values(type, [source]))
    if elements.rows > most:
        raise _NotConstant
    results, share = [], most // max(elements.rows, 1)
    for position, element in enumerate(elements.values(), 1):
        parameters[parameter_id(0)] = Constant(element, type.element)
        parameters[POSITION.id] = Constant(position, POSITION.type)
        if node.condition is None or _value(substitute(node.condition, parameters), share):
            results.append(_value(substitute(node.body, parameters), share))
    return _packed(node.type, results)


def _call_value(call: Call, most: int) -> Value:
    values = [_value(argument, most) for argument in call.arguments]
    if None in values:
        return None
    physicals = tuple([argument.type.physical for argument in call.arguments])
    primitive = lookup("map_" + call.name, physicals)
    if primitive.is_volatile:
        raise _NotConstant
    return evaluate(primitive, physicals, values, call.type)


def _connective_value(terms: Sequence[Expr], decisive: int, most: int) -> Value:
    result: Value = 1 - decisive
    for value in (_value(term, most) for term in terms):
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
        elif type(node) in (Subquery, ListAggregate, PythonCall) or (
            type(node) is Call and _call_can_fail(node)
        ):
            return True
        elif isinstance(node, Closure) and type(node) is not Attempt:
            pending += node.children + node.bodies
        else:
            pending += node.children
    return False


def _call_can_fail(call: Call) -> bool:
    if call.name in ("quotient", "remainder"):
        divisor = call.arguments[1]
        if isinstance(divisor, Constant) and divisor.value not in (0, -1):
            return False
    return primitive_of(call).can_fail


def is_volatile(expression: Expr) -> bool:
    """Whether two evaluations on the same row may differ."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if type(node) is Call and primitive_of(node).is_volatile:
            return True
        if type(node) is PythonCall and node.function.has_side_effects:
            return True
        pending += node.children + node.bodies if isinstance(node, Closure) else node.children
    return False


def failure(call: Call, message: str, argument_values: Sequence[Value]) -> DataError:
    """The error for a primitive's message, in which {0} is an argument and {type} the result's."""
    spelled = map(_spell, argument_values, [argument.type for argument in call.arguments])
    kind: type[DataError] = DataError
    if message.startswith("can't convert") or "is not a label" in message:
        kind = ConversionException
    elif "overflow" in message or "out of range" in message:
        kind = OutOfRangeException
    return kind(message.format(*spelled, type=_shortened(str(call.type))))


def _shortened(text: str) -> str:
    return text[:_LONGEST_QUOTED_TEXT] + "..." * (len(text) > _LONGEST_QUOTED_TEXT)


def _spell(value: Value, type: SqlType) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, str | bytes) and not type.is_nested:
        return repr(value[:_LONGEST_QUOTED_TEXT]) + "..." * (len(value) > _LONGEST_QUOTED_TEXT)
    if type.is_nested:
        # A cast to text is not folded for a long list.
        return _shortened(str(to_python(type, [value])[0]))
    return str(required_value(Cast(Constant(value, type), VARCHAR)))
