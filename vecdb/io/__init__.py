"""CSV, Parquet and Arrow, in and out.

May import vecdb.engine, vecdb.plan, vecdb.storage, vecdb.primitives and vecdb.errors.
"""
