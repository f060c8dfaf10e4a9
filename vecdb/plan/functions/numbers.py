"""Rounding, powers, trigonometry and bit operators."""

import math
from collections.abc import Sequence
from functools import partial

from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions.arithmetic import checked_name, operator_type, unary
from vecdb.plan.functions.casts import drop_digits
from vecdb.plan.functions.coercion import cast, common_type, type_in_common
from vecdb.plan.functions.definitions import Family, Overload, constant_value, kernel
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DOUBLE,
    HUGEINT,
    INTEGER,
    MAX_DECIMAL_DIGITS,
    NULL,
    SMALLINT,
    TINYINT,
    Physical,
    decimal,
)

FAMILY = Family("Numbers")
_DECIMAL_DIVISIONS = {
    "round": "divide_rounding",
    "trunc": "divide_truncating",
    "floor": "divide_down",
    "ceil": "divide_up",
}


_ROUNDING_MODES = {"round": 0, "trunc": 1, "round_even": 2}


def _abs(number: Expr) -> Expr:
    return Call("abs_unchecked" if number.type.is_decimal else "abs", (number,), number.type)


def _floor_or_ceil(name: str, arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 1 or not (arguments[0].type.is_decimal or arguments[0].type.is_float):
        return None
    [number] = arguments
    if number.type.is_float:
        return Call(name, (number,), number.type)
    return drop_digits(number, number.type.scale, _DECIMAL_DIVISIONS[name])


def _round_or_trunc(name: str, arguments: Sequence[Expr]) -> Expr | None:
    digits = arguments[1] if len(arguments) == 2 else Constant(0, INTEGER)
    if len(arguments) > 2 or not (digits.type.is_integer or digits.type is NULL):
        return None
    return unary(partial(_to_digits, name, cast(digits, INTEGER)))(arguments[:1])


def _to_digits(name: str, digits: Expr, number: Expr) -> Expr:
    if number.type.is_unsigned and name != "trunc":
        number = cast(number, common_type([number.type, BIGINT]))
    type = number.type
    if type.is_float:
        return Call(name, (number, digits), type)
    count = constant_value(digits, f"for {type}, the digits of {name}")
    if not isinstance(count, int):
        return Constant(None, type)
    if count >= type.scale:
        return number
    if count >= 0 and name in _DECIMAL_DIVISIONS:
        return drop_digits(number, type.scale - count, _DECIMAL_DIVISIONS[name])
    if -count > min(type.whole_digits, MAX_DECIMAL_DIGITS):
        zero = Call("bit_and", (number, Constant(0, type)), type)
        return drop_digits(zero, type.scale)
    mode = Constant(_ROUNDING_MODES[name], TINYINT)
    unit = Constant(10 ** (type.scale - count), HUGEINT)
    if type.is_integer:
        return Call("round_to_unit", (number, unit, mode), type)
    wide = decimal(MAX_DECIMAL_DIGITS, type.scale)
    rounded = Call("round_to_unit", (cast(number, wide), unit, mode), wide)
    shortened = drop_digits(rounded, type.scale - max(count, 0), "divide_truncating")
    if count >= 0:
        return cast(shortened, decimal(type.precision, count))
    # Rounding can carry, so a decimal without a fraction needs one more digit.
    precision = type.precision + (name != "trunc" and type.scale == 0)
    return cast(cast(shortened, HUGEINT), decimal(min(precision, MAX_DECIMAL_DIGITS), 0))


def _bits(name: str, arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2 or not all(a.type.is_integer or a.type is NULL for a in arguments):
        return None
    type = type_in_common(arguments)
    if type not in (arguments[0].type, arguments[1].type):
        type = operator_type(arguments[0].type, arguments[1].type)
    operands = tuple(cast(argument, type) for argument in arguments)
    return Call(checked_name(name, type), operands, BIGINT if type is NULL else type)


def _invert(arguments: Sequence[Expr]) -> Expr | None:
    ones = (Constant(a.type.bounds[1] if a.type.is_unsigned else -1, a.type) for a in arguments)
    return _bits("bit_xor", [*arguments, *ones])


def _bit_count(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 1 or not (arguments[0].type.is_integer or arguments[0].type is NULL):
        return None
    is_wide = arguments[0].type.physical is Physical.I128
    return Call("bit_count", tuple(arguments), SMALLINT if is_wide else TINYINT)


def _of_doubles(name: str, *arguments: Expr) -> Expr:
    return Call(name, arguments, DOUBLE)


def _logarithm(base: Expr, number: Expr) -> Expr:
    return _of_doubles("divide", _of_doubles("log10", number), _of_doubles("log10", base))


define = FAMILY.define
define("abs @", "abs(x)", "The absolute value.", "abs(-1.5)", unary(_abs))
define(
    "sign",
    "sign(x)",
    "-1, 0 or 1.",
    "sign(-7)",
    unary(lambda number: Call("sign", (number,), TINYINT)),
)
define(
    "round",
    "round(x[, digits])",
    "Rounds half away from zero. Negative digits round to tens, hundreds and so on. The digits "
    "must be a constant unless `x` is a float.",
    "round(42.455, 2)",
    partial(_round_or_trunc, "round"),
)
define(
    "round_even roundbankers",
    "round_even(x, digits)",
    "Like `round`, but a half goes to the even neighbour.",
    "round_even(42.445, 2)",
    partial(_round_or_trunc, "round_even"),
)
define(
    "trunc",
    "trunc(x[, digits])",
    "Rounds toward zero.",
    "trunc(-17.9)",
    partial(_round_or_trunc, "trunc"),
)
for _names, _direction in (("floor", "down"), ("ceil ceiling", "up")):
    _name = _names.split()[0]
    define(
        _names,
        f"{_name}(x)",
        f"Rounds {_direction}.",
        f"{_name}(-17.4)",
        partial(_floor_or_ceil, _name),
        kernel(_name, [DOUBLE], DOUBLE),
    )
for _name, _primitive, _description, _argument in (
    ("even", "even", "Rounds away from zero to an even number.", "2.1"),
    ("sqrt", "sqrt", "The square root.", "2.25"),
    ("cbrt", "cbrt", "The cube root.", "8"),
    ("exp", "exp", "e to the power of `x`.", "0"),
    ("ln", "log", "The natural logarithm.", "1"),
    ("log2", "log2", "The logarithm to base 2.", "8"),
    ("log10", "log10", "The logarithm to base 10.", "1000"),
    ("gamma", "tgamma", "The gamma function.", "5"),
    ("lgamma", "lgamma", "The logarithm of the gamma function.", "2"),
    ("sin", "sin", "The sine of an angle in radians.", "0"),
    ("cos", "cos", "The cosine.", "0"),
    ("tan", "tan", "The tangent.", "0"),
    ("asin", "asin", "The inverse sine.", "1"),
    ("acos", "acos", "The inverse cosine.", "1"),
    ("atan", "atan", "The inverse tangent.", "0"),
    ("sinh", "sinh", "The hyperbolic sine.", "0"),
    ("cosh", "cosh", "The hyperbolic cosine.", "0"),
    ("tanh", "tanh", "The hyperbolic tangent.", "0"),
    ("asinh", "asinh", "The inverse hyperbolic sine.", "0"),
    ("acosh", "acosh", "The inverse hyperbolic cosine.", "1"),
    ("atanh", "atanh", "The inverse hyperbolic tangent.", "0"),
):
    _overload = kernel(_primitive, [DOUBLE], DOUBLE)
    define(_name, f"{_name}(x)", _description, f"{_name}({_argument})", _overload)
define(
    "cot",
    "cot(x)",
    "The cotangent.",
    "cot(0)",
    Overload(
        (DOUBLE,), lambda x: _of_doubles("divide", Constant(1.0, DOUBLE), _of_doubles("tan", x))
    ),
)
define(
    "log",
    "log([base, ]x)",
    "The logarithm, to base 10 if none is given.",
    "log(10, 100)",
    kernel("log10", [DOUBLE], DOUBLE),
    Overload((DOUBLE, DOUBLE), _logarithm),
)
for _names, _usage, _description, _example in (
    ("pow power ** ^", "pow(x, y), x ** y, x ^ y", "`x` to the power of `y`.", "pow(2, 10)"),
    ("atan2", "atan2(y, x)", "The angle of the point (x, y).", "atan2(0, -1)"),
    ("nextafter", "nextafter(x, y)", "The next DOUBLE from `x` toward `y`.", "nextafter(1, 2)"),
):
    define(_names, _usage, _description, _example, kernel(_names.split()[0], [DOUBLE] * 2, DOUBLE))
for _name, _factor, _description, _example in (
    ("degrees", 180 / math.pi, "Converts radians to degrees.", "degrees(pi())"),
    ("radians", math.pi / 180, "Converts degrees to radians.", "radians(180)"),
):
    _overload = kernel("multiply", [DOUBLE], DOUBLE, Constant(_factor, DOUBLE))
    define(_name, f"{_name}(x)", _description, _example, _overload)
define("pi", "pi()", "The number π.", "pi()", Overload((), lambda: Constant(math.pi, DOUBLE)))
define(
    "random",
    "random()",
    "A new DOUBLE for each row, at least 0 and below 1.",
    "random() < 1",
    kernel("random", [], DOUBLE),
)
define(
    "setseed",
    "setseed(x)",
    "Gives NULL, and restarts `random` from a seed between -1 and 1. The process has one "
    "generator, so its numbers repeat only while a single thread draws them.",
    "setseed(0.5)",
    kernel("setseed", [DOUBLE], NULL),
)
define(
    "binom",
    "binom(n, k)",
    "The number of ways to choose `k` of `n` things, as a HUGEINT.",
    "binom(49, 6)",
    kernel("binom", [INTEGER, INTEGER], HUGEINT),
)
for _name, _description in (
    ("isnan", "Whether `x` is NaN."),
    ("isinf", "Whether `x` is infinite."),
    ("isfinite", "Whether `x` is neither infinite nor NaN."),
    ("signbit", "Whether the sign of `x` is set, as it is for -0.0."),
):
    _overload = kernel(_name, [DOUBLE], BOOLEAN)
    define(_name, f"{_name}(x)", _description, f"{_name}('-inf'::DOUBLE)", _overload)
for _name, _long_name in (("gcd", "greatest common divisor"), ("lcm", "least common multiple")):
    define(
        f"{_name} {_long_name.replace(' ', '_')}",
        f"{_name}(a, b)",
        f"The {_long_name}.",
        f"{_name}(12, 18)",
        *(kernel(_name, [type, type], type) for type in (BIGINT, HUGEINT)),
    )
define(
    "factorial",
    "factorial(n)",
    "The product of the numbers from 1 to `n`, for `n` up to 33.",
    "factorial(5)",
    kernel("factorial", [BIGINT], HUGEINT),
)
for _name, _primitive, _usage, _description, _example in (
    ("&", "bit_and", "a & b", "Bitwise AND.", "12 & 10"),
    ("|", "bit_or", "a | b", "Bitwise OR.", "12 | 10"),
    ("xor", "bit_xor", "xor(a, b)", "Bitwise exclusive OR.", "xor(12, 10)"),
    ("<<", "shift_left", "a << n", "Shifts left. A lost bit is an error.", "1 << 4"),
    (">>", "shift_right", "a >> n", "Shifts right.", "16 >> 2"),
):
    define(_name, _usage, _description, _example, partial(_bits, _primitive))
define("~", "~a", "Bitwise NOT.", "~5", _invert)
define("bit_count", "bit_count(a)", "How many bits are set.", "bit_count(7)", _bit_count)
define(
    "fdiv",
    "fdiv(x, y)",
    "Divides and rounds down, as a DOUBLE.",
    "fdiv(-7, 2)",
    Overload((DOUBLE, DOUBLE), lambda x, y: _of_doubles("floor", _of_doubles("divide", x, y))),
)
define(
    "fmod",
    "fmod(x, y)",
    "The remainder of `fdiv`, with the sign of `y`.",
    "fmod(-7, 2)",
    kernel("floored_remainder", [DOUBLE, DOUBLE], DOUBLE),
)
