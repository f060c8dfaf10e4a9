"""Databases on disk: codecs, blocks, the buffer manager, manifests and the writer.

May import vecdb.primitives and vecdb.errors.
"""
