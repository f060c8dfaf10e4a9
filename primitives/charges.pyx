"""Counts memory that a library holds toward the memory limit."""

cimport cython
from libc.stdint cimport int64_t

from vecdb.primitives.memory cimport Account


@cython.no_gc
cdef class Charge:
    """Holds `size` bytes of an account until it is closed or dropped. For one thread at a time."""

    cdef Account account
    cdef readonly int64_t size

    def __init__(self, Account account not None, int64_t size=0):
        self.account = account
        self.add(size)

    def __dealloc__(self):
        if self.size:
            self.account.refund(self.size)

    def add(self, int64_t size):
        self.account.charge(size)
        self.size += size

    def close(self):
        """Refunds all. More may be added afterwards."""
        self.account.refund(self.size)
        self.size = 0
