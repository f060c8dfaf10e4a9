from collections.abc import Callable, Sequence
from typing import TypeAlias

from vecdb.engine.key_table import KeyLayout
from vecdb.engine.operator import Interrupt, Operator, Site
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.vector import Vector

MAX_ROWS: int
_ForEach: TypeAlias = Callable[[Callable[[int], None], Sequence[int]], object]

class Sorter:
    def __init__(
        self,
        keys: Sequence[tuple[Column, bool, bool]],
        rows: int,
        account: Account,
        interrupt: Interrupt,
    ) -> None: ...
    def split(self, task_rows: int, for_each: _ForEach) -> None: ...
    def work(self) -> None: ...
    def order(self, for_each: _ForEach) -> Column: ...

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
