"""The flat columns that a column is stored as. See docs/format.md.

    STRUCT(a INTEGER, b VARCHAR[])     0 outline   1 .a   2 .b, an outline   3 .b[]

A flat column is its own one strand. An outline holds each value's number of items.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count

from vecdb.primitives.types import INTEGER, SqlType
from vecdb.storage.buffer.subcolumns import OUTLINE, Steps, name_after


@dataclass(eq=False, slots=True)
class Strand:
    number: int
    # The type of the values that it and its children hold together.
    type: SqlType
    # What follows the column's name.
    label: str
    # The outline of the innermost list around it. Without one it has a block for each row group.
    enclosing_list: "Strand | None"
    children: list["Strand"] = field(default_factory=list)

    @property
    def block_type(self) -> SqlType:
        return INTEGER if self.type.is_nested else self.type

    def walk(self) -> Iterator["Strand"]:
        """Yields it and all below it, in the order of their numbers."""
        pending = [self]
        while pending:
            yield (strand := pending.pop())
            pending += reversed(strand.children)


@lru_cache(maxsize=256)
def root_strand(column_type: SqlType) -> Strand:
    numbers = count()

    def make(type: SqlType, label: str, enclosing_list: Strand | None) -> Strand:
        strand = Strand(next(numbers), type, label, enclosing_list)
        if type.has_elements:
            strand.children.append(make(type.element, f"{label}[]", strand))
        for place, child in enumerate(type.children if type.has_fields else ()):
            strand.children.append(make(child, name_after(label, type, (place,)), enclosing_list))
        return strand

    return make(column_type, "", None)


def strand_count(type: SqlType) -> int:
    return 1 + sum(map(strand_count, type.children)) if type.children else 1


def strand_after(column_type: SqlType, steps: Steps) -> Strand:
    """The strand of a subcolumn. That of an outline comes as a flat one."""
    strand = root_strand(column_type)
    for step in steps:
        is_outline = step == OUTLINE
        strand = replace(strand, type=INTEGER, children=[]) if is_outline else strand.children[step]
    return strand
