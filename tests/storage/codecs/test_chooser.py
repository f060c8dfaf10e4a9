"""What the encoder picks for data of each shape, and how small it gets."""

import random

import pytest
from support.blocks import FULL, WORDS, check_block, encode, opened, shuffled

from vecdb.errors import InternalError, OperationalError, ProgrammingError
from vecdb.primitives import types
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.storage.codecs.block import decode_block
from vecdb.storage.codecs.encoder import CODEC_NAMES, encode_block
from vecdb.storage.tables.sketch import EMPTY_SKETCH, estimate_distinct, merge_sketches

ROWS = 16384
CITIES = [f"City number {index}" for index in range(300)]


def delay(rng, row):
    if rng.random() < 0.02:
        return None
    return 100 * (rng.randint(-90, 1400) if rng.random() < 0.02 else rng.randint(-10, 50))


def skewed(rng, row):
    return rng.choice(CITIES[:40] if rng.random() < 0.02 else CITIES[:4])


def comment(rng, row):
    return " ".join(rng.choices(WORDS[:8], k=6)) + str(row % 10)


# The type, a row's value, then the expected codec, form and most bits per row.
SHAPES = {
    "one number": (types.BIGINT, lambda rng, row: 2007, "single", "frame", 0.02),
    "one string": (types.VARCHAR, lambda rng, row: CITIES[0], "single", "entries", 0.05),
    "weekdays": (types.BIGINT, lambda rng, row: rng.randint(1, 7), "pfor", "frame", 3.1),
    "delays": (types.decimal(8, 2), delay, "pfor", "frame", 7.2),
    "wide decimals": (types.decimal(30, 2), delay, "pfor", "frame", 7.2),
    "bytes": (types.INTEGER, lambda rng, row: rng.randrange(256), "truncation", "frame", 8.1),
    "number runs": (types.INTEGER, lambda rng, row: row // 30 * 37 % 999, "rle", "frame", 0.5),
    "keys": (types.BIGINT, lambda rng, row: 9 * row + rng.randrange(4), "pfor_delta", "frame", 3.5),
    "few wide numbers": (types.BIGINT, lambda rng, row: 7 ** (row % 16), "pdict", "entries", 4.2),
    "intervals": (types.INTERVAL, lambda rng, row: row % 4 << 64, "pdict", "entries", 2.1),
    "hashes": (types.BIGINT, lambda rng, row: rng.getrandbits(64) - 2**63, "plain", "values", 64.1),
    "city runs": (
        types.VARCHAR,
        lambda rng, row: CITIES[row // 30 % 99],
        "string_rle",
        "entries",
        1.2,
    ),
    "skewed cities": (types.VARCHAR, skewed, "pdict", "entries", 3),
    "even cities": (
        types.VARCHAR,
        lambda rng, row: rng.choice(CITIES[:250]),
        "ordered_dictionary",
        "entries",
        10,
    ),
    "prices": (types.DOUBLE, lambda rng, row: rng.randrange(10**6) / 100, "alp", "values", 20.5),
    "noise": (types.DOUBLE, lambda rng, row: rng.gauss(0, 1) * 1e200, "plain", "values", 64.1),
    "comments": (types.VARCHAR, comment, "fsst", "values", 90),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_choice(shape):
    type, draw, codec, form, bits = SHAPES[shape]
    rng = random.Random(0)
    values = [draw(rng, row) for row in range(ROWS)]
    block = encode(type, values)
    assert (block.codec, opened(type, block).form_name) == (codec, form)
    assert 8 * len(block.page) <= bits * ROWS
    assert decode_block(type, block.page, block.statistics).values() == values


def test_ids_are_permanent():
    names = (
        "plain single rle string_rle pfor pfor_delta pdict truncation ordered_dictionary "
        "null_suppression bit_vector lz4 zstd alp fsst"
    )
    assert " ".join(CODEC_NAMES[:15]) == names


@pytest.mark.parametrize(("top", "width"), [(255, 1), (256, 2), (65535, 2), (65536, 4), (2**32, 0)])
def test_codes_are_as_narrow_as_the_range_over_the_factor(top, width):
    values = [-7 + 300 * code for code in (0, 1, top, *range(100))]
    assert opened(types.BIGINT, encode(types.BIGINT, values, "pfor")).code_bytes == width


def test_one_row_spoils_the_common_factor():
    values = [1000 * (row % 50) for row in range(ROWS)]
    values[12_345] = 250
    assert opened(types.BIGINT, check_block(types.BIGINT, values)).value_of(1) == 250


def test_ranges_on_every_side_of_the_packed_window():
    rng = random.Random(0)
    values = [
        rng.randrange(300) if row % 40 == 0 else rng.randrange(100, 108) for row in range(999)
    ]
    block = encode(types.INTEGER, values, "pfor")
    assert len(block.page) < 700
    probe = opened(types.INTEGER, block)
    borders = (-1, min(values), 50, *range(98, 110), 200, max(values), 300)
    for low in borders:
        for high in borders:
            expected = sum(1 << row for row, value in enumerate(values) if low <= value <= high)
            assert probe.in_range(low, high, -1) == expected


def test_positional_sma_is_stored_only_where_it_narrows():
    rng = random.Random(0)
    starts = shuffled(rng, range(0, 60_000, 3750))
    clustered = [starts[row // 4096] + rng.randrange(3000) for row in range(FULL)]
    block = check_block(types.INTEGER, clustered, "pfor")
    assert opened(types.INTEGER, block).has_positional_sma
    for values in (shuffled(rng, clustered), sorted(clustered)):
        assert not opened(types.INTEGER, encode(types.INTEGER, values, "pfor")).has_positional_sma


@pytest.mark.parametrize(
    ("pattern", "most_bytes"),
    [
        (lambda row: row % 100 == 0, 1400),
        (lambda row: row % 100 != 0, 1400),
        (lambda row: 999 < row < 40_000, 100),
        (lambda row: row % 3 == 0, 8300),
        (lambda row: True, 0),
    ],
)
@pytest.mark.corpus
def test_nulls_are_compact(pattern, most_bytes):
    values = [None if pattern(row) else 5 for row in range(FULL)]
    assert len(check_block(types.BIGINT, values).page) <= most_bytes


def test_a_full_dictionary():
    values = shuffled(random.Random(0), [str(row) for row in range(FULL)])
    assert check_block(types.VARCHAR, values, "ordered_dictionary").codec == "ordered_dictionary"


@pytest.mark.parametrize("codec", ["plain", "fsst", "lz4", "pdict"])
def test_very_long_strings(codec):
    values = ["quiet harbour " * 200_000, "", None, "é" * 700_000, "short"]
    assert check_block(types.VARCHAR, values, codec).codec == codec


def test_a_codec_that_does_not_apply_gives_way():
    assert encode(types.VARCHAR, ["a"] * 99, "pfor").codec == "single"
    assert encode(types.BIGINT, [1] * 999 + [2] * 999, "single").codec == "rle"
    assert encode(types.DOUBLE, [0.0, -0.0] * 99, "pdict").codec in ("plain", "alp")


def test_a_range_of_a_column():
    column = Column.from_values(types.VARCHAR, ["a", None, "b", "c", None])
    block = encode_block(column, 1, 4)
    assert decode_block(types.VARCHAR, block.page, block.statistics).values() == [None, "b", "c"]
    assert block.plain_size == 3 * 4 + 2


def test_bad_requests():
    column = Column.from_values(types.BIGINT, list(range(9999)))
    with pytest.raises(ProgrammingError, match="unknown codec 'zip'"):
        encode_block(column, codec="zip")
    with pytest.raises(ValueError, match="can't hold 0 rows"):
        encode_block(column, 9999)
    with pytest.raises(InternalError, match="rows that it doesn't have"):
        opened(types.BIGINT, encode_block(column)).decoded(9990, 10)
    account = Account(limit=10_000)
    with pytest.raises(OperationalError, match="out of memory"):
        encode_block(column, account=account)
    assert account.used == 0


@pytest.mark.parametrize("distinct", [1, 20, 3000, 40_000])
@pytest.mark.parametrize(
    ("type", "convert"), [(types.BIGINT, int), (types.DOUBLE, float), (types.VARCHAR, str)]
)
def test_sketches_count_a_value_once_under_any_codec(type, convert, distinct):
    values = [convert(index * index) for index in range(distinct)]
    sketch = EMPTY_SKETCH
    for codec, part in (("plain", values), ("pdict", values[::2]), (None, values[:100] * 9)):
        sketch = merge_sketches(sketch, encode(type, [*part, None], codec).sketch)
    assert sketch == encode(type, values).sketch
    assert estimate_distinct(sketch) == pytest.approx(distinct, rel=0.2)
