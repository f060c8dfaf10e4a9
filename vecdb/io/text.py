"""Spells values as text, for CSV files and the terminal."""

from vecdb.io.arrow_arrays import ColumnBuilder
from vecdb.io.arrow_output import to_arrow
from vecdb.primitives.column import Column
from vecdb.primitives.types import VARCHAR


def as_text(column: Column) -> Column:
    """Returns a VARCHAR column of the same values."""
    if column.type == VARCHAR:
        return column
    chunks = to_arrow([""], [column.type], [[column]]).column(0).cast("string").chunks
    return next(ColumnBuilder("", VARCHAR, None).regroup(chunks, [column.rows]))
