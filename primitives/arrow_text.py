"""The text functions that pyarrow computes, a vector at a time. Loaded on first use."""

import itertools
import re
from functools import lru_cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from vecdb.errors import DataError
from vecdb.primitives.regex_shapes import Shape, shape_of

# RE2's replacements can name nine groups, and replacing only the first match takes two of them.
_LAST_GROUP_OF_FIRST_MATCH = 7
# The opening of a capturing group, or a piece in which a parenthesis opens none.
_PARENTHESES = re.compile(
    r"\\Q.*?\\E|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^]])*+\]|(?P<group>\(\?P?<\w+>|\((?!\?))",
    re.DOTALL,
)
_STRUCTURE = re.compile(_PARENTHESES.pattern + r"|[()|]", re.DOTALL)
_MAY_SKIP = re.compile(r"[?*]|\{0+[,}]")
# What an anchor or \b can tell apart: the text's end, a letter, a newline and any other character.
NEIGHBOURS = ("", "a", "\n", " ")
_ESCAPES = re.compile(r"\\Q.*?\\E|(?P<unclosed>\\Q.*)|\\.", re.DOTALL)


def wrap(count: int, offsets: int, data: int, size: int, owner: object) -> Any:
    """An Arrow array over the addresses of 64-bit offsets and of text."""
    buffers = [
        None,
        pa.foreign_buffer(offsets, 8 * (count + 1), owner),
        pa.foreign_buffer(data, size, owner),
    ]
    return pa.Array.from_buffers(pa.large_string(), count, buffers)


@lru_cache(maxsize=256)
def unrolled_size(pattern: str) -> int:
    """Roughly how long a pattern is once repetitions such as {200} are written out."""
    counts = re.findall(r"([0-9]{1,4}),?\}", pattern)
    return len(pattern) * max([1, *map(int, counts)])


def lower(texts: Any) -> Any:
    return pc.utf8_lower(texts)


def upper(texts: Any) -> Any:
    return pc.utf8_upper(texts)


def nfc_normalize(texts: Any) -> Any:
    return pc.utf8_normalize(texts, "NFC")


def strip_accents(texts: Any) -> Any:
    return nfc_normalize(pc.replace_substring_regex(pc.utf8_normalize(texts, "NFD"), r"\pM", ""))


def regexp_matches(texts: Any, pattern: str, options: str) -> Any:
    return pc.match_substring_regex(texts, _enclose(pattern, options))


def regexp_full_match(texts: Any, pattern: str, options: str) -> Any:
    return pc.match_substring_regex(texts, rf"\A{_enclose(pattern, options)}\z")


@lru_cache(maxsize=256)
def checked_shape(name: str, pattern: str, options: str) -> Shape | None:
    """Validates the pattern here, since the LIKE test may leave no text for pyarrow to fail on."""
    _enclose(pattern, options)
    return shape_of(pattern, options, is_full=name == "regexp_full_match")


def regexp_extract(texts: Any, pattern: str, group: str, options: str) -> Any:
    if not 0 <= int(group) <= 9:
        raise DataError(f"the group of regexp_extract must be from 0 to 9, not {group}")
    enclosed = _enclose(pattern, options.replace("k", ""))
    found = pc.struct_field(pc.extract_regex(texts, _with_one_group(enclosed, int(group))), 0)
    return pc.coalesce(found, texts) if "k" in options else pc.fill_null(found, "")


@lru_cache(maxsize=256)
def _with_one_group(pattern: str, wanted: int) -> str:
    """Names one group and makes the others capture nothing, as pyarrow requires."""
    numbers = itertools.count()

    def rewrite(piece: re.Match[str]) -> str:
        if not piece["group"]:
            return piece[0]
        return "(?P<found>" if next(numbers) == wanted else "(?:"

    rewritten = _PARENTHESES.sub(rewrite, f"({pattern})")
    return rewritten if next(numbers) > wanted else "(?P<found>)"


def regexp_split(texts: Any, pattern: str, options: str) -> Any:
    """Marks the matches, for marked_matches.pxi. No text has the bytes of those marks."""
    return pc.replace_substring_regex(texts, _enclose(pattern, options), b"\xff\\0\xfe\xfd")


def regexp_extract_all(texts: Any, pattern: str, group: str, options: str) -> Any:
    enclosed = _enclose(pattern, options)
    if not 0 <= int(group) < len(groups_of(enclosed)):
        if int(group) >= 0 and pc.any(pc.match_substring_regex(texts, enclosed)).as_py():
            raise DataError(f"the pattern {pattern!r} has no group {group}")
        return pc.utf8_slice_codeunits(texts, 0, 0)
    marks = b"\xff\\0\xfe\\1\xfd"
    return pc.replace_substring_regex(texts, _with_one_group(enclosed, int(group)), marks)


