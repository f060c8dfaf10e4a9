# One column of some Parquet files, as all threads of a scan see it.
#
# Needs from its includer: chunk_pages.pxi, statistics.pxi, ColumnPieces and ChunkReader.

cdef class ChunkPieces(ColumnPieces):
    """`leaves` has a Leaf for each of the files, or None if all of its rows are NULL.

    `cuts` is a `Cuts` of cutting.py, which says where each piece lies.
    """

    cdef object type
    cdef Account account
    cdef tuple files, leaves
    cdef PyObject** leaf_at
    cdef const int[::1] file_numbers, groups, families
    cdef const long long[::1] first_rows, group_rows
    # The families whose page index has been read.
    cdef set refined
    cdef bint is_frugal

    def __init__(self, type, files, leaves, cuts, Account account not None):
        super().__init__(type, cuts.sizes)
        self.type, self.account = type, account
        self.files, self.leaves = tuple(files), tuple(leaves)
        self.leaf_at = PySequence_Fast_ITEMS(self.leaves)
        self.file_numbers, self.groups, self.families = cuts.files, cuts.groups, cuts.families
        self.first_rows, self.group_rows = cuts.first_rows, cuts.group_rows
        self.refined, self.is_frugal = set(), cuts.is_frugal
        self.read_statistics()

    cdef int read_statistics(self) except -1:
        cdef Chunk chunk
        cdef Claims claims
        cdef Leaf leaf
        cdef int piece
        for piece in range(self.count):
            leaf = self.leaves[self.file_numbers[piece]]
            if leaf is None:
                self.statistics[piece].null_count = self.statistics[piece].rows
                continue
            if piece == 0 or self.families[piece] != self.families[piece - 1]:
                self.find_chunk(piece, &chunk)
                claims = usable_claims(leaf, &chunk)
            believe(leaf, &claims, self.group_rows[piece], self.statistics + piece)
        return 0

    cdef int find_chunk(self, int piece, Chunk* chunk) except -1:
        cdef Footer footer = self.files[self.file_numbers[piece]].footer
        cdef Leaf leaf = self.leaves[self.file_numbers[piece]]
        footer.find_chunk(self.groups[piece], leaf.number, chunk)
        return 0

    def reader(self, Account account not None):
        return ChunkReader(self, account)

    def text_bounds(self, int piece):
        """The bounds of a piece's chunk at their full length, or None if they can't be used."""
        cdef Chunk chunk
        cdef Leaf leaf = self.leaves[self.file_numbers[piece]]
        if leaf is None or leaf.conversion != TEXT:
            return None
        self.find_chunk(piece, &chunk)
        cdef Claims claims = usable_claims(leaf, &chunk)
        if claims.minimum.data == NULL or claims.maximum.data == NULL:
            return None
        cdef bytes low = (<const char*>claims.minimum.data)[:claims.minimum.size]
        cdef bytes high = (<const char*>claims.maximum.data)[:claims.maximum.size]
        return (low, high) if low <= high else None

    def refine_statistics(self, pieces):
        """Reads the page index of each row group that has more than one piece."""
        cdef int piece
        cdef bint has_read = False
        for piece in pieces:
            if self.group_rows[piece] > self.statistics[piece].rows and (
                self.families[piece] not in self.refined
            ):
                self.refined.add(self.families[piece])
                while self.first_rows[piece]:
                    piece -= 1
                has_read |= self.read_page_index(piece)
        return has_read

    cdef int read_page_index(self, int piece) except -1:
        """Takes the first piece of a row group. An index that makes no sense is ignored."""
        cdef Leaf leaf = self.leaves[self.file_numbers[piece]]
        cdef int family = self.families[piece]
        cdef IndexedPage* pages = NULL
        cdef Chunk chunk
        if leaf is None or not leaf.has_ordered_bounds:
            return False
        self.find_chunk(piece, &chunk)
        if chunk.fault or min(chunk.column_index_size, chunk.offset_index_size) <= 0:
            return False
        cdef RangeReader file = self.files[self.file_numbers[piece]].open()
        cdef Arena arena = Arena(self.account)
        cdef Bytes offsets = read_range(file, chunk.offset_index, chunk.offset_index_size, arena)
        cdef int64_t count = read_page_starts(offsets, self.group_rows[piece], arena, &pages)
        if count < 2 or not read_page_claims(
            leaf, read_range(file, chunk.column_index, chunk.column_index_size, arena), pages, count
        ):
            return False
        while piece < self.count and self.families[piece] == family:
            while pages[1].first_row <= self.first_rows[piece]:
                pages += 1
            narrow_to_pages(
                leaf.physical, self.statistics + piece, pages,
                self.first_rows[piece] + self.statistics[piece].rows,
            )
            piece += 1
        return True


cdef Bytes read_range(RangeReader file, int64_t offset, int64_t size, Arena arena) except *:
    """A range that is not within the file reads as empty."""
    if not 0 <= offset <= file.size - size:
        return Bytes(NULL, 0)
    cdef void* data = arena.allocate(size)
    file.read(offset, size, data)
    return Bytes(<const uint8_t*>data, size)


def summarize(files, leaves):
    """For estimates: a column's minimum, maximum and NULLs, and the mean range of its chunks.

    The bounds are None for text, and if no chunk has any. The range is 0 unless they are integers.
    """
    cdef BlockStatistics whole, part
    cdef Footer footer
    cdef Chunk chunk
    cdef Claims claims
    cdef Leaf leaf
    cdef int group, bounded = 0
    cdef int64_t rows, nulls = 0
    cdef double spans = 0
    cdef bint is_real = False
    memset(&whole, 0, sizeof(whole))
    for file, leaf in zip(files, leaves):
        footer = file.footer
        nulls += footer.rows if leaf is None else 0
        for group, rows in enumerate(footer.group_rows if leaf is not None else ()):
            footer.find_chunk(group, leaf.number, &chunk)
            claims = usable_claims(leaf, &chunk)
            nulls += min(max(claims.null_count, 0), rows)
            if leaf.physical != STR and read_bounds(leaf, &claims, &part):
                if bounded == 0:
                    whole = part
                widen_bounds(leaf.physical, &whole, &part)
                bounded += 1
                is_real = holds_floats(leaf.physical)
                if not is_real:
                    spans += <double>part.maximum.integer - <double>part.minimum.integer + 1
    if bounded == 0:
        return None, None, nulls, 0.0
    if is_real:
        return whole.minimum.real, whole.maximum.real, nulls, 0.0
    low, high = read_value(I128, &whole.minimum), read_value(I128, &whole.maximum)
    return low, high, nulls, spans / bounded


def list_pages(file, Leaf leaf not None, int group, Account account not None, int64_t most_pages):
    """Reads a chunk's first page headers.

    Returns the entries and the bytes of its dictionary, and the rows and the bytes of each page.
    """
    cdef ChunkPages pages = ChunkPages(account)
    pages.use_file(file, leaf)
    pages.start(group, pages.footer.group_rows[group])
    listed = []
    while pages.stop_row < pages.rows and len(listed) < most_pages:
        pages.seek(pages.stop_row)
        listed.append((pages.page.count, pages.page.size))
    if not pages.has_dictionary:
        return (0, 0), listed
    return (pages.dictionary.count, pages.dictionary.size), listed
