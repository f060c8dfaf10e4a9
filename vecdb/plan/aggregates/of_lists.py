"""Runs any aggregate over the elements of a list, as in `list_sum(l)`, with its accumulators."""

from collections.abc import Mapping, Sequence
from functools import partial

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.plan.aggregates.declarations import Accumulator, Definition, Order
from vecdb.plan.aggregates.use import Request, Use
from vecdb.plan.calls import OrderKey
from vecdb.plan.closures import ListAggregate
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Expr
from vecdb.plan.functions.definitions import Family, constant_value
from vecdb.plan.functions.folding import fold_tree
from vecdb.plan.functions.item_sets import distinct_elements, frequencies
from vecdb.plan.functions.items import closed, element_of, let
from vecdb.plan.functions.list_arguments import as_list, taking
from vecdb.primitives.types import BIGINT

# Each has a function of its own, such as list_sum.
_SHORTHANDS = (
    "sum avg min max count first last any_value median mode histogram string_agg bool_and bool_or "
    "bit_and bit_or bit_xor approx_count_distinct var_samp var_pop stddev_samp stddev_pop "
    "sem skewness kurtosis kurtosis_pop mad entropy product"
).split()


class _Elements:
    """The Target for which each list is a group, and each of its elements a row."""

    is_moving = False

    def __init__(self, values: Expr, accumulators: Mapping[str, Accumulator]) -> None:
        self._values, self._accumulators = values, accumulators
        self.element = new_column(values.type.element, "element")
        self._position = new_column(BIGINT, "position")
        self.order: Sequence[OrderKey] = [(self._position, False, False)]
        self._frequencies = new_column(frequencies(values).type, "frequencies")

    def compute(self, request: Request) -> Expr:
        accumulator, inputs = self._accumulators[request.name], list(request.arguments)
        if accumulator.order is Order.ESSENTIAL:
            inputs.append(self._position)
        captured, bodies = closed(inputs, [self.element], self._position)
        source = distinct_elements(self._values) if request.distinct else self._values
        others = [frequencies(source) if c is self._frequencies else c for c in captured]
        return ListAggregate(
            (source, *others), tuple(bodies), request.name, request.parameters, request.type
        )

    def evaluated(self, value: Expr) -> Expr:
        return value

    def position(self, order: Sequence[OrderKey]) -> Expr:
        return self._position

    def frequency(self, value: Expr, order: Sequence[OrderKey]) -> Expr:
        return element_of(self._frequencies, self._position)


def list_functions(
    aggregates: Mapping[str, Definition],
    accumulators: Mapping[str, Accumulator],
    missing: frozenset[str],
) -> Family:
    def aggregated(name: str, values: Expr, *others: Expr) -> Expr:
        if name in missing:
            raise NotSupportedError(f"the aggregate {name} is not supported")
        if name not in aggregates:
            raise ProgrammingError(f"there is no aggregate {name!r}")
        least, most = aggregates[name].arity
        if not least <= 1 + len(others) <= most:
            raise ProgrammingError(f"{name} does not take the elements and {len(others)} more")

        def rewrite(values: Expr, *others: Expr) -> Expr:
            target = _Elements(values, accumulators)
            use = Use(target, name, False, None, ())
            return aggregates[name].rewrite(use, target.element, *others)

        return let([values, *map(fold_tree, others)], rewrite)

    def by_name(arguments: Sequence[Expr]) -> Expr | None:
        if len(arguments) < 2 or (values := as_list(arguments[0])) is None:
            return None
        name = constant_value(arguments[1], "the name of the aggregate")
        return aggregated(str(name).lower(), values, *arguments[2:])

    family = Family("Aggregates of a list")
    family.define(
        "list_aggregate list_aggr array_aggregate array_aggr aggregate",
        "list_aggregate(list, name, ...)",
        "The [aggregate](#aggregates) of that name over the elements, with any further arguments.",
        "list_aggregate([1, 2, 3], 'string_agg', '-')",
        by_name,
    )
    for name in _SHORTHANDS:
        example = "[true, false]" if name.startswith("bool") else "[3, 1, 3, 5]"
        family.define(
            f"list_{name}",
            f"list_{name}(list)",
            f"`list_aggregate(list, '{name}')`.",
            f"list_{name}({example})",
            taking(partial(aggregated, name), "list"),
        )
    return family
