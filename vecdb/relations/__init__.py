"""Lazy relations: an operator tree and a connection, with the methods that DuckDB's have.

May import the other public objects, and the layers below.
"""
