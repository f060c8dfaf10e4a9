import pytest
from support.scalars import (
    ALL_INTEGERS,
    ALL_NUMBERS,
    BIGINTS,
    COUNTS,
    DOUBLES,
    HUGEINTS,
    INTEGERS,
    check_call,
    domain,
)

from vecdb.plan import functions

OF_ONE_DOUBLE = """
    even sqrt cbrt exp ln log log2 log10 gamma lgamma sin cos tan cot asin acos atan sinh cosh tanh
    asinh acosh atanh degrees radians isnan isinf isfinite signbit
"""


@pytest.mark.parametrize("numbers", ALL_NUMBERS, ids=repr)
@pytest.mark.parametrize("name", ["abs", "sign", "round", "trunc", "floor", "ceil"])
def test_functions_of_any_number(name, numbers):
    check_call(name, numbers)


@pytest.mark.parametrize("numbers", ALL_NUMBERS, ids=repr)
@pytest.mark.parametrize("name", ["round", "round_even", "trunc"])
@pytest.mark.corpus
def test_rounding_to_digits(name, numbers):
    for digits in (-50, -3, -1, 0, 1, 2, 50):
        check_call(name, numbers, digits)


@pytest.mark.parametrize("name", ["round", "round_even"])
def test_a_float_just_beside_a_half_rounds_to_its_own_side(name):
    near_halves = domain("DOUBLE", 0.15, -0.15, 0.25, 1.45, 2.675, 8.345, 0.049999999999999996)
    check_call(name, near_halves, domain("INTEGER", 1, 2))


def test_a_float_rounds_to_varying_digits():
    check_call("round", DOUBLES, domain("INTEGER", -400, -2, 0, 1, 400))


@pytest.mark.parametrize("name", OF_ONE_DOUBLE.split())
def test_functions_of_a_double(name):
    check_call(name, DOUBLES)


@pytest.mark.parametrize("name", ["pow", "atan2", "log", "nextafter", "fdiv", "fmod"])
def test_functions_of_two_doubles(name):
    check_call(name, DOUBLES, DOUBLES)


def test_integers_convert_to_double():
    check_call("sqrt", INTEGERS)


@pytest.mark.parametrize("name", ["gcd", "lcm"])
def test_divisors(name):
    check_call(name, BIGINTS, BIGINTS)
    check_call(name, HUGEINTS, COUNTS)


def test_factorial():
    check_call("factorial", domain("INTEGER", 0, 1, 5, 33, 34, -1))


@pytest.mark.parametrize("numbers", ALL_INTEGERS, ids=repr)
def test_functions_of_bits(numbers):
    check_call("~", numbers)
    check_call("bit_count", numbers)


def test_random_is_never_folded():
    call = functions.call("+", [functions.call("random", []), functions.literal(1)])
    assert functions.is_volatile(call)
    assert functions.fold_tree(call) is call
