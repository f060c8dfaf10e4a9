from collections.abc import Sequence
from typing import final

from vecdb.engine.aggregate.aggregator import Aggregator
from vecdb.engine.runtime.key_table import KeyLayout
from vecdb.engine.runtime.operator import Operator, Site
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value
from vecdb.primitives.vector import Vector

RANKINGS: tuple[str, ...]

@final
class Partitioning:
    def __init__(
        self,
        partition: Sequence[Column],
        order: Sequence[tuple[Column, bool, bool]],
        rows: int,
        account: Account,
        interrupt: Interrupt,
    ) -> None: ...
    @property
    def group_count(self) -> int: ...
    def frame_bound(
        self, unit: str, reach: str, offsets: Column | None, is_end: bool
    ) -> Column: ...

class Surroundings:
    def __init__(
        self,
        rows_before: int = 0,
        rows_after: int = 0,
        groups_before: int = 0,
        peers_before: int = 0,
        peers_after: int = 0,
    ) -> None: ...

def may_hold_nulls(column: Column) -> bool: ...
def count_values(column: Column, start: int, stop: int) -> int: ...
def extremes(column: Column, start: int, stop: int) -> tuple[int, int]: ...
def rank(
    partitioning: Partitioning,
    name: str,
    tiles: Column | None = None,
    *,
    surroundings: Surroundings = ...,
) -> Column: ...
def shift(
    partitioning: Partitioning,
    values: Column,
    offsets: Column,
    defaults: Column,
    direction: int,
    ignores_nulls: bool,
) -> Column: ...
def pick(
    partitioning: Partitioning,
    values: Column,
    starts: Column,
    ends: Column,
    places: Column | None,
    last: bool,
) -> Column: ...

class FrameAggregator:
    def __init__(
        self,
        aggregator: Aggregator,
        vectors: Sequence[Vector],
        result: Vector,
        keeps_input: bool,
        interrupt: Interrupt,
    ) -> None: ...
    def state_of(self, columns: Sequence[Column], rows: int) -> bytes: ...
    def compute(
        self, columns: Sequence[Column], starts: Column, ends: Column, outside: Sequence[bytes]
    ) -> Column: ...

class ChainAggregator(FrameAggregator): ...

class NumberRows(Operator):
    def __init__(self, site: Site, firsts: Column, vector: Vector) -> None: ...

@final
class FrameParts:
    def __init__(
        self,
        bounds: tuple[Column, Column],
        hole: tuple[Column, Column] | None = None,
        keeps_own: bool = False,
    ) -> None: ...

@final
class CallOrder:
    def __init__(self, order: Column, ties: Partitioning | None, interrupt: Interrupt) -> None: ...
    def ranks(self) -> Column: ...

class PartsAggregator(FrameAggregator):
    def compute_parts(
        self,
        columns: Sequence[Column],
        frames: FrameParts,
        outside: Sequence[bytes],
        values: CallOrder | None,
    ) -> Column: ...

class SlidingFrame:
    def __init__(
        self, frames: FrameParts, order: CallOrder, skipped: Column | None, interrupt: Interrupt
    ) -> None: ...

class SortedFrame(SlidingFrame): ...

class MovingQuantile(SortedFrame):
    def compute(self, type: SqlType, kind: str, quantile: Value) -> Column: ...

class FramedRanking(SortedFrame):
    def rank(self, name: str, tiles: Column | None = None) -> Column: ...
    def shift(
        self, values: Column, offsets: Column, defaults: Column, direction: int
    ) -> Column: ...
    def pick(self, values: Column, places: Column | None, last: bool) -> Column: ...

class MovingTally(SlidingFrame):
    def compute(self, type: SqlType) -> Column: ...

class MovingEntropy(MovingTally): ...
class MovingMode(MovingTally): ...

class Contenders(Operator):
    def __init__(
        self,
        site: Site,
        layout: KeyLayout,
        partition: Sequence[Vector],
        key: Vector,
        descending: bool,
        nulls_first: bool,
        places: int,
        is_dense: bool,
        most_bytes: int,
    ) -> None: ...
