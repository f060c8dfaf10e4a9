"""Turns an ORDER BY into one number per row, for aggregates that depend on order.

    SELECT first(x ORDER BY day) FROM t   ->   arg_min(x, position)

Where the keys are integers or times, the position packs them and the row number into a HUGEINT,
which needs no sort. Otherwise it is row_number() over the keys.
"""

from collections.abc import Sequence

from vecdb.binder.windows import Frames, Windows
from vecdb.plan.aggregates import Request
from vecdb.plan.calls import OrderKey
from vecdb.plan.expressions import Call, Coalesce, Constant, Expr
from vecdb.plan.functions import call, cast, is_volatile
from vecdb.plan.nodes.windows import ROW_ORDER_BITS, WITH_GAPS
from vecdb.primitives.types import BIGINT, HUGEINT

_KEY_BITS = 126 - ROW_ORDER_BITS


def position(windows: Windows, order: Sequence[OrderKey]) -> Expr:
    """Returns an expression that rises with the order. Ties keep the input's order."""
    keys = [key for key, _, _ in order]
    if not all(map(_is_countable, keys)) or sum(map(_bits, keys)) > _KEY_BITS:
        return windows.row_number((), order)
    packed: Expr = windows.add(
        Request("row_number", (), BIGINT, (WITH_GAPS,)), Frames(windows, (), ())
    )
    place = ROW_ORDER_BITS
    for key, descending, nulls_first in reversed(order):
        unit = Constant(-(2**place) if descending else 2**place, HUGEINT)
        beyond = (2 ** (_bits(key) - 2) + 1) << place
        digit = call("*", [cast(_as_integer(key), HUGEINT), unit])
        digit = Coalesce((digit, Constant(-beyond if nulls_first else beyond, HUGEINT)), HUGEINT)
        packed = call("+", [digit, cast(packed, HUGEINT)])
        place += _bits(key)
    return packed


def _is_countable(key: Expr) -> bool:
    return (key.type.is_integer or key.type.is_date_or_time) and not is_volatile(key)


def _bits(key: Expr) -> int:
    """The bits that a key takes in the packed number, including one for NULL."""
    return 8 * key.type.physical.width + 1


def _as_integer(key: Expr) -> Expr:
    return key if key.type.is_integer else Call("to_i128", (key,), HUGEINT)
