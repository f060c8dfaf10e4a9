from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "vecdb/primitives/positions.h" nogil:
    uint16_t* append_rows(uint16_t* out, uint64_t bits, uint16_t first)
    uint64_t flags_to_bits(const uint8_t* flags)
    void bits_to_flags(uint32_t bits, uint8_t* flags)


cdef inline uint64_t low_bits(int count) noexcept nogil:
    return ~<uint64_t>0 if count >= 64 else (<uint64_t>1 << count) - 1
