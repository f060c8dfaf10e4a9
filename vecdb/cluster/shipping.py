"""Turns plans into bytes for the workers, and back."""

import io
import pickle
from collections.abc import Sequence
from typing import Any

from vecdb.cluster.sources import Received, Share
from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes import Node
from vecdb.storage.tables.names import Address
from vecdb.storage.tables.snapshot import Snapshot
from vecdb.storage.tables.table import Table

# Is added to each column's id, since a worker's engine also makes columns, and counts from 1.
_SHIPPED_IDS = 1 << 48


def ship(plans: Sequence[Node]) -> bytes:
    """The same bytes serve every worker. Tables go by name, and stages with their rows."""
    buffer = io.BytesIO()
    _Packer(buffer, pickle.HIGHEST_PROTOCOL).dump(plans)
    return buffer.getvalue()


def unship(shipped: bytes, snapshot: Snapshot, number: int, count: int) -> Sequence[Node]:
    """Returns the plans as worker `number` of `count` runs them."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, reference: Address | tuple[Table]) -> Table | Share:
            if isinstance(reference, Address):
                return snapshot.table(reference)
            return Share(*reference, number, count)

    plans: Sequence[Node] = Unpacker(io.BytesIO(shipped)).load()
    return plans


class _Packer(pickle.Pickler):
    def persistent_id(self, value: object) -> Address | tuple[Table] | None:
        if type(value) is Table:
            return value.address
        return (value.table,) if type(value) is Share else None

    def reducer_override(self, value: object) -> Any:
        # The ids of a Closure's parameters are negative, and mean the same in every process.
        if type(value) is ColumnRef and value.id > 0:
            return ColumnRef, (value.id + _SHIPPED_IDS, value.type, value.name)
        if isinstance(value, Received):
            return Received, (value.column_types, value.groups)
        return NotImplemented
