"""Encodes one column of one row group, which for a nested type takes several blocks."""

from collections.abc import Iterator
from typing import NamedTuple

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.shredding import list_lengths, struct_field
from vecdb.primitives.types import SqlType
from vecdb.storage.codecs.encoder import encode_block
from vecdb.storage.disk.data_file import BlockRecord
from vecdb.storage.tables.elements import element_blocks, sum_of_lengths
from vecdb.storage.tables.sketch import EMPTY_SKETCH
from vecdb.storage.tables.strands import Strand, root_strand


class EncodedPage(NamedTuple):
    """A block that is in no file yet. A block of NULLs has an empty page."""

    strand: int
    record: bytes
    page: bytes
    sketch: bytes


class EncodedColumn(NamedTuple):
    """It pickles, so another process can do the encoding."""

    type: SqlType
    # The first is that of strand 0, and those of each strand are in order.
    pages: list[EncodedPage]

    @property
    def size(self) -> int:
        return sum(len(each.page) for each in self.pages)


def encode_column(values: Column, codec: str | None, account: Account) -> EncodedColumn | None:
    """Returns None if all rows are NULL, which needs no page."""
    pages = _pages(values, root_strand(values.type), codec, account)
    first = next(pages)
    return EncodedColumn(values.type, [first, *pages]) if first.page else None


def encoded_nulls(type: SqlType, rows: int) -> EncodedColumn:
    strands = (each for each in root_strand(type).walk() if each.enclosing_list is None)
    return EncodedColumn(type, [_page_of_nulls(strand, rows) for strand in strands])


def _pages(
    values: Column, strand: Strand, codec: str | None, account: Account
) -> Iterator[EncodedPage]:
    if not strand.type.is_nested:
        yield _page(values, strand, codec, account)
    elif strand.type.has_fields:
        # It holds one number, which a forced codec would only spell out for every row.
        yield _page(list_lengths(values), strand, None, account)
        for place, field in enumerate(strand.children):
            yield from _pages(struct_field(values, place), field, codec, account)
    else:
        lengths = list_lengths(values)
        count, outline = sum_of_lengths(lengths), _page(lengths, strand, codec, account)
        record = BlockRecord.unpack(outline.record)._replace(plain_size=count)
        yield outline._replace(record=record.pack())
        for block in element_blocks(values, count, account):
            yield from _pages(block, strand.children[0], codec, account)


def _page(values: Column, strand: Strand, codec: str | None, account: Account) -> EncodedPage:
    block = encode_block(values, codec=codec, account=account)
    if block.null_count == block.rows:
        return _page_of_nulls(strand, block.rows)
    return EncodedPage(strand.number, BlockRecord.of_block(block).pack(), block.page, block.sketch)


def _page_of_nulls(strand: Strand, rows: int) -> EncodedPage:
    return EncodedPage(strand.number, BlockRecord.of_nulls(rows).pack(), b"", EMPTY_SKETCH)
