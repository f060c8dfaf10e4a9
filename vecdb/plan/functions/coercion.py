"""Literals, casts, and the type that several expressions have in common."""

import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from vecdb.errors import DataError, ProgrammingError
from vecdb.plan.expressions import Call, Cast, Constant, Expr, Pack
from vecdb.plan.functions.casts import require_castable
from vecdb.plan.functions.folding import fold_tree, required_value
from vecdb.plan.functions.nested_casts import common_nested_type, completed_type
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.primitives.types import (
    BIGINT,
    BLOB,
    BOOLEAN,
    DECLARED,
    DOUBLE,
    HUGEINT,
    INTEGER,
    INTERVAL,
    JSON,
    MAX_DECIMAL_DIGITS,
    NULL,
    TIMESTAMP,
    TIMESTAMP_NS,
    TIMESTAMPTZ,
    UBIGINT,
    UUID,
    VARCHAR,
    SqlType,
    decimal,
    list_type,
    map_type,
    struct_type,
)
from vecdb.primitives.types.collations import uncollated
from vecdb.primitives.types.references import unknown_type
from vecdb.primitives.types.timestamps import NANOSECONDS_NEED_SETTING
from vecdb.primitives.values import from_python

# The types of the integer literals that adapt only to an unsigned type.
_LONG = (BIGINT, HUGEINT)


def literal(value: object) -> Constant:
    """The constant for a Python object. An int gets the first of INTEGER, BIGINT and HUGEINT."""
    # pandas' NA and NaT are recognized by name, to avoid importing it.
    if value is None or type(value).__name__ == "NAType":
        return Constant(None, NULL)
    if type(value) is str:
        return Constant(from_python(VARCHAR, value), VARCHAR)
    if isinstance(value, int) and not isinstance(value, bool):
        return _integer_literal(int(value))
    if isinstance(value, Decimal):
        return _decimal_literal(value)
    if type(value).__name__ == "NaTType":
        return Constant(None, TIMESTAMP)
    if isinstance(value, datetime):
        return _timestamp_literal(value)
    if getattr(value, "nanoseconds", 0):
        raise _too_fine(value, INTERVAL)
    for base in value.__class__.__mro__:
        if sql_type := DECLARED.by_literal_class.get(base):
            return Constant(from_python(sql_type, value), sql_type)
    if isinstance(value, bytearray | memoryview):
        return Constant(bytes(value), BLOB)
    if isinstance(value, getattr(sys.modules.get("uuid"), "UUID", ())):
        return Constant(from_python(UUID, value), UUID)
    if isinstance(value, list | tuple):
        return _folded(list_of([literal(item) for item in value]))
    if isinstance(value, dict):
        return _folded(_dict_literal(value))
    if type(value).__module__ == "numpy":
        return _numpy_literal(value)
    raise ProgrammingError(f"a Python {type(value).__name__} has no SQL type")


def _dict_literal(value: dict[object, object]) -> Expr:
    """A struct if the keys are text, and otherwise a map."""
    values = [literal(item) for item in value.values()]
    names = [key for key in value if isinstance(key, str)]
    if len(names) == len(value) > 0:
        return struct_of(names, values)
    given = [literal(key) for key in value]
    if any(key.value is None for key in given):
        raise DataError("a map's key can't be NULL")
    type = map_type(type_in_common(given), type_in_common(values))
    keys = [cast(key, type.element.children[0]) for key in given]
    if len(set(keys)) < len(keys):
        raise DataError(f"a map's keys must differ, and two are the same {keys[0].type}")
    pairs = zip(keys, values, strict=True)
    entries = [Pack(tuple(map(cast, pair, type.element.children)), type.element) for pair in pairs]
    return Pack(tuple(entries), type)


def _folded(expression: Expr) -> Constant:
    return Constant(required_value(expression), expression.type)


def list_of(elements: Sequence[Expr]) -> Expr:
    element = type_in_common(elements)
    return Pack(tuple([cast(each, element) for each in elements]), list_type(element))


def struct_of(names: Sequence[str], fields: Sequence[Expr]) -> Expr:
    return Pack(tuple(fields), struct_type(names, [each.type for each in fields]))


def _timestamp_literal(value: datetime) -> Constant:
    settings = settings_in_force()
    is_instant = value.utcoffset() is not None and settings.gives_instants
    type = TIMESTAMPTZ if is_instant else TIMESTAMP
    if getattr(value, "nanosecond", 0):
        if is_instant:
            raise _too_fine(value, TIMESTAMPTZ)
        if not settings.source_types:
            raise _too_fine(value, TIMESTAMP)
        type = TIMESTAMP_NS
    return Constant(from_python(type, value), type)


def _too_fine(value: object, type: SqlType) -> DataError:
    advice = NANOSECONDS_NEED_SETTING * (type is TIMESTAMP)
    return DataError(f"{value} has nanoseconds, and {type} holds microseconds{advice}")


def _integer_literal(value: int) -> Constant:
    for type in (INTEGER, BIGINT, HUGEINT):
        if type.holds(value):
            return Constant(value, type)
    try:
        return Constant(float(value), DOUBLE)
    except OverflowError:
        raise DataError("an integer is too large even for DOUBLE") from None


def _decimal_literal(value: Decimal) -> Constant:
    _, digits, exponent = value.as_tuple()
    if isinstance(exponent, int):
        scale = max(-exponent, 0)
        precision = max(len(digits) + max(exponent, 0), scale)
        if precision <= MAX_DECIMAL_DIGITS:
            type = decimal(precision, scale)
            return Constant(from_python(type, value), type)
    return Constant(float("nan") if value.is_nan() else float(value), DOUBLE)


