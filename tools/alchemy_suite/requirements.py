"""What SQLAlchemy's suite may ask of vecdb, and the reason for all that it may not."""

from typing import Any

from sqlalchemy.testing import exclusions, provision
from sqlalchemy.testing.requirements import SuiteRequirements

# The suite assumes that a database lacks these.
SUPPORTED = """
    aggregate_order_by array_type autocommit boolean_col_expressions check_constraint_reflection
    column_collation_reflection comment_reflection comment_reflection_full_unicode computed_columns
    computed_columns_reflect_persisted computed_columns_virtual create_or_replace_view
    create_table_as create_temp_table_as cross_schema_fk_reflection ctes ctes_on_dml
    ctes_with_update_delete ctes_with_values date_historic datetime_historic datetime_interval
    datetime_literals datetime_timezone datetime_timezone_historic default_schema_name_switch
    delete_from except_ expression_server_defaults fetch_first fetch_no_order_by fetch_expression
    float_or_double_precision_behaves_generically foreign_key_constraint_name_reflection
    has_temp_table identity_columns identity_columns_standard implicit_default_schema
    index_ddl_if_exists indexes_check_column_order indexes_with_expressions infinity_floats
    inline_check_constraint_reflection intersect isolation_level json_type
    mod_operator_as_percent_sign nullsordering nvarchar_types order_by_label_with_expression
    percent_schema_names precision_numerics_enotation_small
    precision_numerics_many_significant_digits precision_numerics_retains_significant_digits
    reflect_indexes_with_expressions reflects_pk_names regexp_match regexp_replace
    savepoints schema_create_delete server_defaults
    skip_autocommit_rollback supports_bitwise_and supports_bitwise_not supports_bitwise_or
    supports_bitwise_shift supports_bitwise_xor table_ddl_if_exists table_value_constructor
    temp_table_comment_reflection temp_table_names temporary_views timestamp_microseconds tuple_in
    unicode_ddl update_from uuid_data_type views window_functions window_range window_range_numeric
    window_range_non_numeric
""".split()

# Each reason, with the requirements that it rules out.
EXCLUDED = {
    "a foreign key has no actions, and is never deferred": """
        on_update_cascade recursive_fk_cascade non_updating_cascade deferrable_fks
        foreign_key_constraint_option_reflection_ondelete
        foreign_key_constraint_option_reflection_onupdate""",
    "RESTRICT and NO ACTION mean the same, so neither is stored": """
        fk_constraint_option_reflection_ondelete_restrict
        fk_constraint_option_reflection_ondelete_noaction
        fk_constraint_option_reflection_onupdate_restrict""",
    "a foreign key names each column once": """
        repeated_column_foreign_keys repeated_remote_col_foreign_keys""",
    "generated keys come back by RETURNING, and a cursor has no lastrowid": """
        implements_get_lastrowid emulated_lastrowid emulated_lastrowid_even_with_sequences
        dbapi_lastrowid""",
    "a constraint and an index are reflected as what they were declared as": """
        foreign_keys_reflect_as_index unique_index_reflect_as_unique_constraints
        unique_constraints_reflect_as_index reflect_indexes_with_ascdesc_as_expression""",
    "an index has no INCLUDE": "index_reflects_included_columns",
    "a constraint takes no comment": "constraint_comment_reflection",
    "a table has at least one column": "reflect_tables_no_columns",
    "CREATE TABLE has no options to reflect": "reflect_table_options",
    "generated columns are virtual": "computed_columns_stored computed_columns_default_persisted",
    "there are no materialized views": "materialized_views materialized_views_reflect_pk",
    "there is no TIME WITH TIME ZONE": "time_timezone",
    "FETCH has no PERCENT or WITH TIES": "fetch_percent fetch_ties fetch_offset_with_options",
    "SQLAlchemy spells DISTINCT ON only for PostgreSQL": "supports_distinct_on",
    "a commit has one phase": "two_phase_transactions",
    "the driver is not asynchronous": "async_dialect",
    "JSON arrives as text": "json_deserializer_binary",
    "it describes an old habit of other dialects": "legacy_unconditional_json_extract",
}

# Tests that no requirement rules out, as patterns of their names. Each must fail.
KNOWN_FAILURES = {
    "test_reflect_identity$": "the CACHE of a sequence has no effect, and isn't stored",
    "test_string_length_reflection|test_reflect_table_temp_table": "a string's length isn't stored",
    r"test_has_table_cache|test_has_index\[inspector": (
        "an inspector sees new tables without clear_cache, which programs may rely on"
    ),
    r"test_truediv_divisor\[numeric_(many_decimals|38_digit)": (
        "dividing decimals gives a DOUBLE, as in DuckDB"
    ),
}


class Requirements(SuiteRequirements):
    def get_order_by_collation(self, config: Any) -> str:
        return "nocase"

    def get_isolation_levels(self, config: Any) -> dict[str, Any]:
        levels = ["READ COMMITTED", "SERIALIZABLE", "AUTOCOMMIT"]
        return {"default": levels[0], "supported": levels}


def _answer(name: str, reason: str | None) -> None:
    rule: Any = exclusions.skip_if
    setattr(Requirements, name, property(lambda _: rule(lambda: reason is not None, reason)))


for _name in SUPPORTED:
    _answer(_name, None)
for _reason, _names in EXCLUDED.items():
    for _name in _names.split():
        _answer(_name, _reason)


@provision.temp_table_keyword_args.for_db("vecdb")  # type: ignore[untyped-decorator]
def _temporary_table(config: Any, engine: Any) -> dict[str, Any]:
    return {"prefixes": ["TEMPORARY"]}


@provision.set_default_schema_on_connection.for_db("vecdb")  # type: ignore[untyped-decorator]
def _use_schema(config: Any, connection: Any, schema: str) -> None:
    connection.execute(f"USE {schema}")
