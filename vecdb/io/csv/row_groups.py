"""Converts one chunk after another into Columns. Each thread of a load has a converter."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vecdb.errors import ConversionException
from vecdb.io.csv import native
from vecdb.io.csv.cutter import BadRows, Excerpt
from vecdb.io.csv.inference import Inference, Reading
from vecdb.io.csv.native import Chunk, ColumnReader, Seen
from vecdb.io.csv.spellings import SpellingRules, is_read_by_cast
from vecdb.io.load.widening import read_fields, shown_text
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import NULL, VARCHAR
from vecdb.storage.disk.format import MAX_COLUMNS

# The first guess at the types comes from this many rows.
_GUESS_ROWS = 512
_ROWS_AROUND_ODD_VALUE = 4
_MAX_COLUMNS_EXAMINED = 200
# A number with a currency, a unit or an accountant's sign.
_AMOUNT = re.compile(r"[-(]?[$€£¥] ?-?\d[\d.,]*\)?|\(\d[\d.,]*\)|-?\d[\d.,]*\s?[$€£¥-]")
_DRESSED_NUMBER = re.compile(_AMOUNT.pattern + r"|-?\d[\d.,]*(\s?%|\s[^\W\d]{1,3})")
_AMOUNTS_ADVICE = "; the option types can make numbers of amounts"


class Conversion(NamedTuple):
    """How a row group's columns were read, and the `Seen` flags of each."""

    rows: int
    readings: Sequence[Reading]
    seen: Sequence[int]


def has_content(reading: Reading, seen: int) -> bool:
    """Returns whether fields like those seen give anything but NULL."""
    is_text = reading.type == VARCHAR or is_read_by_cast(reading.type)
    return bool(seen & (~Seen.NOTHING if is_text else Seen.VALUE))


