"""Binds COPY FROM, as an INSERT of files that are read in the table's types."""

from collections.abc import Collection, Sequence

from vecdb import syntax
from vecdb.binder.errors import unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.file_options import Option, loader_options, options_of, parquet_options, value_of
from vecdb.binder.json_files import json_options
from vecdb.binder.relations import Binder
from vecdb.binder.scope import project
from vecdb.binder.sources import paths_of, read_files
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundChange
from vecdb.binder.statements.effects import Effects, bound_change
from vecdb.binder.statements.inserts import whole_row
from vecdb.plan.functions import cast
from vecdb.plan.nodes import Node
from vecdb.primitives.types import NULL, VARCHAR, SqlType
from vecdb.primitives.types.collations import uncollated
from vecdb.primitives.types.nested import with_children
from vecdb.primitives.urls import without_credentials

_USER = "COPY FROM"
# The table says what the columns are.
_OF_COLUMNS = (
    "columns",
    "names",
    "types",
    "all_varchar",
    "auto_type_candidates",
    "file_row_number",
    "normalize_names",
)
_OF_PATHS = ("filename", "hive_partitioning", "hive_types", "hive_types_autocast")
_OF_TIMES = ("dateformat", "date_format", "timestampformat", "timestamp_format")
_KINDS_IN_CSV = ("NULL", "BOOLEAN", "TIME")


def bind_copy_from(binder: Binder, node: syntax.CopyFrom) -> BoundChange:
    table, at = targets.stored_table(binder, node.table), node.table.at
    places = targets.given_places(table, node.columns) or list(table.definition.given)
    if not node.is_restoring:
        targets.refuse_given_identity(table, places, at)
    clause = Expressions(binder, binder.one_row(), _USER)
    paths = paths_of(value_of(clause, node.path), _USER, node.path.at)
    given = options_of(clause, node.options)
    format = _format_of(given.pop("format", None), paths[0], given)
    user = _USER + {"parquet": " for Parquet", "json": " for JSON"}.get(format, "")
    for name, option in given.items():
        if name in _OF_COLUMNS or name in _OF_PATHS:
            raise unsupported(f"the option {option.name} of {user}", option.at)

    types = {table.column_names[at]: uncollated(table.column_types[at]) for at in places}
    columns = {"columns": Option("columns", dict.fromkeys(types, "VARCHAR"), at)}
    if format == "parquet":
        options = parquet_options(given, user) | loader_options(columns, user)
        if node.is_restoring:
            # An export has 24:00:00 as text, which only a cast reads.
            types = {name: type for name, type in types.items() if not _holds_time(type)}
    elif format == "json":
        options = json_options(given | columns, user)
    else:
        options = loader_options(given | columns, user) | {"table_types": types}
        casts_times = node.is_restoring and given.keys().isdisjoint(_OF_TIMES)
        types = {name: _type_in_csv(type, casts_times) for name, type in types.items()}
    options["types"] = {name: type for name, type in types.items() if type != NULL}
    plan, _ = read_files(binder, paths, options).result()
    if format == "csv" or node.is_restoring:
        plan = _with_untyped_items_as_text(plan, [table.column_types[at] for at in places])
    effects = Effects(plan, whole_row(binder, plan, table, places, at))
    return bound_change(binder, table, None, effects)


def _with_untyped_items_as_text(plan: Node, types: Sequence[SqlType]) -> Node:
    """Text has no cast to a type such as NULL[], so it becomes a VARCHAR[]."""

    def typed(type: SqlType) -> SqlType:
        if type is NULL:
            return VARCHAR
        return with_children(type, list(map(typed, type.children))) if type.lacks_type else type

    cells = [
        cast(column, typed(type)) if type.lacks_type and column.type is VARCHAR else column
        for column, type in zip(plan.columns, types, strict=True)
    ]
    if cells == list(plan.columns):
        return plan
    return project(plan, cells, [column.name for column in plan.columns])


def _holds_time(type: SqlType) -> bool:
    return type.kind == "TIME" or any(map(_holds_time, type.children))


def _format_of(format: Option | None, path: str, others: Collection[str]) -> str:
    """A CSV file may be named as JSON. Its content then tells, unless an option is JSON's."""
    if format is None:
        if without_credentials(path).lower().endswith(".parquet"):
            return "parquet"
        return "json" if "array" in others else "csv"
    name = format.text().lower()
    if name not in ("csv", "parquet", *syntax.JSON_FORMATS):
        raise unsupported(f"the format {format.value!r}", format.at)
    return "json" if name in syntax.JSON_FORMATS else name


def _type_in_csv(type: SqlType, casts_times: bool) -> SqlType:
    """What the loader can't parse is read as text, and then cast.

    It knows neither 24:00:00 nor a year before 1, which an export may have.
    """
    if casts_times and (type.infinity or type.kind == "TIME"):
        return VARCHAR
    return type if type.is_numeric or type.infinity or type.kind in _KINDS_IN_CSV else VARCHAR
