"""The loops that treat short lists alike, at the lengths and sizes where they change their ways."""

import random

import pyarrow as pa
import pytest

import vecdb

ELEMENTS = {
    "TINYINT": (pa.int8(), [7, -128, 0]),
    "INTEGER": (pa.int32(), [7, -1, 7 + (1 << 24)]),
    "BIGINT": (pa.int64(), [7, -(1 << 63), 7 + (1 << 32)]),
    "DECIMAL(38, 0)": (pa.decimal128(38, 0), [7, -1, 7 + (1 << 64)]),
    "short text": (pa.string(), ["a7", "b7", "", "a\0", "twelve bytes", "thirteen bytes"]),
    "long text": (pa.string(), ["a" * 252, "a" * 253, "b" + "a" * 251]),
    "lists": (pa.list_(pa.int16()), [[7], [], [7, None]]),
}


@pytest.mark.parametrize("name", ELEMENTS)
@pytest.mark.parametrize("gaps", [[], [None]], ids=["full", "with NULLs"])
def test_stored_lists_are_made_and_searched(name, gaps):
    type, values = ELEMENTS[name]
    choose, wanted = random.Random(1), values[0]
    lists = [
        choose.choices(choose.sample(values + gaps, choose.randint(1, 3)), k=length)
        for length in choose.choices([*range(11), 20, 513], weights=[9] * 12 + [1], k=300)
    ]
    with vecdb.connect() as db:
        db.load("t", pa.table({"l": pa.array(lists, pa.list_(type))}))
        # A slice is written item by item, and equal lists must have equal bytes.
        found = db.execute(
            "SELECT l, [e FOR e IN l], l = l[1:], l[1], l[9], l[-1], l[0], l[9223372036854775807],"
            " list_position(l, $1) FROM t",
            [wanted],
        ).fetchall()
    assert found == [
        (
            *(each, each, True),
            *(each[at] if each and at < len(each) else None for at in (0, 8, -1)),
            *(None, None, each.index(wanted) + 1 if wanted in each else None),
        )
        for each in lists
    ]
