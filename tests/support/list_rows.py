"""Rows with lists of several types, in vecdb and in DuckDB."""

from contextlib import contextmanager

from support.oracle import assert_same_rows

import vecdb

_FLAT = """
CREATE TABLE flat AS SELECT i, i % 7 AS k,
    CASE WHEN i % 11 > 0 THEN i * 37 % 9 - 3 END::INTEGER AS n,
    CASE WHEN i % 4 > 0 THEN repeat('ab' || chr((i % 3)::INTEGER), i % 13) END AS s,
    CASE i % 6 WHEN 0 THEN NULL WHEN 1 THEN '-0.0' WHEN 2 THEN '0.0' WHEN 3 THEN 'nan'
        WHEN 4 THEN '-1.5' ELSE 'inf' END::DOUBLE AS x,
    to_days((i % 5)::INTEGER) AS span, (i % 17 / 4)::DECIMAL(6, 2) AS price
FROM range(300) t(i)
"""
# Some lists are longer than a vector, and some are empty or NULL.
_LISTS = """
CREATE TABLE lists AS SELECT a.i, a.n, a.s, a.x,
    CASE WHEN a.i % 10 > 0 THEN coalesce(ns, []) END AS ns,
    CASE WHEN a.i % 9 > 0 THEN coalesce(ss, []) END AS ss,
    coalesce(xs, []) AS xs, ps
FROM flat a LEFT JOIN (
    SELECT CASE WHEN i < 90 THEN 3 ELSE i * i % 67 END AS g, list(n ORDER BY i) AS ns,
        list(s ORDER BY i) AS ss, list(x ORDER BY i) AS xs, list([n, k % 2] ORDER BY i) AS ps
    FROM flat GROUP BY g
) b ON a.i = g WHERE a.i < 70
"""


@contextmanager
def both_with_lists():
    import duckdb

    with vecdb.connect(vector_size=64) as db, duckdb.connect(config={"threads": 1}) as duck:
        for each in (db, duck):
            each.execute(_FLAT)
            each.execute(_LISTS)
        yield db, duck


def assert_same_columns(both, expressions, rest, *, with_types=True):
    """Runs all the expressions in one query, and names the first that differs."""
    if with_types:
        expressions = [*expressions, *(f"typeof({each})" for each in expressions)]
    query = f"SELECT {', '.join(expressions)} {rest}"
    ours, theirs = (each.execute(query).fetchall() for each in both)
    for place, expression in enumerate(expressions):
        found, wanted = ([row[place : place + 1] for row in rows] for rows in (ours, theirs))
        assert_same_rows(found, wanted, ordered=True, context=expression)
