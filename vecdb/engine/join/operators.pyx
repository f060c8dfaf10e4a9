"""Joins. An index gives each distinct key of the build side an id, which leads to its rows.

    SELECT * FROM flights f JOIN airports a ON f.origin = a.code

    probe key -> Lookup in a KeyIndex -> id -> JoinTable -> build rows -> Payload columns

The right input is the build side, and the left input is the probe side.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from vecdb.engine.expression.operators cimport Expression, Test, keep_all_if, operand
from vecdb.engine.runtime.key_table cimport (
    CLAIMED_IDS, NOT_FOUND, Claim, KeyLayout, KeyPacker, KeyTable,
)
from vecdb.engine.runtime.operator cimport Items, Operator, Site, pull
from vecdb.engine.spill.operators cimport Payload
from vecdb.primitives.call cimport Call, Kernel
from vecdb.primitives.column cimport Column
from vecdb.primitives.interrupt cimport Interrupt, check_at
from vecdb.primitives.keys cimport RankedSet, bloom_bits, bloom_word
from vecdb.primitives.memory cimport Account, Arena, Heap
from vecdb.primitives.native cimport (
    STR, atomic_add, hash_step, holds_word_integers, int128_t, popcount, prefetch,
)
from vecdb.primitives.physical cimport compare_values
from vecdb.primitives.registry cimport find_kernel
from vecdb.primitives.vector cimport Content, Vector, integer_at
from vecdb.primitives.workspace cimport (
    Rows, Workspace, dense, narrow, row_of, run, width_index,
)

from vecdb.errors import DataError
from vecdb.primitives.types import INTEGER

include "indexes.pxi"
include "lookups.pxi"
include "table.pxi"
include "band.pxi"
include "probe.pxi"
include "nearest.pxi"
