# Patched frame of reference (Zukowski, 2009): a frame's codes as one packed stream.

cdef double pfor_estimate(Draft* draft) except -1 nogil:
    cdef Window* window = <Window*>allocate(draft, sizeof(Window))
    window[0] = choose_window(draft.codes)
    draft.plan = window
    return window.cost


cdef int pfor_encode(Draft* draft) except -1 nogil:
    return write_in_window(draft, draft.codes, (<Window*>draft.plan)[0])


cdef Codec pfor_codec() noexcept:
    cdef Codec codec = new_packed_codec("pfor", FRAME_LAYER)
    codec.estimate = pfor_estimate
    codec.encode = pfor_encode
    return codec
