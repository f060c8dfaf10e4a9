"""Runs the rounds of a recursive query."""
