"""Every codec, over every physical type, against plain Python."""

import os
import random

import pytest
from support.blocks import FULL, INTEGER_TYPES, TYPES, check_block, generate_values, limits

from vecdb.primitives import types
from vecdb.storage.codecs.encoder import CODEC_NAMES
from vecdb.storage.codecs.probe import BlockProbe

# Raise it for a longer search.
ROUNDS = int(os.environ.get("VECDB_CODEC_ROUNDS", "1"))
BORDERS = (2, 32, 64, 128, 256, 512, 2048)
LENGTHS = [border + step for border in BORDERS for step in (-1, 0, 1)]
REALS = (types.FLOAT, types.DOUBLE)
APPLIES_TO = {
    "rle": (*INTEGER_TYPES, *REALS),
    "string_rle": (types.VARCHAR,),
    "pfor": INTEGER_TYPES,
    "pfor_delta": INTEGER_TYPES,
    "truncation": INTEGER_TYPES,
    "null_suppression": INTEGER_TYPES,
    "alp": REALS,
    "fsst": (types.VARCHAR,),
}
CASES = [(codec, type) for codec in (None, *CODEC_NAMES) for type in APPLIES_TO.get(codec, TYPES)]


@pytest.mark.parametrize(("codec", "type"), CASES, ids=str)
@pytest.mark.corpus
def test_lengths_around_each_border(codec, type):
    rng = random.Random(f"{codec} {type}")
    probe = BlockProbe(type)
    used = {
        check_block(type, generate_values(rng, type, rows), codec, seed=rows, probe=probe).codec
        for rows in LENGTHS * ROUNDS
    }
    assert codec is None or codec in used


@pytest.mark.parametrize("codec", [None, *CODEC_NAMES])
@pytest.mark.corpus
def test_large_blocks(codec):
    rng = random.Random(codec or "")
    for rows in (9001, rng.choice([FULL - 1, FULL])) * ROUNDS:
        type = rng.choice(APPLIES_TO.get(codec, TYPES))
        check_block(type, generate_values(rng, type, rows), codec)


@pytest.mark.parametrize("codec", [None, *CODEC_NAMES])
@pytest.mark.parametrize("type", INTEGER_TYPES, ids=str)
@pytest.mark.corpus
def test_extreme_integers(codec, type):
    least, greatest = limits(type)
    check_block(type, [least, greatest] * 70, codec)
    check_block(type, [0] * 300 + [least, None, greatest, -1, least + 1, greatest - 1], codec)


@pytest.mark.parametrize("bits", range(1, 65))
def test_each_number_of_packed_bits(bits):
    rng = random.Random(bits)
    values = [rng.getrandbits(bits) - (1 << 63) for _ in range(700)]
    block = check_block(types.BIGINT, values, "pfor")
    assert len(block.page) <= 64 + 768 * bits // 8
