"""Resolves scalar functions, operators and casts to typed expressions, with DuckDB's meaning.

May import vecdb.plan.expressions, vecdb.primitives and vecdb.errors.
"""

from vecdb.plan.functions import (
    arithmetic,
    binary,
    bins,
    conditional,
    date_parts,
    dates,
    decimal_division,
    digests,
    distances,
    enums,
    failures,
    formats,
    graphemes,
    json,
    lambdas,
    likeness,
    list_forms,
    list_search,
    lists,
    maps,
    numbers,
    paths,
    patterns,
    reporting,
    sort_keys,
    splitting,
    structs,
    text,
    type_tests,
    zones,
)
from vecdb.plan.functions.arithmetic import average
from vecdb.plan.functions.casts import lower_cast
from vecdb.plan.functions.coercion import (
    cast,
    common_type,
    convert,
    literal,
    settled,
    to_store,
    unify,
)
from vecdb.plan.functions.comparison import comparable, compare, in_list
from vecdb.plan.functions.definitions import FunctionTable
from vecdb.plan.functions.folding import (
    can_fail,
    failure,
    fold,
    fold_needed,
    fold_tree,
    is_volatile,
    primitive_of,
)

FUNCTIONS = FunctionTable(
    arithmetic.FAMILY,
    numbers.FAMILY,
    decimal_division.FAMILY,
    text.FAMILY,
    graphemes.FAMILY,
    patterns.FAMILY,
    likeness.FAMILY,
    paths.FAMILY,
    formats.FAMILY,
    reporting.FAMILY,
    binary.FAMILY,
    digests.FAMILY,
    sort_keys.FAMILY,
    enums.FAMILY,
    date_parts.FAMILY,
    dates.FAMILY,
    zones.FAMILY,
    lists.FAMILY,
    list_search.FAMILY,
    lambdas.FAMILY,
    distances.FAMILY,
    splitting.FAMILY,
    structs.FAMILY,
    maps.FAMILY,
    bins.FAMILY,
    json.FAMILY,
    conditional.FAMILY,
    type_tests.FAMILY,
    failures.FAMILY,
)
call = FUNCTIONS.call
FUNCTIONS.add(list_forms.family(call))

__all__ = [
    "FUNCTIONS",
    "average",
    "call",
    "can_fail",
    "cast",
    "common_type",
    "comparable",
    "compare",
    "convert",
    "failure",
    "fold",
    "fold_needed",
    "fold_tree",
    "in_list",
    "is_volatile",
    "literal",
    "lower_cast",
    "primitive_of",
    "settled",
    "to_store",
    "unify",
]
