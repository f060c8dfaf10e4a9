"""Brings the two sides of a comparison, or the items of an IN list, to one type.

Where it changes no answer, the constant takes the column's type, so that a scan can test it.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import reduce

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import (
    MIRRORED,
    Call,
    Compare,
    Comparison,
    Constant,
    Expr,
    InSet,
    conjunction,
    disjunction,
)
from vecdb.plan.functions.coercion import cast, common_type, convert, is_text_literal
from vecdb.plan.functions.collations import (
    shared_collation,
    text_key,
    with_default_collation,
    without_collation,
)
from vecdb.plan.functions.folding import fold_tree
from vecdb.plan.functions.items import comprehension, field_of, rebuilt_struct
from vecdb.plan.functions.moment_bounds import implied_bounds, moment_position
from vecdb.plan.functions.nested_casts import common_nested_type
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DECLARED,
    DOUBLE,
    FLOAT,
    HUGEINT,
    JSON,
    NULL,
    VARCHAR,
    SqlType,
    list_type,
    tuple_type,
)
from vecdb.primitives.types.collations import BYTEWISE_TEXT

# Numbers of up to this many digits stay distinct and in order as doubles.
_DOUBLE_DIGITS = 15
_EQUALITIES = ("eq", "ne", "same")


def compare(operator: Comparison, left: Expr, right: Expr) -> Expr:
    if left.type is not right.type and left.type != right.type:
        left, right = fold_tree(left), fold_tree(right)
        narrowed = _in_column_type(operator, left, right)
        if narrowed := narrowed or _in_column_type(MIRRORED[operator], right, left):
            return narrowed
        common = _comparison_type([left, right], operator in _EQUALITIES)
        bounds = implied_bounds(operator, left, right)
        bounds += implied_bounds(MIRRORED[operator], right, left)
        left, right = comparable(convert(left, common)), comparable(convert(right, common))
        return conjunction([*bounds, Compare(operator, left, right)])
    return Compare(operator, comparable(left), comparable(right))


def needs_key(value: Expr) -> bool:
    """Whether equal values can differ in their bytes, by their type or the default collation."""
    return not with_default_collation(value).type.is_physically_ordered


def comparable(expression: Expr) -> Expr:
    """An expression whose physical values are ordered as this one's SQL values are."""
    if not needs_key(expression):
        return expression
    expression = with_default_collation(expression)
    type = expression.type
    if type.collation:
        return text_key(expression)
    if type.order_key:
        return fold_tree(Call(type.order_key, (expression,), HUGEINT))
    if type.has_elements:
        return fold_tree(comprehension(expression, lambda element, _: comparable_item(element)))
    places = range(len(type.children))

    def keys(struct: Expr) -> list[Expr]:
        return [comparable_item(field_of(struct, place)) for place in places]

    return fold_tree(rebuilt_struct(expression, _key_type(type), keys))


def _key_type(type: SqlType) -> SqlType:
    """The type of `comparable_item` of a value."""
    if type.is_ordered_as_item:
        return type
    if type.collation:
        return BYTEWISE_TEXT
    if not type.is_nested:
        return HUGEINT if type.order_key else BIGINT
    keys = [_key_type(child) for child in type.children]
    return list_type(keys[0]) if type.has_elements else tuple_type(keys)


def comparable_item(expression: Expr) -> Expr:
    """Like `comparable`, for a value whose bytes in a list or a struct are to be compared."""
    if expression.type.physical.holds_floats:
        return Call("float_key", (cast(expression, DOUBLE),), BIGINT)
    return comparable(expression)


def in_list(operand: Expr, items: Sequence[Expr]) -> Expr:
    """`operand IN (items)`: a set look-up for the constants, ORed with tests of the others."""
    if len(plain := _plain_values(with_default_collation(operand).type, items)) > 1:
        return InSet(operand, plain)
    if operand.type.labels and all(map(is_text_literal, items)):
        # A text that is no label equals no value.
        items = [code for item in items if (code := _as_label(item, operand.type))] or items
    items = [fold_tree(item) for item in items]
    common = _comparison_type([operand, *items], is_equality=True)
    if common != operand.type and (narrowed := _items_in_type(operand.type, common, items)):
        items, common = narrowed, operand.type
    key = comparable(convert(operand, common))
    values = set()
    terms: list[Expr] = []
    has_null = False
    for item in items:
        item = comparable(convert(item, common))
        if not isinstance(item, Constant):
            terms.append(Compare("eq", key, item))
        elif item.value is None:
            has_null = True
        else:
            values.add(item.value)
    if len(values) == 1:
        terms.insert(0, Compare("eq", key, Constant(values.pop(), key.type)))
    elif values:
        terms.insert(0, InSet(key, frozenset(values)))
    if has_null:
        terms.append(Constant(None, BOOLEAN))
    return disjunction(terms)


