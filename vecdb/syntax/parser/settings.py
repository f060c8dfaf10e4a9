"""The names that DuckDB has for settings."""

from vecdb.syntax.errors import unsupported
from vecdb.syntax.parser.unbuilt import UNBUILT_SETTING_FAMILIES, UNBUILT_SETTINGS

SYNONYMS = {
    "max_memory": "memory_limit",
    "null_order": "default_null_order",
    "wal_autocheckpoint": "checkpoint_threshold",
    "worker_threads": "threads",
}
# These tune what vecdb lacks or decides for itself. They are accepted, and change nothing.
HINTS = frozenset(
    """asof_loop_join_threshold autoinstall_known_extensions autoload_known_extensions
    checkpoint_threshold enable_external_file_cache enable_http_metadata_cache enable_object_cache
    enable_progress_bar enable_progress_bar_print explain_output late_materialization_max_rows
    merge_join_threshold nested_loop_join_threshold ordered_aggregate_threshold
    pandas_analyze_sample parquet_metadata_cache perfect_ht_threshold
    prefer_range_joins progress_bar_time""".split()
)
_BUILT = HINTS | {"access_mode", "temp_directory"}


def setting_named(name: str, at: int) -> str:
    """Returns our name for it, and refuses one of DuckDB's that vecdb lacks."""
    name = SYNONYMS.get(name.lower(), name.lower())
    if name not in _BUILT and (
        name in UNBUILT_SETTINGS or name.startswith(UNBUILT_SETTING_FAMILIES)
    ):
        raise unsupported(f"the setting {name}", at)
    return name
