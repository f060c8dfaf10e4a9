"""Shows the first rows of a result: as a table that fits a terminal, and as HTML."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vecdb.primitives.column import Column
from vecdb.primitives.printable import printable
from vecdb.primitives.types import SqlType

SHOWN_ROWS = 20
WIDEST_CELL = 40
MOST_HTML_COLUMNS = 100
LONGEST_HTML_CELL = 200
_GAP = "  "


@dataclass(slots=True)
class Preview:
    """`cells` holds each column's values as text. `total` is None while it is not known."""

    names: Sequence[str]
    types: Sequence[SqlType]
    cells: list[list[str | None]]
    total: int | None
    remark: str = ""
    # For a terminal.
    widest_cell: int = WIDEST_CELL
    null: str = "NULL"

    def footer(self, shown_columns: int) -> str:
        shown = len(self.cells[0])
        if self.total is None:
            text = f"first {counted(shown, 'row')}"
        else:
            text = f"first {shown:,} of " * (shown < self.total) + counted(self.total, "row")
        if shown_columns < len(self.names):
            text += f", {shown_columns:,} of {len(self.names):,} columns"
        return f"{text}; {printable(self.remark)}" if self.remark else text


class _Shown(NamedTuple):
    """A column's name, type and values, ready to print."""

    lines: list[str]
    width: int
    is_numeric: bool


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_cells(
    types: Sequence[SqlType], batches: Iterable[tuple[Sequence[Column], int]], rows: int
) -> list[list[str | None]]:
    """Spells the first `rows` rows as a cast to VARCHAR does. Each batch has a row to start at."""
    from vecdb.io.export.text import as_text

    heads = [Column(type) for type in types]
    for batch, start in batches:
        for head, column in zip(heads, batch, strict=True):
            head.extend(column, start, min(column.rows, start + rows - head.rows))
    return [as_text(head).to_python() if head.rows else [] for head in heads]


def as_table(preview: Preview, width: int | None = None) -> str:
    """Leaves out the middle columns if the terminal is too narrow for all."""
    import shutil

    room = (width or shutil.get_terminal_size((120, 0)).columns) + len(_GAP)
    count = len(preview.names)
    shown: dict[int, _Shown] = {}
    for turn in range(count):
        place = count - 1 - turn // 2 if turn % 2 else turn // 2
        column = _shown(preview, place)
        room -= column.width + len(_GAP)
        if shown and room < len(f"…{_GAP}") * (turn < count - 1):
            break
        shown[place] = column
    columns = [column for _, column in sorted(shown.items())]
    if len(shown) < count:
        columns.insert((len(shown) + 1) // 2, _Shown(["…"] * len(columns[0].lines), 1, False))
    return f"{_side_by_side(columns)}\n({preview.footer(len(shown))})"


def as_panels(preview: Preview, width: int) -> str:
    """Shows every column. Those that the width has no room for go below the others."""
    columns = [_shown(preview, place) for place in range(len(preview.names))]
    groups = panels([column.width for column in columns], width)
    body = "\n\n".join(_side_by_side([columns[place] for place in group]) for group in groups)
    return f"{body}\n({preview.footer(len(columns))})"


def panels(widths: Sequence[int], room: int) -> list[list[int]]:
    """Groups the places of columns to fit. A narrow first column labels the rows of each group."""
    labels = [0] if widths[0] <= room // 3 else []
    groups, used = [[0]], widths[0]
    for place, width in enumerate(widths[1:], 1):
        if used + len(_GAP) + width > room and groups[-1] != labels:
            groups.append([*labels])
            used = widths[0] if labels else -len(_GAP)
        groups[-1].append(place)
        used += len(_GAP) + width
    return groups


def _side_by_side(columns: Sequence[_Shown]) -> str:
    lines = [_GAP.join(row).rstrip() for row in zip(*map(_padded, columns), strict=True)]
    lines.insert(2, _GAP.join("-" * column.width for column in columns))
    return "\n".join(lines)


def as_html(preview: Preview) -> str:
    import html

    types = preview.types[:MOST_HTML_COLUMNS]
    sides = ["right" if type.is_numeric else "left" for type in types]

    def escaped(text: str | None) -> str:
        if text is None:
            return '<i style="opacity:.6">NULL</i>'
        return html.escape(_cut(printable(text[: LONGEST_HTML_CELL + 1]), LONGEST_HTML_CELL))

    def row(tag: str, contents: Iterable[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{side};padding:.2em .6em">{content}</{tag}>'
            for side, content in zip(sides, contents, strict=False)
        )
        return f"<tr>{''.join(cells)}</tr>"

    headings = (
        f'{escaped(name)}<br><small style="font-weight:normal;opacity:.6">'
        f"{escaped(str(type))}</small>"
        for name, type in zip(preview.names, types, strict=False)
    )
    body = "\n".join(row("td", map(escaped, each)) for each in zip(*preview.cells, strict=True))
    # The classes keep Jupyter from typesetting what lies between two dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto"><table>\n'
        f"<thead>{row('th', headings)}</thead>\n<tbody>{body}</tbody>\n</table>"
        f"<small>{html.escape(preview.footer(len(types)))}</small></div>"
    )


def _shown(preview: Preview, place: int) -> _Shown:
    type, widest = preview.types[place], preview.widest_cell
    values = (preview.null if cell is None else cell for cell in preview.cells[place])
    lines = [
        _cut(printable(preview.names[place]), widest),
        _cut(printable(str(type)), widest),
    ]
    # A number that is cut short would read as another number.
    lines += values if type.is_numeric else (_cut(printable(v), widest) for v in values)
    return _Shown(lines, max(map(_width, lines)), type.is_numeric)


def _padded(column: _Shown) -> Iterable[str]:
    for line in column.lines:
        padding = " " * (column.width - _width(line))
        yield padding + line if column.is_numeric else line + padding


def _cut(text: str, widest: int) -> str:
    kept = text[: 2 * widest]
    if kept == text and _width(text) <= widest:
        return text
    while _width(kept) >= widest:
        kept = kept[:-1]
    return kept + "…"


def _width(text: str) -> int:
    """The cells of a terminal that the text takes."""
    if text.isascii():
        return len(text)
    spacing = (each for each in text if unicodedata.category(each) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in spacing)
