"""Reads a database with nothing but docs/format.md."""

import json
import struct
from pathlib import Path

from support.stores import append
from xxhash import xxh3_64_intdigest


def verified(content, offset, size, checksum):
    assert offset % 64 == 0
    assert xxh3_64_intdigest(content[offset : offset + size]) == checksum
    return content[offset : offset + size]


def test_the_bytes_are_as_documented(store):
    append(store, "t", [[-3, None, 9]], [[None, None]], codecs={"a": "plain"})
    manifest = Path(store.path, "manifests/000000000002.manifest").read_bytes()
    body = manifest[24:]
    assert struct.unpack("<8sIIQ", manifest[:24]) == (
        b"vecdbMAN", 1, len(body), xxh3_64_intdigest(body),
    )  # fmt: skip
    (table,) = json.loads(body)["tables"]
    assert table["columns"] == [[1, "a", "BIGINT", "plain"]]
    [[first_group, rows, [[name, *extent]]]] = table["segments"]
    assert (table["id"], first_group, rows, json.loads(body)["next_id"]) == (2, 3, 5, 5)

    data = Path(store.path, "data", name).read_bytes()
    assert data[:64] == b"vecdbDAT\1".ljust(64, b"\0")
    *counts, column_id, offset, checksum = struct.unpack("<4I3Q", verified(data, *extent))
    assert (counts, column_id) == ([2, 1, 3, 2], 1)
    index = verified(data, offset, 256 + 2 * 72, checksum)
    values, nulls = struct.iter_unpack("<3QIB3x2I16s16s", index[256:])
    offset, checksum, _, size, codec, rows, null_count, *bounds = values
    assert verified(data, offset, size, checksum)
    assert (codec, rows, null_count) == (0, 3, 1)
    assert [int.from_bytes(bound, "little", signed=True) for bound in bounds] == [-3, 9]
    assert nulls[:7] == (0, 0, 0, 0, 0, 2, 2)
