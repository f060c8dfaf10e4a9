"""The buffer manager, and a column's blocks as a scan sees them."""

cimport cython
from cpython.buffer cimport PyBUF_READ, PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset
from posix.stdlib cimport posix_memalign
from posix.unistd cimport getpid, usleep

from vecdb.primitives.column cimport read_value
from vecdb.primitives.memory cimport SLACK, Account
from vecdb.primitives.native cimport F32, F64, I128, STR, atomic_add, atomic_read
from vecdb.storage.statistics cimport Bound

from vecdb.errors import OperationalError
from vecdb.storage import files
from vecdb.storage.block import decode_block
from vecdb.storage.encoder import CODEC_NAMES
from vecdb.storage.format import PAGE_ALIGNMENT, checksum, damaged

include "buffer_pool.pxi"


cdef enum:
    CACHE_LINE = 64
    LONGEST_READ = 1 << 20
    WAIT_MICROSECONDS = 30


# One entry of a column's index.
cdef struct BlockRecord:
    uint64_t offset
    uint64_t checksum
    uint64_t plain_size
    uint32_t size
    uint8_t codec_id
    uint8_t padding[3]
    BlockStatistics statistics


RECORD_SIZE = sizeof(BlockRecord)

cdef int64_t alignment = PAGE_ALIGNMENT
cdef uint64_t[SLACK] empty_page


cdef inline int64_t padded(int64_t size) noexcept:
    return (size + alignment - 1) // alignment * alignment


cdef inline bint try_pin(Page* page) noexcept nogil:
    cdef int64_t state = atomic_read(&page.state)
    while state & RESIDENT:
        if replace_if_equal(&page.state, state, state + USE + 1):
            return True
        state = atomic_read(&page.state)
    return False


cdef void* allocate_zeroed(size_t count, size_t size) except NULL:
    cdef void* memory
    if posix_memalign(&memory, CACHE_LINE, (count + 1) * size):
        raise MemoryError
    return memset(memory, 0, count * size)


