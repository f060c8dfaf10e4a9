"""Shows the rows that a statement added or deleted as a table, for CHECK and FOREIGN KEY."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from vecdb.primitives.memory import Account
from vecdb.storage.tables.catalog import Segment, TableDefinition
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.tables.deletions import Deletions
from vecdb.storage.tables.rows import RowMask


class ChangedRows(NamedTuple):
    """Added rows have the constraints that they are yet to be checked against, and no others."""

    rows: TableDefinition
    are_deleted: bool


def added_rows(
    table: TableDefinition, segments: tuple[Segment, ...], constraints: Sequence[Constraint]
) -> list[ChangedRows]:
    """Gives nothing if there is nothing to check."""
    pending = tuple(each for each in constraints if each.kind in ("CHECK", "FOREIGN KEY"))
    if not (pending and segments):
        return []
    return [ChangedRows(replace(table, segments=segments, constraints=pending), False)]


def deleted_rows(
    table: TableDefinition, marks: Mapping[int, RowMask], account: Account
) -> ChangedRows:
    """`table` is the version before the delete. The rows that are dead in `marks` are live here."""
    segments, first = [], 0
    nothing: dict[int, RowMask] = {}
    for segment in table.segments:
        sizes = segment.row_group_sizes(table.place())
        if any(first + group in marks for group in range(len(sizes))):
            masks = {}
            for group, rows in enumerate(sizes):
                if first + group in marks:
                    masks[group] = marks[first + group].inverted()
                else:
                    mask = nothing.get(rows) or RowMask(rows, account).inverted()
                    masks[group] = nothing[rows] = mask
            dead = segment.rows - sum(mask.live for mask in masks.values())
            segments.append(
                segment._replace(deletions=Deletions(dead, None, masks, is_stored=False))
            )
        first += len(sizes)
    # Under the table's own name, the planner could take these rows for those that are left.
    name = f"{table.name} (deleted rows)"
    return ChangedRows(replace(table, name=name, segments=tuple(segments), constraints=()), True)
