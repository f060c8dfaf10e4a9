"""A damaged page that passed its checksum gives an error or harmless values."""

import os
import random
import struct

import pytest
from support.blocks import TYPES, encode, generate_values, opened
from support.damage import damage, read_damaged

from vecdb.errors import OperationalError
from vecdb.primitives import types
from vecdb.storage.codecs.block import decode_block
from vecdb.storage.codecs.encoder import CODEC_NAMES

ROUNDS = int(os.environ.get("VECDB_CODEC_ROUNDS", "1"))


@pytest.mark.parametrize("codec", CODEC_NAMES)
@pytest.mark.corpus
def test_damaged_pages(codec):
    rng = random.Random(codec)
    refused = 0
    for type in TYPES * 2 * ROUNDS:
        block = encode(type, generate_values(rng, type, rng.choice([5, 300, 700])), codec)
        for _ in range(25 if block.page else 0):
            refused += not read_damaged(rng, type, damage(rng, block.page), block.statistics)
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