@lru_cache(maxsize=256)
def empty_places(pattern: str, options: str) -> int:
    """A bit for each pair of NEIGHBOURS between which the pattern matches empty text."""
    enclosed, bits = _enclose(pattern, options), 0
    for place, pair in enumerate(itertools.product(NEIGHBOURS, repeat=2)):
        before, after = ("(?s:.)" * len(neighbour) for neighbour in pair)
        found = pc.match_substring_regex(
            pa.array(["".join(pair)]), rf"\A{before}{enclosed}{after}\z"
        )
        bits |= found[0].as_py() << place
    return bits


@lru_cache(maxsize=256)
def empty_group(pattern: str, group: str, options: str) -> int:
    """pyarrow gives empty text for a group that took no part in a match, too.

    Returns 0 if an empty group did match, 1 if it took no part, and 2 if both may be.
    """
    groups = groups_of(_enclose(pattern, options))
    source, is_optional = groups[int(group)] if 0 <= int(group) < len(groups) else ("", False)
    if not is_optional:
        return 0
    return 2 if empty_places(f"(?m:{source})", "") else 1


@lru_cache(maxsize=256)
def groups_of(pattern: str) -> list[tuple[str, bool]]:
    """The source of each group from 0, and whether a match can do without it."""
    sources, optional = [pattern], set[int]()
    # For each open parenthesis: where it is, its group if it captures, and its first inner group.
    opened: list[tuple[int, int | None, int]] = []
    branching = set[int]()
    for piece in _STRUCTURE.finditer(pattern):
        if piece[0][0] == "(":
            number = len(sources) if piece["group"] else None
            sources += [""] * (number is not None)
            opened.append((piece.start(), number, len(sources)))
        elif piece[0] == "|":
            branching.add(opened[-1][0])
        elif piece[0] == ")":
            start, number, first_inner = opened.pop()
            if number is not None:
                sources[number] = pattern[start : piece.end()]
            if _MAY_SKIP.match(pattern, piece.end()):
                optional.update(range(number or first_inner, len(sources)))
            elif start in branching:
                optional.update(range(first_inner, len(sources)))
    return [(source, number in optional) for number, source in enumerate(sources)]


def regexp_replace(texts: Any, pattern: str, replacement: str, options: str) -> Any:
    enclosed = _enclose(pattern, options.replace("g", ""))
    if "g" in options:
        return _replace_all(texts, enclosed, replacement)
    # pyarrow's own limit of one replacement matches a second time without the text around the
    # match, which misreads \b and anchors.
    shifted = re.sub(r"\\(.)", _shift_group, replacement)
    return _replace_all(texts, rf"\A((?s:.*?))({enclosed})", rf"\1{shifted}")


def _shift_group(reference: re.Match[str]) -> str:
    if reference[1] not in "0123456789":
        return reference[0]
    if int(reference[1]) > _LAST_GROUP_OF_FIRST_MATCH:
        raise DataError(f"regexp_replace can use {reference[0]} only with the option 'g'")
    return rf"\{int(reference[1]) + 2}"


def _replace_all(texts: Any, pattern: str, replacement: str) -> Any:
    try:
        return pc.replace_substring_regex(texts, pattern, replacement)
    except pa.ArrowInvalid as error:
        raise DataError(
            "the replacement of regexp_replace names a group that the pattern lacks, or has a "
            "backslash before something other than a digit or a backslash"
        ) from error


@lru_cache(maxsize=256)
def _enclose(pattern: str, options: str) -> str:
    """Checks a pattern, and returns it as one group with its options."""
    ignores_case = dot_matches_newline = False
    for option in "".join(options.split()):
        if option in "ci":
            ignores_case = option == "i"
        elif option in "smnp":
            dot_matches_newline = option == "s"
        elif option != "l":
            raise DataError(f"{option!r} is not an option of this regular expression function")
    if "l" in options:
        pattern = re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", pattern)
    # A quotation may run to the pattern's end, where it would swallow the closing parenthesis.
    end = "\\E" if any(piece["unclosed"] for piece in _ESCAPES.finditer(pattern)) else ""
    enclosed = f"(?{'i' * ignores_case}{'s' * dot_matches_newline}:{pattern}{end})"
    try:
        # A pattern such as a)(b is valid only when enclosed.
        for form in (pattern, enclosed):
            pc.match_substring_regex(pa.array([""]), form)
    except pa.ArrowInvalid as error:
        raise DataError(f"{pattern!r}: {error}") from error
    return enclosed