@cython.final
@cython.no_gc
cdef class PageRun:
    """One column's pages in one file. Snapshots share it, and so share what it has cached."""

    cdef BufferPool pool
    cdef str path
    cdef readonly bytes records
    cdef const BlockRecord* record
    cdef Page* pages
    cdef int count
    # The bytes to read past a missed page. It grows for as long as the scan goes on in order.
    cdef int64_t read_ahead
    cdef bytes held_page

    def __cinit__(self, BufferPool pool not None, str path not None, bytes records not None):
        cdef int index, count = len(records) // sizeof(BlockRecord)
        self.pool, self.path, self.records = pool, path, records
        self.record = <const BlockRecord*><const char*>records
        self.pages = <Page*>allocate_zeroed(count, sizeof(Page))
        self.count = count
        for index in range(count):
            self.pages[index].size = self.record[index].size

    @staticmethod
    def in_memory(BufferPool pool, bytes record, bytes page not None):
        """A run of one page that is in no file, and so is never evicted."""
        cdef PageRun run = PageRun(pool, "", record)
        run.held_page = page + bytes(SLACK)
        run.pages.data = run.held_page
        run.pages.state = RESIDENT
        return run

    def fits(self, tuple sizes not None):
        """Says whether the records make sense for row groups of these sizes."""
        cdef const BlockRecord* record
        cdef int index
        for index in range(self.count):
            record = self.record + index
            if not 0 <= record.statistics.null_count <= record.statistics.rows == sizes[index]:
                return False
            if (record.size == 0) != (record.statistics.null_count == record.statistics.rows):
                return False
            if record.offset >> 56 or record.codec_id >= len(CODEC_NAMES):
                return False
        return True

    def __dealloc__(self):
        cdef Frame* frame
        cdef int index
        for index in range(self.count):
            frame = self.pages[index].frame
            if frame:
                self.pool.detach(self.pages + index)
                self.pool.free_if_unused(frame)
        free(self.pages)

    cdef int load_and_pin(self, Page* page, str place) except -1:
        while not try_pin(page):
            if page.reader == getpid():
                with nogil:
                    usleep(WAIT_MICROSECONDS)
            else:
                self.read(page - self.pages, place)
        return 0

    cdef void adapt_read_ahead(self, int first) noexcept:
        cdef Page* page = self.pages + first
        cdef bint in_order = first > 0 and ((page - 1).frame != NULL or (page - 1).reader != 0)
        if page.evicted_unused or not in_order:
            self.read_ahead = 0
        else:
            self.read_ahead = min(2 * self.read_ahead + page.size, LONGEST_READ)

    cdef int end_of_read(self, int first, int64_t room) noexcept:
        """Returns where the absent pages end that follow `first` in the file and fit `room`."""
        cdef uint64_t start = self.record[first].offset
        cdef int64_t size = padded(self.record[first].size)
        cdef int stop = first + 1
        room = min(room, size + self.read_ahead)
        while stop < self.count:
            if self.record[stop].size:
                if self.pages[stop].frame or self.pages[stop].reader:
                    break
                if self.record[stop].offset != start + size:
                    break
                size += padded(self.record[stop].size)
                if size > room:
                    break
            stop += 1
        while self.record[stop - 1].size == 0:
            stop -= 1
        return stop

    cdef int read(self, int first, str place) except -1:
        """Brings a page into memory, along with those that the scan should need next."""
        cdef BufferPool pool = self.pool
        cdef int index, stop = first + 1, process = getpid()
        cdef Frame* frame = NULL
        cdef uint64_t start = self.record[first].offset
        cdef char* memory
        cdef int64_t size
        self.adapt_read_ahead(first)
        self.pages[first].reader = process
        try:
            frame = pool.frame_with_room(padded(self.record[first].size))
            frame.reads_in_flight += 1
            stop = self.end_of_read(first, frame.size - frame.filled - SLACK)
            for index in range(first, stop):
                self.pages[index].reader = process
            memory = frame.memory + frame.filled
            size = self.record[stop - 1].offset + self.record[stop - 1].size - start
            frame.filled += padded(size)
            intact = self.read_verified(first, stop, memory, size, place)
            pool.clock += 1
            pool.misses += 1
            pool.bytes_read += size
            for index in range(first, intact):
                if self.record[index].size:
                    pool.attach(
                        self.pages + index,
                        frame,
                        <uint8_t*>memory + (self.record[index].offset - start),
                    )
        finally:
            for index in range(first, stop):
                self.pages[index].reader = 0
            if frame:
                frame.reads_in_flight -= 1
                pool.free_if_unused(frame)
        return 0

    cdef int read_verified(
        self, int first, int stop, char* memory, int64_t size, str place
    ) except -1:
        """Returns where the intact pages end. Damage is an error only in the page asked for."""
        cdef uint64_t start = self.record[first].offset
        cdef const BlockRecord* record
        cdef int index
        cdef bint goes_on = stop < self.count and self.record[stop].offset == start + padded(size)
        try:
            size = files.read_into(
                self.path,
                start,
                PyMemoryView_FromMemory(memory, size, PyBUF_WRITE),
                self.read_ahead if goes_on else 0,
            )
        except OSError as error:
            raise files.failure(f"read {place} from {self.path}", error) from error
        for index in range(first, stop):
            record = self.record + index
            if record.size == 0:
                continue
            if <int64_t>(record.offset - start + record.size) > size:
                cause = "it is cut short"
            elif record.checksum != checksum(
                PyMemoryView_FromMemory(memory + (record.offset - start), record.size, PyBUF_READ)
            ):
                cause = f"the page at byte {record.offset} fails its checksum"
            else:
                continue
            if index == first:
                raise damaged(self.path, cause, place)
            return index
        return stop


cdef PageRun run_of(ColumnBlocks blocks, Page* page):
    cdef PageRun run
    for run in blocks.runs:
        if run.pages <= page < run.pages + run.count:
            return run


cdef int load_and_pin(ColumnBlocks blocks, Page* page) except -1 with gil:
    return run_of(blocks, page).load_and_pin(page, blocks.place)


