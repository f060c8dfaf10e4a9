from collections.abc import Sequence

from vecdb.engine.aggregator import Aggregator
from vecdb.engine.operator import Interrupt
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.vector import Vector

RANKINGS: tuple[str, ...]

class Partitioning:
    def __init__(
        self,
        partition: Sequence[Column],
        order: Sequence[tuple[Column, bool, bool]],
        rows: int,
        account: Account,
    ) -> None: ...
    def frame_bound(
        self, unit: str, reach: str, offsets: Column | None, is_end: bool
    ) -> Column: ...

def rank(partitioning: Partitioning, name: str, tiles: Column | None = None) -> Column: ...
def shift(
    partitioning: Partitioning, values: Column, offsets: Column, defaults: Column, direction: int
) -> Column: ...
def pick(
    values: Column, starts: Column, ends: Column, places: Column | None, last: bool
) -> Column: ...

class FrameAggregator:
    def __init__(
        self,
        aggregator: Aggregator,
        columns: Sequence[Column],
        vectors: Sequence[Vector],
        result: Vector,
        keeps_input: bool,
    ) -> None: ...
    def compute(self, starts: Column, ends: Column, interrupt: Interrupt) -> Column: ...
