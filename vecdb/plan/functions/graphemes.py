"""Functions that count what a reader sees as one character, such as a letter with its marks."""

from collections.abc import Callable
from functools import partial

from vecdb.plan.expressions import Call, Case, Compare, Constant, Expr
from vecdb.plan.functions.definitions import Family, Overload, kernel
from vecdb.plan.functions.items import let
from vecdb.primitives.types import BIGINT, VARCHAR

FAMILY = Family("Graphemes")
_ZERO, _ONE, _TO_THE_END = (Constant(number, BIGINT) for number in (0, 1, 2**32 - 1))
_MARKED = "'e' || chr(769) || 'te'"


def _length(text: Expr) -> Expr:
    return Call("length_grapheme", (text,), BIGINT)


def _sum(name: str, left: Expr, right: Expr) -> Expr:
    return Call(name, (left, right), BIGINT)


def _if_negative(number: Expr, then: Expr, otherwise: Expr) -> Expr:
    return Case(((Compare("lt", number, _ZERO), then),), otherwise, BIGINT)


def _left(text: Expr, count: Expr) -> tuple[Expr, Expr]:
    return _ZERO, _if_negative(count, _sum("add", _length(text), count), count)


def _right(text: Expr, count: Expr) -> tuple[Expr, Expr]:
    return _sum("subtract", _if_negative(count, _ZERO, _length(text)), count), _TO_THE_END


def _middle(text: Expr, start: Expr, count: Expr = _TO_THE_END) -> tuple[Expr, Expr]:
    from_end = _sum("add", _length(text), start)
    place = _if_negative(
        start, _if_negative(from_end, _ZERO, from_end), _sum("subtract", start, _ONE)
    )
    other = _sum("add", place, count)
    return _if_negative(count, other, place), _if_negative(count, place, other)


def _between(places: Callable[..., tuple[Expr, Expr]], *arguments: Expr) -> Expr:
    """`places` gives the first grapheme's place, from 0, and that after the last."""
    return let(arguments, lambda *a: Call("graphemes_between", (a[0], *places(*a)), VARCHAR))


FAMILY.define(
    "length_grapheme",
    "length_grapheme(text)",
    "The number of graphemes. A letter with its marks is one, and so is an emoji sequence.",
    f"length_grapheme({_MARKED})",
    kernel("length_grapheme", [VARCHAR], BIGINT),
)
for _name, _usage, _places, _counts in (
    ("left", "count", _left, (1,)),
    ("right", "count", _right, (1,)),
    ("substring", "start[, count]", _middle, (1, 2)),
):
    FAMILY.define(
        f"{_name}_grapheme",
        f"{_name}_grapheme(text, {_usage})",
        f"`{_name}`, counting graphemes.",
        f"{_name}_grapheme({_MARKED}, 2)",
        *(Overload((VARCHAR, *[BIGINT] * n), partial(_between, _places)) for n in _counts),
    )
