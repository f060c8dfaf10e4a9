"""Numbers the subcolumns of a source: its structs' fields, and the outlines of its nested values.

A subcolumn's number spells its path from a column. So it is the same in every process, and needs
no table. An outline is an INTEGER that is NULL where the value is. A list's is its length.
"""

from collections.abc import Sequence
from typing import TypeAlias

from vecdb.primitives.types import INTEGER, SqlType

# The places of fields from 0, outermost first. The last step may be OUTLINE.
Steps: TypeAlias = tuple[int, ...]

OUTLINE = -1
_COLUMN_BITS = 32
_STEP_BITS = 16
# Is added to a step, so that no step is spelled as zero.
_STEP_BIAS = 2


def subcolumn(column: int, steps: Steps) -> int:
    """The number of what the steps lead to from the column at a place."""
    digits = sum(step + _STEP_BIAS << _STEP_BITS * depth for depth, step in enumerate(steps))
    return column + (digits << _COLUMN_BITS)


def split_subcolumn(number: int) -> tuple[int, Steps]:
    """The column's place, and the steps. A whole column has none."""
    if number < 1 << _COLUMN_BITS:
        return number, ()
    digits, column = divmod(number, 1 << _COLUMN_BITS)
    steps = []
    while digits:
        digits, digit = divmod(digits, 1 << _STEP_BITS)
        steps.append(digit - _STEP_BIAS)
    return column, tuple(steps)


def subcolumn_type(column_types: Sequence[SqlType], number: int) -> SqlType:
    column, steps = split_subcolumn(number)
    return type_after(column_types[column], steps)


def type_after(type: SqlType, steps: Steps) -> SqlType:
    for step in steps:
        type = INTEGER if step == OUTLINE else type.children[step]
    return type


def name_after(name: str, type: SqlType, steps: Steps) -> str:
    """Such as `s.a`, for plans and errors."""
    for step in steps:
        if step == OUTLINE:
            return f"outline({name})"
        name += f".{type.field_names[step]}" if type.field_names else f"[{step + 1}]"
        type = type.children[step]
    return name
