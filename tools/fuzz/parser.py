"""Feeds the parser damaged SQL: `python -m tools.fuzz.parser --count 1000000`

Any text must give a tree, or an error with a place. The work that it takes, which is counted in
function calls, must stay within a fixed multiple of the text's length. Nothing is executed.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from random import Random

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.primitives.identifiers import KEYWORDS
from vecdb.syntax.keywords import GRAMMAR_WORDS
from vecdb.syntax.lexer import tokenize
from vecdb.syntax.parser import parse

CALLS_PER_CHARACTER = 40
CALLS_PER_TEXT = 400

_CORPUS = Path(__file__).parents[2] / "tests" / "sql"
_RECORD = re.compile(r"^(?:statement|query).*\n((?:(?!----).+\n)+)", re.MULTILINE)
_PLACE = re.compile(r"\nat line \d+, column \d+:\n")
_SCRAPS = (
    *"()[]{},.;:?$@#!*-+/\\'\"`~<>=%^&|\n\r\0\ufeff\ud800\xa0²ß",
    *"( ) , /* */ -- {# #} $$ $a$ e' \\x :: := -> 1e 1_ 1. 0x '' \"\" $1 ?1".split(),
    "9" * 45,
)


def damaged_texts(random: Random) -> Iterator[str]:
    """The statements of the SQL tests, with tokens dropped, added, repeated and run together."""
    files = [path.read_text("utf-8") for path in sorted(_CORPUS.glob("*.test"))]
    statements = [
        [text[start:end] for *_, start, end in tokenize(text)]
        for file in files
        for text in _RECORD.findall(file)
    ]
    vocabularies = (sorted(GRAMMAR_WORDS), sorted(KEYWORDS), _SCRAPS)
    while True:
        tokens = list(random.choice(statements))
        for _ in range(random.choice((1, 1, 2, 5))):
            start = random.randint(0, len(tokens))
            end = start + random.choice((0, 1, 1, 3, 10, len(tokens)))
            donor = random.choice(statements)
            replacements: tuple[list[str], ...] = (
                [],
                [random.choice(random.choice(vocabularies))],
                donor[random.randint(0, len(donor)) :][: random.randint(1, 8)],
                tokens[start:end] * random.choice((2, 3, 20)),
                ["(", *tokens[start:end], ")"],
                ["".join(tokens[start:end])],
            )
            tokens[start:end] = random.choice(replacements)
        yield " ".join(tokens)


def outcome(text: str) -> str:
    """Gives "tree" or "error" for the two right outcomes, and else says what is wrong."""
    calls = 0

    def count(*_: object) -> None:
        nonlocal calls
        calls += 1

    earlier = sys.getprofile()
    sys.setprofile(count)
    try:
        parse(text)
        found = "tree"
    except (ProgrammingError, NotSupportedError) as error:
        found = "error" if _PLACE.search(str(error)) else f"an error without a place: {error}"
    except Exception as error:
        found = f"a crash: {error!r}"
    finally:
        sys.setprofile(earlier)
    # The profiler hears of each call and of its return.
    is_slow = calls / 2 > CALLS_PER_TEXT + CALLS_PER_CHARACTER * len(text)
    return f"{calls // 2} calls for {len(text)} characters" if is_slow else found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    counts = {"tree": 0, "error": 0}
    for _, text in zip(range(options.count), damaged_texts(Random(options.seed)), strict=False):
        if (found := outcome(text)) in counts:
            counts[found] += 1
        else:
            print(f"{found}\n  {text!r}")
    faults = options.count - sum(counts.values())
    print(f"{counts['tree']} trees, {counts['error']} errors with a place, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
