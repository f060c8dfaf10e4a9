"""Finds the layout of a CSV file whose columns are given, as they are for COPY FROM."""

from collections.abc import Sequence
from dataclasses import replace

from vecdb.io.csv import native
from vecdb.io.csv.layout import Layout, detect_layout
from vecdb.io.csv.native import ColumnReader, Seen
from vecdb.io.csv.sampling import read_head
from vecdb.io.csv.spellings import SpellingRules, is_read_by_cast, rules_for
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.options import ReadOptions
from vecdb.io.load.widening import read_fields
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BLOB, VARCHAR, SqlType


def layout_for_columns(file: InputFile, options: ReadOptions, account: Account) -> Layout | None:
    """Returns None for an empty file."""
    if options.header is None and (rows := read_head(file, options, account).rows):
        options = replace(options, header=_is_header(rows[0].texts, options, account))
    if (layout := detect_layout(file, options, (), account)) is None:
        return None
    if options.header is None and layout.header_line is not None:
        doubt = (
            f"{file.label}, line {layout.header_line}: took the row as the header, although it "
            "has other names than the columns; set the option header to false if it is data"
        )
        layout = replace(layout, warnings=(*layout.warnings, doubt))
    return fitted_to_names(layout, options)


def fitted_to_names(layout: Layout, options: ReadOptions) -> Layout:
    """The names may show that the file has columns which its first rows leave empty."""
    width = len(options.names)
    if layout.spare_name and width > len(layout.names):
        layout = layout.with_spare_column()
    if options.null_padding and width > len(layout.names):
        dialect = replace(layout.dialect, width=width, trailing_delimiter=False)
        return replace(layout, dialect=dialect, names=tuple(options.names))
    return layout


def _is_header(texts: Sequence[bytes], options: ReadOptions, account: Account) -> bool | None:
    """A header has the given names, or words and no values where the types call for values.

    Returns None if all columns are text, as any row then fits.
    """
    cells = [text.decode(errors="replace") for text in texts]
    if [cell.lower() for cell in cells] == [name.lower() for name in options.names]:
        return True
    stored = options.table_types or {}
    for name, cell in zip(options.names, cells, strict=False):
        # A nested column is read as text, but no name starts as its values do.
        if name in stored and stored[name].is_nested and cell.startswith(("[", "{")):
            return False
    if all(options.type_of(name) in (None, VARCHAR, BLOB) for name in options.names):
        return None
    rules, has_word = rules_for(options), False
    for name, cell in zip(options.names, cells, strict=False):
        if (type := options.type_of(name) or VARCHAR) in (VARCHAR, BLOB):
            continue
        is_value, is_rejected = _try_cell(cell, type, rules, account)
        if is_value:
            return False
        has_word |= is_rejected and not native.looks_typed(cell.encode())
    return has_word


def _try_cell(
    cell: str, type: SqlType, rules: SpellingRules, account: Account
) -> tuple[bool, bool]:
    """Returns whether the text is a value of the type, and whether it is rejected."""
    texts = Column.from_values(VARCHAR, [cell])
    if is_read_by_cast(type):
        values = read_fields(texts, type, True, rules)
        return (False, True) if isinstance(values, list) else (values.values() != [None], False)
    reader, spellings = ColumnReader(rules, True, account), rules.spellings_of(type)
    reader.may_round = True
    reader.prepare(spellings, type, spellings & -spellings, 1)
    is_rejected = native.parse_texts(texts, reader, 0) >= 0
    return bool(reader.seen & Seen.VALUE), is_rejected
