"""Reads a database with nothing but docs/format.md, and notes which features it met."""

import json
import math
import re
import struct
from collections import deque
from itertools import chain, count, islice, pairwise
from typing import NamedTuple

from support.catalog_reader import ENTRY_FIELDS, CatalogReader
from support.key_reader import index_pages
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
PHYSICAL_OF_VERSION_2 = {
    "UTINYINT": "I16",
    "USMALLINT": "I32",
    **dict.fromkeys(["UINTEGER", "TIMESTAMPTZ", "TIMESTAMP_S", "TIMESTAMP_MS"], "I64"),
    "TIMESTAMP_NS": "I64",
    "TIMESTAMPTZ_NS": "I64",
    **dict.fromkeys(["UBIGINT", "UUID"], "I128"),
    **dict.fromkeys(["BLOB", "JSON"], "STR"),
}
LISTS, STRUCTS = ("LIST", "ARRAY", "MAP"), ("STRUCT", "TUPLE")
KINDS_OF_VERSION_2 = {*PHYSICAL_OF_VERSION_2, *LISTS, *STRUCTS, "ENUM"}
FEATURES = {
    *("infinite dates", "notes", "constraints", "generated columns", "collations"),
    *(f"type {kind}" for kind in KINDS_OF_VERSION_2),
    *(f"entry {kind}" for kind in ENTRY_FIELDS),
}


class Type(NamedTuple):
    """`physical` is that of its first strand."""

    kind: str
    physical: str = "I32"
    children: tuple = ()


def type_named(name):
    name = name.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")
    name = re.sub(r"(?<=VARCHAR) COLLATE [A-Z.]+", "", name, flags=re.IGNORECASE)
    return next_type(deque([*re.findall(r"""\w+|(?:"[^"]*")+|(?:'[^']*')+|\S""", name), ""]))


def next_type(tokens):
    kind, items = tokens.popleft().strip('"'), []
    is_open = tokens[0] == "(" and tokens.popleft()
    while is_open:
        if kind == "STRUCT":
            tokens.popleft()
        items.append(tokens.popleft() if kind in ("DECIMAL", "ENUM") else next_type(tokens))
        is_open = tokens.popleft() == ","
    if kind == "DECIMAL":
        type = Type(kind, "I128" if int(items[0]) > 18 else "I64")
    elif kind == "ENUM":
        type = Type(kind, "I8" if len(items) < 2**7 else "I16" if len(items) < 2**15 else "I32")
    elif kind == "MAP":
        type = Type(kind, children=(Type("STRUCT", children=tuple(items)),))
    elif kind in STRUCTS:
        type = Type(kind, children=tuple(items))
    else:
        type = Type(kind, (PHYSICAL_OF | PHYSICAL_OF_VERSION_2)[kind])
    while tokens[0] == "[":
        length = list(iter(tokens.popleft, "]"))[1:]
        type = Type("ARRAY" if length else "LIST", children=(type,))
    return type


def assembled(type, outline, children):
    """A list becomes a list, and a struct a tuple."""
    if type.kind in LISTS:
        elements = iter(children[0])
        assert sum(filter(None, outline)) == len(children[0])
        return [None if size is None else list(islice(elements, size)) for size in outline]
    if type.kind in STRUCTS:
        rows = list(zip(outline, *children, strict=True))
        assert all(row[0] == len(children) or row.count(None) == len(row) for row in rows)
        return [None if row[0] is None else row[1:] for row in rows]
    return outline


def of_bytes(type, value):
    return value.decode() if type.kind in ("VARCHAR", "JSON") and value is not None else value


def verified(content, offset, size, checksum):
    assert offset % 64 == 0
    assert xxh3_64_intdigest(content[offset : offset + size]) == checksum
    return content[offset : offset + size]


