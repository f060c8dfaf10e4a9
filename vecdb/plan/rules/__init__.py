"""The optimizer's rewrites, one a file. Each keeps its plan's answer, and the columns that the
nodes above it use.

No rule moves an expression that can fail, or is volatile, to where it sees more rows.
"""
