"""Checks and changes of a table's definition that touch no data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from vecdb.errors import IntegrityError, ProgrammingError
from vecdb.primitives.printable import require_characters
from vecdb.storage.codecs.encoder import CODEC_NAMES
from vecdb.storage.disk.format import MAX_COLUMNS
from vecdb.storage.tables.catalog import LAYOUTS, TableDefinition
from vecdb.storage.tables.names import name_key

# In place of a codec's name, leaves the choice to the encoder again.
AUTOMATIC = "auto"


def with_column_changed(table: TableDefinition, column: int, **fields: Any) -> TableDefinition:
    columns = list(table.columns)
    columns[column] = columns[column]._replace(**fields)
    check_column_names(table.name, [each.name for each in columns])
    return replace(table, columns=tuple(columns))


def null_refused(table: TableDefinition, column: int) -> IntegrityError:
    return IntegrityError(f"{table.place(column)}: a NULL breaks its NOT NULL constraint")


def check_column_names(table: str, names: Sequence[str]) -> None:
    if not 1 <= len(names) <= MAX_COLUMNS:
        raise ProgrammingError(
            f'table "{table}" would have {len(names):,} columns; a table has from 1 to '
            f"{MAX_COLUMNS:,}"
        )
    seen = set()
    for name in map(require_characters, names):
        if name_key(name) in seen:
            raise ProgrammingError(f'table "{table}" would have two columns named "{name}"')
        seen.add(name_key(name))


def check_storage_options(
    place: str, column_names: Sequence[str], layout: str | None, codecs: Mapping[str, str]
) -> None:
    if layout is not None and layout not in LAYOUTS:
        raise ProgrammingError(f"unknown layout {layout!r}; the layouts are {', '.join(LAYOUTS)}")
    keys = set(map(name_key, column_names))
    for name, codec in codecs.items():
        if name_key(str(name)) not in keys:
            raise ProgrammingError(f'codecs names the column "{name}", which {place} does not have')
        if codec != AUTOMATIC and codec not in CODEC_NAMES:
            raise ProgrammingError(
                f'unknown codec {codec!r} for column "{name}"; the codecs are '
                f"{', '.join(CODEC_NAMES)}"
            )


def configured(
    table: TableDefinition, layout: str | None, codecs: Mapping[str, str] | None
) -> TableDefinition:
    check_storage_options(table.place(), table.column_names, layout, codecs or {})
    columns = {name_key(column.name): column for column in table.columns}
    for name, codec in (codecs or {}).items():
        forced = None if codec == AUTOMATIC else codec
        columns[name_key(name)] = columns[name_key(name)]._replace(codec=forced)
    return replace(table, layout=layout or table.layout, columns=tuple(columns.values()))
