"""Estimates a column's number of distinct values from its blocks' sketches.

A sketch is a HyperLogLog (Flajolet et al., 2007) with one byte for each register.
"""

from libc.math cimport ldexp, log
from libc.stdint cimport uint8_t


cdef enum:
    REGISTERS = 256


SKETCH_SIZE = REGISTERS
EMPTY_SKETCH = bytes(SKETCH_SIZE)


def merge_sketches(bytes first not None, bytes second not None):
    """Returns the sketch of the union."""
    cdef uint8_t[REGISTERS] merged
    cdef int at, size = min(len(first), len(second), <int>REGISTERS)
    for at in range(size):
        merged[at] = max((<const uint8_t*>first)[at], (<const uint8_t*>second)[at])
    return (<const char*>merged)[:size]


def estimate_distinct(bytes sketch not None):
    """The standard error is about 6.5%. NULL is not counted."""
    cdef double total = 0, registers = REGISTERS
    cdef int unused = 0
    cdef uint8_t rank
    for rank in sketch:
        total += ldexp(1, -<int>rank)
        unused += rank == 0
    cdef double estimate = 0.7213 / (1 + 1.079 / registers) * registers * registers / total
    if unused and estimate <= 2.5 * registers:
        estimate = registers * log(registers / unused)
    return round(estimate)
