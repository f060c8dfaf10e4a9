"""Binds `range` and `generate_series` in FROM."""

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expressions
from vecdb.binder.scope import Scope, project
from vecdb.binder.unnest import table_of_elements, unnested
from vecdb.plan import functions
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant, Expr, column_ids
from vecdb.plan.functions.moments import needs_zone
from vecdb.plan.nodes import Filter, Node, Series, Values
from vecdb.plan.traversal import referenced_columns, subqueries_in
from vecdb.primitives.types import BIGINT, HUGEINT, INTERVAL, TIMESTAMP, TIMESTAMPTZ, SqlType
from vecdb.primitives.values import MICROS_PER_DAY, unpack_interval

_SHORTEST_MONTH = 28
_DAYS_THAT_A_MONTH_LACKS = [Constant(day, BIGINT) for day in (29, 30, 31)]
# A series whose length is known only at run time is made of lists of so many numbers.
_STRETCH = 512


def bind_series(clause: Expressions, node: syntax.TableFunction) -> Scope:
    """`range` stops before its end, and `generate_series` at it."""
    if node.options or not 1 <= len(node.arguments) <= 3:
        raise invalid(f"{node.name} takes (stop), (start, stop) or (start, stop, step)", node.at)
    bound = [clause.bind(argument) for argument in node.arguments]
    if column_ids(*bound) or subqueries_in(*bound):
        as_list = _as_list(clause, node)
        if referenced_columns(*bound) or as_list.type.element is not BIGINT:
            return table_of_elements(clause, node, as_list)
        return Scope.of(_in_stretches(clause, node, bound), [node.name], node.name)
    given = [clause.constant(argument) for argument in node.arguments]
    is_time = len(given) == 3 and (given[2].type == INTERVAL or given[0].type.infinity)
    moment = TIMESTAMPTZ if any(each.type is TIMESTAMPTZ for each in given) else TIMESTAMP
    types = (moment, moment, INTERVAL) if is_time else (BIGINT,) * 3
    values = [clause.value(*pair) for pair in zip(node.arguments, types, strict=False)]
    numbers = [value for value in values if isinstance(value, int)]
    if len(numbers) < len(values):
        plan: Node = Values((), (new_column(types[0], node.name),))
    else:
        start, stop, step = [0, *numbers, 1] if len(numbers) == 1 else [*numbers, 1][:3]
        if not is_time:
            plan = _integers(node, start, stop, step)
        elif (moments := _moments(node, moment, start, stop, step)) is not None:
            plan = moments
        else:
            return table_of_elements(clause, node, _as_list(clause, node))
    return Scope.of(plan, [node.name], node.name)


def _as_list(clause: Expressions, node: syntax.TableFunction) -> Expr:
    return clause.bind(syntax.Call(node.name, node.arguments, node.at))


def _in_stretches(clause: Expressions, node: syntax.TableFunction, bounds: list[Expr]) -> Node:
    """Unnests the starts of short lists and then those lists, so that no list holds all rows."""

    def apply(name: str, *arguments: Expr | int) -> Expr:
        given = [each if isinstance(each, Expr) else Constant(each, HUGEINT) for each in arguments]
        return functions.call(name, given)

    def narrow(*values: Expr) -> list[Expr]:
        return [functions.cast(value, BIGINT) for value in values]

    zero, one = Constant(0, BIGINT), Constant(1, BIGINT)
    given = narrow(*([zero, *bounds, one] if len(bounds) == 1 else [*bounds, one][:3]))
    wide = [functions.cast(each, HUGEINT) for each in given]
    plan = project(clause.prepare(clause.scope.plan), wide, ["start", "stop", "step"])
    start, stop, step = plan.columns
    last = stop if node.name == "generate_series" else apply("-", stop, apply("sign", step))
    # A step of 0 gives no rows, as it does in a list.
    count = apply("//", apply("+", apply("-", last, start), step), apply("nullif", step, 0))
    firsts = apply("range", zero, *narrow(count), Constant(_STRETCH, BIGINT))
    first = new_column(BIGINT, "first")
    plan = unnested(Filter(plan, functions.compare("gt", count, zero)), [firsts], [first])
    final = apply("-", apply("least", count, apply("+", first, _STRETCH)), 1)
    ends = [apply("+", start, apply("*", place, step)) for place in (first, final)]
    value = new_column(BIGINT, node.name)
    plan = unnested(plan, [apply("generate_series", *narrow(*ends, step))], [value])
    return project(plan, [value], [node.name])


def _integers(node: syntax.TableFunction, start: int, stop: int, step: int) -> Node:
    if step == 0:
        raise invalid(f"the step of {node.name} cannot be zero", node.at)
    if node.name == "generate_series":
        stop += 1 if step > 0 else -1
    return Series(start, stop, step, (new_column(BIGINT, node.name),))


def _moments(
    node: syntax.TableFunction, type: SqlType, start: int, stop: int, step: int
) -> Node | None:
    """None if each moment depends on the one before, as after a month that cut its day short."""
    if type.infinity in (abs(start), abs(stop)):
        raise invalid(f"the bounds of {node.name} must be finite", node.at)
    months, days, micros = unpack_interval(step)
    first, last = Constant(start, type), Constant(stop, type)
    # A zone's days differ in length.
    if not months and not (days and needs_zone(first)):
        plan = _integers(node, start, stop, days * MICROS_PER_DAY + micros)
        name = "make_timestamptz" if type is TIMESTAMPTZ else "make_timestamp"
        return project(plan, [functions.call(name, plan.columns)], [node.name])
    day = functions.fold_tree(functions.call("day", [first]))
    if micros or (months and (days or day in _DAYS_THAT_A_MONTH_LACKS)):
        return None
    most = (stop - start) // ((months * _SHORTEST_MONTH + days) * MICROS_PER_DAY) + 3
    counter = Series(0, most, 1, (new_column(BIGINT, "step"),))
    offset = functions.call("*", [Constant(step, INTERVAL), *counter.columns])
    plan = project(counter, [functions.call("+", [first, offset])], [node.name])
    low, high = (plan.columns[0], last) if months + days > 0 else (last, plan.columns[0])
    return Filter(plan, functions.compare("lt" if node.name == "range" else "le", low, high))
