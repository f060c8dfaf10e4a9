"""Seeded tables of the shape of H2O's db-benchmark: in random order, and without NULLs."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

FEW_GROUPS = 100


def _labels(numbers: Any, digits: int = 0) -> pa.Array:
    text = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), digits, "0")
    return pc.binary_join_element_wise("id", text, "")


def _measures(random: np.random.Generator, rows: int) -> Any:
    return random.uniform(0, 100, rows).round(6)


def group_tables(rows: int) -> dict[str, pa.Table]:
    """Four keys have 100 values, and two have one for every 100 rows."""
    random, many = np.random.default_rng(1), max(rows // FEW_GROUPS, 1)

    def up_to(highest: int) -> Any:
        return random.integers(1, highest + 1, rows, np.int32)

    columns = {
        "id1": _labels(up_to(FEW_GROUPS), 3),
        "id2": _labels(up_to(FEW_GROUPS), 3),
        "id3": _labels(up_to(many), 10),
        "id4": up_to(FEW_GROUPS),
        "id5": up_to(FEW_GROUPS),
        "id6": up_to(many),
        "v1": up_to(5),
        "v2": up_to(15),
        "v3": _measures(random, rows),
    }
    return {"x": pa.table(columns)}


def join_tables(rows: int) -> dict[str, pa.Table]:
    """The last key of each table is unique. A tenth of each side's keys have no partner."""
    random = np.random.default_rng(2)
    sizes = [max(rows // 1_000_000, 10), max(rows // 1000, 10), rows]
    keys = [random.permutation(size + size // 10).astype(np.int32) + 1 for size in sizes]
    left = [each[:size] for each, size in zip(keys, sizes, strict=True)]
    right = [each[-size:] for each, size in zip(keys, sizes, strict=True)]

    def table(choices: list[Any], measure: str) -> pa.Table:
        count = len(choices[-1])
        ids = [random.permutation(np.resize(each, count)) for each in choices]
        numbers = {f"id{place}": each for place, each in enumerate(ids, 1)}
        texts = {f"id{place}": _labels(each) for place, each in enumerate(ids, 4)}
        return pa.table({**numbers, **texts, measure: _measures(random, count)})

    return {
        "x": table(left, "v1"),
        "small": table(right[:1], "v2"),
        "medium": table(right[:2], "v2"),
        "big": table(right, "v2"),
    }
