"""Decides which columns the records give, and converts the records of a chunk to them."""

import threading
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vecdb.errors import DataError
from vecdb.io.json.conversion import Misfit, converted, require_distinct_keys, require_kind
from vecdb.io.json.native import Found, Values
from vecdb.io.json.reader import Records
from vecdb.io.json.shapes import Rules, Shape, shape_of, type_of
from vecdb.io.load.destination import ColumnTarget, Destination
from vecdb.io.load.options import LoadOptions, ReadOptions
from vecdb.io.load.table_columns import TableColumn, match_columns, usable_names
from vecdb.io.load.widening import LossError, convert, wider
from vecdb.primitives.column import Column
from vecdb.primitives.types import NULL, SqlType
from vecdb.storage.disk.format import MAX_COLUMNS

# The name of the one column of records that aren't taken apart.
_WHOLE = "json"


class Reading(NamedTuple):
    """How a column's values are found and read. Without a key, they are the records themselves."""

    key: str | None
    type: SqlType
    # What they are then widened to, for a table that has the column already.
    final_type: SqlType


class Plan(NamedTuple):
    """`readings` has the columns that the records give, by position."""

    columns: Sequence[TableColumn]
    readings: dict[int, Reading]
    warnings: Sequence[str]

    @property
    def schema(self) -> list[tuple[str, SqlType]]:
        return [
            (column.name, self.readings[at].final_type if at in self.readings else column.stored)
            for at, column in enumerate(self.columns)
        ]


class Survey:
    """What all the records so far say about the columns. Threads share it."""

    def __init__(self, label: str, options: LoadOptions, destination: Destination | None) -> None:
        self._label = label
        self._options = options
        self._destination = destination
        self._rules = Rules.of(options)
        of_query = options if isinstance(options, ReadOptions) else ReadOptions()
        self._given_names = of_query.names if of_query.names_are_all else ()
        self._table_types = of_query.table_types or {}
        self._are_objects = of_query.records
        self._shape = Shape()
        self._lock = threading.Lock()

    def add(self, records: Records) -> None:
        rules, values = self._rules, records.values
        # Columns that are given need their keys, but no types.
        levels = 1 if self._given_names else rules.levels
        most_keys = rules.most_keys if self._are_objects is False else MAX_COLUMNS
        shape = shape_of(values, records.number, rules, levels, most_keys)
        try:
            if self._are_objects or len(self._given_names) > 1:
                require_kind(values, Found.OBJECT, "a row of columns")
            if self._are_objects is not False:
                require_distinct_keys(values)
        except Misfit as misfit:
            raise records.error(misfit.offset, misfit.problem) from None
        with self._lock:
            self._shape.add(shape, rules, most_keys)

    def plan(self) -> Plan:
        with self._lock:
            keys = self._keys()
            names = self._given_names or usable_names([_WHOLE if k is None else k for k in keys])
            warnings: list[str] = []
            columns, (fields,) = match_columns(
                self._destination, [(self._label, names)], self._options, warnings
            )
            readings = {at: self._reading(columns[at], keys[its]) for at, its in fields.items()}
            return Plan(columns, readings, warnings)

    def _keys(self) -> Sequence[str | None]:
        shape, names, rules = self._shape, self._given_names, self._rules
        are_objects = self._are_objects
        if names:
            if are_objects is None:
                are_objects = len(names) > 1 or shape.kind in (0, Found.OBJECT)
            if not are_objects and len(names) > 1:
                raise DataError("with records = false there is only one column")
            # A key that differs from the name in case will do, if none is equal.
            similar = {key.lower(): key for key in reversed(shape.keys)}
            keys = [n if n in shape.members else similar.get(n.lower(), n) for n in names]
            return keys if are_objects else [None]
        if are_objects is None:
            are_data = len(shape.members) > rules.most_keys and shape.is_sparse(rules)
            are_objects = bool(shape.members) and not are_data
        if shape.kind == 0 and self._destination:
            stored = [name for name, _ in self._destination.stored_columns]
            return stored or [None]
        if are_objects and not shape.members:
            raise DataError(f"{self._label}: the records need from 1 to {MAX_COLUMNS:,} keys")
        return shape.keys if are_objects else [None]

    def _reading(self, column: TableColumn, key: str | None) -> Reading:
        shape = self._shape if key is None else self._shape.members.get(key, Shape())
        if self._destination and shape.kind == 0 and not column.asked:
            # An append may still give the column any type.
            return Reading(key, column.stored, column.stored)
        asked = self._table_types.get(column.name, column.asked)
        type = asked if asked and asked is not NULL else type_of(shape, self._rules, column.stored)
        if (final_type := wider(column.stored, type)) is None:
            raise DataError(f"{self._label}: {column.refusal(f'has {type} values here')}")
        return Reading(key, type, column.stored if column.is_fixed else final_type)

    def write(
        self, records: Records, plan: Plan, positions: Iterable[int], target: ColumnTarget
    ) -> None:
        values, readings = records.values, {at: plan.readings[at] for at in positions}
        keys = list(dict.fromkeys(r.key for r in readings.values() if r.key is not None))
        members = dict(zip(keys, values.members_named(keys), strict=True)) if keys else {}
        columns: dict[int, Column] = {}
        for at, reading in readings.items():
            found = values if reading.key is None else members[reading.key]
            if found.count and reading.type is not NULL:
                column = self._converted(records, found, plan.columns[at], reading)
                columns[at] = column if found is values else values.spread(column)
            # One column at a time takes less memory, but PAX keeps a row group's together.
            if columns and self._options.layout != "pax":
                target.write(records.number, values.rows, columns)
                columns = {}
        target.write(records.number, values.rows, columns)

    def _converted(
        self, records: Records, values: Values, column: TableColumn, reading: Reading
    ) -> Column:
        try:
            read = converted(values, reading.type, self._rules, column.asked is not None)
            return convert(read, reading.final_type, values.account)
        except Misfit as misfit:
            problem = f"column {column.name!r}: {misfit.problem}"
            raise records.error(misfit.offset, problem) from None
        except LossError as error:
            problem = column.refusal(f"can't take {error.shown}")
            raise DataError(f"{self._label}: {problem}") from error
