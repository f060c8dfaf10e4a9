"""Compares the JSON parser with Python's json on damaged texts, or runs it on JSONTestSuite."""

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from pathlib import Path
from random import Random

import vecdb
from vecdb.io.json.conversion import Misfit, converted
from vecdb.io.json.native import Chunk, Form
from vecdb.io.json.shapes import Rules, shape_of, type_of
from vecdb.io.load.options import LoadOptions
from vecdb.primitives.memory import Account

_PIECES = (
    rb'{ } [ ] , : " \ \" \\ \u \ud83d \ude00 \u00e9 \u0000 \n - + . e E 0 1 00 1e5 null true NaN '
    rb"Infinity nan ' /"
).split()
_PIECES += [b" ", b"\n", b"\t", b"\f", b"\0", b"\x7f", b"\xc3", b"\xa9", b"\xed\xa0\x80", b"\xff"]
_CHARACTERS = 'ab "\\/\n\0\x1f\x7fé€😀[]{},:'
# The must-reject files that hold what Python writes.
_PYTHON_WRITES = {"n_number_NaN.json", "n_number_infinity.json", "n_number_minus_infinity.json"}
_REFUSED = object()
_RULES = Rules.of(LoadOptions())


def random_value(random: Random, depth: int = 3) -> object:
    def text() -> str:
        return "".join(random.choices(_CHARACTERS, k=random.choice((0, 1, 3, 20))))

    size = random.randrange(4)
    match random.randrange(7 if depth else 4):
        case 0:
            return random.choice((None, True, False, float("inf"), -0.0))
        case 1:
            return random.randrange(-(10 ** (digits := random.randrange(25))), 10**digits)
        case 2:
            return round(random.uniform(-9, 9), random.randrange(18)) * 10 ** random.randint(-9, 25)
        case 3:
            return text()
        case 4:
            return [random_value(random, depth - 1) for _ in range(size)]
    return {text(): random_value(random, depth - 1) for _ in range(size)}


def damaged_texts(random: Random) -> Iterator[bytes]:
    while True:
        indent, is_ascii = random.choice((None, 1)), random.random() < 0.5
        text = json.dumps(random_value(random), indent=indent, ensure_ascii=is_ascii).encode()
        for _ in range(random.randrange(3)):
            at = random.randint(0, len(text))
            piece = random.choice(_PIECES) * random.randrange(2)
            text = text[:at] + piece + text[at + random.randrange(3) :]
        yield text


def read_by_python(text: bytes) -> object:
    """With all digits and all keys. Half a surrogate pair is no character."""
    try:
        value = json.loads(
            text.decode(),
            object_pairs_hook=tuple,
            parse_float=_exact,
            parse_constant=lambda word: {word: None},
        )
        json.dumps(value, ensure_ascii=False, default=str).encode()
    except ValueError:
        return _REFUSED
    return value


def _exact(number: str) -> object:
    try:
        return Decimal(number)
    except ArithmeticError:
        return {number: None}


def is_accepted(text: bytes) -> bool:
    """By the reader of files, which is given any bytes."""
    chunk = Chunk(Account())
    chunk.append(text)
    if chunk.parse(0, len(text), Form.SEQUENCE, True, True) is not None:
        return False
    records = chunk.records()
    if records.rows:
        # It has no answer to compare, but must not crash.
        with suppress(Misfit, vecdb.DataError):
            shape = shape_of(records, 0, _RULES, _RULES.levels, _RULES.most_keys)
            converted(records, type_of(shape, _RULES), _RULES, may_round=False)
    return records.rows == 1


def differences(texts: list[bytes]) -> list[bytes]:
    """The texts that vecdb judges otherwise than Python, or whose value `json` changes."""
    readable = [text.decode(errors="replace") for text in texts]
    with vecdb.connect(threads=1) as db:
        query = "SELECT json(TRY_CAST(unnest(?) AS JSON))"
        minified = [text for (text,) in db.execute(query, [readable]).fetchall()]
    return [
        text
        for text, sent, result in zip(texts, readable, minified, strict=True)
        if is_accepted(text) != (read_by_python(text) is not _REFUSED)
        or read_by_python((result or "").encode()) != read_by_python(sent.encode())
    ]


def failures_in_suite(folder: Path) -> list[str]:
    """Files whose names start with i_ may go either way, but must not crash."""
    verdicts = {path.name: is_accepted(path.read_bytes()) for path in folder.glob("*.json")}
    print(", ".join(f"{sum(name[0] == k for name in verdicts)} {k}_ files" for k in "yni"))
    return [
        name
        for name, verdict in sorted(verdicts.items())
        if name[0] != "i" and verdict != (name[0] == "y" or name in _PYTHON_WRITES)
    ] or [f"{folder} has no JSON files"] * (not verdicts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--suite", type=Path, help="the folder test_parsing of nst/JSONTestSuite")
    options = parser.parse_args()
    if options.suite:
        faults = failures_in_suite(options.suite)
    else:
        texts = list(islice(damaged_texts(Random(options.seed)), options.cases))
        faults = list(map(repr, differences(texts)))
    print(*faults, f"{len(faults)} faults", sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
