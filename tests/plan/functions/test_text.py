import random

import pytest
from support.scalars import BIGINTS, COUNTS, DATES, DOUBLES, TEXTS, check_call, domain

from vecdb.plan import functions
from vecdb.plan.expressions import Constant

PARTS = domain("VARCHAR", "", "a", "aa", ",", ", ", "ü", "ch", "🦊", "語の", "dog, and a 🦊")
OF_ONE_TEXT = (
    "length strlen bit_length lower upper strip_accents trim ltrim rtrim ascii unicode hex"
)
OF_TWO_TEXTS = "strpos contains starts_with ends_with trim ltrim rtrim || concat levenshtein"


@pytest.mark.parametrize("name", OF_ONE_TEXT.split())
def test_functions_of_one_text(name):
    check_call(name, TEXTS)


@pytest.mark.parametrize("name", OF_TWO_TEXTS.split())
def test_functions_of_two_texts(name):
    check_call(name, TEXTS, PARTS)


@pytest.mark.parametrize("name", ["left", "right", "substring", "repeat"])
def test_functions_of_a_text_and_a_count(name):
    check_call(name, TEXTS, COUNTS)


def test_substring():
    check_call("substring", TEXTS, COUNTS, COUNTS)


@pytest.mark.parametrize("name", ["lpad", "rpad"])
def test_padding(name):
    check_call(name, TEXTS, COUNTS, domain("VARCHAR", "", "*", "é-"))


@pytest.mark.parametrize("name", ["replace", "translate", "concat_ws"])
def test_functions_of_three_texts(name):
    check_call(name, TEXTS, PARTS, domain("VARCHAR", "", "x", "é—"))


def test_split_part():
    check_call("split_part", TEXTS, PARTS, COUNTS)


def test_hex():
    check_call("hex", BIGINTS)


def test_chr():
    codes = [0, 65, 127, 128, 0x7FF, 0x800, 0xD800, 0xFFFF, 0x10000, 0x10FFFF, 0x110000, -1]
    check_call("chr", domain("INTEGER", *codes))


def test_reverse_keeps_clusters_whole():
    clusters = ["e\u0301a", "a👨\u200d👩\u200d👧b", "🇳🇱🇵🇱x", "👍🏽!", "a❤\ufe0f"]
    check_call("reverse", domain("VARCHAR", *TEXTS.values, *clusters))


def test_concatenation_takes_any_types_and_any_number():
    check_call("concat", DATES, "-", DOUBLES, 1, 2, 3, 4, 5, 6, 7)
    check_call("||", DATES, COUNTS)


def test_search_finds_a_needle_at_every_place():
    generator = random.Random(3)
    for _ in range(3000):
        text = "".join(generator.choices("ab", k=generator.randrange(120)))
        start = generator.randrange(len(text) + 1)
        needle = text[start : start + generator.choice([1, 2, 5, 9, 70])] + generator.choice(
            ["", "a"]
        )
        found = functions.call("strpos", [functions.literal(text), functions.literal(needle)])
        assert functions.fold(found).value == text.find(needle) + 1


@pytest.mark.parametrize("arguments", [("repeat", "ab", 2**62), ("lpad", "a", 2**63 - 1, "é")])
def test_text_beyond_the_limit_fails(arguments):
    name, *values = arguments
    call = functions.call(name, [functions.literal(value) for value in values])
    assert not isinstance(functions.fold(call), Constant)
