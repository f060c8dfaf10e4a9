"""The plan's operators. Like expressions, they are values that are never changed.

Each answers for its own children, columns and properties; base.py lists the questions. May import
the modules of vecdb.plan that know no node: expressions, functions, aggregates, calls and nulls.
"""

from vecdb.plan.nodes.as_of import AsOfJoin
from vecdb.plan.nodes.base import Node, Subset, Unary
from vecdb.plan.nodes.grouping import Aggregate
from vecdb.plan.nodes.joins import Join, JoinKind
from vecdb.plan.nodes.leaves import Scan, Series, Shared, Values
from vecdb.plan.nodes.ordering import Limit, Sort, TopN
from vecdb.plan.nodes.recursion import Recursion, WorkingTable
from vecdb.plan.nodes.row_wise import Filter, Project, UnionAll
from vecdb.plan.nodes.unnesting import Unnest
from vecdb.plan.nodes.windows import Window

__all__ = [
    "Aggregate",
    "AsOfJoin",
    "Filter",
    "Join",
    "JoinKind",
    "Limit",
    "Node",
    "Project",
    "Recursion",
    "Scan",
    "Series",
    "Shared",
    "Sort",
    "Subset",
    "TopN",
    "Unary",
    "UnionAll",
    "Unnest",
    "Values",
    "Window",
    "WorkingTable",
]
