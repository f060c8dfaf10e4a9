from libc.stdint cimport int64_t

from vecdb.storage.statistics cimport BlockStatistics


cdef class EncodedBlock:
    cdef readonly bytes page
    cdef BlockStatistics summary
    cdef readonly int codec_id
    cdef readonly int64_t plain_size
    cdef readonly bytes sketch
