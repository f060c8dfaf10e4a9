"""Narrows a scan to the rows that a source's key index finds.

    SELECT * FROM orders WHERE id IN (7, 4096)      DELETE FROM orders USING refunds WHERE ...

The index gives masks, which stand in for those of the live rows. The predicate or the join still
tests the rows that are left, so a mask may hold a row too many.
"""

from array import array
from collections.abc import Collection, Mapping
from itertools import product
from math import prod

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value
from vecdb.storage.buffer.pieces import Pieces

# The lists of a key's columns are multiplied out only up to this many keys.
_MOST_COMBINATIONS = 1024


def listed_keys(
    pieces: Pieces, listed: Mapping[int, tuple[SqlType, Collection[Value]]], account: Account
) -> dict[int, Column]:
    """Takes the only values that can pass, by place. Gives the columns of a key that they cover."""
    for key in pieces.keys:
        if not all(place in listed for place in key.places):
            continue
        types, lists = zip(*(listed[place] for place in key.places), strict=True)
        if len(lists) > 1 and prod(map(len, lists)) > _MOST_COMBINATIONS:
            continue
        columns = zip(key.places, types, zip(*product(*lists), strict=True), strict=True)
        try:
            return {at: Column.from_values(type, values, account) for at, type, values in columns}
        except OverflowError:
            # A value beyond its column's type is for the statistics to rule out.
            continue
    return {}


def looked_up(
    pieces: Pieces, order: "array[int]", wanted: Mapping[int, Column], account: Account
) -> "tuple[Pieces, array[int]]":
    """`wanted` has the keys side by side, by place. Returns the pieces, and those left to read."""
    for key in pieces.keys:
        if not all(place in wanted for place in key.places):
            continue
        found = key.rows_with([wanted[place] for place in key.places], account)
        if found is not None:
            masks = list(pieces.live_rows or [None] * len(pieces.sizes))
            for piece, mask in found.items():
                masks[piece] = mask
            left = array("i", filter(found.__contains__, order))
            return pieces._replace(live_rows=tuple(masks)), left
    return pieces, order
