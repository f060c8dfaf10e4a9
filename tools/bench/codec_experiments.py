"""How the codecs respond to exceptions, run length and cardinality."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tools.bench import codecs
from tools.bench.answers import check_answer
from tools.bench.engines import Vecdb
from tools.bench.measure import timed
from tools.bench.plots import Plots

ROWS = 1 << 21
CODECS = ("automatic", "plain", "rle", "pdict", "pfor", "bit_vector", "null_suppression", "lz4")
RUN_LENGTHS = (1, 4, 16, 64, 256, 1024, 4096)
CARDINALITIES = (2, 4, 8, 32, 256, 4096)
_FIXED_RUN_LENGTH, _FIXED_CARDINALITY = 4, 8
_QUERY = "SELECT c, sum(c) FROM t GROUP BY c"

Series = dict[str, dict[float, float]]


def exception_rates(plots: Plots) -> Iterator[str]:
    yield "## Codec speed against exception rate"
    yield (
        "One core decodes 64-bit values from 8-bit codes into its cache. Żukowski reports 2 to 6 "
        f"GB/s for decoding. This machine's memcpy copies {codecs.memcpy_speed():.1f} GB/s in RAM."
    )
    decoding: Series = {}
    encoding: Series = {}
    for rate, speeds in codecs.patched_speeds().items():
        for speed in speeds:
            decoding.setdefault(speed.codec, {})[100 * rate] = speed.decode_gb_per_second
            encoding.setdefault(speed.codec, {})[100 * rate] = speed.encode_gb_per_second
    yield plots.lines("decoding", decoding, "Exceptions, %", "Decoding, GB/s")
    yield plots.lines("encoding", encoding, "Exceptions, %", "Encoding, GB/s")


def runs_and_cardinality(plots: Plots) -> Iterator[str]:
    yield "## Run length and cardinality"
    yield (
        f"`{_QUERY}` on {ROWS:,} generated 32-bit integers with each codec forced, after Abadi et "
        f"al. First the run length varies, over {_FIXED_CARDINALITY} distinct values. Then their "
        f"number varies, in runs of {_FIXED_RUN_LENGTH}. A line ends where its codec no longer "
        "applies."
    )
    sweeps = {
        "Run length": {length: (length, _FIXED_CARDINALITY) for length in RUN_LENGTHS},
        "Cardinality": {count: (_FIXED_RUN_LENGTH, count) for count in CARDINALITIES},
    }
    for axis, shapes in sweeps.items():
        sizes: Series = {codec: {} for codec in CODECS}
        milliseconds: Series = {codec: {} for codec in CODECS}
        for x, shape in shapes.items():
            for codec, bits, seconds in _each_codec(*shape):
                sizes[codec][x], milliseconds[codec][x] = bits, 1000 * seconds
        name = axis.lower().replace(" ", "-")
        yield plots.lines(f"size-by-{name}", sizes, axis, "Bits per value", log_x=True, log_y=True)
        yield plots.lines(f"time-by-{name}", milliseconds, axis, "Query, ms", log_x=True)


def posting_lists() -> Iterator[str]:
    yield "## PFOR-DELTA on posting lists"
    yield "Rising 32-bit document numbers that come in bursts, as in an inverted index."
    yield codecs.speed_table(codecs.posting_lists())


def _each_codec(run_length: int, cardinality: int) -> Iterator[tuple[str, float, float]]:
    """Yields each codec's bits per value and the query's seconds."""
    random = np.random.default_rng(0)
    domain = random.choice(1 << 20, cardinality, replace=False).astype(np.int32)
    runs = random.choice(domain, ROWS // run_length)
    values, counts = np.unique(runs, return_counts=True)
    expected = list(zip(values.tolist(), (counts * run_length * values).tolist(), strict=True))
    with tempfile.TemporaryDirectory() as folder, Vecdb(Path(folder, "db")) as engine:
        for codec in CODECS:
            forced = None if codec == "automatic" else codec
            engine.connection.load("t", {"c": runs.repeat(run_length)}, replace=True, codecs=forced)
            with engine.connection._store.snapshot() as snapshot:
                stored = snapshot.table("t").column_info(0)
            if forced is None or list(stored.codecs) == [forced]:
                seconds, rows = timed(lambda: engine.query(_QUERY))
                check_answer(codec, rows, expected)
                yield codec, 8 * stored.stored_size / ROWS, seconds
