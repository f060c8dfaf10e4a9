"""Decodes a page with nothing but docs/compression.md, and notes which features it met."""

import struct
from itertools import accumulate, pairwise

import pyarrow as pa

CODECS = """plain single rle string_rle pfor pfor_delta pdict truncation ordered_dictionary
null_suppression bit_vector lz4 zstd alp fsst""".split()
PHYSICALS = ("I8", "I16", "I32", "I64", "I128", "F32", "F64", "STR")
WIDTHS = {"I8": 1, "I16": 2, "I32": 4, "I64": 8, "I128": 16, "F32": 4, "F64": 8}
NO_LAYER, FRAME, DICTIONARY = 1, 2, 4


def number(physical, content):
    if physical[0] == "F":
        return struct.unpack("<f" if physical == "F32" else "<d", content)[0]
    return int.from_bytes(content, "little", signed=True)


def bit(bitmap, at):
    return bitmap[at // 8] >> at % 8 & 1


def width_for(greatest):
    return next(width for width in (1, 2, 4, 8) if greatest < 256**width)


def pieces(count, size):
    return -(-count // size)


class PageReader:
    def __init__(self, page, rows, seen):
        self.rest, self.rows, self.seen = page, rows, seen

    def take(self, size):
        end = 8 * pieces(size, 8)
        taken, padding, self.rest = self.rest[:size], self.rest[size:end], self.rest[end:]
        assert (len(taken), padding) == (size, bytes(end - size))
        return taken

    def fields(self, layout):
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def items(self, count, width):
        content = self.take(count * width)
        return [content[at : at + width] for at in range(0, len(content), width)]

    def unsigned(self, count, width):
        return [int.from_bytes(item, "little") for item in self.items(count, width)]

    def values(self):
        """The whole page, with None for NULL."""
        codec, layer, flags, null_form, listed, sma_slots = self.fields("<4B2H")
        self.codec, self.physical = CODECS[codec], PHYSICALS[flags >> 4]
        self.seen |= {self.codec, self.physical, f"NULLs of form {null_form}"}
        is_valid = self.validity(null_form, listed)
        if layer == NO_LAYER:
            values = self.without_layer()
        else:
            greatest, value_of = self.frame() if layer == FRAME else self.dictionary()
            codes = self.codes(greatest)
            assert max(codes) <= greatest
            assert not flags & 2 or codes == sorted(codes)
            self.check_sma(sma_slots, codes)
            values = list(map(value_of, codes))
        assert self.rest == b""
        assert not flags & 1 or not any(later < value for value, later in pairwise(values))
        return [value if valid else None for value, valid in zip(values, is_valid, strict=True)]

    def validity(self, form, count):
        if form == 1:
            bitmap = self.take(pieces(self.rows, 8))
            return [bit(bitmap, row) for row in range(self.rows)]
        listed = set(self.unsigned(count, 2))
        flags = [row in listed for row in range(self.rows)]
        if form == 4:
            return [changes % 2 for changes in accumulate(flags)]
        return flags if form == 3 else [not flag for flag in flags]

    def frame(self):
        base, factor, greatest = self.fields("<qQQ")
        return greatest, lambda code: base + factor * code

    def dictionary(self):
        (count,) = self.fields("<Q")
        self.seen.add(f"dictionary of {self.physical}")
        return count - 1, self.plain(count).__getitem__

    def plain(self, count):
        if self.physical == "STR":
            return list(self.texts(count))
        return [number(self.physical, item) for item in self.items(count, WIDTHS[self.physical])]

    def texts(self, count):
        starts = list(accumulate(self.packed(count, 4), initial=0))
        assert self.unsigned(pieces(count, 256) + 1, 8) == [*starts[:-1:256], starts[-1]]
        if count > 256:
            self.seen.add("several groups of text")
        text = self.take(starts[-1])
        return [text[start:stop] for start, stop in pairwise(starts)]

    def packed(self, count, width):
        offset, bits, exceptions = self.fields("<QII")
        planes = [self.take(count) for _ in range(bits // 8)]
        left = bits % 8
        groups = self.items(pieces(count, 256), 32 * left) if left else []
        self.seen |= {f"codes of {width} bytes", f"{left} bits left"}
        codes = []
        for at in range(count):
            column = int.from_bytes(groups[at // 256][at % 32 :: 32], "little") if left else 0
            top = column >> at % 256 // 32 * left & (1 << left) - 1
            codes.append(offset + int.from_bytes([*(plane[at] for plane in planes), top], "little"))
        for row, item in self.exceptions(exceptions, count, width):
            code = int.from_bytes(item, "little")
            assert codes[row] == min(max(code, offset), offset + 2**bits - 1)
            codes[row] = code
        return codes

    def exceptions(self, count, rows, width):
        if count == 0:
            return []
        self.seen.add(f"exceptions in {self.codec}")
        entry_points, places = self.unsigned(pieces(rows, 128), 2), self.unsigned(count, 2)
        assert entry_points == [sum(row < at for row in places) for at in range(0, rows, 128)]
        return zip(places, self.items(count, width), strict=True)

    def codes(self, greatest):
        rows, width = self.rows, width_for(greatest)
        match self.codec:
            case "single":
                return [0] * rows
            case "rle" | "string_rle":
                (count,) = self.fields("<Q")
                runs = zip(self.packed(count, 2), self.packed(count, width), strict=True)
                return [code for length, code in runs for _ in range(length + 1)]
            case "pfor_delta":
                known, codes = self.unsigned(pieces(rows, 128), width), []
                for row, step in enumerate(self.packed(rows, width)):
                    step ^= 256**width // 2
                    codes.append((codes[-1] + step) % 256**width if row else known[0])
                assert codes[::128] == known
                return codes
            case "null_suppression":
                return [int.from_bytes(text, "little") for text in self.texts(rows)]
            case "bit_vector":
                bitmaps = [self.take(pieces(rows, 8)) for _ in range(greatest + 1)]
                return [[bit(bitmap, row) for bitmap in bitmaps].index(1) for row in range(rows)]
        return self.packed(rows, width)

    def without_layer(self):
        match self.codec:
            case "alp":
                return self.alp()
            case "fsst":
                symbols = [item.rstrip(b"\0") for item in self.items(self.fields("<Q")[0], 8)]
                return [self.expanded(codes, symbols) for codes in self.texts(self.rows)]
            case "lz4" | "zstd":
                size, compressed = self.fields("<QQ")
                method = pa.Codec("lz4_raw" if self.codec == "lz4" else "zstd")
                self.rest = method.decompress(self.take(compressed), size, asbytes=True) + self.rest
        return self.plain(self.rows)

    def alp(self):
        up, down, exceptions = self.fields("<HHI")
        greatest, digits_of = self.frame()
        layout = "<f" if self.physical == "F32" else "<d"
        items = [
            struct.pack(layout, digits_of(code) * float(f"1e{up}") * float(f"1e-{down}"))
            for code in self.packed(self.rows, width_for(greatest))
        ]
        for row, item in self.exceptions(exceptions, self.rows, WIDTHS[self.physical]):
            items[row] = item
        return [number(self.physical, item) for item in items]

    def expanded(self, codes, symbols):
        text, codes = b"", iter(codes)
        for code in codes:
            if code == 255:
                self.seen.add("escapes in fsst")
            text += bytes([next(codes)]) if code == 255 else symbols[code]
        return text

    def check_sma(self, slots, codes):
        if slots:
            self.seen.add("positional SMA")
            expected = [[255, 0] for _ in range(slots)]
            for row, code in enumerate(codes):
                below = max(code.bit_length() - 1, 0) // 8
                groups = expected[256 * below + (code >> 8 * below)]
                groups[:] = min(groups[0], row // 256), row // 256
            assert list(map(list, self.items(slots, 2))) == expected
