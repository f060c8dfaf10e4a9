# FSST (Boncz et al., 2020): frequent pieces of text become codes of one byte. Each string is
# compressed by itself, so any one can be read alone.

cdef enum:
    # Keeps the positions in decompressed text within 32 bits.
    FSST_TEXT_LIMIT = 255 << 20
    # Beyond this, measuring the text is better than reserving 8 bytes for each code.
    UNMEASURED_LIMIT = 128 << 10
    SYMBOL_SCRATCH = 0
    POSITION_SCRATCH = 1
    DECODED_SCRATCH = 2
    FETCHED_SCRATCH = 3


# A code that the page doesn't define stands for no text.
cdef struct SymbolDecoder:
    uint64_t symbols[256]
    uint8_t lengths[256]


cdef double fsst_estimate(Draft* draft) except -1 nogil:
    if not 0 < draft.text_size < FSST_TEXT_LIMIT:
        return INFINITY
    cdef SymbolTable* table = <SymbolTable*>allocate(draft, sizeof(SymbolTable))
    cdef double codes = train_symbols(draft, table) * draft.text_size
    draft.plan = table
    return cost(8 * table.count + codes + 0.75 * draft.rows, 4 * draft.rows + 0.4 * codes)


cdef int fsst_encode(Draft* draft) except -1 nogil:
    cdef const SymbolTable* table = <SymbolTable*>draft.plan
    cdef const StringView* views = <const StringView*>draft.values
    cdef uint8_t* compressed = <uint8_t*>allocate(draft, 2 * draft.text_size)
    cdef uint8_t* end = compressed
    cdef uint8_t* start
    cdef Codes lengths
    cdef int row
    allocate_codes(draft, &lengths, draft.rows, 4)
    for row in range(draft.rows):
        start = end
        if not is_null(draft, row):
            end = compress_string(table, views + row, start)
        (<uint32_t*>lengths.data)[row] = end - start
    append_word(draft, table.count)
    append_copy(draft, table.symbols, 8 * table.count)
    memcpy(append_texts(draft, lengths), compressed, end - compressed)
    release(draft, compressed)
    return 0


cdef int fsst_open(Block* block, Cursor* cursor) except -1 nogil:
    cdef uint64_t code, count = take_words(cursor, 1)[0]
    if block.physical != STR or count > ESCAPE:
        damaged("its table of symbols is impossible")
    cdef SymbolDecoder* decoder = <SymbolDecoder*>reserve(
        block, &block.scratch[SYMBOL_SCRATCH], sizeof(SymbolDecoder)
    )
    memset(decoder, 0, sizeof(SymbolDecoder))
    memcpy(decoder.symbols, take_words(cursor, count), 8 * count)
    for code in range(count):
        decoder.lengths[code] = symbol_length(decoder.symbols[code])
    decoder.lengths[ESCAPE] = 1
    open_texts(<Texts*>block.state, cursor, block.rows)
    if (<Texts*>block.state).size > 2 * FSST_TEXT_LIMIT:
        damaged("its compressed text is too long")
    return 0


cdef size_t measure_codes(
    const SymbolDecoder* decoder, const uint8_t* codes, size_t size
) noexcept nogil:
    """At least the size of their text."""
    cdef size_t index, total = 0
    for index in range(size):
        total += decoder.lengths[codes[index]]
    return total


cdef inline uint32_t expand_codes(
    const SymbolDecoder* decoder, const uint8_t* codes, size_t size, uint8_t* text,
    uint32_t* positions,
) noexcept nogil:
    """Returns the text's size, and writes 8 bytes more. Notes where each code's text starts,
    unless `positions` is absent."""
    cdef size_t at = 0, length = 0
    cdef uint8_t code
    while at < size:
        code = codes[at]
        if positions:
            positions[at] = length
        if code == ESCAPE:
            at += 1
            text[length] = codes[at]
            if positions:
                positions[at] = length
        else:
            memcpy(text + length, &decoder.symbols[code], 8)
        length += decoder.lengths[code]
        at += 1
    return length


cdef const void* fsst_decode(Block* block, int start, int count, void* room) except NULL nogil:
    cdef const Texts* texts = <Texts*>block.state
    cdef const SymbolDecoder* decoder = <SymbolDecoder*>block.scratch[SYMBOL_SCRATCH].data
    cdef uint64_t begin = texts.group_starts[start // GROUP]
    cdef uint64_t end = texts.group_starts[pieces(start + count, GROUP)]
    if not begin <= end <= texts.size:
        damaged("the lengths of strings don't match their text")
    cdef uint8_t* text = reserve(
        block, &block.scratch[DECODED_SCRATCH],
        8 * (end - begin) if end - begin <= UNMEASURED_LIMIT
        else measure_codes(decoder, texts.text + begin, end - begin),
    )
    cdef StringView* view = <StringView*>room
    cdef uint32_t[GROUP] lengths
    cdef uint32_t* positions
    cdef const uint8_t* codes
    cdef int first, index, skipped, stop
    cdef size_t size
    # One loop over the codes of many strings has no branch to mispredict at each string's end.
    for first from (start & -GROUP) <= first < start + count by GROUP:
        skipped, stop = max(start - first, 0), min(<int>GROUP, start + count - first)
        codes = open_group(texts, first, lengths)
        codes += total_length(lengths, skipped)
        size = total_length(lengths + skipped, stop - skipped)
        if codes + size > texts.text + end:
            damaged("the lengths of strings don't match their text")
        positions = <uint32_t*>reserve(block, &block.scratch[POSITION_SCRATCH], 4 * (size + 1))
        positions[size] = expand_codes(decoder, codes, size, text, positions)
        for index in range(skipped, stop):
            view_padded_text(view, text + positions[0], positions[lengths[index]] - positions[0])
            positions += lengths[index]
            view += 1
        text += positions[0]
    return room


cdef int fsst_fetch(Block* block, const uint16_t* rows, int count, void* out) except -1 nogil:
    cdef const SymbolDecoder* decoder = <SymbolDecoder*>block.scratch[SYMBOL_SCRATCH].data
    cdef StringView* views = <StringView*>out
    cdef size_t size = 0
    cdef int index
    locate_texts(<Texts*>block.state, rows, count, views)
    for index in range(count):
        size += (
            8 * views[index].length if size + views[index].length <= 8 * UNMEASURED_LIMIT
            else measure_codes(decoder, <const uint8_t*>views[index].pointer, views[index].length)
        )
    cdef uint8_t* text = reserve(block, &block.scratch[FETCHED_SCRATCH], size)
    cdef uint8_t* end = text
    for index in range(count):
        views[index].length = expand_codes(
            decoder, <const uint8_t*>views[index].pointer, views[index].length, end, NULL
        )
        end += views[index].length
    for index in range(count):
        view_padded_text(views + index, text, views[index].length)
        text += views[index].length
    return 0


cdef Codec fsst_codec() noexcept:
    cdef Codec codec = new_codec("fsst", NO_LAYER, True)
    codec.estimate = fsst_estimate
    codec.encode = fsst_encode
    codec.open = fsst_open
    codec.decode = fsst_decode
    codec.fetch = fsst_fetch
    return codec
