"""Computes wide decimals in 64 bits, where statistics prove that their values fit.

    SELECT sum(price * (1 - discount)) FROM sales

The product of two DECIMAL(18,2) has 37 digits by its type, but may have only ten by the columns'
minimum and maximum. It is then computed as a DECIMAL(18,4), and widened only if the operator above
needs that. A comparison, a cast and SUM do not.
"""

from dataclasses import replace
from operator import add, mul, sub
from typing import NamedTuple

from vecdb.plan.aggregates import ACCUMULATORS
from vecdb.plan.analysis.safety import Safety
from vecdb.plan.calls import AggregateCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    Call,
    Case,
    Cast,
    Coalesce,
    ColumnRef,
    Compare,
    Constant,
    Expr,
    map_operands,
    unique,
)
from vecdb.plan.functions import is_volatile
from vecdb.plan.functions.casts import widen_digits
from vecdb.plan.nodes import Aggregate, Node, Project
from vecdb.plan.traversal import bottom_up, map_expressions
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import BIGINT, MAX_64_BIT_DECIMAL_DIGITS, SqlType, decimal

_ARITHMETIC = {
    name + variant: (name, operation)
    for name, operation in (("add", add), ("subtract", sub), ("multiply", mul))
    for variant in ("_unchecked", "_decimal", "_wide")
}
# These give no more digits than their first argument has.
_SHRINKING = ("abs_unchecked", "divide_rounding", "divide_truncating", "divide_down", "divide_up")


class _Narrow(NamedTuple):
    """An expression of 64 bits, and the least and the greatest of its physical values."""

    expression: Expr
    low: int
    high: int


def narrow_decimals(plan: Node) -> Node:
    return bottom_up(plan, _Narrower(Safety(plan)).node)


class _Narrower:
    def __init__(self, safety: Safety) -> None:
        self._safety = safety
        # Keyed by id(). Each entry holds its expression, so that the id can't be reused.
        self._known: dict[int, tuple[Expr, _Narrow | None]] = {}

    def node(self, node: Node) -> Node:
        if type(node) is Aggregate and type(node.child) is Project:
            return _aggregate_before_widening(node, node.child)
        return map_expressions(node, self._rewrite)

    def _rewrite(self, expression: Expr) -> Expr:
        match expression:
            case ColumnRef() | Constant():
                return expression
            case _ if expression.type.is_wide_decimal and (found := self._narrow(expression)):
                return Cast(found.expression, expression.type)
            case Cast(operand) if operand.type.is_wide_decimal and (found := self._narrow(operand)):
                return replace(expression, operand=found.expression)
            case Compare(operator, left, right) if left.type.is_wide_decimal:
                if (first := self._narrow(left)) and (second := self._narrow(right)):
                    return Compare(operator, first.expression, second.expression)
            case Call("multiply_unchecked" | "multiply_decimal", (left, right)):
                first, second = self._narrow(left), self._narrow(right)
                # No product of two 64-bit integers has more than 38 digits.
                if first and second and expression.type.is_wide_decimal:
                    factors = first.expression, second.expression
                    return Call("multiply_wide", factors, expression.type)
        return map_operands(expression, self._rewrite)

    def _narrow(self, expression: Expr) -> _Narrow | None:
        if id(expression) not in self._known:
            self._known[id(expression)] = expression, self._find_narrow(expression)
        return self._known[id(expression)][1]

    def _find_narrow(self, expression: Expr) -> _Narrow | None:
        type = expression.type
        if not type.is_exact_number:
            return None
        if type.physical is not Physical.I128:
            limit = 10 ** (type.whole_digits + type.scale) - 1
            low, high = self._safety.bounds(expression) or (-limit, limit)
            return _Narrow(widen_digits(self._rewrite(expression), Physical.I64), low, high)
        if type.scale >= MAX_64_BIT_DECIMAL_DIGITS:
            return None
        found = self._computed(expression, decimal(MAX_64_BIT_DECIMAL_DIGITS, type.scale))
        fits = found and max(-found.low, found.high) < 10**MAX_64_BIT_DECIMAL_DIGITS
        # A cast to UBIGINT must still refuse what is negative.
        return found if found and fits and type.holds(found.low) else None

    def _computed(self, expression: Expr, type: SqlType) -> _Narrow | None:
        """The expression computed in the narrow type. The caller checks that its bounds fit."""
        match expression:
            case Constant(int() | None as value):
                return _Narrow(Constant(value, type), value or 0, value or 0)
            case Cast(operand) if operand.type.scale <= type.scale:
                found = self._narrow(operand)
                return found and _rescaled(found, type)
            case Call(name, (left, right)) if name in _ARITHMETIC:
                if (first := self._narrow(left)) and (second := self._narrow(right)):
                    name, operation = _ARITHMETIC[name]
                    ends = [operation(a, b) for a in first[1:] for b in second[1:]]
                    call = Call(f"{name}_unchecked", (first.expression, second.expression), type)
                    return _Narrow(call, min(ends), max(ends))
            case Call(name) if name in _SHRINKING:
                if parts := self._all_narrow(expression.arguments):
                    most = max(-parts[0].low, parts[0].high)
                    call = Call(name, tuple(part.expression for part in parts), type)
                    return _Narrow(call, -most, most)
            case Case(branches, otherwise):
                if parts := self._all_narrow((*(then for _, then in branches), otherwise)):
                    conditions = (self._rewrite(when) for when, _ in branches)
                    *results, last = (part.expression for part in parts)
                    pairs = tuple(zip(conditions, results, strict=True))
                    return _any_of(Case(pairs, last, type), parts)
            case Coalesce(terms):
                if parts := self._all_narrow(terms):
                    return _any_of(Coalesce(tuple(part.expression for part in parts), type), parts)
        return None

    def _all_narrow(self, expressions: tuple[Expr, ...]) -> list[_Narrow] | None:
        parts = [part for part in map(self._narrow, expressions) if part]
        return parts if len(parts) == len(expressions) else None


