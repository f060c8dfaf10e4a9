from collections.abc import Sequence

from vecdb.engine.operator import Interrupt
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account

MAX_ROWS: int

class Sorter:
    def __init__(
        self,
        keys: Sequence[tuple[Column, bool, bool]],
        rows: int,
        account: Account,
        interrupt: Interrupt,
    ) -> None: ...
    def split(self, task_rows: int) -> None: ...
    def work(self) -> None: ...
    def order(self) -> Column: ...
