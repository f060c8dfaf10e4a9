"""Lowers each cast to the primitives that carry it out."""

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Case, Cast, ColumnRef, Constant, Expr, IsNull
from vecdb.plan.functions.enum_casts import enum_from_text, enum_to_text
from vecdb.plan.functions.json_casts import lower_json_cast
from vecdb.plan.functions.moment_casts import (
    lower_fine_instant_cast,
    lower_moment_cast,
    zone_argument,
)
from vecdb.plan.functions.nested_casts import child_sources, is_struct_to_map, lower_nested_cast
from vecdb.plan.functions.nested_text import nested_to_text
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DECLARED,
    DOUBLE,
    HUGEINT,
    INTEGER,
    JSON,
    MAX_DECIMAL_DIGITS,
    NULL,
    TIMESTAMPTZ_NS,
    VARCHAR,
    SqlType,
    decimal,
    in_zone,
)
from vecdb.primitives.types.collations import uncollated


def require_castable(source: SqlType, target: SqlType) -> None:
    source, target = uncollated(source), uncollated(target)
    if source is target or source is NULL or (JSON in (source, target) and target is not NULL):
        return
    if is_struct_to_map(source, target):
        for field in source.children:
            require_castable(field, target.element.children[1])
        require_castable(VARCHAR, target.element.children[0])
        return
    if source is VARCHAR and target.is_nested:
        for child in target.children:
            require_castable(VARCHAR, child)
        return
    places = child_sources(source, target) if source.is_nested and target.is_nested else None
    if places is not None:
        for place, type in zip(places, target.children, strict=True):
            if place is not None:
                require_castable(source.children[place], type)
        return
    has_cast = (
        target is VARCHAR
        or source is VARCHAR
        or source.labels
        or (source.is_number_or_boolean and target.is_number_or_boolean)
        or (source, target) in DECLARED.casts
    )
    if target is NULL or not has_cast:
        raise ProgrammingError(f"there is no cast from {source} to {target}")


def lower_cast(cast: Cast) -> Expr:
    """Returns Calls on the operand, or the operand itself if its physical values stay the same."""
    operand, source, target = cast.operand, cast.operand.type, cast.type
    attempt = "try_" if cast.lenient else ""
    if source == target:
        return operand
    if source is NULL:
        null = Constant(None, target)
        # The operand may be there for its effect, as error() is.
        is_plain = type(operand) in (Constant, ColumnRef)
        return null if is_plain else Case(((IsNull(operand), null),), null, target)
    if source.holds_collation or target.holds_collation:
        if uncollated(source) is uncollated(target):
            return operand
        operand = Cast(operand, uncollated(source)) if source.holds_collation else operand
        return lower_cast(Cast(operand, uncollated(target), cast.lenient, cast.zone))
    if cast.zone:
        shown = in_zone(source, cast.zone)
        operand = operand if shown is source else Cast(operand, shown)
        return lower_cast(Cast(operand, in_zone(target, cast.zone), cast.lenient))
    if JSON in (source, target) and VARCHAR not in (source, target):
        return lower_json_cast(cast)
    if source.labels:
        return lower_cast(Cast(enum_to_text(operand), target, cast.lenient))
    converted = _convert(cast, attempt)
    if target.is_unsigned and not _is_within(source, target):
        return Call(f"{attempt}to_unsigned", (converted,), target)
    return converted


def _is_within(source: SqlType, unsigned: SqlType) -> bool:
    return source is BOOLEAN or (source.is_unsigned and unsigned.holds(source.bounds[1]))


def _convert(cast: Cast, attempt: str) -> Expr:
    """Treats an unsigned target as the signed type that it lies on."""
    operand, source, target = cast.operand, cast.operand.type, cast.type
    if target.is_nested and (source.is_nested or source is VARCHAR):
        return lower_nested_cast(cast, _keeps_values)
    if target is VARCHAR:
        return nested_to_text(operand) if source.is_nested else _to_text(operand)
    if source is VARCHAR:
        return _from_text(operand, target, attempt)
    if TIMESTAMPTZ_NS.kind in (source.kind, target.kind):
        return lower_fine_instant_cast(operand, target, attempt)
    if source.infinity and target.is_date_or_time:
        return lower_moment_cast(operand, target, attempt)
    if (rule := DECLARED.casts.get((source, target))) and rule.primitive:
        return Call(attempt * rule.can_fail + rule.primitive, (operand,), target)
    if target is BOOLEAN:
        return Call("to_boolean", (operand,), target)
    if source.is_float:
        return _from_float(operand, target, attempt)
    if target.is_float:
        return _to_float(operand, target)
    if target.is_decimal:
        return _to_decimal(operand, target, attempt)
    return _resize(drop_digits(operand, source.scale), target, attempt)


