"""Finds the table among a sheet's cells: its header, and a type for each column.

A cell brings its own type, so text stays text. The library gives an empty cell as "".
"""

import datetime
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from vecdb.errors import DataError
from vecdb.io.load.options import LoadOptions
from vecdb.io.load.report import Notice
from vecdb.io.load.table_columns import usable_names

_SAMPLE_ROWS = 100
_BATCH_CELLS = 1 << 18
# A sheet's numbers are doubles, which hold every integer up to here.
_LARGEST_EXACT = 2**53


class _Row(NamedTuple):
    # As the sheet counts, from 1.
    number: int
    cells: Sequence[Any]

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def is_all_text(self) -> bool:
        return all(type(cell) is str for cell in self.cells)


# By the classes of a column's values. Any other mixture becomes text.
_ARROW_TYPES = {
    frozenset(classes): type
    for classes, type in {
        (): pa.null(),
        (str,): pa.string(),
        (bool,): pa.bool_(),
        (int,): pa.int64(),
        (float,): pa.float64(),
        (int, float): pa.float64(),
        (datetime.date,): pa.date32(),
        (datetime.datetime,): pa.timestamp("us"),
        (datetime.date, datetime.datetime): pa.timestamp("us"),
        (datetime.time,): pa.time64("us"),
        (datetime.timedelta,): pa.duration("us"),
    }.items()
}


def table_of(
    read_rows: Callable[[], Iterable[Sequence[Any]]],
    options: LoadOptions,
    label: str,
    messages: list[str],
) -> pa.Table:
    """`read_rows` gives the rows from the sheet's first on, and is called several times."""

    def rows_after(number: int) -> Iterator[_Row]:
        rows = islice(enumerate(read_rows(), 1), number, None)
        return (_Row(at, cells) for at, cells in rows if any(cell != "" for cell in cells))

    sample = list(islice(rows_after(options.skip or 0), _SAMPLE_ROWS))
    if not sample:
        raise DataError(f"{label} has no cells")
    if options.skip is None and options.header is not False and (titles := _count_titles(sample)):
        sample = sample[titles:]
        where = f"took row {sample[0].number:,} for the header, and left out the titles above it"
        messages.append(Notice(f"{label}: {where}; set the option skip to choose another"))
    first = sample[0]
    has_header = first.is_all_text if options.header is None else options.header
    if options.header is None and not has_header and type(first.filled[0]) is str:
        messages.append(
            f"{label}: took row {first.number:,} for data, as not all of it is text; set the "
            "option header if it holds the names"
        )
    above = first.number - (not has_header)
    nulls = {"", *(options.null_values or ())}
    first_rows = _first_rows(rows_after(above), len(first.cells), nulls)
    labels = [_text(_value(cell)).strip() if has_header else "" for cell in first.cells]
    places = [place for place, text in enumerate(labels) if text or first_rows[place]]
    names = usable_names([labels[place] for place in places])
    types = []
    for name, place in zip(names, places, strict=True):
        types.append(_ARROW_TYPES.get(frozenset(first_rows[place]), pa.string()))
        if len(first_rows[place]) > 1 and types[-1] == pa.string() and not options.type_of(name):
            one, other = list(first_rows[place].values())[:2]
            messages.append(
                f"{label}, column {name!r}: loaded as text, since rows {one:,} and {other:,} "
                "hold different kinds of value; see the option null_values or types"
            )
    schema = pa.schema(zip(names, types, strict=True))
    return pa.Table.from_batches(_batches(rows_after(above), places, schema, nulls), schema)


def _count_titles(sample: Sequence[_Row]) -> int:
    """Titles are sparse rows above a full row of text, which start no further right than it."""
    width = max(len(row.filled) for row in sample)
    count = next(at for at, row in enumerate(sample) if 2 * len(row.filled) > width)
    header = sample[count]
    # A header without a name over its row labels is sparse too, in a table of two columns.
    is_header_above = width == 2 and count == 1 and _start(sample[0]) > _start(header)
    return count if header.is_all_text and not is_header_above else 0


def _start(row: _Row) -> int:
    return next(place for place, cell in enumerate(row.cells) if cell != "")


def _first_rows(rows: Iterable[_Row], width: int, nulls: set[str]) -> list[dict[type, int]]:
    """For each column, the classes of its values, with the first row that has each."""
    found: list[dict[type, int]] = [{} for _ in range(width)]
    for row in rows:
        for classes, cell in zip(found, row.cells, strict=True):
            if cell not in nulls:
                classes.setdefault(type(_value(cell)), row.number)
    return found


def _value(cell: Any) -> Any:
    is_whole = type(cell) is float and cell.is_integer() and abs(cell) <= _LARGEST_EXACT
    return int(cell) if is_whole else cell


def _text(value: Any) -> str:
    return str(value).lower() if type(value) is bool else str(value)


def _batches(
    rows: Iterator[_Row], places: Sequence[int], schema: pa.Schema, nulls: set[str]
) -> Iterator[pa.RecordBatch]:
    while batch := list(islice(rows, _BATCH_CELLS // len(places) + 1)):
        arrays = []
        for place, type in zip(places, schema.types, strict=True):
            convert = _CONVERSIONS.get(type, _value)
            cells = (row.cells[place] for row in batch)
            arrays.append(pa.array([None if c in nulls else convert(c) for c in cells], type))
        yield pa.RecordBatch.from_arrays(arrays, schema=schema)


def _timestamp(cell: datetime.date) -> datetime.datetime:
    if isinstance(cell, datetime.datetime):
        return cell
    return datetime.datetime.combine(cell, datetime.time())


_CONVERSIONS: dict[pa.DataType, Callable[[Any], Any]] = {
    pa.string(): lambda cell: _text(_value(cell)),
    pa.timestamp("us"): _timestamp,
}