def bounds_of(physical, values):
    if physical == "STR":
        texts = sorted(value[:16].ljust(16, b"\0") for value in values)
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
        self.document = json.loads(body.decode("ascii"))
        self.features = set(self.document.get("features", ()))
        header = (b"vecdbMAN", 2 if self.features else 1, len(body), xxh3_64_intdigest(body))
        assert struct.unpack("<8sIIQ", manifest[:24]) == header
        assert self.features <= FEATURES
        self.facts = CatalogReader(folder, self.document, self.seen).facts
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

    def segment(self, table, first_group, rows, parts, deleted=0, flags=None, keys=()):
        holders = {}
        for name, *extent in parts:
            content = self.data(name)
            directory = verified(content, *extent)
            blocks, width = struct.unpack_from("<II", directory)
            sizes = struct.unpack_from(f"<{blocks}I", directory, 8)
            assert (sum(sizes), len(directory)) == (rows, 8 + 4 * blocks + 24 * width)
            entries = {e[0]: e[1:] for e in struct.iter_unpack("<3Q", directory[8 + 4 * blocks :])}
            holders.update(dict.fromkeys(entries, (content, entries)))
        assert first_group + blocks <= self.document["next_id"]
        if len(parts) > 1:
            self.seen.add("several parts")
        columns = [
            self.strand(type_named(type), count(id, 2**40), sizes, *holders.get(id, (b"", {})))
            for id, _, type, *_ in table["columns"]
        ]
        unread = zip(*columns, strict=True)
        groups = [list(islice(unread, size)) for size in sizes]
        for ids, place in keys:
            self.key_index(table, ids, place, groups)
        if deleted:
            self.delete(groups, verified(self.data(flags[0]), *flags[1:]), "flags")
            assert sum(group.count(None) for group in groups) == deleted
        return groups

    def key_index(self, table, ids, place, groups):
        """For an index that was written before any row was deleted."""
        columns = {
            id: (at, type_named(type)) for at, (id, _, type, *_) in enumerate(table["columns"])
        }
        keys = [[tuple(row[columns[id][0]] for id in ids) for row in group] for group in groups]
        self.seen.add("key index" if place else "ascending key")
        if place is None:
            assert all(a < b for a, b in pairwise(chain(*keys)))
            return
        content = self.data(place[0])
        records = struct.iter_unpack("<QQ8xI4xI36x", verified(content, *place[1:]))
        pages = [
            list(struct.unpack(f"<{entries}Q", verified(content, at, size, check) if size else b""))
            for at, check, size, entries in records
        ]
        assert pages == index_pages([columns[id][1].physical for id in ids], keys, len(pages))

    def strand(self, type, ids, sizes, content, entries):
        """The values of all blocks of the next strand, assembled with those of its children."""
        own, inner_sizes = [], []
        if entry := entries.get(next(ids)):
            records = verified(content, entry[0], 256 + 72 * len(sizes), entry[1])[256:]
            for at, rows in enumerate(sizes):
                own += self.block(type, content, records[72 * at : 72 * (at + 1)], rows)
                (elements,) = struct.unpack_from("<Q", records, 72 * at + 16)
                starts = range(0, elements if type.kind in LISTS else 0, 65536)
                inner_sizes += [min(elements - start, 65536) for start in starts]
                if len(starts) > 1:
                    self.seen.add("several blocks of elements")
        else:
            self.seen.add("column in no part" if sizes else "strand without blocks")
            own = [None] * sum(sizes)
        sizes = inner_sizes if type.kind in LISTS else sizes
        children = [self.strand(child, ids, sizes, content, entries) for child in type.children]
        return assembled(type, own, children)

    def block(self, type, content, record, rows):
        offset, checksum, _, size, codec, *counts = struct.unpack_from("<3QIB3x2I", record)
        if size == 0:
            self.seen.add("block of NULLs")
            assert (record[:32], counts) == (bytes(32), [rows, rows])
            return [None] * rows
        page = PageReader(verified(content, offset, size, checksum), rows, self.seen)
        values, physical = page.values(), type.physical
        self.seen.add(f"stored {type.kind}")
        assert (page.codec, page.physical) == (CODECS[codec], physical)
        assert counts == [rows, values.count(None)]
        expected = bounds_of(physical, [value for value in values if value is not None])
        assert repr([bound(physical, record[40:56]), bound(physical, record[56:])]) == repr(
            expected
        )
        return [of_bytes(type, value) for value in values]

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
            names = [column[2] for column in tables[id]["columns"]]
            self.seen |= {f"hot {name}" for name in names}
            rows, first = struct.unpack_from("<II", content)
            offsets = iter(struct.unpack_from(f"<{first // 4 - 1}I", content, 4))
            columns = [self.hot_strand(type_named(n), content, offsets, rows) for n in names]
            groups[-1] += zip(*columns, strict=True)

    def hot_strand(self, type, content, offsets, rows):
        own = list(self.hot_values(type, content[next(offsets) :], rows))
        rows = sum(filter(None, own)) if type.kind in LISTS else rows
        children = [self.hot_strand(child, content, offsets, rows) for child in type.children]
        return assembled(type, own, children)

    def hot_values(self, type, content, rows):
        physical, at = type.physical, 0
        for _ in range(rows):
            at += 1
            if content[at - 1]:
                yield None
            elif physical == "STR":
                (length,) = struct.unpack_from("<I", content, at)
                at += 4 + length
                yield of_bytes(type, content[at - length : at])
            else:
                at += WIDTHS[physical]
                yield number(physical, content[at - WIDTHS[physical] : at])