def _numpy_literal(value: object) -> Constant:
    import numpy as np

    if isinstance(value, np.datetime64 | np.timedelta64) and "ns" in value.dtype.name:
        in_micros = value.astype(value.dtype.name.replace("ns", "us"))
        if in_micros != value and not np.isnat(value):
            if isinstance(value, np.timedelta64):
                raise _too_fine(value, INTERVAL)
            if not settings_in_force().source_types:
                raise _too_fine(value, TIMESTAMP)
            return Constant(int(value.astype("int64")), TIMESTAMP_NS)
        value = in_micros
    if isinstance(value, np.ndarray) and value.ndim:
        return literal(list(value))
    if isinstance(value, np.generic) and not isinstance(value.item(), np.generic):
        return literal(value.item())
    raise ProgrammingError(f"a NumPy {type(value).__name__} has no SQL type")


def is_text_literal(expression: Expr) -> bool:
    is_text = expression.type is VARCHAR
    return is_text and type(expression) is Constant and expression.value is not None


def literal_fits(expression: Expr, target: SqlType) -> bool:
    """Whether an integer literal can take a narrower integer type."""
    return (
        type(expression) is Constant
        and expression.adapts
        and (expression.type is INTEGER or (target.is_unsigned and expression.type in _LONG))
        and target.is_integer
        and isinstance(expression.value, int)
        and target.holds(expression.value)
    )


def settled(expression: Expr) -> Expr:
    """Fixes a literal's type, so that it no longer adapts to a narrower operand."""
    if type(expression) is Constant:
        return Constant(expression.value, expression.type, adapts=False)
    return expression


def cast(expression: Expr, type: SqlType, lenient: bool = False) -> Expr:
    """Converts an expression. A constant is converted at once, unless that fails."""
    source = expression.type
    if source is type or source == type:
        return expression
    if lenient and type == NULL:
        return Constant(None, NULL)
    if type.is_unresolved:
        raise unknown_type(str(type))
    require_castable(source, type)
    zone = settings_in_force().zone if source.holds_instants or type.holds_instants else None
    if not isinstance(expression, Constant):
        return Cast(expression, type, lenient, zone)
    value = expression.value
    if value is None:
        return Constant(None, type)
    if isinstance(value, int) and source.is_integer and type.is_exact_number:
        digits = value * 10**type.scale
        if type.holds(digits):
            return Constant(digits, type)
    return fold_tree(Cast(expression, type, lenient, zone))


def convert(expression: Expr, type: SqlType) -> Expr:
    """Converts a value to be compared with a type, or stored in it.

    Unlike a cast, and like a load, it applies the offset in a text such as '23:30:00-05:00'.
    """
    if uncollated(expression.type) is VARCHAR and type.text and type.text.parse_implicitly:
        return fold_tree(Call(type.text.parse_implicitly, (expression,), type))
    return cast(expression, type)


def to_store(expression: Expr, type: SqlType) -> Expr:
    """Converts a value for a column, whose type it completes where that is still NULL."""
    return (
        expression if type is NULL else convert(expression, completed_type(type, expression.type))
    )


def common_type(types: Iterable[SqlType]) -> SqlType:
    """The type to which all of these convert implicitly."""
    common = NULL
    for type in types:
        if type is not common:
            common = _common_of_two(common, type)
    return common


@lru_cache(maxsize=4096)
def _common_of_two(left: SqlType, right: SqlType) -> SqlType:
    if left == right or right is NULL:
        return left
    if left is NULL:
        return right
    if JSON in (left, right):
        return JSON
    if left.is_numeric and right.is_numeric:
        higher = max(left, right, key=lambda type: type.numeric_rank)
        if higher.is_unsigned and not (left.is_unsigned and right.is_unsigned):
            return higher.plain
        if not higher.is_decimal:
            return higher
        whole, scale = max(left.whole_digits, right.whole_digits), max(left.scale, right.scale)
        # Beyond 38 digits the scale stays, so that a value fails to fit and is never rounded.
        return decimal(min(whole + scale, MAX_DECIMAL_DIGITS), scale)
    if {left.kind, right.kind} <= {"ENUM", "VARCHAR"}:
        return right if right.collation else left if left.collation else VARCHAR
    if left.is_nested and right.is_nested:
        return common_nested_type(left, right, _common_of_two)
    for one, other in ((left, right), (right, left)):
        if (one == BOOLEAN and other.is_integer) or DECLARED.casts_implicitly(one, other):
            return other
    raise ProgrammingError(f"{left} and {right} have no common type; add a CAST")


def type_in_common(expressions: Sequence[Expr]) -> SqlType:
    """Like `common_type`, but text and integer literals adapt to the other expressions."""
    common = common_type(
        [each.type for each in expressions if not (is_text_literal(each) or _is_small(each))]
    )
    for each in expressions:
        if _is_small(each) and not literal_fits(each, common):
            common = _common_of_two(common, each.type)
    if (common is NULL or common.labels) and any(map(is_text_literal, expressions)):
        return VARCHAR
    return common


def _is_small(expression: Expr) -> bool:
    return literal_fits(expression, INTEGER) or literal_fits(expression, UBIGINT)


def unify(expressions: Sequence[Expr]) -> list[Expr]:
    """Converts expressions to one type, as the results of a CASE need."""
    common = type_in_common(expressions)
    return [cast(expression, common) for expression in expressions]
