from collections.abc import Iterable, Sequence

from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.array_reader import ArrayReader
from vecdb.storage.buffer.column_pieces import ColumnPieces

class NestedPieces(ColumnPieces):
    def __init__(
        self,
        type: SqlType,
        outline: ColumnPieces,
        children: Iterable[ColumnPieces],
        place: str,
        spans: Sequence[range] = (),
    ) -> None: ...
    @property
    def type(self) -> SqlType: ...
    @property
    def outline(self) -> ColumnPieces: ...
    @property
    def children(self) -> tuple[ColumnPieces, ...]: ...
    @property
    def spans(self) -> tuple[range, ...]: ...
    @property
    def place(self) -> str: ...
    def reader(self, account: Account) -> ArrayReader: ...

class ListSpans(NestedPieces):
    def __init__(self, lists: NestedPieces) -> None: ...
    @property
    def starts(self) -> Sequence[int]: ...
