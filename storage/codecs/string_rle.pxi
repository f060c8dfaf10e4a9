# Runs of strings, each distinct string stored once in the block (Łuszczak, 2011).

cdef double string_rle_estimate(Draft* draft) except -1 nogil:
    return runs_cost(draft) if draft.physical == STR else INFINITY


cdef Codec string_rle_codec() noexcept:
    cdef Codec codec = rle_codec()
    codec.name = "string_rle"
    codec.layers = DICTIONARY_LAYER
    codec.estimate = string_rle_estimate
    return codec
