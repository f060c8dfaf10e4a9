"""What is replayed, and what is counted. Every exception that the tool makes is in this file."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

FOLDERS = {
    "queries": "aggregate binder conjunction cte filter join keywords limit order ordinality "
    "parser pivot prepared projection sample select setops subquery topn variables window",
    "functions": "function table_function",
    "types": "cast collate overflow timezone types",
    "writes": "delete insert merge returning transactions update upsert",
    "constraints": "constraints generated_columns",
    "the catalog": "alter attach catalog create export show_select",
    "JSON": "json",
}
# Paths that are left out. So are files that end in .test_slow.
LEFT_OUT = re.compile(r"(?<![a-z])(geo|geometry|variant|security)(?![a-z])|geojson|fuzz|crash")
# A file that requires anything else is left out: an extension, a network, or another platform.
MET_REQUIREMENTS = re.compile(
    r"json|parquet|icu|core_functions|64bit|notwindows|notmingw|notmusl|longdouble|strinline"
    r"|skip_reload|noforcestorage|no_(?!extension)\w+|no_extension_autoloading|block_size 262144"
    r"|vector_size \d+|exact_vector_size 2048"
)

# Statements that neither engine is given, because they could reach outside this machine.
REACHING_OUT = re.compile(
    r"://|localhost|127\.0\.0\.1|(^|;)\s*((force\s+)?install|load|connect|update\s+extensions)\b"
    r"|\bauto(install|load)_known_extensions\b|\bcreate\b[\w\s]*\bsecret\b",
    re.I,
)
# Nor these, which check or steer DuckDB's insides and have no bearing on an answer.
DEBUGGING = re.compile(
    r"""\s*(pragma|(re)?set(\s+(session|global|local))?)\s+(
      (en|dis)able_(verification|optimizer|profiling|profile|caching_operators|progress_bar)
    | (en|dis)able_checkpoint_on_shutdown | (disable_)?verify_\w+ | debug_\w+ | force_\w+
    | disabled_optimizers | explain_output | profiling_\w+ | tracked_metrics
    | threads | (operator_)?memory_limit | wal_autocheckpoint | checkpoint_on_detach
    | \w+_threshold | prefer_range_joins | delim_join_as_cte | index_scan_\w+ | max_vacuum_tasks
    | late_materialization_max_rows | storage_compatibility_version | default_block_size
    | \w+_minimum_shredding_size | immediate_transaction_mode
    )\b[^;]*;?\s*""",
    re.I | re.X,
)

# A query isn't counted if its text, its result or a table that it needs has one of these.
OPTIONAL_TYPES = re.compile(
    r"""\b(bit | bitstring(_agg)? | bignum | varint | uhugeint | uint128
    | timetz | time\s+with\s+time\s+zone | union_(value|tag|extract) | icu_sort_key)\b
    | \bunion\s*\(\s*(?!(select|from|with|values|table|pivot|unpivot)\b)["\w]
    | \bcollate\s+"?((nocase|noaccent|nfc)\.)*(?!(nocase|noaccent|nfc|binary|c|posix)\b)
      [a-z]{2,3}(_\w+)?\b""",
    re.I | re.X,
)
# DuckDB runs a file with one of these twice, to find the answers that it doesn't repeat.
VOLATILE = re.compile(
    r"rand|uuid|sample|reservoir|\bnow\b|today|current_|localtime|_timestamp\(|\bage\(|txid"
    r"|duckdb_|pragma_|analyze",
    re.I,
)


def selected_files(suite: Path, parts: Sequence[str]) -> Iterator[Path]:
    for part in parts or sorted(" ".join(FOLDERS.values()).split()):
        given = suite / part
        for path in sorted(given.rglob("*.test")) if given.is_dir() else [given]:
            if path.is_file() and not LEFT_OUT.search(path.relative_to(suite).as_posix()):
                yield path
