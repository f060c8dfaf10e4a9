"""Divisions whose result is a decimal, where `/` gives a DOUBLE."""

from collections.abc import Sequence

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Case, Constant, Expr
from vecdb.plan.functions import arithmetic, numbers
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.comparison import compare
from vecdb.plan.functions.definitions import Family, FunctionTable, constant_value
from vecdb.plan.functions.items import let, relabeled
from vecdb.primitives.types import (
    BIGINT,
    HUGEINT,
    MAX_DECIMAL_DIGITS,
    NULL,
    SqlType,
    decimal,
)

FAMILY = Family("Division of decimals")
_FEWEST_PLACES = 6
_call = FunctionTable(arithmetic.FAMILY, numbers.FAMILY).call


def as_decimal(value: Expr) -> Expr | None:
    if value.type.is_integer or value.type == NULL:
        return cast(value, decimal(min(value.type.whole_digits or 1, MAX_DECIMAL_DIGITS), 0))
    return value if value.type.is_decimal else None


def digits_of(value: Expr) -> Expr:
    """The physical value as a HUGEINT."""
    return cast(relabeled(value, value.type.plain), HUGEINT)


def from_digits(digits: Expr, type: SqlType) -> Expr:
    """The digits must be within the type's range."""
    return relabeled(cast(digits, type.plain), type)


def rounded_quotient(dividend: Expr, divisor: Expr) -> Expr:
    """Of two HUGEINTs. A half goes to the even neighbour."""
    whole, rest = (_call(name, [dividend, divisor]) for name in ("//", "%"))
    beyond, is_odd = _call("abs", [rest]), _call("&", [whole, Constant(1, HUGEINT)])
    missing = _call("-", [_call("abs", [divisor]), beyond])
    goes_on = compare("gt", _call("+", [beyond, is_odd]), missing)
    away = _call("*", [_call("sign", [dividend]), _call("sign", [divisor])])
    return Case(((goes_on, _call("+", [whole, away])),), whole, HUGEINT)


def _divide(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) not in (2, 3):
        return None
    dividend, divisor = map(as_decimal, arguments[:2])
    if dividend is None or divisor is None:
        return None
    top, bottom = dividend.type, divisor.type
    scale: object = max(_FEWEST_PLACES, top.scale + bottom.precision + 1)
    if arguments[2:]:
        scale = constant_value(cast(arguments[2], BIGINT), "the scale of decimal_division")
    whole_digits = top.whole_digits + bottom.scale
    if not isinstance(scale, int) or not 0 <= scale <= MAX_DECIMAL_DIGITS - whole_digits:
        raise ProgrammingError(
            f"the quotient of {top} and {bottom} has up to {whole_digits} digits before the point, "
            f"so within {MAX_DECIMAL_DIGITS} digits it can't have {scale} places"
        )
    shift = bottom.scale + scale - top.scale
    ends = [
        _call("*", [digits_of(each), Constant(10 ** max(places, 0), HUGEINT)])
        for each, places in ((dividend, shift), (divisor, -shift))
    ]
    # Rounding up may need one more digit, which the cast refuses.
    precision = max(whole_digits + scale, 1)
    digits = cast(let(ends, rounded_quotient), decimal(precision, 0))
    return relabeled(digits, decimal(precision, scale))


FAMILY.define(
    "decimal_division",
    "decimal_division(a, b[, scale])",
    "The quotient with `scale` places, a half going to the even digit. By default it has the "
    "places of `a`, the digits of `b` and one more, and at least 6.",
    "decimal_division(10.0, 3, 4)",
    _divide,
)
