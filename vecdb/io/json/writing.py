"""Streams batches of Columns as JSON objects, one to a line."""

from collections.abc import Callable, Sequence

from vecdb.engine.expression.on_columns import computed
from vecdb.io.arrow import buffers as arrow_buffers
from vecdb.io.arrow.output import Batches, distinct_names
from vecdb.io.load.widening import repeated
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.functions.items import field_of
from vecdb.plan.functions.json_casts import object_of
from vecdb.primitives import shredding
from vecdb.primitives.types import BOOLEAN, VARCHAR, tuple_type


def write_json(
    write: Callable[[bytes | memoryview], object],
    names: Sequence[str],
    batches: Batches,
    *,
    as_array: bool,
) -> int:
    """Returns the rows written."""
    keys = [Constant(name, VARCHAR) for name in distinct_names(names)]

    def line(row: Expr) -> Expr:
        return object_of(keys, [field_of(row, at) for at in range(len(keys))])

    rows = 0
    for batch in batches:
        if not (count := batch[0].rows):
            continue
        presence = repeated(1, BOOLEAN, count, batch[0].account)
        type = tuple_type([column.type for column in batch])
        texts = computed(shredding.assembled_structs(type, presence, batch), line)
        lines = memoryview(arrow_buffers.csv_lines([texts], b"\n"))
        if as_array:
            write(b",\n\t" if rows else b"[\n\t")
        write(bytes(lines[:-1]).replace(b"\n", b",\n\t") if as_array else lines)
        rows += count
    if as_array:
        write(b"\n]\n" if rows else b"[]\n")
    return rows
