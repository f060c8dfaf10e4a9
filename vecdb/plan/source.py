"""What the planner and the scan ask of a table, a data frame or a file."""

from collections.abc import Callable, Sequence
from typing import Protocol, overload, runtime_checkable

from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value
from vecdb.storage.buffer.pieces import Demand, Pieces


class ColumnStatistics(Protocol):
    """The bounds are physical values, and None when they are not known."""

    @property
    def minimum(self) -> Value: ...
    @property
    def maximum(self) -> Value: ...
    @property
    def null_count(self) -> int: ...
    @property
    def distinct_count(self) -> int: ...


class ColumnRules(Protocol):
    @property
    def not_null(self) -> bool: ...
    @property
    def default(self) -> str | None: ...


class Source(Protocol):
    """What a Scan reads, as of one snapshot."""

    @property
    def name(self) -> str: ...
    @property
    def column_names(self) -> tuple[str, ...]: ...
    @property
    def column_types(self) -> Sequence[SqlType]: ...
    @property
    def columns(self) -> tuple[ColumnRules, ...]: ...
    @property
    def rows(self) -> int: ...

    def statistics(self, column: int) -> ColumnStatistics:
        """What is certain. No value is outside the bounds, and no more rows are NULL.

        The engine packs keys and drops checks by these, so a wrong one is a wrong answer.
        """

    def estimates(self, column: int) -> ColumnStatistics:
        """The best guess, which only steers the choice among correct plans."""

    def pieces(self, demand: Demand) -> Pieces:
        """Cuts the rows into pieces for one scan."""


@runtime_checkable
class OffersSubcolumns(Protocol):
    """A Source that can read a struct's field, or a nested value's outline, without the rest.

    storage/buffer/subcolumns.py numbers them. `statistics`, `estimates`, a Demand and its Pieces
    take the number of an offered subcolumn wherever they take a column's place. A field is NULL
    where any struct around it is.
    """

    def offers(self, subcolumn: int) -> bool: ...


class LazyTypes(Sequence[SqlType]):
    """A source's `column_types`, each found when it is asked for, as that can be slow or fail."""

    def __init__(self, count: int, type_of: Callable[[int], SqlType]) -> None:
        self._places = range(count)
        self._type_of = type_of

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> SqlType: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[SqlType]: ...
    def __getitem__(self, index: int | slice) -> SqlType | Sequence[SqlType]:
        if isinstance(index, slice):
            return [self._type_of(place) for place in self._places[index]]
        return self._type_of(self._places[index])
