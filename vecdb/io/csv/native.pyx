"""The tokenizer, and the parsers that turn its fields into Columns."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, fabs, isinf, ldexp
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport atoi, strtod
from libc.string cimport memchr, memcmp, memcpy, memset

from vecdb.primitives.column cimport Column
from vecdb.primitives.infinity cimport infinite_date, infinite_timestamp
from vecdb.primitives.mapping cimport Text
from vecdb.primitives.memory cimport Account, Arena, Heap, heap_allocate
from vecdb.primitives.native cimport (
    F32, I8, I16, I32, I64, Physical, StringView, int128_t, leading_zeros, load_u64, popcount,
    string_data, string_view, trailing_zeros, uint128_t,
)
from vecdb.primitives.time_spelling cimport infinity_in
from vecdb.primitives.zone_table cimport Zone, offset_of_local, zone_named

include "tokenizer.pxi"
include "numbers.pxi"
include "amounts.pxi"
include "temporal.pxi"
include "integers.pxi"
include "column_reader.pxi"
include "null_options.pxi"
include "odd_lines.pxi"
include "chunk.pxi"
include "sums.pxi"
include "retyping.pxi"
