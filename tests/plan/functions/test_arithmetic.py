from decimal import Decimal
from itertools import pairwise

import pytest
from support.scalars import (
    ALL_DECIMALS,
    ALL_INTEGERS,
    ALL_NUMBERS,
    BIGINTS,
    DOUBLES,
    FLOATS,
    HUGEINTS,
    INTEGERS,
    TINYINTS,
    check_call,
    columns_of,
    decimals,
    domain,
)

from vecdb.errors import DataError
from vecdb.plan import functions
from vecdb.plan.expressions import Constant
from vecdb.primitives.types import BIGINT, decimal

OPERATORS = ["+", "-", "*", "/", "//", "%"]
MONEY = decimals(15, 2)
PAIRS = [(each, each) for each in ALL_NUMBERS] + [
    (TINYINTS, BIGINTS),
    (INTEGERS, MONEY),
    (MONEY, BIGINTS),
    (HUGEINTS, MONEY),
    (MONEY, FLOATS),
    (BIGINTS, DOUBLES),
    (FLOATS, DOUBLES),
    *pairwise(ALL_DECIMALS),
]


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize(("left", "right"), PAIRS, ids=repr)
@pytest.mark.corpus
def test_operators_on_columns(operator, left, right):
    check_call(operator, left, right)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("literal", [3, 1000, Decimal("1.25")])
@pytest.mark.corpus
def test_literals_adapt_to_the_column(operator, literal):
    for column in (TINYINTS, BIGINTS, MONEY, FLOATS):
        check_call(operator, column, literal)
        check_call(operator, literal, column)


@pytest.mark.parametrize("numbers", ALL_NUMBERS, ids=repr)
def test_signs(numbers):
    check_call("-", numbers)
    check_call("+", numbers)


@pytest.mark.parametrize("numbers", ALL_INTEGERS, ids=repr)
@pytest.mark.parametrize("operator", ["&", "|", "xor", "<<", ">>"])
def test_bit_operators(operator, numbers):
    check_call(operator, numbers, numbers)


def test_a_product_that_needs_too_many_decimals_is_refused():
    with pytest.raises(DataError, match="needs 40 digits after the point"):
        functions.call("*", columns_of([decimals(30, 20)] * 2))


def test_types_that_rule_out_overflow_give_primitives_that_cannot_fail():
    money, count = columns_of([MONEY, BIGINTS])
    assert not functions.can_fail(functions.call("-", [functions.literal(1), money]))
    assert not functions.can_fail(functions.call("*", [money, count]))
    assert not functions.can_fail(functions.call("%", [count, functions.literal(7)]))
    assert functions.can_fail(functions.call("//", [count, functions.literal(-1)]))
    square = functions.call("*", [money, money])
    assert not functions.can_fail(square)
    assert functions.can_fail(functions.call("*", [square, money]))


def test_small_quotients():
    small = domain("BIGINT", *range(-9, 10), 2**31 - 1, -(2**31))
    check_call("//", small, small)
    check_call("%", small, small)


def test_average_divides_the_exact_sum():
    total, count = Constant(10**30 + 50, decimal(38, 2)), Constant(4 * 10**17, BIGINT)
    assert functions.fold(functions.average(total, count)).value == 2.5e10
