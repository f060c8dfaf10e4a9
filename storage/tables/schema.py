"""Checks and changes of a table's definition that touch no data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from vecdb.errors import IntegrityError, NotSupportedError, ProgrammingError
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


def check_generated(table: TableDefinition) -> None:
    """Holds for every version of a table, whatever has changed."""
    if not table.given:
        raise ProgrammingError(f"{table.place()} needs a column that is not generated")
    for at in table.generated:
        column = table.columns[at]
        users = (each for each in table.constraints if column.id in each.column_ids)
        if column.not_null or column.default or any(each.kind != "INDEX" for each in users):
            raise NotSupportedError(
                f"{table.place(at)}: a constraint or a default on a generated column is not "
                "supported"
            )


def generated_from(table: TableDefinition, column: int) -> list[int]:
    """The positions of the generated columns whose expressions name a column."""
    return [
        at for at in table.generated if table.column_ids[column] in table.columns[at].generation
    ]


def refuse_if_generated_from(table: TableDefinition, column: int, verb: str) -> None:
    for at in generated_from(table, column):
        raise ProgrammingError(
            f"can't {verb} {table.place(column)}: the generated column "
            f'"{table.column_names[at]}" depends on it'
        )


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
