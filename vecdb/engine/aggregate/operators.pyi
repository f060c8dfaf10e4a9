from collections.abc import Callable, Sequence

from vecdb.engine.aggregate.aggregator import Aggregator
from vecdb.engine.runtime.key_table import KeyLayout
from vecdb.engine.runtime.operator import Operator, Sink, Site
from vecdb.primitives.dictionary import Dictionary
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
        dictionaries: Sequence[Dictionary | None] = (),
    ) -> None: ...
    @property
    def partitions(self) -> Partitions: ...
    @property
    def group_count(self) -> int: ...
    @property
    def row_count(self) -> int: ...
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

class DirectGroups: ...

class DenseAggregate(Sink):
    def __init__(
        self,
        site: Site,
        layout: KeyLayout,
        keys: Sequence[Vector],
        aggregator: Aggregator,
        ranges: Sequence[tuple[int, int]],
    ) -> None: ...
    @property
    def groups(self) -> DirectGroups: ...
    @property
    def morsels(self) -> int: ...

class DenseGroups(Operator):
    def __init__(
        self,
        site: Site,
        arrays: Sequence[DirectGroups],
        keys: Sequence[Vector],
        aggregator: Aggregator,
    ) -> None: ...

class OrderedAggregate(Operator):
    def __init__(
        self,
        site: Site,
        sink: Aggregate,
        layout: KeyLayout,
        keys: Sequence[Vector],
        key_index: int,
        ranges: list[tuple[int, int, bool]],
        restrict: Callable[[int, int], None],
    ) -> None: ...
