"""Finds a CSV file's encoding, dialect and column names, and where its data starts."""

import codecs
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from vecdb.errors import DataError
from vecdb.io.csv import decoding, native
from vecdb.io.csv.dialect import (
    MIN_SAMPLE_ROWS,
    Dialect,
    Sample,
    SampleRow,
    detect_dialect,
    usual_width,
)
from vecdb.io.csv.header import count_titles, is_header, may_be_data
from vecdb.io.input_file import InputFile, TruncatedError
from vecdb.io.options import LoadOptions
from vecdb.io.table_columns import usable_names
from vecdb.storage.format import MAX_COLUMNS

MAX_ROW_SIZE = 64 << 20
_FIRST_SAMPLE_SIZE = 64 << 10
_SEPARATOR_LINE = re.compile(rb'"?sep=([^"\r\n\x80-\xff])"?[,;\t]*(\r\n|\r|\n)', re.I)
_NOT_TEXT = re.compile(rb"[^\r\n]{0,512}?[\0-\x08]|.{257}ustar[\0 ]", re.S)


@dataclass(frozen=True)
class Layout:
    file: InputFile
    encoding: str
    # Nothing has shown the encoding yet, so bytes that aren't UTF-8 may still change it.
    encoding_is_open: bool
    dialect: Dialect
    names: tuple[str, ...]
    # In the text as UTF-8.
    data_start: int
    first_line: int
    # What the column after a trailing delimiter is called, if a value there may make it one.
    spare_name: str | None
    warnings: tuple[str, ...]

    def with_spare_column(self) -> "Layout":
        assert self.spare_name is not None
        dialect = replace(self.dialect, trailing_delimiter=False, width=self.dialect.width + 1)
        return replace(self, dialect=dialect, names=(*self.names, self.spare_name), spare_name=None)


def legacy_warning(file: InputFile) -> str:
    return (
        f"{file.label} is not UTF-8, and was read as Windows-1252; set the option encoding if "
        "that is wrong"
    )


def detect_layout(file: InputFile, options: LoadOptions, known: Sequence[str]) -> Layout | None:
    """Returns None for an empty file. One without a header takes the `known` names in order."""
    sample, encoding, is_guess, dialect, rows = _first_rows(file, options)
    if not rows and sample.is_whole:
        return None

    def line_at(offset: int) -> int:
        return 1 + len(re.findall(rb"\r\n|\r|\n", sample.text[:offset]))

    if not rows:
        raise DataError(
            f"{file.label}, line {line_at(sample.start)}: the first row has an unclosed quote, or "
            f"is longer than the limit of {MAX_ROW_SIZE >> 20} MiB"
        )
    warnings = [legacy_warning(file)] if is_guess and encoding == decoding.LEGACY else []
    if titles := count_titles(rows, options.header):
        rows = rows[titles:]
        warnings.append(
            f"{file.label}: skipped the title above line {line_at(rows[0].start)}; set the option "
            "header to false if it is data"
        )
    first = rows[0]
    place = f"{file.label}, line {line_at(first.start)}"
    has_header = options.header
    if has_header is None:
        has_header = is_header(rows, known)
        if not has_header:
            warnings.append(
                f"{file.label} seems to have no header; set the option header if it has one"
            )
        elif may_be_data(rows, known):
            warnings.append(
                f"{place}: took the row as the header, although it has numbers or dates; set the "
                "option header to false if it is data"
            )
    if has_header and not first.width:
        raise DataError(f"{place}: the header has an unclosed or misplaced quote")
    body = rows[1:] if has_header else rows
    width = first.width if has_header else usual_width(rows) or 1
    if width > MAX_COLUMNS + 1:
        raise DataError(f"{place}: {width:,} columns are more than the limit of {MAX_COLUMNS:,}")

    if has_header:
        names = _header_names(first, place, warnings)
        start = native.sample_row(sample.text, first.start, dialect, 0)[1]
    else:
        names, start = [f"column{position}" for position in range(width)], first.start
        if width == 1:
            start = sample.start
    spare_name = None
    trailing = _ends_in_delimiter(body, width + 1) and has_header and usual_width(body) == width + 1
    if width > 1 and not (has_header and first.texts[-1]) and _ends_in_delimiter(body, width):
        trailing, spare_name = True, names.pop()
    elif has_header and not first.texts[-1] and width > 1 and usual_width(body) == width - 1:
        names.pop()
    layout = Layout(
        file,
        encoding,
        is_guess and encoding == decoding.UTF8 and sample.text.isascii(),
        replace(dialect, trailing_delimiter=trailing, width=len(names)),
        tuple(names),
        start,
        line_at(start),
        spare_name,
        tuple(warnings),
    )
    return layout if has_header else _named_by_position(layout, known)


