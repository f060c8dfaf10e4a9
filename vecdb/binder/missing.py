"""DuckDB's functions that vecdb lacks, so that errors say "not supported" and not "unknown"."""

from vecdb.plan import aggregates

_FUNCTIONS = frozenset(
    "bit_position bitstring col_description combine combine_aggr current_connection_id "
    "current_query current_query_id current_transaction_id finalize format_pg_type "
    "format_type get_bit get_block_size get_type index_key in_search_path make_type md5_number "
    "obj_description set_bit shobj_description stats sum_no_overflow to_aggregate_state "
    "transaction_timestamp txid_current unpivot_list vector_type write_log".split()
)
_FAMILIES = tuple(
    "array_ collate_ duckdb_ has_ icu_ inet_ json_ list_ map_ pg_ st_ struct_ union_ "
    "variant_".split()
)
_TABLE_FUNCTIONS = frozenset(
    "arrow_scan checkpoint create_external_resource disable_logging disable_profiling "
    "enable_logging enable_profiling force_checkpoint "
    "pandas_scan read_duckdb "
    "sql_auto_complete sql_tokenize summary "
    "truncate_duckdb_logs which_secret".split()
)
_TABLE_FAMILIES = tuple("duckdb_ icu_ json_ parquet_ pg_ pragma_ read_single_json".split())


def missing_feature(name: str) -> str | None:
    """Describes an unsupported function for an error message. None for any other name."""
    if name in aggregates.AGGREGATES:
        return None
    if name in aggregates.MISSING:
        return f"the aggregate {name}"
    return f"the function {name}" if name in _FUNCTIONS or name.startswith(_FAMILIES) else None


def missing_table_function(name: str) -> str | None:
    is_missing = name in _TABLE_FUNCTIONS or name.startswith(_TABLE_FAMILIES)
    return f"the table function {name}" if is_missing else None
