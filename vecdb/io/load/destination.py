"""What a load needs from the table that it fills."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Protocol, TypeAlias

from vecdb.primitives.column import Column
from vecdb.primitives.types import SqlType

Schema: TypeAlias = Sequence[tuple[str, SqlType]]


class ColumnTarget(Protocol):
    """Takes the row groups of a load."""

    def start(self, columns: Schema) -> None:
        """Gives the expected schema, and drops whatever this load has written so far.

        It begins with the stored columns, in their order.
        """

    def write(self, row_group: int, rows: int, columns: Mapping[int, Column]) -> None:
        """Takes columns, by position, of this load's row group number `row_group`.

        Several threads call it, in any order. A column that is never written is NULL in this
        row group. The Columns are reused after the call, so it encodes or copies them.

        A Column may have another type than `start` expected. If that isn't the type given to
        `finish` either, the load writes that column of the row group again before it finishes.
        """


class Destination(ColumnTarget, Protocol):
    """A table inside a write transaction, which the caller of `load` commits or rolls back.

    Types come from every row, so the schema is known only when the last row has been written.
    """

    @property
    def stored_columns(self) -> Schema:
        """The columns before the load: none for a new table, or one that is being replaced."""

    @property
    def generated_columns(self) -> Sequence[int]:
        """The positions of the stored columns that the table computes, and no input fills."""

    @property
    def identity_columns(self) -> Sequence[int]:
        """The positions of the stored columns that `finish` fills if no input does."""

    @property
    def fixed_columns(self) -> Collection[int]:
        """The positions of the stored columns that must keep their types."""

    def stored_range(self, position: int) -> tuple[int, int] | None:
        """Bounds on the physical values of a stored integer or DECIMAL column, if it has any."""

    def holds_only(self, position: int, markers: set[str]) -> bool:
        """Whether a stored VARCHAR column has some of the markers, and else only NULL or ''."""

    def finish(self, columns: Schema, widen: Callable[[int, Column], Column]) -> None:
        """Gives the final schema.

        Where a stored column's type has changed, `widen(position, column)` turns its old
        values into the new type, or raises if one would be lost. A stored column of type NULL
        needs no such call. New columns are NULL in the stored rows.
        """
