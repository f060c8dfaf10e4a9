"""Binds what a FROM clause reads besides tables: files, series, and the catalog itself."""

from __future__ import annotations

import os
from collections.abc import Callable, Container, Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, TypeAlias

from vecdb import syntax
from vecdb.binder.dynamic_queries import bind_query_table, bind_query_text
from vecdb.binder.errors import invalid, unknown, unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.file_options import loader_options, options_of, parquet_options, value_of
from vecdb.binder.histograms import bind_histogram
from vecdb.binder.json_each import bind_json_each
from vecdb.binder.json_files import JSON_READERS, json_options
from vecdb.binder.macros.calls import bind_table_macro
from vecdb.binder.macros.lookup import find_macro
from vecdb.binder.missing import missing_table_function
from vecdb.binder.repeats import bind_repeat, bind_repeat_row
from vecdb.binder.sample_values import bind_all_types, bind_vector_types
from vecdb.binder.scope import Scope, distinct_names, project
from vecdb.binder.series import bind_series
from vecdb.binder.system.functions import SYSTEM_TABLE_FUNCTIONS
from vecdb.binder.unnest import bind_unnest_table
from vecdb.binder.windows import Windows
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Filter, Join, Limit, Node, Project, Scan, Sort, Unnest, Values
from vecdb.primitives.types import VARCHAR
from vecdb.primitives.types.collations import uncollated
from vecdb.primitives.urls import without_credentials
from vecdb.storage.tables.table import Table as StoredTable

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder

SERIES = ("range", "generate_series")
# The functions whose first column answers to the alias of their table too.
NAMED_BY_ALIAS = (*SERIES, "unnest")

# What DESCRIBE says of a column: whether it may be NULL, its key and its default.
_Rule: TypeAlias = tuple[str, str | None, str | None]

_DESCRIPTION = ("column_name", "column_type", "null", "key", "default", "extra")
_PARQUET_READERS = ("read_parquet", "parquet_scan")
_PARQUET_METADATA = (
    "parquet_metadata parquet_file_metadata parquet_kv_metadata parquet_schema".split()
)


def read_files(binder: Binder, paths: Sequence[str], options: Mapping[str, object]) -> Scope:
    source = binder.context.catalog.file(paths, options)
    return Scope.scanning(source, PurePath(without_credentials(paths[0])).name.partition(".")[0])


def paths_of(value: object, user: str, at: int) -> list[str]:
    paths: list[Any] = value if isinstance(value, list) else [value]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise invalid(f"{user} takes one path, or a list of paths", at)
    return list(map(os.fsdecode, paths))


def describe(binder: Binder, node: syntax.Describe) -> Scope:
    match node.input:
        # SHOW VARIABLES, unless a table has that name.
        case syntax.Table(name, qualifiers=()) as named if name.lower() == "variables":
            if name.lower() not in binder.commons and not binder.context.catalog.relation(named):
                return binder.bind(syntax.TableFunction("duckdb_variables", ()))
    if node.may_be_setting and (setting := _setting_meant(binder, node.input)):
        value = syntax.Call("current_setting", (syntax.Value(setting),))
        return binder.bind(syntax.Select((syntax.Item(value, setting),), None))
    scope = binder.bind(node.input)
    plan, names = scope.result()
    types = [str(uncollated(column.type)) for column in plan.columns]
    if type(node.input) is syntax.Table and (table := scope.tables[0].stored) is not None:
        rules = _rules_of(table)
    else:
        stored = _stored_rules(plan)
        rules = [stored.get(column, ("YES", None, None)) for column in plan.columns]
    rows = tuple((*pair, *rule, None) for *pair, rule in zip(names, types, rules, strict=True))
    columns = tuple(new_column(VARCHAR, name) for name in _DESCRIPTION)
    return Scope.of(Values(rows, columns), _DESCRIPTION)


def _setting_meant(binder: Binder, node: syntax.TableExpression) -> str | None:
    """A table hides a setting of its name."""
    catalog = binder.context.catalog
    if type(node) is not syntax.Table or node.qualifiers or catalog.relation(node):
        return None
    return next((name for name in catalog.settings() if name.lower() == node.name.lower()), None)


def _rules_of(table: StoredTable) -> list[_Rule]:
    keys = table.definition.key_roles()
    return [
        ("NO" if column.not_null else "YES", keys.get(place), column.default)
        for place, column in enumerate(table.columns)
    ]


def _stored_rules(plan: Node) -> dict[Expr, _Rule]:
    """The rules of the stored columns that a plan passes on unchanged."""
    match plan:
        case Scan(source=StoredTable() as table):
            rules = dict(enumerate(_rules_of(table)))
            pairs = zip(plan.columns, plan.indexes, strict=True)
            return {column: rules[place] for column, place in pairs if place in rules}
        case Project():
            below = _stored_rules(plan.child)
            made = zip(plan.outputs, plan.expressions, strict=True)
            return {output: below[value] for output, value in made if value in below}
        case Filter() | Limit() | Sort():
            return _stored_rules(plan.child)
        case Join(kind="inner"):
            return _stored_rules(plan.left) | _stored_rules(plan.right)
    return {}


