"""Streams a query's batches to standard output in one of the formats."""

import json
import os
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import pyarrow as pa

from vecdb.cli.arguments import TEXT_FORMATS
from vecdb.cli.tables import (
    ROWS_MEASURED,
    column_lines,
    markdown_lines,
    record_lines,
    terminal_width,
)
from vecdb.cli.terminal import query_progress
from vecdb.connection import Connection
from vecdb.engine.expression.on_columns import computed
from vecdb.io.arrow.output import Batches, distinct_names
from vecdb.io.export.display import counted
from vecdb.io.export.text import as_text
from vecdb.io.export.writers import write_csv
from vecdb.plan.functions.json_casts import to_json
from vecdb.primitives.column import Column
from vecdb.primitives.printable import UNSAFE, printable
from vecdb.primitives.types import JSON, SqlType
from vecdb.result import Result, answer_of

# JSON needs a digit before the point, and has no nan or inf.
_BARE_POINT = re.compile(r"(?<!\d)\.")
_NOT_FINITE = ("nan", "-nan", "inf", "-inf")


def print_result(connection: Connection, result: Result, format: str) -> None:
    """Prints a result, with a progress bar until the first row can reach the terminal."""
    names, types, batches = answer_of(result)
    printer = partial(_print_as_text, format) if format in TEXT_FORMATS else _PRINTERS[format]
    if sys.stderr.isatty() and stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode):
        with query_progress(connection):
            printer(names, types, batches)
        return
    first, rows = [], 0
    is_measured = format in ("table", "markdown")
    with query_progress(connection):
        while is_measured and rows < ROWS_MEASURED and (batch := next(batches, None)):
            first.append(batch)
            rows += batch[0].rows
    printer(names, types, chain(first, batches))


class TextLines:
    """The lines of an answer in one of the TEXT_FORMATS. `rows` counts those read so far."""

    def __init__(
        self,
        format: str,
        names: Sequence[str],
        types: Sequence[SqlType],
        batches: Batches,
        room: int | None = None,
    ) -> None:
        self.rows = 0
        rows, is_numeric = self._counting(batches), [type.is_numeric for type in types]
        if format == "table":
            self._lines = column_lines(names, rows, is_numeric, room)
        elif format == "markdown":
            self._lines = markdown_lines(names, rows, is_numeric)
        else:
            self._lines = record_lines(names, rows)

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def _counting(self, batches: Batches) -> Iterator[list[str]]:
        for row in _text_rows(batches):
            self.rows += 1
            yield ["NULL" if cell is None else cell for cell in row]


def _print_as_text(
    format: str, names: Sequence[str], types: Sequence[SqlType], batches: Batches
) -> None:
    lines = TextLines(format, names, types, batches, terminal_width())
    for line in lines:
        print(line)
    if format != "markdown":
        print(f"({counted(lines.rows, 'row')})")


def _print_as_csv(names: Sequence[str], types: Sequence[SqlType], batches: Batches) -> None:
    write_csv(
        _write_to_terminal if sys.stdout.isatty() else sys.stdout.buffer.write, names, batches
    )


def _print_as_json(names: Sequence[str], types: Sequence[SqlType], batches: Batches) -> None:
    opening = "["
    for each in _json_objects(names, types, batches):
        sys.stdout.buffer.write(f"{opening}\n{each}".encode())
        opening = ","
    sys.stdout.buffer.write(b"[]\n" if opening == "[" else b"\n]\n")


def _print_as_jsonl(names: Sequence[str], types: Sequence[SqlType], batches: Batches) -> None:
    sys.stdout.buffer.writelines(
        f"{each}\n".encode() for each in _json_objects(names, types, batches)
    )


_PRINTERS = {"csv": _print_as_csv, "json": _print_as_json, "jsonl": _print_as_jsonl}


def _json_objects(
    names: Sequence[str], types: Sequence[SqlType], batches: Batches
) -> Iterator[str]:
    """Numbers keep all their digits."""
    keys = [_json_string(name) for name in distinct_names(names)]
    for row in _text_rows([*map(_with_nested_as_json, batch)] for batch in batches):
        members = map("{}: {}".format, keys, map(_json_value, types, row))
        yield f"{{{', '.join(members)}}}"


def _write_to_terminal(lines: pa.Buffer) -> None:
    """A file or a pipe gets the values as they are, but a terminal must not."""
    sys.stdout.write("\n".join(map(printable, lines.to_pybytes().decode().split("\n"))))


def _text_rows(batches: Batches) -> Iterator[tuple[str | None, ...]]:
    for batch in batches:
        yield from zip(*(as_text(column).to_python() for column in batch), strict=True)


def _with_nested_as_json(column: Column) -> Column:
    return computed(column, to_json) if column.type is JSON or column.type.is_nested else column


def _json_string(text: str) -> str:
    return _escaped(json.dumps(text, ensure_ascii=False))


def _escaped(text: str) -> str:
    return UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _json_value(type: SqlType, text: str | None) -> str:
    if text is None:
        return "null"
    if type is JSON or type.is_nested:
        return _escaped(text)
    if type.is_number_or_boolean and text not in _NOT_FINITE:
        return _BARE_POINT.sub("0.", text)
    return _json_string(text)
