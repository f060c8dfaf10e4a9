"""The LIKE pattern that stands before a regular expression, against the library alone."""

import random

import pyarrow as pa
import pytest

import vecdb
from vecdb.primitives import arrow_text
from vecdb.primitives.regex_shapes import shape_of

PIECES = [*"aaabbbé..%_\n^$|*+?(){}[]-\\", ".*", ".+", ".*?", "{2}", "{0}", "{0,1}", "{,1}", "{01}"]
PIECES += ["(a|b)", "(?:ab)", "(?i)", "(?s)", "(?m)", "(?i:a)", "(?P<n>a)", "()", "(a(b)|[)])"]
PIECES += ["[ab]", "[^a]", "[]a]", "[^]a]", "[(|]", r"[\]a]", "[[:alpha:]]", "[a-]", "[[]"]
PIECES += [r"\.", r"\\", r"\%", r"\|", r"\(", r"\b", r"\w", r"\A", r"\z", r"\n", r"\x61", r"\141"]
PIECES += [r"\pL", r"\Q", r"\E", r"\Qa|\E", r"\C"]
LETTERS = "aaaaaabbbbbAé😀\n.%_\\]|("


@pytest.mark.parametrize("name", ["regexp_matches", "regexp_full_match"])
def test_random_patterns_match_as_in_the_library(db, name):
    generator = random.Random(name)
    texts = ["".join(generator.choices(LETTERS, k=generator.randrange(7))) for _ in range(400)]
    table = pa.table({"text": [*texts, *(text * 5 for text in texts[:50]), None]})
    db.load("t", table)
    for _ in range(600):
        pattern = "".join(generator.choices(PIECES, k=generator.randrange(6)))
        options = generator.choice(["", "", "", "", "", "s", "sc", "sm", "l", "i", "x"])
        query = f"SELECT {name}(text, ?, ?) FROM t", [pattern, options]
        try:
            expected = getattr(arrow_text, name)(table["text"], pattern, options).to_pylist()
        except vecdb.DataError:
            with pytest.raises(vecdb.DataError):
                db.execute(*query).fetchall()
        else:
            assert [found for (found,) in db.execute(*query).fetchall()] == expected, query


@pytest.mark.parametrize(
    ("pattern", "shape"),
    [
        (r"^a\.b_", (r"a.b\_%", True, True)),
        ("spec.*req.$", ("%spec%req_", True, False)),
        (r"abc?(d|e)\d+f", ("%ab%f%", False, False)),
        ("ab|cd", None),
        ("(?i)ab", None),
        ("[0-9]+", None),
    ],
)
def test_shapes(pattern, shape):
    assert shape_of(pattern, "", is_full=False) == shape


@pytest.mark.parametrize("pattern", ["zz[b-a]", "zz**", "zz.**", "zza{1001}"])
def test_an_invalid_pattern_raises_though_no_text_has_its_literal(db, pattern):
    with pytest.raises(vecdb.DataError):
        db.execute("SELECT regexp_matches(range::TEXT, ?) FROM range(9)", [pattern]).fetchall()
