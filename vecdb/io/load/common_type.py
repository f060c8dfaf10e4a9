"""Chooses a column's type from the types that it has in several inputs, and widens to it."""

from collections.abc import Iterable
from dataclasses import replace

from vecdb.errors import DataError
from vecdb.io.load.option_names import in_sql, respell
from vecdb.io.load.table_columns import TableColumn
from vecdb.io.load.widening import PLAIN_RULES, LossError, convert, wider
from vecdb.primitives.column import Column
from vecdb.primitives.types import NULL, VARCHAR, SqlType


def type_of_inputs(column: TableColumn, inputs: Iterable[tuple[str, SqlType]]) -> SqlType:
    """Takes the label of each input that has the column, and its type there."""
    type = column.stored
    for label, own_type in inputs:
        added = column.asked or own_type
        if column.stored == NULL and added == VARCHAR:
            return VARCHAR
        if common := wider(type, added):
            type = column.stored if column.is_fixed else common
        elif column.stored == NULL:
            raise DataError(
                f"column {column.name!r} is {added} in {label}, but {type} in an "
                "earlier file; choose a type with the option types"
            )
        # For text, the error comes later and names a value.
        elif added != VARCHAR or column.asked:
            raise DataError(f"{label}: {column.refusal(f'has {added} values here')}")
    return type


def widened(
    column: TableColumn, type: SqlType, values: Column, place: tuple[str, int], *, is_zoned: bool
) -> Column:
    """For a scan. `place` is the input's label and the first row. Zoned values are in UTC."""
    rules = PLAIN_RULES if is_zoned else replace(PLAIN_RULES, zone=column.zone)
    try:
        return convert(values, type, values.account, column.may_round, rules)
    except LossError as error:
        row = f"{place[0]}, row {place[1] + error.row + 1:,}"
        advice = respell(error.advice, in_sql)
        raise DataError(f"{row}: column {column.name!r}: {error}; {advice}") from error
