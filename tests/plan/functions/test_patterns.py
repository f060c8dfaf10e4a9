import random

import pytest
from support.scalars import TEXTS, check_call, domain

from vecdb.plan import functions

EXPRESSIONS = ["", "a", "^a", "a$", "a*", r"\b\w", "(.)(ü)?", "A|B", "^.{6}$", r"(\w+), (\w+)"]
EXPRESSIONS += [r"[(]?\(?(?:a|Z)(?P<next>.)(.)", r"\Q(\E|[]([:upper:]](.)"]


def words(letters, count, seed):
    generator = random.Random(seed)
    made = ("".join(generator.choices(letters, k=generator.randrange(7))) for _ in range(count))
    return domain("VARCHAR", *dict.fromkeys(made))


@pytest.mark.parametrize("name", ["~~", "~~*"])
def test_like_with_random_patterns(name):
    check_call(name, words("abé", 50, seed=1), words("abÉé%%_", 90, seed=2))


@pytest.mark.parametrize("name", ["like_escape", "ilike_escape"])
def test_like_with_an_escape(name):
    patterns = words("aA%_!", 80, seed=4)
    # DuckDB notices a trailing escape only if the match gets that far.
    check_call(name, words("a%_!", 40, seed=3), patterns, "!", skip=lambda _, p: p.endswith("!"))


@pytest.mark.parametrize("pattern", ["", "%", "%%", "a", "a%", "%h", "%ü%", "%quick%lazy%", "Z_r%"])
def test_constant_patterns(pattern):
    check_call("~~", TEXTS, pattern)
    check_call("~~*", TEXTS, pattern)


def test_like_does_not_backtrack():
    arguments = [functions.literal("a" * 10_000), functions.literal("%a_" * 200 + "%b%")]
    assert functions.fold(functions.call("like", arguments)).value == 0


@pytest.mark.parametrize("name", ["regexp_matches", "regexp_full_match", "regexp_extract"])
def test_regular_expressions(name):
    check_call(name, TEXTS, domain("VARCHAR", *EXPRESSIONS, "(", "a)(b"))


@pytest.mark.parametrize("options", ["i", "s", "l", "ic", "m"])
def test_options(options):
    texts = domain("VARCHAR", "a.b", "A.B", "a\nb", "axb")
    check_call("regexp_matches", texts, "a.b", options)
    check_call("regexp_extract", texts, "a.b", 0, options)


@pytest.mark.parametrize("pattern", EXPRESSIONS)
def test_groups_and_replacements(pattern):
    for group in (1, 2, 9):
        check_call("regexp_extract", TEXTS, pattern, group)
    for options in ("", "g", "gi"):
        check_call("regexp_replace", TEXTS, pattern, r"<\0\\>", options)


def test_a_replacement_uses_groups():
    check_call("regexp_replace", TEXTS, r"(\w+), (\w+)", domain("VARCHAR", r"\2 \1", "", "é"))
