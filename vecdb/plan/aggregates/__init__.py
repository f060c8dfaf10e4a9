"""Declares the aggregates, with a module for each family.

A family defines aggregates as SQL knows them, and the accumulators that the engine computes them
with: `avg` is the accumulator `sum` divided by `count`. The binder, the rules, the engine and the
cluster ask the declarations, and keep no lists of names. May import vecdb.plan.functions,
vecdb.plan.expressions, vecdb.plan.nodes and the layers below.
"""

from vecdb.plan.aggregates import (
    collections,
    concatenation,
    counts,
    downsampling,
    extremes,
    histograms,
    json,
    logic,
    moments,
    quantiles,
    sums,
)
from vecdb.plan.aggregates.declarations import Accumulator, Kernels, Order
from vecdb.plan.aggregates.of_lists import list_functions
from vecdb.plan.aggregates.use import Request, Target, Use
from vecdb.plan.functions import FUNCTIONS

FAMILIES = (
    counts.FAMILY,
    sums.FAMILY,
    extremes.FAMILY,
    logic.FAMILY,
    moments.FAMILY,
    quantiles.FAMILY,
    concatenation.FAMILY,
    json.FAMILY,
    collections.FAMILY,
    histograms.FAMILY,
    downsampling.FAMILY,
)
AGGREGATES = {
    name: definition
    for family in FAMILIES
    for definition in family.definitions
    for name in definition.names
}
# By the name of an AggregateCall. A window's ranking and navigation functions are not among them.
ACCUMULATORS = {each.name: each for family in FAMILIES for each in family.accumulators}
# Those of DuckDB's that are refused by name, and not taken for typos, until they are defined.
MISSING = frozenset(["bitstring_agg"])
# These scalar functions are made of the aggregates, which their own package can't import.
FUNCTIONS.add(list_functions(AGGREGATES, ACCUMULATORS, MISSING))

__all__ = [
    "ACCUMULATORS",
    "AGGREGATES",
    "FAMILIES",
    "MISSING",
    "Accumulator",
    "Kernels",
    "Order",
    "Request",
    "Target",
    "Use",
]
