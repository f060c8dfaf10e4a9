"""Plans of SQL over tables that have statistics and no rows, and the checked optimizer."""

from dataclasses import dataclass

from support.plan_checker import check_plan, check_runnable, types_of

from vecdb.binder import statements
from vecdb.plan.nodes import Filter, Scan
from vecdb.plan.optimizer import optimize
from vecdb.plan.traversal import walk_deep
from vecdb.primitives.types import BIGINT, VARCHAR
from vecdb.syntax.parser import parse


@dataclass(frozen=True)
class Statistics:
    distinct_count: int
    minimum: object = None
    maximum: object = None
    null_count: int = 0
    type: object = BIGINT


def numbers(distinct, nulls=0):
    return Statistics(distinct, 1, distinct, nulls)


def texts(distinct):
    return Statistics(distinct, type=VARCHAR)


class Table:
    def __init__(self, name, rows, /, **columns):
        self.name, self.rows = name, rows
        self.column_names = tuple(columns)
        self.column_types = tuple(column.type for column in columns.values())
        self.statistics = self.estimates = list(columns.values()).__getitem__


class Tables:
    def __init__(self, *tables):
        self.variables = {}
        self._tables = {table.name: table for table in tables}

    def relation(self, name):
        table = self._tables.get(name.name.lower())
        return table and (None, table)

    def registered(self, name):
        return None

    def entry(self, kind, name):
        return None

    def python_function(self, name):
        return None

    def python_function_names(self):
        return ()

    def names(self):
        return list(self._tables)

    def bind(self, text):
        return statements.bind(parse(text)[0], self).plan

    def plan(self, text):
        return checked_optimize(self.bind(text))


SHOP = Tables(
    Table(
        "sales",
        10_000_000,
        sale=numbers(10_000_000),
        s_customer=numbers(100_000),
        s_item=numbers(20_000),
        amount=numbers(1000),
        coupon=numbers(50, nulls=9_000_000),
        note=texts(1000),
    ),
    Table("customers", 100_000, customer=numbers(100_000), c_city=numbers(200), name=texts(90_000)),
    Table("items", 20_000, item=numbers(20_000), brand=numbers(500), code=texts(20_000)),
    Table("cities", 200, city=numbers(200), country=texts(20)),
)


def checked_optimize(plan):
    """Optimizes, and checks the plan after each rule."""

    def observe(rule, result):
        try:
            check_plan(result)
            assert types_of(result.columns) == types_of(plan.columns)
        except AssertionError as error:
            raise AssertionError(f"after {rule}: {error}") from error

    result = optimize(plan, observe)
    check_runnable(result)
    return result


def nodes(plan, kind):
    return [node for node in walk_deep(plan) if isinstance(node, kind)]


def tables(plan):
    return sorted(scan.source.name for scan in nodes(plan, Scan))


def filtered_tables(plan):
    """The tables that have a Filter directly above their Scan."""
    filters = nodes(plan, Filter)
    return sorted(node.child.source.name for node in filters if isinstance(node.child, Scan))
