# An ordered dictionary with codes of whole bytes (Lang et al., 2016). A range of values is a range
# of codes, which a filter compares without looking anything up.

cdef Codec ordered_dictionary_codec() noexcept:
    cdef Codec codec = new_packed_codec("ordered_dictionary", DICTIONARY_LAYER)
    codec.estimate = whole_bytes_estimate
    codec.arrange = sort_dictionary
    codec.encode = whole_bytes_encode
    return codec
