"""The On-Time benchmark: ten queries on US flights, and a generator of such flights.

May import every layer but vecdb.cli.
"""