def _keeps_values(source: SqlType, target: SqlType) -> bool:
    column = ColumnRef(0, source, "")
    return lower_cast(Cast(column, target)) is column


def digits_constant(value: int, physical: Physical) -> Constant:
    """An integer constant with the same physical type as a decimal's digits."""
    return Constant(value, HUGEINT if physical is Physical.I128 else BIGINT)


def drop_digits(operand: Expr, count: int, primitive: str = "divide_rounding") -> Expr:
    """Takes digits off the end of a decimal. The precision stays, which leaves room for a carry."""
    if count == 0:
        return operand
    type = operand.type
    unit = digits_constant(10**count, type.physical)
    return Call(primitive, (operand, unit), decimal(type.precision, max(type.scale - count, 0)))


def _resize(operand: Expr, target: SqlType, attempt: str = "") -> Expr:
    if operand.type.physical is target.physical:
        return operand
    name = f"to_{target.physical.label}"
    source = operand.type.physical
    from_float = source.holds_floats and target.physical.holds_integers
    can_overflow = from_float or target.physical.width < source.width
    return Call(attempt + name if can_overflow else name, (operand,), target)


def widen_digits(operand: Expr, physical: Physical) -> Expr:
    """Gives an integer or a decimal at least 64 or 128 bits, and keeps its scale."""
    if operand.type.physical.width >= physical.width:
        return operand
    if physical is Physical.I64:
        return _resize(operand, BIGINT)
    return _resize(operand, decimal(MAX_DECIMAL_DIGITS, operand.type.scale))


def _to_text(operand: Expr) -> Expr:
    source = operand.type if operand.type.text else operand.type.plain
    if source.text is None:
        return operand
    if not source.is_exact_number:
        return Call(source.text.format, (operand, *zone_argument(source)), VARCHAR)
    scale = Constant(source.scale, INTEGER)
    # A type without whole digits prints as .5 and not as 0.5.
    least_whole_digits = Constant(min(source.whole_digits, 1), INTEGER)
    digits = widen_digits(operand, Physical.I64)
    return Call(source.text.format, (digits, scale, least_whole_digits), VARCHAR)


def _from_text(operand: Expr, target: SqlType, attempt: str) -> Expr:
    if target.labels:
        return enum_from_text(operand, target, attempt)
    form = target.text or target.plain.text
    if form is None:
        return operand
    if not target.is_decimal:
        return Call(attempt + form.parse, (operand, *zone_argument(target)), target)
    limit = digits_constant(10**target.precision, target.physical)
    return Call(attempt + form.parse, (operand, Constant(target.scale, INTEGER), limit), target)


def _from_float(operand: Expr, target: SqlType, attempt: str) -> Expr:
    operand = _resize(operand, DOUBLE)
    if not target.is_decimal:
        return _resize(operand, target, attempt)
    unit = Constant(float(10**target.scale), DOUBLE)
    limit = digits_constant(10**target.precision, target.physical)
    return Call(f"{attempt}float_to_decimal", (operand, unit, limit), target)


def _to_float(operand: Expr, target: SqlType) -> Expr:
    source = operand.type
    if source.scale == 0:
        return _resize(operand, target)
    unit = digits_constant(10**source.scale, source.physical)
    return Call(f"decimal_to_{target.physical.label}", (operand, unit), target)


def _to_decimal(operand: Expr, target: SqlType, attempt: str) -> Expr:
    dropped = max(operand.type.scale - target.scale, 0)
    added = max(target.scale - operand.type.scale, 0)
    may_carry = dropped > 0
    fits = operand.type.whole_digits + may_carry <= target.whole_digits
    digits = widen_digits(drop_digits(operand, dropped), Physical.I64)
    factor = digits_constant(10**added, target.physical)
    if not fits:
        digits = widen_digits(digits, target.physical)
        limit = digits_constant(10 ** (target.precision - added), digits.type.physical)
        return Call(f"{attempt}fit_decimal", (digits, limit, factor), target)
    if added == 0:
        return _resize(digits, target, attempt)
    if digits.type.physical.width < target.physical.width and 10**added < 2**63:
        return Call("multiply_wide", (digits, Constant(10**added, BIGINT)), target)
    return Call("multiply_unchecked", (widen_digits(digits, target.physical), factor), target)
