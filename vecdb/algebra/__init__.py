"""The public builders of operator trees. They make the same untyped tree as the parser.

May import vecdb.syntax, vecdb.primitives.types and vecdb.errors.
"""

from vecdb.algebra.builders import (
    avg,
    case,
    col,
    columns,
    count,
    exists,
    function,
    lit,
    max_,
    min_,
    scalar,
    sum_,
)
from vecdb.algebra.expressions import Expression, Ordering
from vecdb.algebra.operators import (
    Aggr,
    CartProd,
    HashJoin,
    Limit,
    MergeJoin,
    Operator,
    Project,
    Range,
    Scan,
    Select,
    Sort,
    TopN,
    Union,
    Values,
    Window,
)

__all__ = [
    "Aggr",
    "CartProd",
    "Expression",
    "HashJoin",
    "Limit",
    "MergeJoin",
    "Operator",
    "Ordering",
    "Project",
    "Range",
    "Scan",
    "Select",
    "Sort",
    "TopN",
    "Union",
    "Values",
    "Window",
    "avg",
    "case",
    "col",
    "columns",
    "count",
    "exists",
    "function",
    "lit",
    "max_",
    "min_",
    "scalar",
    "sum_",
]
