"""The catalog as tables: `duckdb_tables()` and its kin, and the views and functions over them.

May import the rest of vecdb.binder, and the layers below.
"""
