"""LIKE, GLOB and regular expressions."""

from collections.abc import Callable
from functools import partial

from vecdb.plan.expressions import Call, Compare, Constant, Expr, Not
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.definitions import Family, Overload, kernel
from vecdb.plan.functions.folding import fold_tree
from vecdb.plan.functions.text import EMPTY
from vecdb.primitives.regex_shapes import ESCAPE, shape_of
from vecdb.primitives.types import BIGINT, BOOLEAN, VARCHAR

FAMILY = Family("Patterns")
# The test that replaces LIKE, keyed by whether the pattern starts and ends with %.
_LITERAL_TESTS = {
    (True, True): "contains",
    (True, False): "ends_with",
    (False, True): "starts_with",
}


def _like(text: Expr, pattern: Expr, escape: Expr = EMPTY) -> Expr:
    written = pattern.value if isinstance(pattern, Constant) else None
    if escape != EMPTY:
        return Call("like_escape", (text, pattern, escape), BOOLEAN)
    if not isinstance(written, str) or "_" in written or "%" in written.strip("%"):
        return Call("like", (text, pattern), BOOLEAN)
    test = _LITERAL_TESTS.get((written.startswith("%"), written.endswith("%")))
    part = Constant(written.strip("%"), VARCHAR)
    return Compare("eq", text, part) if test is None else Call(test, (text, part), BOOLEAN)


def _ilike(text: Expr, pattern: Expr, escape: Expr = EMPTY) -> Expr:
    pattern, escape = (fold_tree(Call("lower", (each,), VARCHAR)) for each in (pattern, escape))
    return _like(Call("lower", (text,), VARCHAR), pattern, escape)


def _negated(test: Callable[..., Expr], *arguments: Expr) -> Expr:
    return Not(test(*arguments))


def _matches(name: str, text: Expr, pattern: Expr, options: Expr = EMPTY) -> Expr:
    match pattern, options:
        case Constant(str(written)), Constant(str(letters)):
            shape = shape_of(written, letters, is_full=name == "regexp_full_match")
            if shape is not None and shape.decides_all:
                escape = Constant(ESCAPE, VARCHAR) if ESCAPE in shape.like else EMPTY
                return _like(text, Constant(shape.like, VARCHAR), escape)
    return Call(name, (text, pattern, options), BOOLEAN)


def _extract(text: Expr, pattern: Expr, group: Expr, options: Expr = EMPTY) -> Expr:
    return Call("regexp_extract", (text, pattern, cast(group, VARCHAR), options), VARCHAR)


def _extract_match(text: Expr, pattern: Expr, options: Expr = EMPTY) -> Expr:
    return _extract(text, pattern, Constant(0, BIGINT), options)


define = FAMILY.define
define(
    "like like_escape ~~",
    "text LIKE pattern [ESCAPE character]",
    "Whether the whole text matches. `%` stands for any characters, and `_` for one.",
    "'Zürich' LIKE 'Z_r%'",
    *(Overload((VARCHAR,) * count, _like) for count in (2, 3)),
)
define(
    "ilike ilike_escape ~~*",
    "text ILIKE pattern [ESCAPE character]",
    "LIKE, ignoring case.",
    "'Zürich' ILIKE 'ZÜR%'",
    *(Overload((VARCHAR,) * count, _ilike) for count in (2, 3)),
)
for _name, _test in (("like", _like), ("ilike", _ilike)):
    define(
        f"not_{_name}_escape",
        f"not_{_name}_escape(text, pattern, character)",
        f"NOT {_name.upper()} with an ESCAPE.",
        f"not_{_name}_escape('50%', '50$%', '$')",
        Overload((VARCHAR,) * 3, partial(_negated, _test)),
    )
define(
    "glob ~~~",
    "text GLOB pattern",
    "Whether the whole text matches. `*` stands for any characters, `?` for one, `[a-c]` for one "
    "of these and `[!a-c]` for any other. A backslash makes the next character plain.",
    "'part-07.csv' GLOB 'part-[0-9]?.*'",
    kernel("glob", [VARCHAR, VARCHAR], BOOLEAN),
)
define(
    "regexp_escape",
    "regexp_escape(text)",
    "The regular expression that matches just this text.",
    "regexp_escape('1+1')",
    kernel("regexp_escape", [VARCHAR], VARCHAR),
)
for _name, _description in (
    ("regexp_matches", "Whether the regular expression matches somewhere in the text."),
    ("regexp_full_match", "Whether it matches the whole text, as SIMILAR TO asks."),
):
    define(
        _name,
        f"{_name}(text, pattern[, options])",
        _description,
        f"{_name}('N123AA', '[0-9]+')",
        *(Overload((VARCHAR,) * count, partial(_matches, _name)) for count in (2, 3)),
    )
define(
    "regexp_extract",
    "regexp_extract(text, pattern[, group][, options])",
    "The first match, or one of its groups 1 to 9. Empty if there is none.",
    "regexp_extract('N123AA', '([0-9]+)([A-Z]+)', 2)",
    *(Overload((VARCHAR,) * count, _extract_match) for count in (2, 3)),
    Overload((VARCHAR, VARCHAR, BIGINT), _extract),
    Overload((VARCHAR, VARCHAR, BIGINT, VARCHAR), _extract),
)
define(
    "regexp_replace",
    "regexp_replace(text, pattern, replacement[, options])",
    "Replaces the first match, or with the option `g` every match. `\\0` is the match, and `\\1` "
    "to `\\7` are its groups (to `\\9` with `g`).",
    "regexp_replace('a1b22', '[0-9]+', '<\\0>', 'g')",
    kernel("regexp_replace", [VARCHAR] * 3, VARCHAR, EMPTY),
    kernel("regexp_replace", [VARCHAR] * 4, VARCHAR),
)
