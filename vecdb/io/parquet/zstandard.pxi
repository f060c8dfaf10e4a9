# Decompresses Zstandard without the GIL, through the C functions that python-zstandard exposes.
#
# Pages of dictionary codes are small. A call through Python, which also sets up a new context, took
# as long as decompressing one did.
#
# Needs from its includer: zstandard_functions of compression.py.

cdef extern from "<pthread.h>" nogil:
    ctypedef unsigned long pthread_key_t
    int pthread_key_create(pthread_key_t* key, void (*destructor)(void*) noexcept nogil)
    void* pthread_getspecific(pthread_key_t key)
    int pthread_setspecific(pthread_key_t key, const void* value)


# In the order of `zstandard_functions`.
cdef struct Zstandard:
    void* (*new_context)() noexcept nogil
    size_t (*free_context)(void* context) noexcept nogil
    size_t (*decompress)(
        void* context, void* out, size_t size, const void* stored, size_t stored_size
    ) noexcept nogil
    unsigned (*is_error)(size_t outcome) noexcept nogil
    const char* (*name_of_error)(size_t outcome) noexcept nogil


cdef Zstandard zstandard
# Each thread has a context of its own, which goes when the thread ends.
cdef pthread_key_t context_key


cdef void free_context(void* context) noexcept nogil:
    zstandard.free_context(context)


if pthread_key_create(&context_key, free_context):
    raise MemoryError


cdef int start_context() except -1 with gil:
    cdef size_t[5] addresses = zstandard_functions()
    if zstandard.new_context == NULL:
        memcpy(&zstandard, addresses, sizeof(Zstandard))
    cdef void* context = zstandard.new_context()
    if context == NULL or pthread_setspecific(context_key, context):
        free_context(context)
        raise MemoryError
    return 0


cdef int unpack_zstandard(
    const uint8_t* stored, size_t stored_size, uint8_t* out, size_t size, const char** fault
) except -1 nogil:
    """Says whether it filled all of `out`, and sets `fault` if not."""
    if pthread_getspecific(context_key) == NULL:
        start_context()
    cdef size_t outcome = zstandard.decompress(
        pthread_getspecific(context_key), out, size, stored, stored_size
    )
    if zstandard.is_error(outcome):
        fault[0] = zstandard.name_of_error(outcome)
    elif outcome != size:
        fault[0] = "it is shorter than its header says"
    return outcome == size
