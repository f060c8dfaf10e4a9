"""The arithmetic operators, and the precision and scale of their decimal results."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from vecdb.errors import DataError
from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions import time_arithmetic
from vecdb.plan.functions.casts import digits_constant
from vecdb.plan.functions.coercion import (
    cast,
    common_type,
    is_text_literal,
    literal_fits,
)
from vecdb.plan.functions.definitions import Family
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import BIGINT, DOUBLE, MAX_DECIMAL_DIGITS, NULL, SqlType, decimal

FAMILY = Family("Arithmetic")

_INTEGER_TEXT = re.compile(r"\s*[-+]?[0-9_]+\s*")
_CAN_OVERFLOW = ("add", "subtract", "multiply", "negate", "shift_left")

# A primitive, the types of its two arguments, and the type of its result.
_Rule = tuple[str, SqlType, SqlType, SqlType]


def average(total: Expr, count: Expr) -> Expr:
    """AVG as a DOUBLE, from the results of the aggregates `sum` and `count`."""
    if total.type.is_float:
        return Call("divide", (cast(total, DOUBLE), cast(count, DOUBLE)), DOUBLE)
    unit = Constant(float(10**total.type.scale), DOUBLE)
    return Call("average", (total, count, unit), DOUBLE)


def operator_type(left: SqlType, right: SqlType) -> SqlType:
    """As in DuckDB, two integers of which neither holds the other's values get 64 bits or more."""
    common = common_type([left, right])
    is_third = common.is_integer and common not in (left, right)
    return common_type([common, BIGINT]) if is_third else common


def checked_name(name: str, type: SqlType) -> str:
    """The primitive that raises where its result leaves the type's range."""
    return f"{name}_unsigned" if type.is_unsigned and name in _CAN_OVERFLOW else name


def _binary(name: str, arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2:
        return None
    left, right = arguments
    rule = _rule(name, _operand_type(left, right), _operand_type(right, left))
    if rule is None:
        return None
    primitive, left_type, right_type, result = rule
    return Call(primitive, (cast(left, left_type), cast(right, right_type)), result)


def _operand_type(operand: Expr, other: Expr) -> SqlType:
    """The operand's type, once a literal has adapted to the other operand."""
    if operand.type is NULL:
        return BIGINT if other.type is NULL else other.type
    if type(operand) is Constant:
        if literal_fits(operand, other.type):
            return other.type
        if is_text_literal(operand) and other.type.is_numeric:
            is_whole = other.type.is_integer and _INTEGER_TEXT.fullmatch(str(operand.value))
            return other.type if is_whole or other.type.is_float else DOUBLE
    return operand.type


@lru_cache(maxsize=4096)
def _rule(name: str, left: SqlType, right: SqlType) -> _Rule | None:
    if not (left.is_numeric and right.is_numeric):
        return None
    common = operator_type(left, right)
    if not common.is_float and (name == "divide" or (name == "quotient" and common.is_decimal)):
        common = DOUBLE
    if not common.is_decimal:
        return checked_name(name, common), common, common, common
    if name == "multiply":
        return _decimal_product(left, right)
    scale = max(left.scale, right.scale)
    digits = max(left.whole_digits, right.whole_digits) + scale
    if name == "remainder":
        if digits > MAX_DECIMAL_DIGITS:
            return "checked_remainder", DOUBLE, DOUBLE, DOUBLE
        return name, common, common, common
    result = decimal(min(digits + 1, MAX_DECIMAL_DIGITS), scale)
    check = "_unchecked" if digits < MAX_DECIMAL_DIGITS else "_decimal"
    return name + check, result, result, result


def _decimal_product(left: SqlType, right: SqlType) -> _Rule:
    scale = left.scale + right.scale
    if scale > MAX_DECIMAL_DIGITS:
        raise DataError(
            f"the product of {left} and {right} needs {scale} digits after the point, and the "
            f"limit is {MAX_DECIMAL_DIGITS}; cast a factor to DOUBLE or to a smaller scale"
        )
    digits = left.whole_digits + right.whole_digits + scale
    result = decimal(min(digits, MAX_DECIMAL_DIGITS), scale)
    name, physical = "multiply_unchecked", result.physical
    if digits > MAX_DECIMAL_DIGITS:
        name = "multiply_decimal"
    elif physical is Physical.I128 and Physical.I128 not in (left.physical, right.physical):
        name, physical = "multiply_wide", Physical.I64
    return name, _held_in(left, physical), _held_in(right, physical), result


def _held_in(type: SqlType, physical: Physical) -> SqlType:
    if type.physical is physical:
        return type
    return BIGINT if physical is Physical.I64 else decimal(MAX_DECIMAL_DIGITS, type.scale)


def unary(build: Callable[[Expr], Expr]) -> Callable[[Sequence[Expr]], Expr | None]:
    """The resolver of a function of one number of any type."""

    def resolve(arguments: Sequence[Expr]) -> Expr | None:
        if len(arguments) != 1:
            return None
        operand = cast(arguments[0], BIGINT) if arguments[0].type is NULL else arguments[0]
        return build(operand) if operand.type.is_numeric else None

    return resolve


def _negate(operand: Expr) -> Expr:
    type = operand.type
    if type.is_decimal:
        return Call("subtract_unchecked", (digits_constant(0, type.physical), operand), type)
    return Call(checked_name("negate", type), (operand,), type)


FAMILY.define(
    "+ add",
    "a + b",
    "Adds numbers. Adds days to a date, an interval to a date, time, timestamp or interval, or a "
    "time to a date.",
    "1.5 + 2",
    partial(_binary, "add"),
    unary(lambda operand: operand),
    *time_arithmetic.ADD,
)
FAMILY.define(
    "- subtract",
    "a - b, -a",
    "Subtracts or negates. Two dates give days, and two timestamps an interval.",
    "DATE '2024-03-01' - DATE '2024-02-01'",
    partial(_binary, "subtract"),
    unary(_negate),
    *time_arithmetic.SUBTRACT,
)
FAMILY.define(
    "* multiply",
    "a * b",
    "Multiplies numbers, or an interval by a number.",
    "1.5 * 0.25",
    partial(_binary, "multiply"),
    *time_arithmetic.MULTIPLY,
)
FAMILY.define(
    "/",
    "a / b",
    "Divides as floats, so a zero divisor gives infinity or NaN. Also divides an interval.",
    "7 / 2",
    partial(_binary, "divide"),
    *time_arithmetic.DIVIDE,
)
FAMILY.define(
    "// divide",
    "a // b",
    "Divides integers, rounding toward zero. Other numbers divide as floats. A zero divisor is an "
    "error.",
    "-7 // 2",
    partial(_binary, "quotient"),
)
FAMILY.define(
    "% mod",
    "a % b",
    "The remainder, with the sign of `a`. A zero divisor is an error, or NaN for floats.",
    "-7 % 2",
    partial(_binary, "remainder"),
)
