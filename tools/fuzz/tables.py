"""The generated tables. They have NULLs, runs, and values that drift from one row group to the
next, so that the blocks of a column differ in their dictionaries, ranges and codecs."""

import datetime
from decimal import Decimal
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa

Kind: TypeAlias = Literal[
    "int", "decimal", "double", "text", "date", "bool", "list", "struct", "map"
]

WORDS = [
    *("", "a", "A", "ab", "abc", "b", "ba", " b ", "12", "-7", "%", "it's", "é", "naïve", "日本"),
    *("twelve bytes", "thirteen byte", "a long text with a shared start", "a long text with more"),
]
FIRST_DAY = datetime.date(2023, 12, 20)
# `id` is unique. The large table has three row groups, and each small one is loaded in pieces.
SMALL_TABLES = {"r": 40, "s": 25, "t": 9}
LARGE_TABLE, LARGE_ROWS = "big", 140_000
ROW_GROUP = 65_536
COLUMNS: dict[str, Kind] = {
    "id": "int",
    "k": "int",
    "n": "int",
    "run": "int",
    "m": "decimal",
    "x": "double",
    "w": "text",
    "v": "text",
    "d": "date",
    "b": "bool",
    "l": "list",
    "st": "struct",
    "mp": "map",
}
LISTS: list[list[int | None]] = [[], [None], [1], [1, 2], [2, 1, 2], [0, None, 7], [*range(-2, 9)]]
_STRUCTS = [{"p": p, "q": q} for p in (None, 1, 2) for q in (None, "a", WORDS[-1])]
_MAPS = [[], [("a", 1)], [("a", None), ("b", 2)], [("b", 2), ("a", None)], [("", 0), ("12", 3)]]
_INTEGER_TYPES = [pa.int16(), pa.int32(), pa.int32(), pa.int64()]


def generate(seed: int) -> dict[str, list[pa.Table]]:
    """Each table, as the pieces in which to load it."""
    random = np.random.default_rng(seed)
    tables = {}
    for name, rows in (*SMALL_TABLES.items(), (LARGE_TABLE, LARGE_ROWS)):
        size = ROW_GROUP if name == LARGE_TABLE else rows // 3 + 1
        types = [_INTEGER_TYPES[place] for place in random.integers(0, len(_INTEGER_TYPES), 3)]
        tables[name] = [
            _piece(random, start, min(size, rows - start), types) for start in range(0, rows, size)
        ]
    return tables


def _piece(random: np.random.Generator, start: int, rows: int, types: list[Any]) -> pa.Table:
    def runs(values: int, longest: int) -> Any:
        length = int(random.integers(1, longest + 1))
        return random.integers(0, values, rows // length + 1).repeat(length)[:rows]

    def column(values: list[Any], type: Any, longest_run: int = 1, nulls: bool = True) -> Any:
        """A piece draws from its own part of the values."""
        own = random.permutation(len(values))[: random.integers(1, 2 * len(values))]
        share = random.choice([0, 0, 2, 2, 5, 20], p=[0.2, 0.2, 0.25, 0.2, 0.12, 0.03]) * nulls
        places = pa.array(own[runs(len(own), longest_run)], mask=runs(20, longest_run) < share)
        return pa.array(values, type).take(places)

    long_run = max(rows // 8, 4)
    days = [FIRST_DAY + datetime.timedelta(days=day * day) for day in range(12)]
    return pa.table(
        {
            "id": pa.array(np.arange(start, start + rows), pa.int64()),
            "k": column(list(range(8)), types[0], nulls=False),
            "n": column([*range(-3, 10), 100, -100], types[1]),
            "run": column(list(range(6)), types[2], long_run),
            "m": column([Decimal(n * 50) / 100 for n in range(-4, 14)], pa.decimal128(8, 2)),
            # Quarters, whose sums are exact in any order.
            "x": column([n / 4 for n in range(-6, 14)], pa.float64()),
            "w": column(WORDS, pa.string()),
            "v": column(WORDS, pa.string(), long_run),
            "d": column(days, pa.date32(), 3),
            "b": column([True, False], pa.bool_(), 2),
            "l": column(LISTS, pa.list_(pa.int32()), 2),
            "st": column(_STRUCTS, pa.struct({"p": pa.int32(), "q": pa.string()}), 3),
            "mp": column(_MAPS, pa.map_(pa.string(), pa.int32()), long_run),
        }
    )