cdef inline bint is_below(const Bound* a, const Bound* b, bint is_real) noexcept:
    if is_real:
        return a.real < b.real or (b.real != b.real and a.real == a.real)
    return a.integer < b.integer


cdef class ColumnBlocks:
    """Joins the runs of a column. `place` names the table and the column in errors."""

    def __cinit__(self, type, list runs not None, str place not None):
        cdef PageRun run
        cdef int index, count = sum([(<PageRun?>item).count for item in runs])
        self.type, self.runs, self.place = type, runs, place
        self.pages = <void**>allocate_zeroed(count, sizeof(void*))
        self.statistics = <BlockStatistics*>allocate_zeroed(count, sizeof(BlockStatistics))
        for run in runs:
            self.clock = &run.pool.clock
            for index in range(run.count):
                self.pages[self.count] = run.pages + index
                memcpy(
                    <void*>(self.statistics + self.count),
                    &run.record[index].statistics,
                    sizeof(BlockStatistics),
                )
                self.count += 1

    def __dealloc__(self):
        free(self.pages)
        free(<void*>self.statistics)

    cdef const uint8_t* pin(self, int group, size_t* size) except NULL nogil:
        cdef Page* page = <Page*>self.pages[group]
        size[0] = page.size
        if page.size == 0:
            return <const uint8_t*>empty_page
        if not try_pin(page):
            load_and_pin(self, page)
        page.last_used = atomic_read(self.clock)
        return page.data

    cdef void unpin(self, int group) noexcept nogil:
        cdef Page* page = <Page*>self.pages[group]
        if page.size:
            atomic_add(&page.state, -1)

    def select(self, groups):
        """Returns some of the row groups, numbered anew. They share the cached pages."""
        cdef ColumnBlocks chosen = ColumnBlocks(self.type, self.runs, self.place)
        cdef int index, group
        for index, group in enumerate(groups):
            if not 0 <= index <= group < self.count:
                raise IndexError(f"{self.place} has no row group {group} at place {index}")
            chosen.pages[index] = self.pages[group]
            (<BlockStatistics*>chosen.statistics)[index] = self.statistics[group]
        chosen.count = len(groups)
        return chosen

    def read(self, int group, Account account=None):
        """Decodes one block into a Column."""
        record, page = self.stored(group)
        try:
            return decode_block(
                self.type, page, record[len(record) - sizeof(BlockStatistics):], account
            )
        except OperationalError as error:
            path = run_of(self, <Page*>self.pages[group]).path
            raise OperationalError(f"can't read {self.place} from {path}: {error}") from None

    def stored(self, int group):
        """Returns a block's packed record, and a copy of its page."""
        if not 0 <= group < self.count:
            raise IndexError(f"{self.place} has no row group {group}")
        cdef PageRun run = run_of(self, <Page*>self.pages[group])
        cdef const BlockRecord* record = run.record + (<Page*>self.pages[group] - run.pages)
        cdef size_t size
        cdef const uint8_t* page = self.pin(group, &size)
        try:
            return (<const char*>record)[:sizeof(BlockRecord)], (<const char*>page)[:size]
        finally:
            self.unpin(group)

    def summarize(self):
        """Returns the minimum, the maximum and the number of NULLs.

        The bounds are None for text, of which blocks keep only a prefix, and for intervals.
        """
        cdef int group, physical = self.type.physical
        cdef bint is_real = physical == F32 or physical == F64
        cdef const BlockStatistics* block
        cdef const Bound* low = NULL
        cdef const Bound* high = NULL
        cdef int64_t null_count = 0
        for group in range(self.count):
            block = self.statistics + group
            null_count += block.null_count
            if block.null_count < block.rows:
                if low == NULL or is_below(&block.minimum, low, is_real):
                    low = &block.minimum
                if high == NULL or is_below(high, &block.maximum, is_real):
                    high = &block.maximum
        if low == NULL or physical == STR or self.type.kind == "INTERVAL":
            return None, None, null_count
        if is_real:
            return low.real, high.real, null_count
        return read_value(I128, low), read_value(I128, high), null_count
