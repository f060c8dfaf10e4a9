"""Turns the elements of lists into rows."""
