"""Finds where a date or timestamp lies among the values of another such type.

A scan can then compare its stored values with a literal, and skip blocks.
"""

from vecdb.plan.expressions import Compare, Comparison, Constant, Expr
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.primitives.types import DECLARED, TIMESTAMP, TIMESTAMP_NS, TIMESTAMPTZ, SqlType
from vecdb.primitives.values import MICROS_PER_DAY
from vecdb.primitives.zone_table import steady_offset


def moment_position(value: int, source: SqlType, type: SqlType) -> tuple[int, bool] | None:
    """The greatest value of `type` that isn't above the value, and whether they are equal."""
    if abs(value) == source.infinity:
        return type.infinity if value > 0 else -type.infinity, True
    if source is TIMESTAMPTZ and type is not TIMESTAMPTZ:
        # Near a change of offset, local times are not in the order of their instants.
        offset = steady_offset(settings_in_force().zone, value)
        if offset is None or abs(value + offset) >= source.infinity:
            return None
        return moment_position(value + offset, TIMESTAMP, type)
    if factor := 1 if type is source else DECLARED.cast_factor(type, source):
        return value // factor, value % factor == 0
    if type is TIMESTAMP_NS and (factor := DECLARED.cast_factor(source, type)):
        nanos = min(max(value * factor, -type.infinity), type.infinity - 1)
        return nanos, nanos == value * factor
    return None


def implied_bounds(operator: Comparison, local: Expr, instant: Expr) -> list[Expr]:
    """What follows for a column of local times from its comparison with a constant instant."""
    is_such = instant.type is TIMESTAMPTZ and local.type.infinity and not local.children
    if not (is_such and type(instant) is Constant and isinstance(instant.value, int)):
        return []
    sides: list[tuple[Comparison, int]] = []
    if operator in ("eq", "gt", "ge"):
        sides.append(("ge", instant.value - MICROS_PER_DAY))
    if operator in ("eq", "lt", "le"):
        sides.append(("le", instant.value + MICROS_PER_DAY))
    return [
        Compare(side, local, Constant(position[0], local.type))
        for side, bound in sides
        if abs(bound) < TIMESTAMP.infinity
        and (position := moment_position(bound, TIMESTAMP, local.type))
    ]
