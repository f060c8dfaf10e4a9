"""Calls of the functions that a user has written in Python."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

from vecdb.plan.closures import Closure
from vecdb.plan.expressions import Expr, Rewrite
from vecdb.primitives.types import Category, SqlType

if TYPE_CHECKING:
    from vecdb.primitives.column import Column
    from vecdb.primitives.interrupt import Interrupt
    from vecdb.primitives.memory import Account

MAX_ARGUMENTS = 256
# What a parameter takes: one type, any DECIMAL, or with None anything.
Accepted = SqlType | Category | None


class Signature(NamedTuple):
    parameters: tuple[Accepted, ...]
    result: SqlType
    # How many of the parameters need an argument.
    required: int
    # Whether the last parameter takes any number of arguments.
    is_variadic: bool = False


class Runner(Protocol):
    def __call__(
        self, arguments: list[Column], rows: int, account: Account, interrupt: Interrupt
    ) -> Column: ...


@dataclass(slots=True, eq=False)
class PythonFunction:
    """A function as one statement sees it."""

    name: str
    signature: Signature
    # Whether a NULL argument gives NULL without a call.
    skips_nulls: bool
    has_side_effects: bool
    is_by_row: bool
    run: Runner


@dataclass(slots=True, unsafe_hash=True)
class PythonCall(Expr):
    """It can always fail, and it is never folded. With side effects it is volatile."""

    function: PythonFunction
    arguments: tuple[Expr, ...]
    type: SqlType

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.arguments

    def map(self, rewrite: Rewrite) -> Expr:
        return replace(self, arguments=tuple(map(rewrite, self.arguments)))


def python_functions_in(*expressions: Expr) -> Iterator[PythonFunction]:
    """Looks into lambdas, but not into the plans of subqueries."""
    pending = list(expressions)
    while pending:
        node = pending.pop()
        if type(node) is PythonCall:
            yield node.function
        pending += node.children + node.bodies if isinstance(node, Closure) else node.children
