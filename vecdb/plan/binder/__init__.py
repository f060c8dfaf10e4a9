"""Resolves the names and types of a syntax tree, from SQL or from the builders, into a plan."""
