"""What a scan asks of its source, and what it gets."""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import NamedTuple, Protocol

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.values import Value
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.tables.rows import RowMask


class Demand(NamedTuple):
    """Guides a source that is free to choose the size of its pieces."""

    # The places of the columns that the scan may read.
    columns: Sequence[int]
    # The bytes that one thread's readers should hold between them.
    memory: int
    # How many rows a LIMIT will take, if that is known.
    rows: int | None = None


class Restriction(NamedTuple):
    """The scan has no use for a row whose value is NULL, beyond a bound, or not listed.

    The values are physical ones. A bound of None, or an empty list, rules nothing out.
    """

    place: int
    low: Value
    high: Value
    listed: tuple[Value, ...] = ()


class Feed(Protocol):
    """One thread's view of a source whose pieces are found only by reading it."""

    def column(self, place: int) -> ColumnPieces:
        """Has one piece, which stands for each piece in turn."""

    def read(self, part: int) -> Generator[int, None, None]:
        """Moves from piece to piece of a part, and yields the rows of each, which may be 0."""


class Parts(NamedTuple):
    """Stretches of rows, in order, of which each can be read by itself, and again."""

    number: int
    new_feed: Callable[[Account], Feed]


class KeyLookup(NamedTuple):
    """An index on some columns, by their places."""

    places: tuple[int, ...]
    # Takes a column of values for each place. Gives, for each piece that may have such a row, a
    # mask of live rows that includes them all. Or None, if reading every row is quicker.
    rows_with: Callable[[list[Column], Account], Mapping[int, RowMask] | None]


class Pieces(NamedTuple):
    """A source's rows in order, cut into pieces of 1 to 65,536 rows."""

    sizes: Sequence[int]
    # Gives the column at a place. A scan calls it once for each column that it reads.
    column: Callable[[int], ColumnPieces]
    # For each piece a mask of the rows that are not deleted, or None for all. It may be empty.
    live_rows: tuple[RowMask | None, ...] = ()
    # For each piece a number, if there are any. Neighbours with the same number share pages or
    # dictionaries, so a thread does best to read several of them in a row.
    families: Sequence[int] = ()
    # A source that can't list its pieces lists none, and has this. It may leave out the rows that
    # a restriction rules out. The scan tests the others all the same.
    parts: Callable[[tuple[Restriction, ...]], Parts] | None = None
    keys: Sequence[KeyLookup] = ()
