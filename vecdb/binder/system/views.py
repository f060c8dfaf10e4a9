"""The views of information_schema, pg_catalog and SQLite, as queries on the listings."""

from vecdb import syntax
from vecdb.storage.tables.names import MAIN


def _nulls(names: str, type: str = "VARCHAR") -> str:
    return ", ".join(f"NULL::{type} AS {name}" for name in names.split())


def _noes(names: str) -> str:
    return ", ".join(f"'NO' AS {name}" for name in names.split())


_TABLE = "database_name AS table_catalog, schema_name AS table_schema, table_name"
_CONSTRAINT = (
    "database_name AS constraint_catalog, schema_name AS constraint_schema, constraint_name"
)
_RELATIONS = """(
    SELECT database_name, schema_name, schema_oid, table_name, table_oid, comment, temporary, sql,
        false AS is_view FROM duckdb_tables()
    UNION ALL SELECT database_name, schema_name, schema_oid, view_name, view_oid, comment,
        temporary, sql, true FROM duckdb_views())"""

_INFORMATION_SCHEMA = {
    "schemata": f"""
        SELECT database_name AS catalog_name, schema_name, 'duckdb' AS schema_owner,
            {_nulls("default_character_set_catalog default_character_set_schema")},
            {_nulls("default_character_set_name")}, sql AS sql_path
        FROM duckdb_schemas()""",
    "tables": f"""
        SELECT {_TABLE},
            CASE WHEN is_view THEN 'VIEW' WHEN temporary THEN 'LOCAL TEMPORARY' ELSE 'BASE TABLE'
                END AS table_type,
            {_nulls("self_referencing_column_name reference_generation user_defined_type_catalog")},
            {_nulls("user_defined_type_schema user_defined_type_name")},
            if(is_view, 'NO', 'YES') AS is_insertable_into, 'NO' AS is_typed,
            if(temporary AND NOT is_view, 'PRESERVE', NULL) AS commit_action,
            comment AS TABLE_COMMENT
        FROM {_RELATIONS}""",
    "views": f"""
        SELECT database_name AS table_catalog, schema_name AS table_schema, view_name AS table_name,
            sql AS view_definition, 'NONE' AS check_option,
            {_noes("is_updatable is_insertable_into is_trigger_updatable is_trigger_deletable")},
            {_noes("is_trigger_insertable_into")}
        FROM duckdb_views()""",
    "columns": f"""
        SELECT {_TABLE}, column_name, column_index AS ordinal_position, column_default,
            if(is_nullable, 'YES', 'NO') AS is_nullable, data_type, character_maximum_length,
            {_nulls("character_octet_length", "INTEGER")}, numeric_precision,
            numeric_precision_radix, numeric_scale, {_nulls("datetime_precision", "INTEGER")},
            {_nulls("interval_type")}, {_nulls("interval_precision", "INTEGER")},
            {_nulls("character_set_catalog character_set_schema character_set_name")},
            {_nulls("collation_catalog collation_schema collation_name domain_catalog")},
            {_nulls("domain_schema domain_name udt_catalog udt_schema udt_name scope_catalog")},
            {_nulls("scope_schema scope_name")}, {_nulls("maximum_cardinality", "BIGINT")},
            {_nulls("dtd_identifier")}, {_nulls("is_self_referencing is_identity", "BOOLEAN")},
            {_nulls("identity_generation identity_start identity_increment identity_maximum")},
            {_nulls("identity_minimum")}, {_nulls("identity_cycle", "BOOLEAN")},
            if(is_generated, 'ALWAYS', 'NEVER') AS is_generated, generation_expression,
            {_nulls("is_updatable", "BOOLEAN")}, comment AS COLUMN_COMMENT
        FROM duckdb_columns()""",
    "character_sets": f"""
        SELECT {_nulls("character_set_catalog character_set_schema")},
            'UTF8' AS character_set_name, 'UCS' AS character_repertoire, 'UTF8' AS form_of_use,
            current_database() AS default_collate_catalog, 'pg_catalog' AS default_collate_schema,
            'ucs_basic' AS default_collate_name""",
    "table_constraints": f"""
        SELECT {_CONSTRAINT}, {_TABLE},
            replace(constraint_type, 'NOT NULL', 'CHECK') AS constraint_type,
            {_noes("is_deferrable initially_deferred")}, 'YES' AS enforced, 'YES' AS nulls_distinct
        FROM duckdb_constraints()""",
    "check_constraints": f"""
        SELECT {_CONSTRAINT}, if(constraint_type = 'CHECK', constraint_text,
            constraint_column_names[1] || ' IS NOT NULL') AS check_clause
        FROM duckdb_constraints() WHERE constraint_type IN ('CHECK', 'NOT NULL')""",
    "key_column_usage": f"""
        SELECT {_CONSTRAINT}, {_TABLE}, column_name, place AS ordinal_position,
            if(constraint_type = 'FOREIGN KEY', place, NULL) AS position_in_unique_constraint
        FROM duckdb_constraints(),
            unnest(constraint_column_names) WITH ORDINALITY u(column_name, place)
        WHERE constraint_type NOT IN ('CHECK', 'NOT NULL')""",
    "constraint_column_usage": f"""
        SELECT {_TABLE}, unnest(constraint_column_names) AS column_name, {_CONSTRAINT},
            constraint_type, constraint_text
        FROM duckdb_constraints() WHERE constraint_type != 'NOT NULL'""",
    "constraint_table_usage": f"""
        SELECT {_TABLE}, {_CONSTRAINT}, constraint_type
        FROM duckdb_constraints() WHERE constraint_type != 'NOT NULL'""",
    "referential_constraints": """
        SELECT *, 'NONE' AS match_option, 'NO ACTION' AS update_rule, 'NO ACTION' AS delete_rule
        FROM "foreign keys"()""",
}
_PG_CATALOG = {
    "pg_database": "SELECT database_oid AS oid, database_name AS datname FROM duckdb_databases()",
    "pg_namespace": """
        SELECT oid, schema_name AS nspname FROM duckdb_schemas()
        WHERE database_name = current_database()""",
    "pg_tables": """
        SELECT schema_name AS schemaname, table_name AS tablename, 'duckdb' AS tableowner,
            NULL AS tablespace, index_count > 0 AS hasindexes, false AS hasrules,
            false AS hastriggers
        FROM duckdb_tables()""",
    "pg_views": """
        SELECT schema_name AS schemaname, view_name AS viewname, 'duckdb' AS viewowner,
            sql AS definition
        FROM duckdb_views()""",
    "pg_indexes": """
        SELECT schema_name AS schemaname, table_name AS tablename, index_name AS indexname,
            NULL AS tablespace, sql AS indexdef
        FROM duckdb_indexes()""",
    "pg_sequences": """
        SELECT schema_name AS schemaname, sequence_name AS sequencename, 'duckdb' AS sequenceowner,
            0 AS data_type, start_value, min_value, max_value, increment_by, cycle,
            0 AS cache_size, last_value
        FROM duckdb_sequences()""",
    "pg_description": " UNION ALL ".join(
        f"""SELECT {oid}_oid AS objoid, database_oid AS classoid, {column} AS objsubid,
            comment AS description
        FROM duckdb_{listed}() WHERE comment IS NOT NULL"""
        for listed, oid, column in (
            ("columns", "table", "column_index"),
            ("indexes", "index", 0),
            *((f"{kind}s", kind, 0) for kind in ("table", "view", "sequence", "type", "function")),
        )
    ),
    "pg_settings": "SELECT name, value AS setting FROM duckdb_settings()",
}
_SQLITE_MASTER = f"""
    SELECT if(is_view, 'view', 'table') AS type, table_name AS name, table_name AS tbl_name,
        0 AS rootpage, sql
    FROM {_RELATIONS}
    UNION ALL SELECT 'index', index_name, table_name, 0, sql FROM duckdb_indexes()"""
