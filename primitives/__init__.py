"""Types, memory, columns, vectors and the generated kernels with their registry.

May import vecdb.errors and nothing else from vecdb.
"""
