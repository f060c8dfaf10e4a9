"""Tells titles, a header and data apart in the first rows of a CSV file."""

import re
from collections.abc import Sequence

from vecdb.io.csv import native
from vecdb.io.csv.dialect import MIN_SAMPLE_ROWS, SampleRow, usual_width
from vecdb.io.csv.spellings import NULL_MARKERS

_YEAR = re.compile(rb"(1[89]|2[01])\d\d")
_DATE = re.compile(rb"\w+([-/])\w+\1\w+|\d\d?\.\d\d?\.\d{4}")
_NUMBER = re.compile(rb"-?\d+([.,]\d+)?")


def _is_label(text: bytes) -> bool:
    is_special = text.lower().lstrip(b"+-") in (b"", b"nan", b"inf", b"infinity")
    return not (is_special or text in NULL_MARKERS or native.looks_typed(text))


def _typed_columns(rows: Sequence[SampleRow], width: int) -> list[bool]:
    """Says for each column whether the rows have values in it, and no text."""
    table = [row.texts[:width] for row in rows[: 3 * MIN_SAMPLE_ROWS] if len(row.cells) >= width]
    return [
        any(map(native.looks_typed, texts)) and not any(map(_is_label, texts))
        for texts in zip(*table, strict=True)
    ] or [False] * width


def _labels_typed_columns(rows: Sequence[SampleRow]) -> bool:
    """Returns whether the first row has text above a column that otherwise has none."""
    texts = rows[0].texts
    typed = _typed_columns(rows[1:], len(texts))
    return any(is_typed and _is_label(text) for text, is_typed in zip(texts, typed, strict=True))


def _are_known(texts: Sequence[bytes], known: Sequence[str]) -> bool:
    names = {name.lower().encode(errors="replace") for name in known}
    return 2 * sum(text.lower() in names for text in texts) > len(texts)


def may_be_data(rows: Sequence[SampleRow], known: Sequence[str]) -> bool:
    """Returns whether a header could be a row with a stray word, such as `7,unknown,1.5`."""
    texts = rows[0].texts
    typed = list(filter(native.looks_typed, texts))
    if not typed or _are_known(texts, known) or _counts_up(typed, not texts[0]):
        return False
    return _labels_typed_columns(rows)


def is_header(rows: Sequence[SampleRow], known: Sequence[str]) -> bool:
    texts = rows[0].texts
    typed = [at for at, text in enumerate(texts) if native.looks_typed(text)]
    if _are_known(texts, known) or not typed or _labels_typed_columns(rows):
        return True
    # Wide tables name their columns by years, dates or numbers in a row.
    below = [row.texts for row in rows[1:2] if len(row.cells) == len(texts)]
    if any(
        _DATE.fullmatch(texts[at]) and _NUMBER.fullmatch(row[at]) for row in below for at in typed
    ) and not any(_NUMBER.fullmatch(text) for text in texts):
        return True
    return _counts_up([texts[at] for at in typed], not texts[0]) and not any(
        _counts_up([row[at] for at in typed], not row[0]) for row in below
    )


def _counts_up(texts: Sequence[bytes], follows_index: bool) -> bool:
    if follows_index and list(texts) == [b"%d" % number for number in range(len(texts))]:
        return True
    are_years = len(texts) > 1 and all(_YEAR.fullmatch(text) for text in texts)
    in_order = sorted(set(texts))
    return are_years and list(texts) in (in_order, in_order[::-1])


def count_titles(rows: Sequence[SampleRow], header: bool | None) -> int:
    """Counts the sparse rows above the first full one, if that one is clearly a header."""
    width = usual_width(rows[len(rows) // 2 :])
    if header is False or width < 2:
        return 0

    def is_full(row: SampleRow) -> bool:
        filled = sum(map(bool, row.texts))
        return (row.width >= width and 2 * filled > width) or filled >= max(width - 1, 3)

    count = next((at for at, row in enumerate(rows) if is_full(row)), 0)
    row, filled = rows[count], sum(map(bool, rows[count].texts))
    if count == 0 or row.width < width - 1 or any(map(native.looks_typed, row.texts)):
        return 0
    if _labels_typed_columns(rows[count:]):
        return count
    are_captions = all(sum(map(bool, title.texts)) <= 1 for title in rows[:count])
    is_narrow = all(title.width == 1 for title in rows[:count])
    return count if are_captions and filled >= width - 1 and (is_narrow or width > 2) else 0
