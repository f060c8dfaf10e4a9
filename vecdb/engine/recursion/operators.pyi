from collections.abc import Callable, Iterator, Sequence
from typing import final

from vecdb.engine.runtime.key_table import KeyLayout
from vecdb.engine.runtime.operator import Operator, Site
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.vector import Vector

@final
class Seen:
    def __init__(self, layout: KeyLayout, account: Account, interrupt: Interrupt) -> None: ...

class Unseen(Operator):
    def __init__(self, site: Site, seen: Seen, keys: Sequence[Vector], inserts: bool) -> None: ...

@final
class Buffer:
    def __init__(self, columns: Sequence[Column], rows: int = 0) -> None: ...
    def hold(self, columns: Sequence[Column], rows: int) -> None: ...
    @property
    def rows(self) -> int: ...
    @property
    def columns(self) -> list[Column]: ...

class ReadBuffer(Operator):
    def __init__(
        self, site: Site, buffer: Buffer, places: Sequence[int], vectors: Sequence[Vector]
    ) -> None: ...

class ReadBatches(ReadBuffer):
    def __init__(
        self,
        site: Site,
        start: Callable[[], Iterator[tuple[int, list[Column]]]],
        vectors: Sequence[Vector],
    ) -> None: ...

@final
class Outlet:
    def __init__(self, top: Operator, vectors: Sequence[Vector]) -> None: ...

@final
class Loop:
    def __init__(
        self,
        working: Buffer,
        steps: Sequence[Outlet],
        candidates: Buffer,
        sieve: Outlet,
        account: Account,
        most_bytes: int,
    ) -> None: ...
    @property
    def has_given_up(self) -> bool: ...
    @property
    def rounds(self) -> int: ...
    @property
    def has_ended(self) -> bool: ...
    @property
    def latest_rows(self) -> int: ...
    def run(self, first: Buffer, output: Buffer, most_working: int, most_output: int) -> None: ...
