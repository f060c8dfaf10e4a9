from collections.abc import Sequence

from vecdb.engine.expression.operators import Expression, Test
from vecdb.engine.runtime.key_table import KeyLayout
from vecdb.engine.runtime.operator import Operator, Site
from vecdb.engine.spill.operators import Payload
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace

class KeyIndex:
    @property
    def key_count(self) -> int: ...

class NoKey(KeyIndex): ...

class IntegerSet(KeyIndex):
    def __init__(
        self, column: Column, probes: int, account: Account, interrupt: Interrupt
    ) -> None: ...
    @property
    def low(self) -> int: ...
    @property
    def high(self) -> int: ...
    @property
    def is_exact(self) -> bool: ...

class HashIndex(KeyIndex):
    def __init__(self, layout: KeyLayout, expected_keys: int, account: Account) -> None: ...
    def make_room(self, rows: int, interrupt: Interrupt) -> int: ...
    def count_keys(self) -> None: ...

class SortedIndex(KeyIndex):
    def __init__(self, columns: Sequence[Column], rows: int, account: Account) -> None: ...

class Lookup(Expression):
    def __init__(
        self,
        workspace: Workspace,
        keys: Sequence[Expression],
        null_matches: Sequence[bool] | None = None,
    ) -> None: ...

class IntegerLookup(Lookup):
    def __init__(
        self, workspace: Workspace, index: IntegerSet, keys: Sequence[Expression], gives_ids: bool
    ) -> None: ...

class HashLookup(Lookup):
    def __init__(
        self,
        workspace: Workspace,
        index: HashIndex,
        keys: Sequence[Expression],
        null_matches: Sequence[bool],
        inserts: bool = False,
    ) -> None: ...

class MergeLookup(Lookup):
    def __init__(
        self, workspace: Workspace, index: SortedIndex, keys: Sequence[Expression]
    ) -> None: ...

class Membership(Test):
    def __init__(self, workspace: Workspace, tested: Expression, lookup: Lookup) -> None: ...

class RowIds:
    def __init__(self, rows: int, account: Account) -> None: ...
    def find(
        self,
        lookup: Lookup,
        columns: Sequence[Column],
        vectors: Sequence[Vector],
        start: int,
        stop: int,
        interrupt: Interrupt,
    ) -> None: ...

class JoinTable:
    def __init__(
        self, index: KeyIndex, ids: RowIds, interrupt: Interrupt, needs_ranges: bool = False
    ) -> None: ...
    @property
    def row_count(self) -> int: ...
    @property
    def key_count(self) -> int: ...
    @property
    def is_unique(self) -> bool: ...
    def track_matches(self) -> None: ...
    def rows_by_match(self, matched: bool) -> Column: ...

class Band:
    def __init__(
        self,
        table: JoinTable,
        order: Column,
        start: Column | None,
        end: Column | None,
        interrupt: Interrupt,
    ) -> None: ...

class Limit:
    def __init__(self, expression: Expression, is_strict: bool, can_fail: bool) -> None: ...

class BandSearch:
    def __init__(
        self, workspace: Workspace, band: Band, lower: Limit | None, upper: Limit | None
    ) -> None: ...

class Probe(Operator):
    def __init__(
        self,
        site: Site,
        kind: str,
        table: JoinTable | None,
        lookup: Expression,
        residual: Expression | None,
        sources: Sequence[Vector],
        copies: Sequence[Vector],
        columns: Sequence[Payload],
        payloads: Sequence[Vector],
        mark: Vector | None,
        band: BandSearch | None,
    ) -> None: ...

class NearestProbe(Probe): ...
