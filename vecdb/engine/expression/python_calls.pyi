from collections.abc import Callable, Sequence
from typing import Any

from vecdb.engine.expression.operators import Expression
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace

def null_count(column: Column) -> int: ...
def call_on_rows(
    function: Callable[..., object],
    arguments: list[list[Any]],
    rows: int,
    interrupt: Interrupt,
    on_error: Callable[[BaseException], object],
) -> list[Any]: ...

class CallPython(Expression):
    def __init__(
        self,
        workspace: Workspace,
        type: SqlType,
        operands: Sequence[Expression],
        run: Callable[[list[Column], int], Column],
        skips_nulls: bool,
        is_pure: bool,
    ) -> None: ...

class Memo:
    def __init__(self, type: SqlType, parent: Account, allowance: int) -> None: ...

class Remembered(Expression):
    def __init__(
        self,
        workspace: Workspace,
        input: Vector,
        body: Expression,
        memo: Memo,
        interrupt: Interrupt,
        is_costly: bool,
    ) -> None: ...

class PerCode(Expression):
    def __init__(self, workspace: Workspace, body: Remembered) -> None: ...
