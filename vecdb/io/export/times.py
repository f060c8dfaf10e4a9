"""Spells the dates and timestamps of an export by DATEFORMAT and TIMESTAMPFORMAT."""

from collections.abc import Sequence

from vecdb.engine.expression.on_columns import computed
from vecdb.io.arrow.output import Batches
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Expr
from vecdb.plan.functions import call, literal
from vecdb.plan.functions.items import comprehension, field_of, rebuilt_struct, relabeled
from vecdb.plan.functions.sql_settings import SqlSettings, in_force
from vecdb.primitives.column import Column
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import DATE, SqlType, in_zone, map_type, struct_type, tuple_type
from vecdb.syntax import ExportOptions


def with_formatted_times(
    types: Sequence[SqlType], batches: Batches, options: ExportOptions
) -> Batches:
    """As in DuckDB, the formats reach inside nested values only for JSON."""

    def format_of(type: SqlType) -> str | None:
        if type is DATE:
            return options.date_format
        return options.timestamp_format if type.kind.startswith("TIMESTAMP") else None

    def is_changed(type: SqlType) -> bool:
        inner = type.children if options.format == "json" else ()
        return format_of(type) is not None or any(map(is_changed, inner))

    def formatted(value: Expr) -> Expr:
        type = value.type
        if not is_changed(type):
            return value
        if type.has_fields:
            fields = [formatted(field_of(value, at)) for at in range(len(type.children))]
            return _struct_like(value, fields)
        if type.is_nested:
            items = comprehension(value, lambda each, _: formatted(each))
            is_map = type.kind == "MAP"
            return relabeled(items, map_type(*items.type.element.children)) if is_map else items
        with in_force(SqlSettings(zone=type.zone or UTC)):
            return call(
                "strftime", [relabeled(value, in_zone(type, UTC)), literal(format_of(type))]
            )

    def spelt(column: Column) -> Column:
        return computed(column, formatted) if is_changed(column.type) else column

    # A bad format is an error even if there are no rows.
    for type in filter(is_changed, types):
        formatted(new_column(type, "value"))
    return (list(map(spelt, batch)) for batch in batches)


def _struct_like(struct: Expr, fields: Sequence[Expr]) -> Expr:
    types = [field.type for field in fields]
    is_tuple = struct.type.kind == "TUPLE"
    type = tuple_type(types) if is_tuple else struct_type(struct.type.field_names, types)
    return rebuilt_struct(struct, type, lambda _: fields)