def _plain_values(type: SqlType, items: Sequence[Expr]) -> frozenset[int | str]:
    """The values of a list of texts or of integers that need no conversion. Otherwise empty."""
    is_text, is_integer = type is VARCHAR, type.is_integer
    values = set[int | str]()
    for item in items:
        value = item.value if isinstance(item, Constant) else None
        if (is_text and isinstance(value, str) and not item.type.collation) or (
            is_integer and isinstance(value, int) and item.type.is_integer and type.holds(value)
        ):
            values.add(value)
        else:
            return frozenset()
    return frozenset(values)


def _comparison_type(sides: Sequence[Expr], is_equality: bool) -> SqlType:
    if collated := shared_collation(sides):
        common = _comparison_type(list(map(without_collation, sides)), is_equality)
        return collated if common is VARCHAR else common
    types = [side.type for side in sides if not is_text_literal(side)]
    if all(type is NULL for type in types):
        return common_type([side.type for side in sides])
    # An ENUM has its own order only among values of its type. With any other it is text.
    if len(types) < len(sides) or len({*types} - {NULL}) > 1:
        types = [VARCHAR if type.labels else type for type in types]
    # JSON is read as the other side's type, unless that is text.
    if any(type not in (JSON, VARCHAR, NULL) for type in types):
        types = [type for type in types if type is not JSON]
    if is_equality:
        # Equality also reads text as the other side's type, and a boolean as any number.
        types = [type for type in types if type not in (VARCHAR, NULL)] or types
        if any(type.is_numeric for type in types):
            types = [type for type in types if type is not BOOLEAN]
    try:
        if is_equality and any(type.is_nested for type in types):
            return reduce(_equality_type, types)
        return common_type(types)
    except ProgrammingError:
        names = " with ".join(dict.fromkeys(map(str, types)))
        raise ProgrammingError(f"can't compare {names}; add a CAST") from None


def _equality_type(left: SqlType, right: SqlType) -> SqlType:
    """Text is read as the other side's type in a list or a struct too."""
    if left.is_nested and right.is_nested:
        return common_nested_type(left, right, _equality_type)
    others = [type for type in (left, right) if type not in (VARCHAR, NULL)]
    return common_type(others or [left, right])


def _in_column_type(operator: Comparison, column: Expr, constant: Expr) -> Expr | None:
    if isinstance(column, Constant) or not isinstance(constant, Constant):
        return None
    if column.type.labels and is_text_literal(constant) and operator in _EQUALITIES:
        code = _as_label(constant, column.type)
        return code and Compare(operator, column, code)
    position = _position(constant, column.type)
    if position is None:
        return None
    floor, is_exact = position
    if not is_exact:
        if operator in _EQUALITIES:
            return None
        operator = "le" if operator in ("lt", "le") else "gt"
    return Compare(operator, column, Constant(floor, column.type))


def _as_label(text: Expr, enum: SqlType) -> Expr | None:
    code = cast(text, enum)
    return code if isinstance(code, Constant) else None


def _items_in_type(type: SqlType, common: SqlType, items: Sequence[Expr]) -> list[Expr] | None:
    narrowed: list[Expr] = []
    for item in items:
        if not isinstance(item, Constant):
            return None
        position = (None, True) if item.value is None else _position(item, type)
        if position is None or not position[1] or common is FLOAT:
            return None
        if common.is_float and type.whole_digits + type.scale > _DOUBLE_DIGITS:
            return None
        narrowed.append(Constant(position[0], type))
    return narrowed


def _position(constant: Constant, type: SqlType) -> tuple[int, bool] | None:
    """The greatest value of a type that isn't above the constant, and whether they are equal."""
    value, source = constant.value, constant.type
    if isinstance(value, int) and source.infinity and type.infinity:
        return moment_position(value, source, type)
    if isinstance(value, int) and (factor := DECLARED.cast_factor(type, source)):
        return value // factor, value % factor == 0
    if not type.is_exact_number:
        return None
    if isinstance(value, int) and source.is_exact_number:
        numerator, denominator = value, 10**source.scale
    elif isinstance(value, float) and source is DOUBLE and math.isfinite(value):
        if abs(value) >= 10 ** (_DOUBLE_DIGITS - type.scale):
            return None
        numerator, denominator = Decimal(repr(value)).as_integer_ratio()
    else:
        return None
    floor, rest = divmod(numerator * 10**type.scale, denominator)
    return (floor, rest == 0) if type.holds(floor) else None
