"""What an aggregate says about itself."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from inspect import signature
from typing import Literal

from vecdb.plan.calls import AggregateCall
from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.states import state_size
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value


@dataclass(slots=True)
class Kernels:
    """A state, and the signatures of its primitives. See primitives/states.pxd.

    Without any, the result is the number of rows that have no NULL argument.
    """

    # The name under which the primitives' module registers the size of its struct.
    state: str | None = None
    update: str | None = None
    merge: str | None = None
    finish: str | None = None
    update_constant: str | None = None
    # For a frame of reference with codes of 1, 2 and 4 bytes.
    update_codes: tuple[str, ...] = ()
    # The primitives get these two in their Parameters.
    physical: Physical = Physical.I8
    parameter: tuple[Physical, Value] | None = None
    # Whether a row may stand for several equal ones.
    takes_weights: bool = False
    # Whether two weighted rows, of a row group's least and greatest value, can stand for it.
    follows_from_statistics: bool = False
    # Whether a state usually points to more memory, and whether that holds every row.
    uses_heap: bool = False
    keeps_input: bool = False

    @property
    def state_size(self) -> int:
        return 0 if self.state is None else state_size(self.state)


class Order(IntEnum):
    """What the order of an accumulator's rows means for its result."""

    IRRELEVANT = 0
    # It may change the result, but every order gives a right one.
    ARBITRARY = 1
    # Of rows that tie, the first one wins.
    BREAKS_TIES = 2
    # The result lists the rows in order. The kernels get each row's rank as a last argument.
    ESSENTIAL = 3


@dataclass(frozen=True, slots=True)
class Accumulator:
    """One of the engine's aggregates, which an AggregateCall names. It skips rows with a NULL."""

    name: str
    kernels: Callable[[AggregateCall], Kernels]
    order: Order
    # The accumulator that makes the result from the results for parts of the rows. With one, the
    # work can move below a join or to a cluster's workers, and serve several grouping sets.
    merged_by: str | None = None
    # The type of those partial results, from that of the whole.
    partial_type: Callable[[SqlType], SqlType] = lambda type: type
    # If it gives its first argument from the row that is best by the second: the accumulator that
    # gives that best value. Partial results can then be merged as pairs.
    chosen_by: str | None = None
    ignores_duplicates: bool = False
    # It gives 0 for no rows, and so never NULL.
    is_count: bool = False
    # Given only if it adds its values up: the partial result of a 0, in a given partial type.
    zero: Callable[[SqlType], Value] | None = None
    # For window frames, if they have kernels of their own.
    frame_kernels: Callable[[AggregateCall], Kernels] | None = None
    # How a window follows a moving frame without the kernels: by the values' ranks, or for "mode"
    # and "entropy" by how often each value of the last argument occurs.
    sliding: Literal["discrete", "continuous", "deviation", "mode", "entropy"] | None = None


@dataclass(frozen=True)
class Definition:
    """An aggregate as SQL knows it.

    `rewrite` takes a Use and then the arguments, so its parameters say how many there may be. It
    checks their types, and returns an expression over the accumulators that it emits.
    """

    names: list[str]
    usage: str
    description: str
    result: str
    # Over the table that the reference page shows.
    example: str
    rewrite: Callable[..., Expr]
    # In place of `rewrite` if the argument is a row such as `(a, b)`. It gets the fields.
    rewrite_row: Callable[..., Expr] | None = None

    @cached_property
    def arity(self) -> tuple[int, int]:
        """The least and the most arguments."""
        _, *parameters = signature(self.rewrite).parameters.values()
        return sum(each.default is each.empty for each in parameters), len(parameters)


@dataclass(slots=True)
class Family:
    definitions: list[Definition] = field(default_factory=list)
    accumulators: list[Accumulator] = field(default_factory=list)

    def define(
        self,
        names: str,
        usage: str,
        description: str,
        result: str,
        example: str,
        rewrite: Callable[..., Expr],
        *,
        rewrite_row: Callable[..., Expr] | None = None,
    ) -> None:
        texts = usage, description, result, example
        self.definitions.append(Definition(names.split(), *texts, rewrite, rewrite_row))

    def add(self, accumulator: Accumulator) -> Accumulator:
        self.accumulators.append(accumulator)
        return accumulator


def physical_name(column: ColumnRef) -> str:
    """As a primitive's signature spells it."""
    return column.type.physical.label
