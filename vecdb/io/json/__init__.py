"""Reads and writes JSON files: arrays of records, JSON Lines, and records one after another."""
