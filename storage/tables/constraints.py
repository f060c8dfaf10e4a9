"""A table's constraints and indexes. They name columns by id, so no rename changes them."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

from vecdb.errors import DataError
from vecdb.primitives.column import Column
from vecdb.primitives.identifiers import spell_name
from vecdb.primitives.printable import printable
from vecdb.storage.tables.notes import Use

Kind: TypeAlias = Literal["PRIMARY KEY", "UNIQUE", "CHECK", "FOREIGN KEY", "INDEX", "UNIQUE INDEX"]
KINDS = get_args(Kind)

_LONGEST_SHOWN_VALUE = 80


class Constraint(NamedTuple):
    kind: Kind
    name: str
    column_ids: tuple[int, ...]
    # The SQL of a CHECK or of an index's list, as pieces of text with column ids between them.
    pieces: tuple[str | int, ...] = ()
    # For a foreign key, the table that it refers to, and the columns of a key there.
    parent_id: int = 0
    parent_column_ids: tuple[int, ...] = ()
    # Only an index can have one.
    comment: str | None = None
    # The entries that its SQL names.
    uses: tuple[Use, ...] = ()

    @property
    def is_key(self) -> bool:
        return self.kind in ("PRIMARY KEY", "UNIQUE", "UNIQUE INDEX")

    @property
    def is_index(self) -> bool:
        return self.kind in ("INDEX", "UNIQUE INDEX")

    @property
    def label(self) -> str:
        """How errors name it."""
        what = self.kind.lower() if self.is_index else f"{self.kind} constraint"
        return f'the {what} "{self.name}"'

    def sql(self, names: Mapping[int, str]) -> str:
        """What stands in its parentheses. `names` has the columns' names by id."""
        if not self.pieces:
            return ", ".join(spell_name(names[id]) for id in self.column_ids)
        return joined_pieces(self.pieces, names)


def joined_pieces(pieces: Sequence[str | int], names: Mapping[int, str]) -> str:
    return "".join(each if isinstance(each, str) else spell_name(names[each]) for each in pieces)


class Key(NamedTuple):
    """Columns in which no two rows are equal, unless one of them has a NULL there."""

    positions: tuple[int, ...]
    constraint: Constraint

    @property
    def is_primary(self) -> bool:
        return self.constraint.kind == "PRIMARY KEY"


def shown_row(names: Sequence[str], columns: Sequence[Column], row: int = 0) -> str:
    """How errors show a row's values, as in `id = 7, name = 'x'`."""
    pairs = zip(names, columns, strict=True)
    return printable(", ".join(f"{name} = {_shown(each, row)}" for name, each in pairs))


def _shown(column: Column, row: int) -> str:
    try:
        (value,) = column.to_python(row, row + 1)
    except DataError:
        # Python has no object for some dates.
        (value,) = column.values(row, row + 1)
    text = "NULL" if value is None else repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= _LONGEST_SHOWN_VALUE else text[:_LONGEST_SHOWN_VALUE] + "..."
