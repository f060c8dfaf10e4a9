"""Parses chunks of JSON records, and turns their values into Columns, a level at a time."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, isinf, ldexp
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport atoi, strtod
from libc.string cimport memchr, memcmp, memcpy, memset

from vecdb.primitives cimport calendar, spelling
from vecdb.primitives.column cimport Column
from vecdb.primitives.json_reading cimport (
    JSON_ARRAY, JSON_ENDS_EARLY, JSON_ESCAPED_STRING, JSON_FALSE, JSON_GOES_ON, JSON_INTEGER,
    JSON_NULL, JSON_OBJECT, JSON_REAL, JSON_STRING, JSON_TAPE_IS_FULL, JSON_TRUE, JsonParse,
    JsonTape, JsonToken, json_is_space, json_parse, json_skip, json_skip_spaces, unescape,
)
from vecdb.primitives.json_writing cimport minify
from vecdb.primitives.mapping cimport Text
from vecdb.primitives.memory cimport Account, Arena, Heap
from vecdb.primitives.native cimport (
    StringView, int128_t, leading_zeros, load_u64, string_data, string_equal, string_hash,
    string_view, uint128_t,
)

from vecdb.primitives import types

include "../csv/numbers.pxi"
include "scalars.pxi"
include "keys.pxi"
include "chunk.pxi"
include "values.pxi"
