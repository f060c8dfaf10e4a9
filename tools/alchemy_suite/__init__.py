"""Runs the tests that SQLAlchemy ships for dialects."""
