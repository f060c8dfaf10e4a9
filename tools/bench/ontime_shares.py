"""How often a vector of flights holds one value: in a table, and in Łuszczak's thesis."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vecdb.ontime.network import Array

VECTOR_SIZE = 1024


class Share(NamedTuple):
    """A column in the years for which the suite reads it, and Table 3.1's figure."""

    column: str
    first_year: int
    last_year: int
    in_thesis: float


SHARES = (
    Share("Year", 1988, 2009, 0.999),
    Share("Month", 1988, 2009, 0.998),
    Share("Carrier", 2007, 2007, 0.962),
    Share("Carrier", 2000, 2008, 0.873),
    Share("DestCityName", 1990, 2000, 0.417),
    Share("Origin", 2000, 2008, 0.01),
    Share("OriginCityName", 1990, 2000, 0.003),
    Share("DayOfWeek", 2000, 2008, 0.0),
    Share("DepDelay", 1988, 2009, 0.0),
)


def measure_shares(batches: Iterable[pa.RecordBatch]) -> dict[Share, float]:
    """Returns the fraction of constant vectors in the generator's batches, for each of SHARES."""
    names = list(dict.fromkeys(share.column for share in SHARES))
    constant, total = dict.fromkeys(SHARES, 0), dict.fromkeys(SHARES, 0)
    rest = np.empty((len(names), 0), np.int32)
    for batch in batches:
        values = np.hstack([rest, [_as_integers(batch[name]) for name in names]])
        count = values.shape[1] // VECTOR_SIZE
        whole, rest = np.hsplit(values, [count * VECTOR_SIZE])
        vectors = dict(zip(names, whole.reshape(len(names), count, VECTOR_SIZE), strict=True))
        year = vectors["Year"][:, 0]
        for share in SHARES:
            read = vectors[share.column][(share.first_year <= year) & (year <= share.last_year)]
            constant[share] += int((read.min(axis=1) == read.max(axis=1)).sum())
            total[share] += len(read)
    return {share: constant[share] / max(total[share], 1) for share in SHARES}


def _as_integers(array: pa.Array) -> Array:
    if pa.types.is_dictionary(array.type):
        array = array.indices
    return np.asarray(array.cast(pa.int32()).fill_null(np.iinfo(np.int32).min))
