"""Casts from text to nested values, and the CSV files that hold them."""

import random

import pytest
from support.oracle import assert_same_answer

import vecdb

PIECES = [*"[]{}(),,:= '\"\\", "a", "a", "b", "1", "null", "a:", "b:", "a=", ", ", "'x y'", "[1]"]
VALUES = r"""
SELECT [s, NULL] AS l, {'a''b': s, 'n': [i / 4]} AS r, MAP {s: [s], 'k' || i: NULL} AS m,
    (s, DATE '2024-02-29') AS t, array_value(i, NULL) AS a
FROM unnest(['', ' ', 'null', 'a,b', 'it''s', '"', '\', '\''', '[{(', 'a=b:c', chr(10), chr(0),
    repeat('long ', 300)]) WITH ORDINALITY u(s, i)
UNION ALL SELECT NULL, NULL, NULL, NULL, NULL
"""


@pytest.mark.parametrize(
    ("type", "brackets"),
    [
        ("VARCHAR[]", "[]"),
        ("INTEGER[][2]", "[]"),
        ("STRUCT(a VARCHAR, b VARCHAR[])", "{}"),
        ("STRUCT(a VARCHAR, b INTEGER)", "()"),
        ("MAP(VARCHAR, VARCHAR)", "{}"),
    ],
)
def test_random_texts_are_read_as_in_duckdb(type, brackets):
    import duckdb

    chance = random.Random(type)
    middles = ("".join(chance.choices(PIECES, k=chance.randrange(6))) for _ in range(1500))
    # DuckDB lets a backslash escape a quote beyond the next comma.
    texts = [middle.join(brackets) for middle in middles if "\\," not in middle]
    query = f"SELECT s, TRY_CAST(s AS {type}) FROM unnest(?) u(s)"
    with vecdb.connect() as db, duckdb.connect() as duck:
        assert_same_answer(db, duck, query, [texts], ordered=True)


@pytest.mark.filterwarnings("ignore:.*the last row is empty")
def test_values_come_back_from_their_text_and_from_csv(tmp_path):
    with vecdb.connect() as db:
        result = db.execute(VALUES)
        types = {column[0]: column[1] for column in result.description}
        rows = result.fetchall()
        casts = ", ".join(f"{name}::VARCHAR::{type}" for name, type in types.items())
        assert db.execute(f"SELECT {casts} FROM ({VALUES})").fetchall() == rows
        db.execute(f"COPY ({VALUES}) TO '{tmp_path}/nested.csv'")
        query = f"FROM read_csv('{tmp_path}/nested.csv', types = ?)"
        assert db.execute(query, [types]).fetchall() == rows


@pytest.mark.parametrize(
    ("type", "text"),
    [
        ("INTEGER[]", "[1"),
        ("INTEGER[]", "[1.5]"),
        ("INT[1]", "[]"),
        ("MAP(INT, INT)", "{1=1,01=2}"),
    ],
)
def test_a_bad_value_in_a_csv_file_names_its_line(tmp_path, type, text):
    (tmp_path / "bad.csv").write_text(f'n,v\n1,NA\n2,""\n3,"{text}"\n')
    with vecdb.connect() as db, pytest.raises(vecdb.DataError, match="line 4: column 'v' is"):
        db.execute(f"FROM read_csv('{tmp_path}/bad.csv', types = ?)", [{"v": type}]).fetchall()


def test_a_failed_cast_names_its_type():
    with vecdb.connect() as db, pytest.raises(vecdb.DataError, match=r"to STRUCT\(a DATE\)"):
        db.execute("SELECT '{b: 1}'::STRUCT(a DATE)").fetchall()
