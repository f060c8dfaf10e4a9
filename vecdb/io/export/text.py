"""Spells values as a cast to VARCHAR does, for CSV files and the terminal."""

from vecdb.engine.expression.on_columns import computed
from vecdb.plan.expressions import Cast
from vecdb.primitives.column import Column
from vecdb.primitives.types import VARCHAR


def as_text(column: Column) -> Column:
    """Returns a VARCHAR column of the same values."""
    return column if column.type is VARCHAR else computed(column, lambda v: Cast(v, VARCHAR))