class Converter:
    def __init__(
        self, inference: Inference, rules: SpellingRules, max_rows: int, account: Account
    ) -> None:
        self.chunk = Chunk(max_rows, account)
        self.excerpts: list[Excerpt] = []
        # By column: the value that made text of what otherwise looks typed.
        self.odd_values: dict[int, str] = {}
        self._inference = inference
        self._readers = [
            ColumnReader(rules, inference.is_forced(position), account)
            for position in range(len(inference.columns))
        ]
        for reader, column in zip(self._readers, inference.columns, strict=True):
            reader.may_round, reader.is_never_null = column.may_round, column.is_never_null
        for reader, type in zip(self._readers, inference.given, strict=True):
            reader.has_given_type = type is not NULL
        self._has_forced = any(
            inference.is_forced(position) and column.asked != VARCHAR
            for position, column in enumerate(inference.columns)
        )
        self._rules = rules
        # By column: the values of a type that is read as text and then cast.
        self._cast: dict[int, Column] = {}
        self._examined = 0
        self._cells: dict[int, list[tuple[bytes, bool]]] = {}

    def convert(self, bad_rows: BadRows) -> Conversion:
        """Reads the chunk until every column was read in the way that the evidence supports."""
        inference, everything = self._inference, range(len(self._readers))
        # The evidence of a row that is then rejected must not count.
        if not self._has_forced and all(reading.type == NULL for reading in inference.readings):
            self._read(everything, min(_GUESS_ROWS, self.chunk.row_count))
            self._learn(everything)
        readings: Sequence[Reading] = inference.readings
        used = list(readings)
        pending: Sequence[int] = everything
        while pending:
            readings = self._read(pending, self.chunk.row_count)
            if self._has_forced and self._drops_rejected_rows(bad_rows):
                pending = everything
                continue
            for position in pending:
                used[position] = readings[position]
            outdated = self._learn(pending)
            readings = inference.readings
            pending = [
                position
                for position, reader in enumerate(self._readers)
                if position in outdated
                or (
                    used[position] != readings[position]
                    and has_content(readings[position], reader.seen)
                )
            ]
        return Conversion(self.chunk.row_count, readings, [each.seen for each in self._readers])

    def columns_of(self, conversion: Conversion) -> dict[int, Column]:
        return {
            position: self._cast.get(position, reader.column)
            for position, reader in enumerate(self._readers)
            if has_content(conversion.readings[position], reader.seen)
        }

    def convert_again(self, positions: Sequence[int]) -> dict[int, Column]:
        """Reads some columns of the chunk, once their types are settled."""
        self._read(positions, self.chunk.row_count)
        if self._has_forced:
            self._drops_rejected_rows(BadRows(may_skip=False))
        return {at: self._cast.get(at, self._readers[at].column) for at in positions}

    def _read(self, positions: Iterable[int], rows: int) -> Sequence[Reading]:
        spellings, readings = self._inference.state()
        readers = {position: self._readers[position] for position in positions}
        to_cast = [position for position in readers if is_read_by_cast(readings[position].type)]
        for position, reader in readers.items():
            reading = (
                Reading(VARCHAR) if is_read_by_cast(readings[position].type) else readings[position]
            )
            reader.prepare(spellings[position], *reading, rows)
        self._cells.clear()
        self.chunk.read(self.excerpts, readers, rows)
        for position in to_cast:
            texts, type = readers[position].column, readings[position].type
            may_round = readers[position].may_round
            if isinstance(values := read_fields(texts, type, may_round, self._rules), list):
                self.chunk.reject(values, position)
            else:
                self._cast[position] = values
        return readings

    def _learn(self, positions: Iterable[int]) -> set[int]:
        inference = self._inference
        readers = {position: self._readers[position] for position in positions}
        for position, reader in readers.items():
            if reader.culprit >= 0 and inference.given[position] != NULL:
                problem = f"can't take {self._shown(reader.culprit, position)}"
                refusal = inference.columns[position].refusal(problem)
                raise ConversionException(f"{self._place(reader.culprit)}: {refusal}")
        now_text, outdated = inference.learn(readers)
        for position in now_text:
            row = readers[position].culprit
            if row >= 0 and self._is_odd(row, position):
                shown = f"{self._shown(row, position)} in {self._place(row)}"
                is_amount = _AMOUNT.fullmatch(self._cell(row, position).decode().strip())
                self.odd_values[position] = shown + _AMOUNTS_ADVICE * bool(is_amount)
        return outdated

    def _drops_rejected_rows(self, bad_rows: BadRows) -> bool:
        rejections = self.chunk.rejections()
        for row, position in rejections:
            excerpt, line, _ = self.chunk.row(row)
            column, type = self._inference.columns[position], self._inference.given[position]
            reason = "by the option types" if type == column.asked else "in the table"
            shown = self._shown(row, position)
            cause = f"column {column.name!r} is {type} {reason}, and can't take {shown}"
            bad_rows.add(self.excerpts[excerpt], line, cause)
            self._cells.clear()
        self.chunk.drop_rejected()
        return bool(rejections)

    def _is_odd(self, row: int, position: int) -> bool:
        """Codes such as 0870 are text as a matter of course, while a word among numbers is news."""
        self._examined += 1
        if self._examined > _MAX_COLUMNS_EXAMINED:
            return False
        value = self._cell(row, position).strip()
        if value.isdigit():
            return False
        if _DRESSED_NUMBER.fullmatch(value.decode()):
            return True
        start = max(row - _ROWS_AROUND_ODD_VALUE, 0)
        nearby = range(start, min(start + 2 * _ROWS_AROUND_ODD_VALUE, self.chunk.row_count))
        texts = [text for at in nearby if at != row and (text := self._cell(at, position))]
        return all(map(native.looks_typed, texts)) and (
            bool(texts) or self._inference.has_seen_numbers(position)
        )

    def _cell(self, row: int, position: int) -> bytes:
        number, _, text = self.chunk.row(row)
        excerpt = self.excerpts[number]
        if position not in excerpt.fields:
            return b""
        if row not in self._cells:
            self._cells[row] = native.sample_row(text, 0, excerpt.dialect, MAX_COLUMNS + 1)[3]
        cells, field = self._cells[row], excerpt.fields[position]
        return cells[field][0] if field < len(cells) else b""

    def _shown(self, row: int, position: int) -> str:
        return shown_text(self._cell(row, position).decode())

    def _place(self, row: int) -> str:
        excerpt, line, _ = self.chunk.row(row)
        return f"{self.excerpts[excerpt].label}, line {line}"
