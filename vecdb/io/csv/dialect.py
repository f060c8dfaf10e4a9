"""Finds how a CSV file separates, quotes and pads its fields, from a sample of its rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from vecdb.io.csv import native
from vecdb.io.csv.native import Fault
from vecdb.storage.format import MAX_COLUMNS

# A tie goes to the earlier one, which is the less likely to be part of a value.
DELIMITERS = "\t|;,"
SAMPLE_ROWS = 100
_SAMPLE_FIELDS = 2000
MIN_SAMPLE_ROWS = 8
_PADDING = b" \t"


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    backslash_escapes: bool = False
    # Spaces around a field are not part of it.
    padded: bool = False
    # Every row ends in a delimiter, which starts no column.
    trailing_delimiter: bool = False
    width: int = 0


class SampleRow(NamedTuple):
    start: int
    # 0 if its quotes are at fault.
    width: int
    # Each field's text, and whether it was quoted. Empty if the row is faulty or too wide.
    cells: list[tuple[bytes, bool]]

    @property
    def texts(self) -> list[bytes]:
        return [text.strip() for text, _ in self.cells]

    @property
    def is_blank(self) -> bool:
        return self.width == 1 and not self.cells[0][1] and not self.cells[0][0].strip(b" \t\x1a")


class Sample(NamedTuple):
    """The start of a file in UTF-8, from offset `start` on."""

    text: bytes
    start: int
    is_whole: bool

    def rows(self, dialect: Dialect) -> list[SampleRow]:
        """Returns the first rows that aren't blank."""
        rows: list[SampleRow] = []
        start, fields = self.start, 0
        while start < len(self.text) and len(rows) < SAMPLE_ROWS:
            fault, end, width, cells = native.sample_row(self.text, start, dialect, MAX_COLUMNS + 1)
            if not self.is_whole and (end == len(self.text) or fault == Fault.UNCLOSED_QUOTE):
                break
            row = SampleRow(start, 0 if fault else width, cells)
            if not row.is_blank:
                rows.append(row)
            start, fields = end, fields + width
            if fields > _SAMPLE_FIELDS and len(rows) >= 3 * MIN_SAMPLE_ROWS:
                break
        return rows


def usual_width(rows: Sequence[SampleRow]) -> int:
    """Returns the most common width. A tie goes to the wider, as titles are narrow."""
    counts = Counter(row.width for row in rows if row.width)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def detect_dialect(sample: Sample, delimiter: str | None) -> tuple[Dialect, list[SampleRow]]:
    """Returns the dialect, as yet without its width, and the sample's rows in it."""
    present = [each for each in DELIMITERS if each.encode() in sample.text]
    attempts = [
        (dialect, sample.rows(dialect))
        for each in (delimiter or present)
        for dialect in _variants(sample.text, each)
    ]
    fits = [_fit(rows) for _, rows in attempts]
    best = max(fits, default=0)
    if not delimiter and not best:
        # One column, or rows so ragged that only the first says what was meant.
        attempts = attempts or [(Dialect(","), sample.rows(Dialect(",")))]
        dialect, rows = max(attempts, key=lambda attempt: _first_width(*attempt))
        if _first_width(dialect, rows)[0] <= 1 and dialect.delimiter != ",":
            dialect, rows = Dialect(","), sample.rows(Dialect(","))
    else:
        tied = [attempt for attempt, fit in zip(attempts, fits, strict=True) if fit == best]
        dialect, rows = tied[0] if len(tied) == 1 else max(tied, key=lambda a: _plausibility(a[1]))
    return (replace(dialect, padded=True) if _is_padded(rows) else dialect), rows


def _first_width(dialect: Dialect, rows: list[SampleRow]) -> tuple[int, bool]:
    return rows[0].width if rows else 0, dialect.delimiter == ","


def _variants(text: bytes, delimiter: str) -> Iterator[Dialect]:
    """Yields the standard dialect first, and others only if the text gives a reason."""
    mark = re.escape(delimiter.encode())
    may_escape = b"\\" in text and re.search(rb'\\["\n' + mark + rb"]", text)
    may_pad = b' "' in text and re.search(mark + rb' +"|(?m:^) +"', text)
    for padded in (False, True) if may_pad else (False,):
        for backslash_escapes in (False, True) if may_escape else (False,):
            yield Dialect(delimiter, backslash_escapes, padded)


def _fit(rows: list[SampleRow]) -> float:
    """Returns the share of rows that have the usual width, if that is more than one."""
    width = usual_width(rows)
    # A long title may outnumber the rows of a short table.
    if width < 2 and len(rows) > 3 and len({row.width for row in rows[-3:]}) == 1:
        width = rows[-1].width
    if width < 2:
        return 0
    return sum(row.width == width for row in rows) / len(rows) * (1 + (rows[0].width > 1) / 2)


def _plausibility(rows: list[SampleRow]) -> tuple[int, float, int]:
    """Prefers a reading that leaves no quotes in fields, then more typed fields, then more."""
    cells = [cell for row in rows[: 3 * MIN_SAMPLE_ROWS] for cell in row.cells]
    stray_quotes = sum(b'"' in text and not quoted for text, quoted in cells)
    typed = sum(native.looks_typed(text) for text, _ in cells)
    return -stray_quotes, typed / max(len(cells), 1), usual_width(rows)


def _is_padded(rows: list[SampleRow]) -> bool:
    """Padding is a habit of the whole file. Without that, spaces are part of the text."""

    def padded_cells(row: SampleRow) -> list[bytes]:
        return [text for text, quoted in row.cells if not quoted and text != text.strip(_PADDING)]

    body = rows[1:]
    padded = [text for row in body for text in padded_cells(row)]
    if not padded:
        return False
    unquoted = sum(bool(text) and not quoted for row in body for text, quoted in row.cells[1:])
    if 2 * len(padded) <= unquoted:
        return False
    return bool(padded_cells(rows[0])) or any(map(native.looks_typed, padded))
