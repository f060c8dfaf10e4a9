"""Lays rows of text out as lines: in columns, as Markdown, or with one value a line.

No value is cut short, and none holds anything that a terminal would act on.
"""

import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from vecdb.io.export.display import panels
from vecdb.primitives.printable import printable

# A table is printed as it streams, so its first rows decide the widths of its columns.
ROWS_MEASURED = 2000
_WIDEST_PADDING = 100
# With more, the parts of a row would lie too far apart.
_MOST_ROWS_IN_PANELS = 200
# An underscore within a word is no markup.
_MARKUP = re.compile(r"[\\|*`\[\]<>&~$]|(?<![^\W_])_|_(?![^\W_])")

Rows = Iterable[Sequence[str]]


def terminal_width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def print_table(header: Sequence[str], rows: Rows, right_aligned: Sequence[bool]) -> None:
    for line in column_lines(header, rows, right_aligned):
        print(line)


def column_lines(
    header: Sequence[str], rows: Rows, right_aligned: Sequence[bool], room: int | None = None
) -> Iterator[str]:
    """A short table that is wider than `room` comes in panels, one below the other."""
    rest = (list(map(printable, row)) for row in chain([header], rows))
    first, widths = _measured(rest)
    first.insert(1, ["-" * width for width in widths])
    is_short = len(first) - 2 <= _MOST_ROWS_IN_PANELS
    groups = panels(widths, room) if room and is_short else [list(range(len(widths)))]
    for number, places in enumerate(groups):
        if number:
            yield ""
        for row in chain(first, rest):
            cells = [_padded(row[at], widths[at], right_aligned[at]) for at in places]
            if not right_aligned[places[-1]]:
                cells[-1] = row[places[-1]]
            yield "  ".join(cells)


def markdown_lines(
    header: Sequence[str], rows: Rows, right_aligned: Sequence[bool]
) -> Iterator[str]:
    rest = (list(map(_as_markdown, row)) for row in chain([header], rows))
    first, widths = _measured(rest)
    widths = [max(width, 3) for width in widths]
    sides = zip(widths, right_aligned, strict=True)
    first.insert(1, [(":" * is_right).rjust(width, "-") for width, is_right in sides])
    for row in chain(first, rest):
        yield f"| {' | '.join(map(_padded, row, widths, right_aligned))} |"


def record_lines(header: Sequence[str], rows: Rows) -> Iterator[str]:
    names = list(map(printable, header))
    width = max(map(_width_of, names))
    labels = [_padded(name, width, True) for name in names]
    for number, row in enumerate(rows):
        if number:
            yield ""
        yield from map("{} = {}".format, labels, map(printable, row))


def _measured(rows: Iterator[list[str]]) -> tuple[list[list[str]], list[int]]:
    """Takes the first rows, and returns them with the widths of their columns."""
    first = list(islice(rows, ROWS_MEASURED))
    columns = zip(*first, strict=True)
    return first, [min(max(map(_width_of, cells)), _WIDEST_PADDING) for cells in columns]


def _as_markdown(text: str) -> str:
    return "<br>".join(_MARKUP.sub(r"\\\g<0>", printable(line)) for line in text.split("\n"))


def _padded(cell: str, width: int, is_right: bool) -> str:
    padding = " " * (width - _width_of(cell))
    return padding + cell if is_right else cell + padding


def _width_of(cell: str) -> int:
    if cell.isascii():
        return len(cell)
    from rich.cells import cell_len

    return cell_len(cell)
