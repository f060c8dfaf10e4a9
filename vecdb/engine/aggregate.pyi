from collections.abc import Sequence

from vecdb.engine.aggregator import Aggregator
from vecdb.engine.key_table import KeyLayout
from vecdb.engine.operator import Operator, Sink, Site
from vecdb.primitives.vector import Vector

PARTITIONS: int

class Partitions: ...

class Aggregate(Sink):
    def __init__(
        self,
        site: Site,
        layout: KeyLayout,
        keys: Sequence[Vector],
        aggregator: Aggregator,
        direct_bytes: int,
    ) -> None: ...
    @property
    def partitions(self) -> Partitions: ...
    @property
    def group_count(self) -> int: ...
    @property
    def is_partitioned(self) -> bool: ...
    def hand_over(self, partitioned: bool) -> None: ...

class Groups(Operator):
    def __init__(
        self,
        site: Site,
        partitions: Sequence[Partitions],
        layout: KeyLayout,
        keys: Sequence[Vector],
        aggregator: Aggregator,
    ) -> None: ...
