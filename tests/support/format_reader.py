"""Reads a database with nothing but docs/format.md, and notes which features it met."""

import json
import math
import struct

from support.page_reader import CODECS, WIDTHS, PageReader, bit, number
from xxhash import xxh3_64_intdigest

PHYSICAL_OF = {
    **dict.fromkeys(["NULL", "BOOLEAN", "TINYINT"], "I8"),
    "SMALLINT": "I16",
    **dict.fromkeys(["INTEGER", "DATE"], "I32"),
    **dict.fromkeys(["BIGINT", "TIME", "TIMESTAMP"], "I64"),
    **dict.fromkeys(["HUGEINT", "INTERVAL"], "I128"),
    "FLOAT": "F32",
    "DOUBLE": "F64",
    "VARCHAR": "STR",
}


def physical_of(type):
    if type.startswith("DECIMAL("):
        return "I128" if int(type[8:].partition(",")[0]) > 18 else "I64"
    return PHYSICAL_OF[type]


def verified(content, offset, size, checksum):
    assert offset % 64 == 0
    assert xxh3_64_intdigest(content[offset : offset + size]) == checksum
    return content[offset : offset + size]


def bounds_of(physical, values):
    if physical == "STR":
        texts = sorted(value.encode()[:16].ljust(16, b"\0") for value in values)
        return [texts[0], texts[-1]]
    ordered = sorted(values, key=lambda value: (math.isnan(value), value))
    return [ordered[0], ordered[-1]]


def bound(physical, content):
    if physical == "STR":
        return content
    return number("F64", content[:8]) if physical[0] == "F" else number("I128", content)


class FormatReader:
    """`tables` has each table's live rows as physical values, and `seen` the features met."""

    def __init__(self, folder):
        self.folder, self.seen = folder, set()
        manifest = max((folder / "manifests").glob("*.manifest")).read_bytes()
        body = manifest[24:]
        header = (b"vecdbMAN", 1, len(body), xxh3_64_intdigest(body))
        assert struct.unpack("<8sIIQ", manifest[:24]) == header
        self.document = json.loads(body.decode("ascii"))
        tables = {table["id"]: table for table in self.document["tables"]}
        for table in tables.values():
            self.seen |= {table["layout"], *(column[2] for column in table["columns"])}
            # A row group is a list of rows, with None in the place of a deleted one.
            table["groups"] = [g for each in table["segments"] for g in self.segment(table, *each)]
        for body in self.log_records() if "log" in self.document else ():
            self.apply(tables, body)
        self.tables = {
            table["name"]: [row for group in table["groups"] for row in group if row]
            for table in tables.values()
        }

    def data(self, name):
        content = (self.folder / "data" / name).read_bytes()
        assert content[:64] == b"vecdbDAT\1".ljust(64, b"\0")
        return content

    def segment(self, table, first_group, rows, parts, deleted=0, flags=None):
        indexes = {}
        for name, *extent in parts:
            content = self.data(name)
            directory = verified(content, *extent)
            count, width = struct.unpack_from("<II", directory)
            sizes = struct.unpack_from(f"<{count}I", directory, 8)
            assert (sum(sizes), len(directory)) == (rows, 8 + 4 * count + 24 * width)
            for id, offset, checksum in struct.iter_unpack("<3Q", directory[8 + 4 * count :]):
                indexes[id] = content, verified(content, offset, 256 + 72 * count, checksum)[256:]
        assert first_group + count <= self.document["next_id"]
        if len(parts) > 1:
            self.seen.add("several parts")
        groups = []
        for group, size in enumerate(sizes):
            columns = [self.block(c[2], indexes.get(c[0]), group, size) for c in table["columns"]]
            groups.append(list(zip(*columns, strict=True)))
        if deleted:
            self.delete(groups, verified(self.data(flags[0]), *flags[1:]), "flags")
            assert sum(group.count(None) for group in groups) == deleted
        return groups

    def block(self, type, index, group, rows):
        if index is None:
            self.seen.add("column in no part")
            return [None] * rows
        content, records = index
        record = records[72 * group : 72 * (group + 1)]
        offset, checksum, _, size, codec, *counts = struct.unpack_from("<3QIB3x2I", record)
        if size == 0:
            self.seen.add("block of NULLs")
            assert (record[:32], counts) == (bytes(32), [rows, rows])
            return [None] * rows
        page = PageReader(verified(content, offset, size, checksum), rows, self.seen)
        values, physical = page.values(), physical_of(type)
        assert (page.codec, page.physical) == (CODECS[codec], physical)
        assert counts == [rows, values.count(None)]
        expected = bounds_of(physical, [value for value in values if value is not None])
        assert repr([bound(physical, record[40:56]), bound(physical, record[56:])]) == repr(
            expected
        )
        return values

    def delete(self, groups, content, where):
        while content:
            group, size = struct.unpack_from("<II", content)
            listed, content = content[8 : 8 + size], content[8 + size :]
            self.seen.add(f"{'bitmap' if size == 8192 else 'positions'} in the {where}")
            if size == 8192:
                rows = [row for row in range(65536) if bit(listed, row)]
            else:
                rows = struct.unpack(f"<{size // 2}H", listed)
            for row in rows:
                groups[group][row] = None

    def log_records(self):
        log = (self.folder / "data" / self.document["log"]).read_bytes()
        magic, version, seal, checksum = struct.unpack_from("<8sIIQ", log)
        assert (magic, version, checksum) == (b"vecdbLOG", 1, xxh3_64_intdigest(log[:16]))
        assert (log[seal : seal + 12], len(log) % 65536) == (bytes(12), 0)
        at = 24
        while at < seal:
            size, checksum = struct.unpack_from("<IQ", log, at)
            body = log[at + 12 : at + 12 + size]
            assert xxh3_64_intdigest(body, at) == checksum
            yield body
            at += 12 + size

    def apply(self, tables, body):
        while body:
            kind, size, id = struct.unpack_from("<IIQ", body)
            content, body, groups = body[16 : 16 + size], body[16 + size :], tables[id]["groups"]
            self.seen.add(f"change of kind {kind}")
            if kind == 3:
                self.delete(groups, content, "log")
                continue
            if kind == 1:
                groups.append([])
            types = [column[2] for column in tables[id]["columns"]]
            rows, *offsets = struct.unpack_from(f"<{1 + len(types)}I", content)
            places = zip(types, offsets, strict=True)
            columns = [self.hot_values(type, content[at:], rows) for type, at in places]
            groups[-1] += zip(*columns, strict=True)

    def hot_values(self, type, content, rows):
        physical, at = physical_of(type), 0
        self.seen.add(f"hot {type}")
        for _ in range(rows):
            at += 1
            if content[at - 1]:
                yield None
            elif physical == "STR":
                (length,) = struct.unpack_from("<I", content, at)
                at += 4 + length
                yield content[at - length : at].decode()
            else:
                at += WIDTHS[physical]
                yield number(physical, content[at - WIDTHS[physical] : at])
