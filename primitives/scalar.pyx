"""Runs a map primitive on one row of Python values."""

from libc.stdint cimport uint8_t
from libc.string cimport memset

from vecdb.primitives.call cimport FAILED, MAX_ARGUMENTS, Call
from vecdb.primitives.column cimport write_value
from vecdb.primitives.memory cimport Heap
from vecdb.primitives.native cimport Physical, int128_t
from vecdb.primitives.registry cimport Primitive
from vecdb.primitives.slots cimport read_slot

from vecdb.primitives.listening import ListeningAccount


class Failure(Exception):
    """The primitive refused its arguments. Holds the primitive's message."""


def _give_up():
    raise Failure("this takes long, so it is left to the engine, which can be stopped")


def evaluate(Primitive primitive not None, tuple physicals, values, result_type):
    """Returns the physical value of the result. No argument may be None."""
    cdef int128_t slots[MAX_ARGUMENTS]
    cdef int128_t result = 0
    cdef uint8_t is_null = 0
    cdef Heap heap = Heap(ListeningAccount(None, _give_up))
    cdef Call call
    cdef int index
    memset(&call, 0, sizeof(call))
    for index in range(primitive.arity):
        write_value(<Physical><int>physicals[index], &slots[index], values[index], heap)
        call.arguments[index] = &slots[index]
    call.count = 1
    call.result = &result
    call.result_nulls = &is_null
    call.heap = <void*>heap
    if primitive.kernels[(1 << primitive.arity) - 1](&call) == FAILED:
        raise Failure(call.message.decode("utf-8"))
    if is_null:
        return None
    return read_slot(<Physical><int>result_type.physical, result_type.holds_bytes, &result)