def _first_rows(
    file: InputFile, options: LoadOptions
) -> tuple[Sample, str, bool, Dialect, list[SampleRow]]:
    """Reads ever larger samples until one has enough rows. Adds its dialect and those rows."""
    size = _FIRST_SAMPLE_SIZE
    while True:
        sample, encoding, is_guess = _read_sample(file, options, size)
        delimiter = options.delimiter
        if declared := _SEPARATOR_LINE.match(sample.text, sample.start):
            sample = sample._replace(start=declared.end())
            delimiter = delimiter or chr(declared[1][0])
        dialect, rows = detect_dialect(sample, delimiter)
        enough = 2 if size > MAX_ROW_SIZE // 16 else MIN_SAMPLE_ROWS
        if sample.is_whole or len(rows) >= enough or size > MAX_ROW_SIZE:
            return sample, encoding, is_guess, dialect, rows
        size *= 6


def _read_sample(file: InputFile, options: LoadOptions, size: int) -> tuple[Sample, str, bool]:
    """Also returns the encoding, and whether that is a guess."""
    blocks, is_whole = [], False
    try:
        with closing(file.blocks()) as stream:
            missing = size
            while missing > 0 and not is_whole:
                blocks.append(next(stream, b""))
                missing -= len(blocks[-1])
                is_whole = not blocks[-1]
    except DataError as error:
        # After a few lines the fault is better reported by the load, which counts them.
        if not isinstance(error, TruncatedError) or b"".join(blocks).count(b"\n") < 2:
            raise DataError(f"{file.label}, line 1: {error}") from error
        blocks, is_whole = [b"".join(blocks).rpartition(b"\n")[0]], True
    head = b"".join(blocks)[:size]
    evident = decoding.evident_encoding(head)
    encoding = options.encoding or evident
    if encoding in ("utf-16", "utf-32") and evident and evident.startswith(encoding):
        encoding = evident
    is_guess = encoding is None
    if encoding is None:
        is_legacy = decoding.looks_legacy(head if is_whole else head.rstrip(bytes(range(128, 256))))
        encoding = decoding.LEGACY if is_legacy else decoding.UTF8
    try:
        text = b"".join(decoding.in_utf8([head], encoding))
    except DataError as error:
        raise DataError(f"{file.label}: {error}") from error
    if not options.delimiter and _NOT_TEXT.match(text):
        raise DataError(
            f"{file.label} is not a CSV, Parquet or Arrow file: it starts with binary data. If it "
            "is text, set the option encoding or delimiter"
        )
    start = len(codecs.BOM_UTF8) if text.startswith(codecs.BOM_UTF8) else 0
    return Sample(text, start, is_whole), encoding, is_guess


def _ends_in_delimiter(rows: Sequence[SampleRow], width: int) -> bool:
    """Returns whether the last field is empty in all rows of that width, and they are the rule."""
    last_fields = [row.texts[-1] for row in rows if len(row.cells) == width]
    return not any(last_fields) and (not rows or usual_width(rows) == width)


def _header_names(header: SampleRow, place: str, warnings: list[str]) -> list[str]:
    try:
        given = [text.decode() for text in header.texts]
    except UnicodeDecodeError:
        raise DataError(f"{place}: the header can't be decoded; set the option encoding") from None
    names = usable_names(given)
    repeated = [
        f"{old!r} to {new!r}" for old, new in zip(given, names, strict=True) if old not in ("", new)
    ]
    if repeated:
        more = " and more" if len(repeated) > 5 else ""
        warnings.append(f"{place}: renamed the repeated column {', '.join(repeated[:5])}{more}")
    return names


def _named_by_position(layout: Layout, known: Sequence[str]) -> Layout:
    if layout.spare_name and len(known) == len(layout.names) + 1:
        layout = layout.with_spare_column()
    if len(known) == len(layout.names):
        return replace(layout, names=tuple(known))
    if known and set(known).isdisjoint(layout.names):
        raise DataError(
            f"{layout.file.label} has no header and {len(layout.names):,} columns, which can't be "
            f"matched with the table's {len(known):,}; set the option header if it has one"
        )
    return layout
