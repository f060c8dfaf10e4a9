"""LTTB, which thins a series out for a chart."""

from vecdb.errors import ProgrammingError
from vecdb.plan.aggregates.collections import list_of_rows
from vecdb.plan.aggregates.declarations import Family
from vecdb.plan.aggregates.use import Use
from vecdb.plan.expressions import Call, Constant, Expr, Pack
from vecdb.plan.functions import call, cast
from vecdb.plan.functions.decimal_division import digits_of
from vecdb.plan.functions.items import comprehension, element_of, field_of, let
from vecdb.primitives.types import BIGINT, DATE, DOUBLE, TIMESTAMP, list_type, struct_type

FAMILY = Family()


def _coordinate(use: Use, value: Expr) -> Expr:
    return value if value.type.is_float else use.number(value)


def _distance(x: Expr, origin: Expr) -> Expr:
    """Timestamps are subtracted first, since a DOUBLE can't hold their nanoseconds."""
    if x.type.is_float:
        return cast(x, DOUBLE)
    ends = [digits_of(x), digits_of(origin)]
    return cast(call("-", ends), DOUBLE)


def _lttb(use: Use, x: Expr, y: Expr, count: Expr) -> Expr:
    wanted = use.constant(count, BIGINT, "count")
    if not isinstance(wanted, int) or wanted < 2:
        raise ProgrammingError(f"the count of {use.name} must be at least 2")
    x = cast(x, TIMESTAMP) if x.type == DATE else x if x.type.infinity else _coordinate(use, x)
    y = _coordinate(use, y)

    def thinned(points: Expr) -> Expr:
        origin = field_of(element_of(points, Constant(1, BIGINT)), 0)
        xs = let(
            [origin], lambda o: comprehension(points, lambda p, _: _distance(field_of(p, 0), o))
        )
        ys = comprehension(points, lambda point, _: cast(field_of(point, 1), DOUBLE))
        places = Call("shaping_points", (xs, ys, Constant(wanted, BIGINT)), list_type(BIGINT))
        return call("list_select", [points, places])

    point = Pack((x, y), struct_type(["x", "y"], [x.type, y.type]))
    return let([list_of_rows(use.where_present(x, y), point)], thinned)


FAMILY.define(
    "lttb",
    "lttb(x, y, n [ORDER BY x])",
    "At most `n` of the points, chosen to keep the shape of their curve: largest triangle, three "
    "buckets. `x` may be a timestamp.",
    "A list of structs of `x` and `y`",
    "lttb(x, y, 2 ORDER BY x)",
    _lttb,
)