def _any_of(choice: Expr, parts: list[_Narrow]) -> _Narrow:
    return _Narrow(choice, min(part.low for part in parts), max(part.high for part in parts))


def _rescaled(found: _Narrow, type: SqlType) -> _Narrow:
    """Changes the scale by a multiplication, where a cast would check each value for overflow."""
    operand = found.expression
    factor = 10 ** (type.scale - operand.type.scale)
    if operand.type == type:
        return found
    scaled: Expr = Call("multiply_unchecked", (operand, Constant(factor, BIGINT)), type)
    if operand.type.whole_digits <= type.whole_digits:
        scaled = Cast(operand, type)
    return _Narrow(scaled, found.low * factor, found.high * factor)


def _aggregate_before_widening(node: Aggregate, inputs: Project) -> Node:
    """Lets a sum read the 64-bit value, where the Project below only widens it."""
    made = dict(zip(inputs.outputs, inputs.expressions, strict=True))
    narrowed: dict[ColumnRef, ColumnRef] = {}

    def narrow(call: AggregateCall) -> AggregateCall:
        value = made[call.arguments[0]] if ACCUMULATORS[call.name].zero else None
        if type(value) is not Cast or not value.type.is_wide_decimal:
            return call
        operand = value.operand
        is_same_digits = operand.type.is_decimal and operand.type.scale == value.type.scale
        if not is_same_digits or operand.type.is_wide_decimal or is_volatile(operand):
            return call
        column = new_column(operand.type, call.arguments[0].name)
        column = narrowed.setdefault(call.arguments[0], column)
        made[column] = operand
        return replace(call, arguments=(column,))

    node = replace(node, calls=tuple(map(narrow, node.calls)))
    if not narrowed:
        return node
    outputs = unique(node.named_columns())
    return replace(node, child=Project(inputs.child, outputs, tuple(made[c] for c in outputs)))