_MAIN = {
    **{
        f"duckdb_{what}": f"FROM duckdb_{what}() WHERE NOT internal"
        for what in ("columns", "databases", "schemas", "tables", "views")
    },
    **{f"duckdb_{what}": f"FROM duckdb_{what}()" for what in ("constraints", "indexes", "types")},
    **dict.fromkeys(("sqlite_master", "sqlite_schema"), _SQLITE_MASTER),
    **dict.fromkeys(("sqlite_temp_master", "sqlite_temp_schema"), _SQLITE_MASTER),
    "pragma_database_list": """
        SELECT database_oid AS seq, database_name AS name, path AS file FROM duckdb_databases()
        WHERE NOT internal""",
}
_BY_SCHEMA = {"information_schema": _INFORMATION_SCHEMA, "pg_catalog": _PG_CATALOG, MAIN: _MAIN}

# The table functions behind SHOW and PRAGMA that are queries too.
QUERIES = {
    "SHOW DATABASES": "SELECT database_name FROM duckdb_databases() WHERE NOT internal",
    "SHOW SCHEMAS": """
        SELECT database_name, schema_name,
            database_name = current_database() AND schema_name = current_schema() AS current
        FROM duckdb_schemas() WHERE database_name NOT IN ('system', 'temp')""",
    "SHOW ALL TABLES": """
        SELECT database_name AS database, schema_name AS schema, table_name AS name,
            list(column_name ORDER BY column_index) AS column_names,
            list(data_type ORDER BY column_index) AS column_types, database = 'temp' AS temporary
        FROM duckdb_columns() GROUP BY 1, 2, 3 ORDER BY 1, 2, 3""",
}


def system_view(name: syntax.Table) -> str | None:
    """The query of the view that a name means, where no table of the user's has that name."""
    schemas = [each.lower() for each in name.qualifiers[-1:]] or [MAIN, "pg_catalog"]
    texts = (_BY_SCHEMA.get(schema, {}).get(name.name.lower()) for schema in schemas)
    return next(filter(None, texts), None)


def is_missing_view(name: syntax.Table) -> bool:
    return name.name.lower().startswith(("pg_", "duckdb_")) or any(
        each.lower() in _BY_SCHEMA.keys() - {MAIN} for each in name.qualifiers
    )
