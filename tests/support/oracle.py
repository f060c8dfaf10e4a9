"""Compares vecdb's answers with DuckDB's."""

import math
from decimal import Decimal

import vecdb


def both_engines(statement):
    """For a fixture: vecdb with short vectors, and DuckDB, which have both run the statement."""
    import duckdb

    with vecdb.connect(vector_size=64) as db, duckdb.connect() as duck:
        db.execute(statement)
        duck.execute(statement)
        yield db, duck


def assert_same_answer(db, duck, query, parameters=None, *, ordered=False):
    """Runs a query on both connections, and returns vecdb's rows."""
    rows = db.execute(query, parameters).fetchall()
    expected = duck.execute(query, parameters).fetchall()
    assert_same_rows(rows, expected, ordered=ordered, context=query)
    return rows


def assert_same_rows(rows, expected, *, ordered=False, context=""):
    """Floats may differ by rounding, and NaN equals NaN. All else must be equal."""
    assert len(rows) == len(expected), f"{len(rows)} rows in place of {len(expected)}: {context}"
    if not ordered:
        rows, expected = sorted(rows, key=_row_order), sorted(expected, key=_row_order)
    for number, (row, wanted) in enumerate(zip(rows, expected, strict=True)):
        is_same = len(row) == len(wanted) and all(map(_same_value, row, wanted))
        assert is_same, f"row {number} is {row} in place of {wanted}: {context}"


def _same_value(value, wanted):
    if isinstance(value, float) and isinstance(wanted, float):
        both_nan = math.isnan(value) and math.isnan(wanted)
        return both_nan or math.isclose(value, wanted, rel_tol=1e-9, abs_tol=1e-12)
    if isinstance(value, dict) and isinstance(wanted, dict):
        return _same_value(list(value.items()), list(wanted.items()))
    if isinstance(value, list | tuple) and type(wanted) is type(value):
        return len(value) == len(wanted) and all(map(_same_value, value, wanted))
    return value == wanted


def _row_order(row):
    return [_value_order(value) for value in row]


def _value_order(value):
    if value is None:
        return 2, 0
    if isinstance(value, float):
        # Rounded, so that two sums of the same numbers sort alike.
        return (1, 0) if math.isnan(value) else (0, Decimal(f"{value:.8g}"))
    if isinstance(value, dict | list | tuple):
        return 0, _row_order(value.items() if isinstance(value, dict) else value)
    return 0, value
