# The temporary file to which pieces spill.
#
# Needs from its includer: cython, os, errno, close, pread, pwrite, atomic_add and OperationalError.
# It depends on no other include.


@cython.final
cdef class SpillFile:
    """An unlinked file that threads share. It vanishes even if the process is killed."""

    cdef int descriptor
    cdef int64_t size
    # None is the system's temporary folder.
    cdef str folder

    def __cinit__(self, str folder):
        self.folder = folder
        self.descriptor = -1

    def __dealloc__(self):
        if self.descriptor >= 0:
            with nogil:
                close(self.descriptor)

    cdef int fail(self, const char* action, int number) except -1 with gil:
        import tempfile

        advice = "" if self.folder else "; set TMPDIR to another folder, or raise memory_limit"
        raise OperationalError(
            f"can't {action.decode('ascii')} a temporary file in "
            f"{self.folder or tempfile.gettempdir()}: {os.strerror(number)}{advice}"
        )

    cdef int create(self) except -1 with gil:
        import tempfile

        try:
            if self.folder:
                os.makedirs(self.folder, exist_ok=True)
            with tempfile.TemporaryFile(buffering=0, prefix="vecdb-", dir=self.folder) as file:
                descriptor = os.dup(file.fileno())
        except OSError as error:
            raise OperationalError(f"can't make a temporary file to spill to: {error}") from None
        if self.descriptor < 0:
            self.descriptor = descriptor
        else:
            os.close(descriptor)
        return 0

    cdef int64_t append(self, const char* data, size_t size) except -1 nogil:
        """Returns the offset of the data."""
        if self.descriptor < 0:
            self.create()
        cdef int64_t offset = atomic_add(&self.size, size) - size
        cdef ssize_t step, done = 0
        while <size_t>done < size:
            step = pwrite(self.descriptor, data + done, size - done, offset + done)
            if step < 0 and errno != EINTR:
                self.fail("write", errno)
            done += max(step, 0)
        return offset

    cdef int read(self, char* data, size_t size, int64_t offset) except -1 nogil:
        cdef ssize_t step, done = 0
        while <size_t>done < size:
            step = pread(self.descriptor, data + done, size - done, offset + done)
            if step == 0 or (step < 0 and errno != EINTR):
                self.fail("read", errno if step else EIO)
            done += max(step, 0)
        return 0
