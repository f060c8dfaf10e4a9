"""Describes a table's columns, constraints and indexes as SQLAlchemy's reflection does."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from vecdb.binder.system.ddl import identity_sequence
from vecdb.integrations.alchemy import column_types
from vecdb.primitives.identifiers import spell_name
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.tables.notes import ALWAYS
from vecdb.storage.tables.snapshot import CatalogReader

# SQLAlchemy's names for the options of an identity column, and those of its sequence's fields.
_IDENTITY_FIELDS = {
    "start": "start",
    "increment": "increment",
    "minvalue": "minimum",
    "maxvalue": "maximum",
    "cycle": "cycles",
}
_QUOTED_OR_MARK = re.compile(r"""'[^']*'|"[^"]*"|[][(){},]""")
_INDEX_ITEM = re.compile(r"(.*?)(?:\s+(?:asc|(desc)))?(?:\s+nulls\s+(first|last))?", re.I | re.S)


def columns(catalog: CatalogReader, table: TableDefinition) -> Iterator[dict[str, Any]]:
    for place, column in enumerate(table.columns):
        described = {
            "name": column.name,
            "type": column_types.reflected(column.type),
            "nullable": not column.not_null,
            "default": column.default,
            "autoincrement": False,
            "comment": column.notes.comment,
        }
        if column.generation:
            described["computed"] = {"sqltext": table.generation_of(place), "persisted": False}
        elif sequence := identity_sequence(table, place, catalog):
            options = {name: sequence.fields[field] for name, field in _IDENTITY_FIELDS.items()}
            identity = {"always": column.notes.identity == ALWAYS, "cache": 1, **options}
            described |= {"identity": identity, "default": None, "autoincrement": True}
        yield described


def column_names(table: TableDefinition, ids: Sequence[int]) -> list[str]:
    return [table.column_names[at] for at in table.positions_of(ids)]


def index(table: TableDefinition, stored: Constraint) -> dict[str, Any]:
    plain = {spell_name(name): name for name in table.column_names}
    names, expressions, sorting = [], [], {}
    for item in _items(table.sql_of(stored)):
        parts = _INDEX_ITEM.fullmatch(item)
        assert parts is not None
        name = plain.get(parts[1])
        names.append(name)
        expressions.append(name or item)
        order = ("desc",) * bool(parts[2]) + ((f"nulls_{parts[3].lower()}",) if parts[3] else ())
        if name and order:
            sorting[name] = order
    described = {"name": stored.name, "column_names": names, "unique": stored.is_key}
    if sorting:
        described["column_sorting"] = sorting
    if None in names:
        described["expressions"] = expressions
    return {**described, "dialect_options": {}}


def _items(listed: str) -> Iterator[str]:
    """Splits at the commas that are outside all quotes and brackets."""
    start = depth = 0
    for mark in _QUOTED_OR_MARK.finditer(listed):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if mark[0] == "," and not depth:
            yield listed[start : mark.start()].strip()
            start = mark.end()
    yield listed[start:].strip()
