from array import array
from collections.abc import Sequence

from vecdb.engine.expression.operators import Expression
from vecdb.engine.runtime.operator import Operator, Site
from vecdb.engine.runtime.options import Options
from vecdb.engine.unnest.operators import Repeat
from vecdb.primitives.dictionary import Dictionary
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.tables.rows import RowMask

class ScanColumn:
    def __init__(
        self,
        workspace: Workspace,
        pieces: ColumnPieces,
        type: SqlType,
        dictionary: Dictionary | None,
        options: Options,
    ) -> None: ...
    @property
    def vector(self) -> Vector: ...

class Predicate:
    def __init__(self, column: ScanColumn, is_optional: bool = False) -> None: ...
    def bound(self, low: Value, high: Value) -> None: ...

class RangePredicate(Predicate): ...

class NullPredicate(Predicate):
    def __init__(self, column: ScanColumn, wants_null: bool) -> None: ...

class ExpressionPredicate(Predicate):
    def __init__(
        self,
        column: ScanColumn,
        expression: Expression,
        options: Options,
        uses_dictionary: bool = False,
        is_optional: bool = False,
        is_fixed: bool = True,
    ) -> None: ...
    def bound_failures(self, low: Value, high: Value) -> None: ...

class Scan(Operator):
    def __init__(
        self,
        site: Site,
        sizes: array[int],
        order: array[int],
        starts: array[int],
        columns: Sequence[ScanColumn],
        outputs: Sequence[ScanColumn],
        predicates: Sequence[Predicate],
        options: Options,
        weighted: bool,
        live_rows: tuple[RowMask | None, ...],
        row_ids: Vector | None,
        extremes_by: Sequence[ScanColumn] | None,
    ) -> None: ...

def pieces_within(column: ColumnPieces, pieces: array[int], low: int, high: int) -> array[int]: ...
def pieces_near(column: ColumnPieces, pieces: array[int], values: array[int]) -> array[int]: ...
def most_promising_first(column: ColumnPieces, physical: int, descending: bool) -> list[int]: ...
def consecutive_ranges(column: ColumnPieces) -> list[tuple[int, int, bool]] | None: ...
def vector_borders(run_ends: Sequence[array[int]], workspace: Workspace) -> list[int]: ...

class StoredElements(Repeat):
    def __init__(
        self,
        site: Site,
        sources: Sequence[Vector],
        copies: Sequence[Vector],
        spans: Vector,
        starts: Sequence[int],
        elements: ScanColumn,
    ) -> None: ...
