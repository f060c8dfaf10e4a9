"""The words of DuckDB's dialect that the parser refuses by name. None of them is reserved."""

UNBUILT_STATEMENTS = frozenset("CONNECT DISCONNECT GRANT REVOKE".split())
# These are looked for only where parsing has failed.
UNBUILT_CLAUSES = (
    "FOR KEY SHARE", "FOR NO KEY UPDATE",
    "FOR READ ONLY", "FOR SHARE", "FOR UPDATE", "PERCENT",
    "WITH CUBE", "WITH ROLLUP",
    "WITH TIES",
)  # fmt: skip
# So are these, whose first word may have been taken for an alias or a name just before.
UNBUILT_AFTER_NAME = ("ARRAY", "EXPORT_STATE", "OPERATOR", "SHOW")
UNBUILT_TYPES = frozenset(
    "BIGNUM BIT BITSTRING GEOMETRY INET LIST MAP OID ROW STRUCT TIME_NS TIMETZ "
    "TUPLE UHUGEINT UINT128 UNION VARIANT VARINT".split()
)
UNBUILT_SETTINGS = frozenset(
    "active_grammar_extensions approximate_join_order_threshold async_threads "
    "binary_as_string block_allocator_memory cache_local_files "
    "catalog_error_max_schemas delim_join_as_cte dialect_compatibility_mode duckdb_api "
    "dynamic_or_filter_threshold errors_as_json experimental_metadata_reuse "
    "file_search_path fsync_mode geometry_minimum_shredding_size home_directory "
    "ieee_floating_point_ops ignore_unknown_crs immediate_transaction_mode "
    "initial_column_segment_size json_geometry_format lock_configuration log_query_path "
    "old_implicit_casting operator_memory_limit password "
    "pin_threads prefetch_all_parquet_files preserve_identifier_case profile_output "
    "read_ahead_depth redact_http_logs regex_match_operator_semantics "
    "scheduler_process_partial secret_directory show_behavior standard_vector_size "
    "streaming_buffer_size table_function_identifier_conversion tracked_metrics user "
    "username validate_external_file_cache variant_minimum_shredding_size "
    "warnings_as_errors zstd_min_string_length".split()
)
UNBUILT_SETTING_FAMILIES = tuple(
    "allocator_ allow_ allowed_ arrow_ auto_ autoinstall_ autoload_ checkpoint_ current_ "
    "custom_ debug_ default_block_ default_secret_ default_transaction_ "
    "disable_ disabled_ enable_ enabled_ extension_ external_ "
    "force_ http_ index_scan_ legacy_ logging_ max_ parquet_ partitioned_ pivot_ profiling_ "
    "python_scan_ s3_ storage_ temp_ wal_ write_buffer_".split()
)
