"""Decides whether two answers to a query are equal."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from tools.replay.engines import Answer, Row
from tools.replay.script import Step

_TOLERANCES = {"FLOAT": 1e-6, "DOUBLE": 1e-10}
# Where terms cancel, the order of a sum decides between zero and nearly zero.
_NEARLY_ZERO = 1e-14
_NUMBER_TYPE = re.compile(r"(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL|FLOAT|DOUBLE)\b")
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d{1,3})?)")
_TEXT_OR_COMMENT = re.compile(r"""("[^"]*")|'[^']*'|--[^\n]*|/\*.*?\*/""", re.S)
_DIRECTION = re.compile(r"(\s+(asc|desc))?(\s+nulls\s+(first|last))?\s*$")


def bare_sql(sql: str) -> str:
    """In lower case, without strings and comments."""
    return _TEXT_OR_COMMENT.sub(lambda found: found[1] or " ", sql).lower()


def difference(step: Step, actual: Answer, expected: Answer) -> str | None:
    """Says how they differ. Names and types aren't compared, except as they show in the values."""
    ours, theirs = list(map(tuple, actual.rows)), list(map(tuple, expected.rows))
    if len(ours) != len(theirs):
        return "number of rows"
    if ours == theirs:
        return None
    if len(actual.types) != len(expected.types):
        return "number of columns"
    tolerances = list(map(_tolerance, actual.types, expected.types))

    def are_equal(left: Sequence[Row], right: Sequence[Row], columns: Sequence[int]) -> bool:
        pairs = zip(left, right, strict=True)
        return all(_is_close(a[n], b[n], tolerances[n]) for a, b in pairs for n in columns)

    def rounded(row: Row) -> list[str]:
        return list(map(_rounded, row, tolerances))

    every_column = range(len(tolerances))
    if are_equal(ours, theirs, every_column):
        return None
    extra, missing = Counter(ours) - Counter(theirs), Counter(theirs) - Counter(ours)
    unmatched = (sorted(rows.elements(), key=rounded) for rows in (extra, missing))
    if not are_equal(next(unmatched), next(unmatched), every_column):
        return "values"
    keys = () if step.is_unordered else _ordered_columns(step.text, expected.names)
    return None if are_equal(ours, theirs, keys) else "order of rows"


def _tolerance(ours: str, theirs: str) -> float | None:
    """None unless both types hold numbers."""
    if not (_NUMBER_TYPE.search(ours) and _NUMBER_TYPE.search(theirs)):
        return None
    return next((value for name, value in _TOLERANCES.items() if name in theirs + ours), 0.0)


def _is_close(ours: str | None, theirs: str | None, tolerance: float | None) -> bool:
    if ours == theirs or ours is None or theirs is None or tolerance is None:
        return ours == theirs
    left, right = _NUMBER.split(ours), _NUMBER.split(theirs)
    return left[::2] == right[::2] and all(
        math.isclose(float(a), float(b), rel_tol=tolerance, abs_tol=_NEARLY_ZERO)
        if tolerance
        else Decimal(a) == Decimal(b)
        for a, b in zip(left[1::2], right[1::2], strict=True)
    )


def _rounded(value: str | None, tolerance: float | None) -> str:
    if value is None or tolerance is None:
        return repr(value)
    return _NUMBER.sub(lambda found: f"{float(found[0]):.5e}", value)


def _ordered_columns(sql: str, names: Sequence[str]) -> Sequence[int]:
    """The columns whose order the query fixes. All of them, unless each key is plainly a column."""
    outer, removed = bare_sql(sql).strip("; \n"), 1
    while removed:
        outer, removed = re.subn(r"(?<!^)\([^()]*\)", "?", outer)
    if not (found := re.search(r"\border\s+by\b(.*?)(\b(limit|offset)\b|\)?$)", outer, re.S)):
        return ()
    lowered = [name.lower() for name in names]
    columns = []
    for item in found[1].split(","):
        key = _DIRECTION.sub("", item).strip().strip('"')
        if key.isdecimal() and 0 < int(key) <= len(names):
            columns.append(int(key) - 1)
        elif lowered.count(key) == 1:
            columns.append(lowered.index(key))
        else:
            return range(len(names))
    return columns
