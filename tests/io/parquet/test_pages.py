"""Encodings, statistics and damage that only a file written byte by byte has."""

import math
import struct

import pytest
from support.parquet_bytes import (
    ALP,
    BIT_PACKED,
    BYTE_ARRAY,
    DOUBLE,
    FLOAT,
    INT32,
    RLE_DICTIONARY,
    TYPE_ORDER,
    data_page,
    dictionary_page,
    int32s,
    varint,
    write_column,
)

import vecdb

OPTIONAL, TEXT, UINT32, INT8 = {3: 1}, {6: 0}, {6: 13}, {6: 15}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.parquet"


def values(db, path, rest=""):
    return [value for (value,) in db.execute(f"FROM '{path}' {rest}").fetchall()]


def packed(codes, bits):
    number = sum(code << bits * place for place, code in enumerate(codes))
    return number.to_bytes((bits * len(codes) + 7) // 8, "little")


def codes_page(codes, bits):
    stretch = varint((len(codes) + 7) // 8 << 1 | 1) + packed(codes, bits)
    return data_page(len(codes), bytes([bits]) + stretch, RLE_DICTIONARY)


@pytest.mark.parametrize("entries", [200, 3000, 70_000])
def test_codes_of_every_width(db, path, entries):
    pages, expected = [dictionary_page(entries, int32s(*range(entries)))], []
    for bits in range(33):
        codes = [(place * 7919 + bits) % min(entries, 2**bits) for place in range(101)]
        pages.append(codes_page(codes, bits))
        expected += codes
    assert values(db, write_column(path, INT32, len(expected), pages)) == expected


def test_pages_may_leave_the_dictionary_and_return_to_it(db, path):
    run = data_page(100, b"\1" + varint(100 << 1) + b"\1", RLE_DICTIONARY)
    pages = [dictionary_page(2, int32s(7, 8)), run, data_page(1, int32s(5)), codes_page([0, 1], 1)]
    assert values(db, write_column(path, INT32, 103, pages)) == [8] * 100 + [5, 7, 8]


def test_a_dictionary_may_repeat_an_entry(db, path):
    pages = [dictionary_page(2, 2 * (int32s(1) + b"a")), codes_page([0, 1] * 50, 1)]
    write_column(path, BYTE_ARRAY, 100, pages, element=TEXT)
    query = f"SELECT x, count(*) FROM '{path}' WHERE x = 'a' GROUP BY x"
    assert db.execute(query).fetchall() == [("a", 100)]


def test_a_bad_entry_matters_only_to_a_row_that_uses_it(db, path):
    entries = dictionary_page(2, int32s(1, 300))
    write_column(path, INT32, 2, [entries, codes_page([0, 0], 1)], element=INT8)
    assert values(db, path) == [1, 1]
    write_column(path, INT32, 3, [entries, codes_page([0, 0, 1], 1)], element=INT8)
    with pytest.raises(vecdb.DataError, match="column 'x', row 3: TINYINT can't hold"):
        values(db, path)


def test_levels_in_the_deprecated_bit_packing(db, path):
    page = data_page(3, bytes([0b1010_0000]) + int32s(4, 6), levels=BIT_PACKED)
    assert values(db, write_column(path, INT32, 3, [page], element=OPTIONAL)) == [4, None, 6]


@pytest.mark.parametrize(("type", "integer", "real"), [(DOUBLE, "q", "d"), (FLOAT, "i", "f")])
def test_alp(db, path, type, integer, real):
    def vector(digits, exceptions):
        head = struct.pack(f"<BBH{integer}B", 2, 1, len(exceptions), min(digits), 15)
        tail = struct.pack(f"<{len(exceptions)}H", *exceptions)
        tail += struct.pack(f"<{len(exceptions)}{real}", *exceptions.values())
        return head + packed([each - min(digits) for each in digits], 15) + tail

    first, second = vector([15000, 0, 25000, -3335, 5, 10, 15, 20], {1: math.inf}), vector([5], {})
    body = bytes([0, 0, 3]) + int32s(9, 8, 8 + len(first)) + first + second
    found = values(db, write_column(path, type, 9, [data_page(9, body, ALP)]))
    assert found == pytest.approx([1500, math.inf, 2500, -333.5, 0.5, 1, 1.5, 2, 0.5], rel=1e-7)


def test_wrong_statistics_never_stand_in_for_values(db, path):
    page = data_page(3, int32s(2) + varint(3) + b"\5" + int32s(5, 2_000_000_000))
    claims = {3: 0, 5: int32s(5), 6: int32s(5)}
    write_column(path, INT32, 3, [page], element=OPTIONAL, statistics=claims)
    assert values(db, path, "WHERE x = 5") == [5]
    assert values(db, path, "GROUP BY x ORDER BY x") == [5, 2_000_000_000, None]
    assert db.execute(f"SELECT max(x), count(x) FROM '{path}'").fetchall() == [(2_000_000_000, 2)]
    with pytest.raises(vecdb.DataError, match=r"(?i)overflow|range"):
        db.execute(f"SELECT x + x FROM '{path}'").fetchall()


@pytest.mark.parametrize(("fields", "order"), [((1, 2), TYPE_ORDER), ((5, 6), None)])
def test_bounds_in_an_unknown_or_signed_order_are_ignored(db, path, fields, order):
    page = data_page(3, b"".join(int32s(len(s)) + s for s in (b"a", b"b", "é".encode())))
    claims = dict(zip(fields, (b"b", b"a"), strict=True))
    write_column(path, BYTE_ARRAY, 3, [page], element=TEXT, statistics=claims, order=order)
    assert values(db, path, "WHERE x = 'é'") == ["é"]
    claims = dict(zip(fields, (int32s(2), int32s(1)), strict=True))
    page = data_page(3, int32s(1, 2, -1))
    write_column(path, INT32, 3, [page], element=UINT32, statistics=claims, order=order)
    assert values(db, path, "WHERE x > 9") == [2**32 - 1]


@pytest.mark.parametrize("bounds", [(1, 1), (math.nan, 0), (2, math.nan)])
def test_nan_is_found_whatever_the_bounds(db, path, bounds):
    claims = {6: struct.pack("<d", bounds[0]), 5: struct.pack("<d", bounds[1])}
    page = data_page(2, struct.pack("<2d", 1, math.nan))
    write_column(path, DOUBLE, 2, [page], statistics=claims)
    assert str(values(db, path, "WHERE x > 5") + values(db, path, "WHERE x = 1")) == "[nan, 1.0]"


@pytest.mark.parametrize(
    ("pages", "codec", "fault"),
    [
        ([data_page(2, int32s(1))], 0, "values are damaged"),
        ([data_page(1, int32s(1))], 0, "pages end before its rows"),
        ([data_page(3, int32s(1, 2, 3))], 0, "more rows than"),
        ([codes_page([0, 1], 1)], 0, "no dictionary"),
        ([dictionary_page(1, int32s(1)), codes_page([0, 1], 1)], 0, "values are damaged"),
        ([dictionary_page(2, int32s(1)), codes_page([0, 1], 1)], 0, "dictionary is damaged"),
        ([data_page(2, int32s(1, 2), 99)], 0, "encoding that is unknown"),
        ([data_page(2, int32s(1, 2))[:-1]], 0, "header is damaged"),
        ([data_page(2, int32s(1, 2))], 3, "LZO"),
        *(([data_page(2, int32s(-1, 2))], codec, "data is") for codec in (1, 2, 4, 5, 6, 7)),
    ],
)
def test_a_damaged_chunk_is_named(db, path, pages, codec, fault):
    write_column(path, INT32, 2, pages, codec=codec)
    with pytest.raises(vecdb.DataError, match=rf"x\.parquet: column 'x', row group 1: .*{fault}"):
        values(db, path)


@pytest.mark.parametrize(
    "text", [b"\x80", b"\xc0\x80", b"\xe0\x80\x80", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"a\xc3"]
)
def test_text_must_be_utf8(db, path, text):
    page = data_page(2, int32s(4) + "😀".encode() + int32s(len(text)) + text)
    with pytest.raises(vecdb.DataError, match="row 2 is not UTF-8"):
        values(db, write_column(path, BYTE_ARRAY, 2, [page], element=TEXT))


def test_a_footer_that_claims_rows_beyond_its_pages_is_refused(db, path):
    write_column(path, 1, 2**40, [data_page(1, int32s(7))])
    with pytest.raises(vecdb.DataError, match="its pages end before its rows do"):
        db.execute(f"SELECT count(*) FROM '{path}'").fetchall()
    with pytest.raises(vecdb.DataError, match="its pages end before its rows do"):
        db.load("t", path)


def test_a_scan_of_too_many_pieces_is_refused(path):
    write_column(path, 1, 2**40, [data_page(2**30, int32s(7))] * 2**10)
    with (
        vecdb.connect(memory_limit="100MB") as db,
        pytest.raises(vecdb.OperationalError, match="1,099,511,627,776 rows needs a higher"),
    ):
        db.execute(f"SELECT count(*) FROM '{path}'").fetchall()
