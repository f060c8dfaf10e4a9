from collections.abc import Sequence
from typing import final

from vecdb.io.parquet.cutting import Cuts
from vecdb.io.parquet.file import ParquetFile
from vecdb.io.parquet.schema import Field, Levels
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value
from vecdb.storage.buffer.array_reader import ArrayReader
from vecdb.storage.buffer.column_pieces import ColumnPieces

@final
class Leaf:
    def __init__(self, field: Field) -> None: ...
    @property
    def field(self) -> Field: ...

class ChunkPieces(ColumnPieces):
    def __init__(
        self,
        type: SqlType,
        files: Sequence[ParquetFile],
        leaves: Sequence[Leaf | None],
        cuts: Cuts,
        account: Account,
    ) -> None: ...
    def reader(self, account: Account) -> ChunkReader: ...
    def text_bounds(self, piece: int) -> tuple[bytes, bytes] | None: ...

@final
class ChunkReader(ArrayReader):
    def __init__(self, column: ChunkPieces, account: Account) -> None: ...
    def open_piece(self, piece: int) -> None: ...
    def append_to(self, target: Column, start: int, count: int, room: int) -> tuple[int, int]: ...

@final
class Slots:
    def __init__(self, type: SqlType, account: Account) -> None: ...
    def outline(self, levels: Levels) -> Column: ...
    def take_values(self, levels: Levels) -> Column: ...

@final
class SlotReader:
    def __init__(self, column: ChunkPieces, account: Account, reads_values: bool) -> None: ...
    def read(self, piece: int) -> Slots: ...

def slots_in_chunk(file: ParquetFile, leaf: Leaf, group: int) -> int: ...
def list_stretches(
    file: ParquetFile, leaf: Leaf, group: int, account: Account, step: int
) -> list[tuple[int, int]]: ...
def summarize(
    files: Sequence[ParquetFile], leaves: Sequence[Leaf | None]
) -> tuple[Value, Value, int, float]: ...
def list_pages(
    file: ParquetFile, leaf: Leaf, group: int, account: Account, most_pages: int
) -> tuple[tuple[int, int], list[tuple[int, int]]]: ...
