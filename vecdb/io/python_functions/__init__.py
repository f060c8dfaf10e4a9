"""Passes columns to a user's Python function, and turns what it returns into a column."""
