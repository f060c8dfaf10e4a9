"""Compares vecdb with DuckDB on random queries over generated tables.

python -m tools.fuzz --queries 100000
"""
