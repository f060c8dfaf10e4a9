"""Functions that cut a text into a list."""

from collections.abc import Sequence

from vecdb.plan.expressions import (
    And,
    Call,
    Case,
    Compare,
    Constant,
    Expr,
    IsNull,
    Not,
    Pack,
)
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.definitions import Family, Overload
from vecdb.plan.functions.items import comprehension, element_of, let
from vecdb.plan.functions.list_arguments import constant_texts, is_list
from vecdb.plan.functions.text import EMPTY
from vecdb.primitives.types import BIGINT, VARCHAR, list_type, struct_type

FAMILY = Family("Text to lists")
_TEXTS = list_type(VARCHAR)


def _split(text: Expr, separator: Expr, options: Expr | None = None) -> Expr:
    """With options, the separator is a regular expression. A NULL one leaves the text whole."""

    def parts(text: Expr, separator: Expr) -> Expr:
        found: Expr = Call("split_text", (text, separator), _TEXTS)
        if options is not None:
            matched = Call("regexp_split", (text, separator, options), _TEXTS)
            found = Case(((Compare("eq", separator, EMPTY), found),), matched, _TEXTS)
        if isinstance(separator, Constant) and separator.value is not None:
            return found
        is_whole = And((IsNull(separator), Not(IsNull(text))))
        return Case(((is_whole, Pack((text,), _TEXTS)),), found, _TEXTS)

    if options is None and isinstance(separator, Constant) and separator.value is not None:
        return parts(text, separator)
    return let([text, separator], parts)


def _split_by_pattern(text: Expr, pattern: Expr, options: Expr = EMPTY) -> Expr:
    return _split(text, pattern, options)


def _all_matches(
    text: Expr, pattern: Expr, group: Expr | None = None, options: Expr = EMPTY
) -> Expr:
    number = cast(group or Constant(0, BIGINT), VARCHAR)
    return Call("regexp_extract_all", (text, pattern, number, options), _TEXTS)


def _all_named_groups(arguments: Sequence[Expr]) -> Expr | None:
    if not (3 <= len(arguments) <= 4 and is_list(arguments[2])):
        return None
    names = constant_texts(arguments[2], "the list of the groups' names")
    type = struct_type(names, [VARCHAR] * len(names))

    def structs(first: Expr, *others: Expr) -> Expr:
        return comprehension(
            first, lambda part, at: Pack((part, *(element_of(each, at) for each in others)), type)
        )

    def matches(text: Expr, pattern: Expr, options: Expr = EMPTY) -> Expr:
        groups = [Constant(number, BIGINT) for number in range(1, len(names) + 1)]
        return let([_all_matches(text, pattern, group, options) for group in groups], structs)

    return let([cast(each, VARCHAR) for each in (*arguments[:2], *arguments[3:])], matches)


define = FAMILY.define
define(
    "string_split str_split split string_to_array",
    "string_split(text, separator)",
    "The parts between the separators. An empty separator gives the characters.",
    "string_split('a,b,,c', ',')",
    Overload((VARCHAR, VARCHAR), _split),
)
define(
    "regexp_split_to_array string_split_regex str_split_regex",
    "regexp_split_to_array(text, pattern[, options])",
    "The parts between the matches.",
    "regexp_split_to_array('a1b22c', '[0-9]+')",
    *(Overload((VARCHAR,) * count, _split_by_pattern) for count in (2, 3)),
)
define(
    "regexp_extract_all",
    "regexp_extract_all(text, pattern[, group[, options]])",
    "Every match, or one group of each. A list of names in place of `group` gives structs.",
    "regexp_extract_all('a1b22', '[0-9]+')",
    _all_named_groups,
    *(Overload((VARCHAR, VARCHAR, BIGINT, VARCHAR)[:count], _all_matches) for count in (2, 3, 4)),
)
