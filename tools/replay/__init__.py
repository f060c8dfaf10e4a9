"""Replays DuckDB's own tests on vecdb and on DuckDB, and compares the answers."""
