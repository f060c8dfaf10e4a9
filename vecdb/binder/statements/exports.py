"""Binds COPY ... TO. Partitions are sorted, so that they can be written one after the other."""

from collections.abc import Sequence

from vecdb import syntax
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import distinct_names
from vecdb.binder.statements.bound import BoundCopy, BoundQuery
from vecdb.binder.statements.reads import bind_result
from vecdb.binder.windows import Frames, Windows
from vecdb.plan.aggregates import Request
from vecdb.plan.calls import SortKey
from vecdb.plan.columns import new_column
from vecdb.plan.functions import cast
from vecdb.plan.nodes import Project, Sort
from vecdb.plan.nodes.windows import WITH_GAPS
from vecdb.primitives.types import BIGINT, VARCHAR
from vecdb.syntax.errors import invalid


def bind_copy(binder: Binder, node: syntax.Copy) -> BoundCopy:
    query = bind_result(binder, node.query)
    if keys := _positions(node.partition_by, distinct_names(query.names)):
        query = _by_partition(query, keys, node)
    path = Expressions(binder, binder.one_row(), "COPY").constant(node.path)
    if path.type is not VARCHAR or not isinstance(path.value, str):
        raise invalid("the target of COPY must be a text", node.path.at)
    return BoundCopy(query, path.value, node.options, len(keys))


def _by_partition(query: BoundQuery, keys: Sequence[int], node: syntax.Copy) -> BoundQuery:
    names, columns = distinct_names(query.names), query.plan.columns
    kept = [at for at in range(len(names)) if node.write_partition_columns or at not in keys]
    if not kept:
        raise invalid(
            "PARTITION_BY leaves no column to write; add WRITE_PARTITION_COLUMNS",
            node.partition_by[0].at,
        )
    # A sort that spills loses the order of ties, so row numbers break them.
    windows = Windows()
    number = windows.add(Request("row_number", (), BIGINT, (WITH_GAPS,)), Frames(windows, (), ()))
    values = *(columns[at] for at in kept), *(cast(columns[at], VARCHAR) for at in keys)
    names = tuple(names[at] for at in (*kept, *keys))
    outputs = tuple(map(new_column, (value.type for value in values), names))
    rows = Project(windows.apply(query.plan), (*outputs, number), (*values, number))
    order = tuple(map(SortKey, (*outputs[len(kept) :], number)))
    return BoundQuery(Project(Sort(rows, order), outputs, outputs), names)


def _positions(keys: Sequence[syntax.Name], names: Sequence[str]) -> list[int]:
    known = {name.lower(): at for at, name in enumerate(names)}
    if [key.name for key in keys] == ["*"] and "*" not in known:
        return list(known.values())
    positions: list[int] = []
    for key in keys:
        if (position := known.get(key.name.lower())) is None:
            raise invalid(
                f"can't partition by {key.name!r}: the columns are {', '.join(names)}", key.at
            )
        if position in positions:
            raise invalid(f"PARTITION_BY names {key.name!r} twice", key.at)
        positions.append(position)
    return positions
