"""Reads and writes CSV, Parquet and Arrow. May import the engine and everything below it."""

from vecdb.io.loader import load
from vecdb.io.options import LoadOptions
from vecdb.io.report import LoadProgress, LoadReport, SkippedRow

__all__ = ["LoadOptions", "LoadProgress", "LoadReport", "SkippedRow", "load"]
