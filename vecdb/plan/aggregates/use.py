"""The helpers through which an aggregate's rewrite checks arguments and calls accumulators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.plan.aggregates.declarations import Accumulator, Order
from vecdb.plan.calls import OrderKey
from vecdb.plan.expressions import And, Constant, Expr, IsNull, Not, only_if
from vecdb.plan.functions import cast
from vecdb.primitives.types import DOUBLE, NULL, SqlType
from vecdb.primitives.values import Value


@dataclass(slots=True)
class Request:
    """A call of an accumulator whose arguments are still expressions, and not yet columns.

    `also_by` are further keys for DISTINCT. A NULL in them doesn't make the call skip the row.
    """

    name: str
    arguments: Sequence[Expr]
    type: SqlType
    parameters: tuple[Value, ...] = ()
    distinct: bool = False
    order: Sequence[OrderKey] = ()
    also_by: Sequence[Expr] = ()


class Target(Protocol):
    """Where aggregates are computed: over groups, or over a window's frames."""

    @property
    def order(self) -> Sequence[OrderKey]:
        """The keys that the input is sorted by, as in a window's ORDER BY."""

    @property
    def is_moving(self) -> bool:
        """Whether it is a window whose frames differ within a partition."""

    def compute(self, request: Request) -> Expr: ...

    def evaluated(self, value: Expr) -> Expr:
        """A stand-in for a volatile value, which can be used several times. Others stay."""

    def position(self, order: Sequence[OrderKey]) -> Expr:
        """Numbers the rows in this order, or in input order if it is empty. Gaps are allowed."""

    def frequency(self, value: Expr, order: Sequence[OrderKey]) -> Expr | None:
        """Scores each row by how often its value occurs in its group, for `mode`.

        If two counts are equal, the row that comes first in `order` scores higher. None if a
        row can be in several groups or frames.
        """


@dataclass(slots=True)
class Use:
    """One call of an aggregate in a query, with its DISTINCT, FILTER and ORDER BY."""

    target: Target
    name: str
    distinct: bool
    filter: Expr | None
    order: Sequence[OrderKey]

    def emit(
        self, accumulator: Accumulator, type: SqlType, *arguments: Expr, parameter: Value = None
    ) -> Expr:
        """Calls an accumulator, and returns the expression for its result.

        FILTER turns the arguments of rejected rows into NULL, which every accumulator skips.
        """
        if self.filter is not None:
            arguments = tuple([only_if(self.filter, argument) for argument in arguments])
        parameters = () if parameter is None else (parameter,)
        order = self.order if accumulator.order is Order.ESSENTIAL else ()
        distinct = self.distinct and not accumulator.ignores_duplicates
        request = Request(accumulator.name, arguments, type, parameters, distinct, order)
        return self.target.compute(request)

    def where_present(self, *values: Expr) -> "Use":
        """The same call, but of the rows that have all these values."""
        present = tuple(Not(IsNull(each)) for each in values)
        return replace(
            self, filter=And(present if self.filter is None else (self.filter, *present))
        )

    def mismatch(self, value: Expr) -> ProgrammingError:
        return ProgrammingError(f"{self.name} does not take {value.type}; add a CAST")

    def number(self, value: Expr) -> Expr:
        if not (value.type.is_numeric or value.type == NULL):
            raise self.mismatch(value)
        return cast(value, DOUBLE)

    def constant(self, value: Expr, type: SqlType, role: str) -> Value:
        folded = functions.fold_needed(cast(value, type))
        if not isinstance(folded, Constant):
            raise ProgrammingError(f"the {role} of {self.name} must be a constant")
        return folded.value

    def ordered_set(self) -> OrderKey:
        if len(self.order) != 1:
            raise ProgrammingError(f"{self.name} needs WITHIN GROUP (ORDER BY one expression)")
        return self.order[0]
