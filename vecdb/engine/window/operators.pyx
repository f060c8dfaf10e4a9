"""Window functions, over rows that are already sorted by partition and order."""

cimport cython
from libc.math cimport log2
from libc.stdint cimport (
    INT64_MAX, INT64_MIN, UINT32_MAX, int32_t, int64_t, uint16_t, uint32_t, uint64_t, uint8_t,
)
from libc.string cimport memcmp, memcpy, memmove, memset

from vecdb.engine.aggregate.aggregator cimport Aggregator
from vecdb.engine.runtime.key_table cimport KeyLayout, KeyPacker, KeyTable
from vecdb.engine.runtime.operator cimport Items, Operator, Site, pull, start_morsel
from vecdb.primitives.column cimport Column
from vecdb.primitives.interrupt cimport Interrupt, check_at
from vecdb.primitives.memory cimport Account, Arena
from vecdb.primitives.native cimport (
    F32, F64, I64, I128, STR, Physical, StringView, holds_word_integers, int128_t, leading_zeros,
    prefetch,
)
from vecdb.primitives.physical cimport compare_values
from vecdb.primitives.sort_words cimport ordered_bits, text_word
from vecdb.primitives.vector cimport Vector, integer_at
from vecdb.primitives.workspace cimport Rows, Workspace, dense, row_of

from vecdb.errors import DataError
from vecdb.primitives.types import BIGINT, DOUBLE, INTEGER

include "partition_ids.pxi"
include "contenders.pxi"
include "frames.pxi"
include "ranking.pxi"
include "aggregates.pxi"
include "chains.pxi"
include "sliding.pxi"
include "parted_frames.pxi"
include "quantiles.pxi"
include "framed_ranking.pxi"
include "tallies.pxi"
