"""Window functions, over rows that are already sorted by partition and order."""

cimport cython
from libc.stdint cimport INT64_MAX, INT64_MIN, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from vecdb.engine.aggregator cimport Aggregator
from vecdb.engine.operator cimport Interrupt, Items, Operator, Site, check_at, pull, start_morsel
from vecdb.primitives.column cimport Column
from vecdb.primitives.memory cimport Account, Arena
from vecdb.primitives.native cimport F64, I64, int128_t, leading_zeros
from vecdb.primitives.physical cimport compare_values
from vecdb.primitives.vector cimport Vector, integer_at
from vecdb.primitives.workspace cimport Workspace, dense

from vecdb.errors import DataError
from vecdb.primitives.types import BIGINT, DOUBLE, INTEGER

include "windowing/frames.pxi"
include "windowing/ranking.pxi"
include "windowing/aggregates.pxi"
include "windowing/chains.pxi"
include "windowing/quantiles.pxi"
