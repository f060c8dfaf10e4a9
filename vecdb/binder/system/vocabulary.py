"""Lists the types, functions, keywords, settings and other words that SQL can use."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.evaluation import constant_of
from vecdb.binder.system.contents import IN_SCHEMA, SYSTEM, named
from vecdb.binder.system.listings import Row, listing
from vecdb.binder.window_calls import WINDOW_FUNCTIONS
from vecdb.plan import functions
from vecdb.plan.aggregates import AGGREGATES
from vecdb.primitives import time_zones
from vecdb.primitives.identifiers import KEYWORDS
from vecdb.primitives.types import DECLARED, VARCHAR, SqlType, parse_type
from vecdb.storage.tables.entries import TYPE
from vecdb.storage.tables.names import MAIN, Address
from vecdb.syntax.keywords import RESERVED_WORDS
from vecdb.syntax.parser import parse_stored_macro
from vecdb.syntax.parser.pragmas import EXTENSIONS
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.binder.context import Context

_SETTING_TYPES = {bool: "BOOLEAN", int: "BIGINT", float: "DOUBLE"}


def setting_type(value: object) -> str:
    return _SETTING_TYPES.get(type(value), "VARCHAR")


def version() -> str:
    from importlib import metadata

    return f"v{metadata.version('vecdb')}"


@listing(
    "duckdb_types",
    f"{IN_SCHEMA} type_oid# type_name type_size# logical_type type_category comment tags{{}} "
    "internal? extension_name labels[] parameters[] parameter_types[] varargs",
)
def _types(context: Context) -> Iterator[Row]:
    for kind, type in DECLARED.by_kind.items():
        yield _type(SYSTEM, Address(MAIN, kind.lower()), type)
    for database in context.catalog.databases():
        for entry in database.reader.entries(TYPE):
            row = _type(database.name, entry.address, parse_type(entry.fields["type"]))
            yield {**row, "comment": entry.fields.get("comment")}


def _type(database: str, address: Address, type: SqlType) -> Row:
    categories = {
        "NUMERIC": type.is_numeric,
        "DATETIME": type.is_date_or_time or type.kind == "INTERVAL",
        "STRING": type.kind == "VARCHAR",
        "BOOLEAN": type.kind == "BOOLEAN",
        "COMPOSITE": type.is_nested,
    }
    return {
        **named(TYPE, database, address),
        "type_size": type.physical.width,
        "logical_type": type.kind,
        "type_category": next((name for name, holds in categories.items() if holds), None),
        "labels": list(type.labels) if type.labels else None,
        "parameters": [],
        "parameter_types": [],
    }


@listing(
    "duckdb_functions",
    "database_name database_oid# schema_name function_name alias_of function_type description "
    "comment tags{} return_type parameters[] parameter_types[] varargs macro_definition "
    "has_side_effects? internal? extension_name function_oid# examples[] stability categories[]",
)
def _functions(context: Context) -> Iterator[Row]:
    from vecdb.binder.python_calls import parameter_names
    from vecdb.binder.sources import table_function_names

    def built_in(name: str, kind: str, description: str | None = None) -> Row:
        row = named("function", SYSTEM, Address(MAIN, name))
        return {**row, "function_type": kind, "description": description}

    catalog = context.catalog
    for database in catalog.databases():
        for kind in (syntax.MACRO, syntax.TABLE_MACRO):
            for entry in database.reader.entries(kind):
                for overload in parse_stored_macro(entry.fields["sql"]):
                    body = overload.body
                    yield {
                        **named("function", database.name, entry.address),
                        "function_type": kind.replace(" ", "_"),
                        "comment": entry.fields.get("comment"),
                        "parameters": [each.name for each in overload.parameters],
                        "parameter_types": [
                            each.typed and str(each.typed.type) for each in overload.parameters
                        ],
                        "macro_definition": spell(body)
                        if isinstance(body, syntax.Expression)
                        else overload.query_text,
                    }
    for function in filter(None, map(catalog.python_function, catalog.python_function_names())):
        yield {
            **built_in(function.name, "scalar"),
            "internal": False,
            "parameter_types": parameter_names(function.signature),
            "return_type": str(function.signature.result),
            "has_side_effects": function.has_side_effects,
        }
    for name, definitions in sorted(functions.FUNCTIONS.functions.items()):
        yield from (built_in(name, "scalar", each.description) for each in definitions)
    for name, aggregate in sorted(AGGREGATES.items()):
        yield built_in(name, "aggregate", aggregate.description)
    yield from (built_in(name, "window") for name in sorted(WINDOW_FUNCTIONS))
    yield from (built_in(name, "table") for name in sorted(table_function_names()))


@listing("duckdb_extensions", "extension_name loaded? installed? install_mode")
def _extensions(context: Context) -> Iterator[Row]:
    facts = {"loaded": True, "installed": True, "install_mode": "STATICALLY_LINKED"}
    return ({"extension_name": name, **facts} for name in EXTENSIONS)


@listing("duckdb_keywords", "keyword_name keyword_category")
def _keywords(context: Context) -> Iterator[Row]:
    for word in sorted(KEYWORDS | set(map(str.lower, RESERVED_WORDS))):
        category = "reserved" if word.upper() in RESERVED_WORDS else "unreserved"
        yield {"keyword_name": word, "keyword_category": category}


@listing("duckdb_settings", "name value description input_type scope aliases[]")
def _settings(context: Context) -> Iterator[Row]:
    for name, value in sorted(context.catalog.settings().items()):
        text = str(value).lower() if isinstance(value, bool) else str(value)
        facts = {"input_type": setting_type(value), "scope": "LOCAL", "aliases": []}
        yield {"name": name, "value": text, **facts}


@listing("duckdb_variables", "name value type")
def _variables(context: Context) -> Iterator[Row]:
    for name, value in context.catalog.variables.values():
        text = constant_of(context.catalog, functions.cast(value, VARCHAR))
        assert text is not None
        yield {"name": name, "value": text.value, "type": str(value.type)}


@listing("pragma_version", "library_version source_id codename")
def _version(context: Context) -> list[Row]:
    return [{"library_version": version()}]


@listing("pg_timezone_names", "name abbrev utc_offset~ is_dst?")
def _zones(context: Context) -> Iterator[Row]:
    for name in time_zones.zone_names():
        now = datetime.datetime.now(time_zones.python_zone(name))
        yield {
            "name": name,
            "abbrev": now.tzname(),
            "utc_offset": now.utcoffset(),
            "is_dst": bool(now.dst()),
        }
