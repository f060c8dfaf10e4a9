"""Makes columns whose ids are unique in the process."""

import itertools

from vecdb.plan.expressions import ColumnRef
from vecdb.primitives.types import SqlType

_ids = itertools.count(1)


def new_id() -> int:
    """A number that no column and no `Shared` key has yet."""
    return next(_ids)


def new_column(type: SqlType, name: str) -> ColumnRef:
    return ColumnRef(next(_ids), type, name)
