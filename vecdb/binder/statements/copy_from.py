"""Binds COPY FROM, as an INSERT of files that are read in the table's types."""

from collections.abc import Collection

from vecdb import syntax
from vecdb.binder.errors import unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.file_options import Option, loader_options, options_of, parquet_options, value_of
from vecdb.binder.json_files import json_options
from vecdb.binder.relations import Binder
from vecdb.binder.sources import paths_of, read_files
from vecdb.binder.statements import targets
from vecdb.binder.statements.bound import BoundChange
from vecdb.binder.statements.effects import Effects, bound_change
from vecdb.binder.statements.inserts import whole_row
from vecdb.primitives.types import NULL, VARCHAR, SqlType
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
_KINDS_IN_CSV = ("NULL", "BOOLEAN", "TIME")


def bind_copy_from(binder: Binder, node: syntax.CopyFrom) -> BoundChange:
    table, at = targets.stored_table(binder, node.table), node.table.at
    places = targets.given_places(table, node.columns) or list(table.definition.given)
    clause = Expressions(binder, binder.one_row(), _USER)
    paths = paths_of(value_of(clause, node.path), _USER, node.path.at)
    given = options_of(clause, node.options)
    format = _format_of(given.pop("format", None), paths[0], given)
    user = _USER + {"parquet": " for Parquet", "json": " for JSON"}.get(format, "")
    for name, option in given.items():
        if name in _OF_COLUMNS or name in _OF_PATHS:
            raise unsupported(f"the option {option.name} of {user}", option.at)

    types = {table.column_names[place]: table.column_types[place] for place in places}
    columns = {"columns": Option("columns", dict.fromkeys(types, "VARCHAR"), at)}
    if format == "parquet":
        options = parquet_options(given, user) | loader_options(columns, user)
    elif format == "json":
        options = json_options(given | columns, user)
    else:
        options = loader_options(given | columns, user) | {"table_types": types}
        types = {name: _type_in_csv(type) for name, type in types.items()}
    options["types"] = {name: type for name, type in types.items() if type != NULL}
    plan, _ = read_files(binder, paths, options).result()
    effects = Effects(plan, whole_row(binder, plan, table, places, at))
    return bound_change(binder, table, None, effects)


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


def _type_in_csv(type: SqlType) -> SqlType:
    """What the loader can't parse is read as text, and then cast."""
    return type if type.is_numeric or type.infinity or type.kind in _KINDS_IN_CSV else VARCHAR
