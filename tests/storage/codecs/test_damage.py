"""A damaged page that passed its checksum gives an error or harmless values."""

import contextlib
import os
import random
import struct

import pytest
from support.blocks import TYPES, encode, generate_values, opened

from vecdb.errors import OperationalError
from vecdb.primitives import types
from vecdb.storage.block import decode_block
from vecdb.storage.encoder import CODEC_NAMES
from vecdb.storage.probe import BlockProbe

ROUNDS = int(os.environ.get("VECDB_CODEC_ROUNDS", "1"))


def damage(rng, page):
    if rng.random() < 0.1:
        return page[: rng.randrange(len(page))]
    damaged = bytearray(page)
    for _ in range(rng.choice([1, 1, 3, 30])):
        # Most headers are near the start.
        at = rng.randrange(min(len(page), rng.choice([64, 256, len(page)])))
        damaged[at] = rng.choice([0, 255, damaged[at] ^ 1 << rng.randrange(8)])
    return bytes(damaged)


def read_everything(rng, type, probe):
    """The probe raises IndexError for a code above max_code."""
    rows = probe.rows
    assert probe.valid_rows >> rows == 0
    start = rng.randrange(rows)
    with contextlib.suppress(UnicodeDecodeError):
        assert len(probe.decoded(start, rows - start)) == rows - start
    for count in (1, rows // 2):
        with contextlib.suppress(UnicodeDecodeError):
            assert len(probe.fetched(rng.sample(range(rows), count))) == count
    if probe.run_count:
        with contextlib.suppress(UnicodeDecodeError):
            ends = [end for _, end in probe.runs()]
            assert ends == sorted(set(ends))
            assert ends[-1] == rows
    if type.is_integer:
        assert probe.in_range(rng.randint(-99, 9), rng.randint(0, 99), -1) & ~probe.valid_rows == 0
    if 0 < probe.code_count < 5000:
        accepted = bytes(rng.choices([0, 1], k=probe.code_count))
        assert probe.in_codes(accepted, -1) & ~probe.valid_rows == 0
        assert max(probe.counts(probe.valid_rows)) <= rows


@pytest.mark.parametrize("codec", CODEC_NAMES)
def test_damaged_pages(codec):
    rng = random.Random(codec)
    refused = 0
    for type in TYPES * 2 * ROUNDS:
        block = encode(type, generate_values(rng, type, rng.choice([5, 300, 700])), codec)
        for _ in range(25 if block.page else 0):
            probe = BlockProbe(type)
            page = damage(rng, block.page)
            try:
                probe.load(page, block.statistics)
                read_everything(rng, type, probe)
                decode_block(type, page, block.statistics)
            except OperationalError as error:
                assert "damaged" in str(error)
                refused += 1
    assert refused


@pytest.mark.parametrize(("rows", "nulls"), [(0, 0), (-1, 0), (65537, 0), (3, 4), (3, -1), (3, 1)])
def test_impossible_statistics(rows, nulls):
    block = encode(types.BIGINT, [1, 2, 3])
    with pytest.raises(OperationalError, match="damaged"):
        decode_block(
            types.BIGINT, block.page, struct.pack("ii", rows, nulls) + block.statistics[8:]
        )


def test_frame_beyond_the_statistics():
    wide, narrow = (encode(types.BIGINT, [1, 2, last], "pfor") for last in (9, 3))
    with pytest.raises(OperationalError, match="frame of reference"):
        decode_block(types.BIGINT, wide.page, narrow.statistics)


def test_page_of_another_type():
    with pytest.raises(OperationalError, match="another type"):
        opened(types.VARCHAR, encode(types.BIGINT, [1, 2, 3]))
