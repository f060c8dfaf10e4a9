"""Distances and products of two lists or arrays of numbers."""

from collections.abc import Callable
from functools import partial

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Constant, Expr, IsNull, Not, Pack, only_if
from vecdb.plan.functions.coercion import cast, common_type
from vecdb.plan.functions.definitions import Family, Resolver
from vecdb.plan.functions.items import element_of, let
from vecdb.plan.functions.list_arguments import is_list, taking
from vecdb.primitives.types import BIGINT, DOUBLE, FLOAT, NULL, array_type, list_type

FAMILY = Family("Distances")


def _of_floats(build: Callable[[Expr, Expr], Expr]) -> Resolver:
    """Gives `build` two lists of FLOAT, if that is their common type, and else of DOUBLE."""

    def resolve(*given: Expr) -> Expr | None:
        if not all(is_list(each) or each.type is NULL for each in given):
            return None
        types = [each.type for each in given if is_list(each)]
        common = common_type(type.element for type in types)
        if not (common.is_numeric or common is NULL):
            return None
        if len({type.length for type in types} - {0}) > 1:
            raise ProgrammingError(f"the arrays {types[0]} and {types[1]} differ in length")
        floats = list_type(FLOAT if common is FLOAT else DOUBLE)
        return build(*(cast(each, floats) for each in given))

    return taking(resolve, "any", "any")


def _measure(name: str, left: Expr, right: Expr) -> Expr:
    type = left.type.element
    return Call(f"{name}_{type.physical.label}", (left, right), type)


def _arithmetic(name: str, *operands: Expr) -> Expr:
    return Call(name, operands, operands[0].type)


def _cosine_distance(left: Expr, right: Expr) -> Expr:
    similarity = _measure("cosine_similarity", left, right)
    return _arithmetic("subtract", Constant(1.0, similarity.type), similarity)


def _cross_product(left: Expr, right: Expr) -> Expr:
    type = array_type(left.type.element, 3)

    def product(a: Expr, b: Expr) -> Expr:
        def term(i: int, j: int) -> Expr:
            factors = element_of(a, Constant(i, BIGINT)), element_of(b, Constant(j, BIGINT))
            return _arithmetic("multiply", *factors)

        pairs = (2, 3), (3, 1), (1, 2)
        items = tuple(_arithmetic("subtract", term(i, j), term(j, i)) for i, j in pairs)
        # The inner product is NULL for a NULL array, and refuses a NULL element.
        return only_if(Not(IsNull(_measure("inner_product", a, b))), Pack(items, type))

    return let([cast(left, type), cast(right, type)], product)


def _define(
    endings: str, operator: str, description: str, build: Callable[[Expr, Expr], Expr]
) -> None:
    names = [f"{kind}_{ending}" for ending in endings.split() for kind in ("list", "array")]
    usage = f"{names[0]}(a, b)" + (f", a {operator} b" if operator else "")
    example = f"{names[0]}([3, 4], [6, 8])"
    FAMILY.define(" ".join([*names, operator]), usage, description, example, _of_floats(build))


_define(
    "distance",
    "<->",
    "The Euclidean distance. Here and below, the lists need one length and no NULL element.",
    partial(_measure, "distance"),
)
_define(
    "inner_product dot_product",
    "",
    "The sum of the elements' products.",
    partial(_measure, "inner_product"),
)
_define(
    "negative_inner_product negative_dot_product",
    "",
    "That sum, negated.",
    lambda left, right: _arithmetic("negate", _measure("inner_product", left, right)),
)
_define(
    "cosine_similarity",
    "",
    "The cosine of the angle between them.",
    partial(_measure, "cosine_similarity"),
)
_define("cosine_distance", "<=>", "1 minus that cosine.", _cosine_distance)
FAMILY.define(
    "array_cross_product",
    "array_cross_product(a, b)",
    "The cross product of two arrays of three elements.",
    "array_cross_product([1, 2, 3]::DOUBLE[3], [4, 5, 6]::DOUBLE[3])",
    _of_floats(_cross_product),
)