def bind_table_function(binder: Binder, node: syntax.TableFunction) -> Scope:
    macro = find_macro(binder.context, syntax.TABLE_MACRO, node.name, node.qualifiers)
    if not macro and node.name not in _FUNCTIONS:
        if missing := missing_table_function(node.name):
            raise unsupported(missing, node.at)
        raise unknown("table function", node.name, table_function_names(), node.at)
    clause = Expressions(binder, binder.one_row(), node.name)
    scope = bind_table_macro(clause, macro, node) if macro else _FUNCTIONS[node.name](clause, node)
    # An Unnest numbers its own rows.
    return _numbered(scope) if node.with_ordinality and type(scope.plan) is not Unnest else scope


def table_function_names() -> list[str]:
    return [name for name in _FUNCTIONS if name.isidentifier()]


def _numbered(scope: Scope) -> Scope:
    plan, names = scope.result()
    windows = Windows()
    columns = [*plan.columns, windows.row_number((), ())]
    names = distinct_names((*names, "ordinality"))
    return Scope.of(project(windows.apply(plan), columns, names), names, scope.tables[0].name)


def _show_tables(clause: Expressions, node: syntax.TableFunction) -> Scope:
    home = [syntax.label_of(each) for each in node.arguments]
    rows = tuple((name,) for name in sorted(clause.context.catalog.names(home)))
    return Scope.of(Values(rows, (new_column(VARCHAR, "name"),)), ["name"])


def _paths(clause: Expressions, node: syntax.TableFunction) -> list[str]:
    value = value_of(clause, node.arguments[0]) if len(node.arguments) == 1 else None
    return paths_of(value, node.name, node.at)


def _allow_options(node: syntax.TableFunction, allowed: Container[str]) -> None:
    for name, argument in node.options:
        if name not in allowed:
            raise unsupported(f"the option {name} of {node.name}", argument.at)


def _read(clause: Expressions, node: syntax.TableFunction) -> Scope:
    translate = parquet_options if node.name in _PARQUET_READERS else loader_options
    translate = json_options if node.name in JSON_READERS else translate
    options = translate(options_of(clause, node.options), node.name)
    return read_files(clause.binder, _paths(clause, node), options)


def _parquet_metadata(clause: Expressions, node: syntax.TableFunction) -> Scope:
    _allow_options(node, ())
    plan = clause.context.catalog.parquet_metadata(node.name, _paths(clause, node))
    return Scope.of(plan, [column.name for column in plan.columns], node.name)


def _sniff_csv(clause: Expressions, node: syntax.TableFunction) -> Scope:
    options = loader_options(options_of(clause, node.options), node.name)
    plan = clause.context.catalog.csv_description(_paths(clause, node), options)
    return Scope.of(plan, [column.name for column in plan.columns], node.name)


def _glob(clause: Expressions, node: syntax.TableFunction) -> Scope:
    _allow_options(node, ())
    matches = map(clause.context.catalog.glob, _paths(clause, node))
    rows = tuple((path,) for paths in matches for path in paths)
    return Scope.of(Values(rows, (new_column(VARCHAR, "file"),)), ["file"], node.name)


def _whole_files(clause: Expressions, node: syntax.TableFunction) -> Scope:
    _allow_options(node, ())
    source = clause.context.catalog.whole_files(node.name, _paths(clause, node))
    return Scope.scanning(source, node.name)


_FUNCTIONS: dict[str, Callable[[Expressions, syntax.TableFunction], Scope]] = {
    **SYSTEM_TABLE_FUNCTIONS,
    syntax.SHOW_TABLES: _show_tables,
    **dict.fromkeys(SERIES, bind_series),
    **dict.fromkeys(("read_csv", "read_csv_auto", "read_xlsx", *_PARQUET_READERS), _read),
    **dict.fromkeys(_PARQUET_METADATA, _parquet_metadata),
    **dict.fromkeys(JSON_READERS, _read),
    "json_each": bind_json_each,
    "json_tree": bind_json_each,
    "glob": _glob,
    "sniff_csv": _sniff_csv,
    **dict.fromkeys(("histogram", "histogram_values"), bind_histogram),
    "query": bind_query_text,
    "query_table": bind_query_table,
    **dict.fromkeys(("read_text", "read_blob"), _whole_files),
    "repeat": bind_repeat,
    "repeat_row": bind_repeat_row,
    "test_all_types": bind_all_types,
    "test_vector_types": bind_vector_types,
    "unnest": bind_unnest_table,
}
