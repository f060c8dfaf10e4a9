"""Nested values on their ways in and out: Arrow, frames, files and parameters."""

import datetime
import random
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support.nested_data import random_table, rows_of

import vecdb


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.corpus
def test_random_values_survive_arrow_and_storage(db, seed):
    table = random_table(random.Random(seed), columns=12, rows=200)[3:]
    db.register("frame", table)
    db.load("stored", table)
    for source in ("frame", "stored"):
        exported = db.execute(f"FROM {source}").to_arrow()
        exported.validate(full=True)
        assert exported.to_pylist() == table.to_pylist()
        assert db.execute(f"FROM {source}").fetchall() == rows_of(table)


def test_frames_hold_the_objects_of_a_row(db):
    query = """SELECT [i, NULL, 9007199254740993] AS l, CASE WHEN i > 0 THEN {'s': ['x']} END AS s
        FROM range(2) t(i)"""
    rows = db.execute(query).fetchall()
    assert list(db.execute(query).to_pandas().itertuples(index=False, name=None)) == rows
    assert db.execute(query).to_polars().rows() == rows
    assert db.execute(query).to_numpy()["s"].tolist() == [row[1] for row in rows]
    for frame in (pd.DataFrame(rows), pl.DataFrame(rows, orient="row")):
        db.register("frame", frame)
        assert db.execute("FROM frame").fetchall() == rows


def test_csv_holds_the_text_of_a_value(db, tmp_path):
    db.execute(f"COPY (SELECT [1, NULL] AS l, {{'a': 'x,y'}} AS s) TO '{tmp_path}/n.csv'")
    assert (tmp_path / "n.csv").read_text() == "l,s\n\"[1, NULL]\",\"{'a': 'x,y'}\"\n"


def test_a_load_widens_elements_and_adds_fields(db):
    db.load("t", {"l": pa.array([[1]], pa.list_(pa.int8(), 1)), "s": [{"a": 1}]})
    report = db.load("t", {"l": [[Decimal("0.5"), None]], "s": [{"b": "x", "A": None}]})
    assert report.types == {"l": "DECIMAL(18,1)[]", "s": "STRUCT(a BIGINT, b VARCHAR)"}
    assert db.execute("FROM t").fetchall() == [
        ([Decimal("1.0")], {"a": 1, "b": None}),
        ([Decimal("0.5"), None], {"a": None, "b": "x"}),
    ]


@pytest.mark.parametrize(
    ("values", "type", "message"),
    [
        ([[1], [], [2, 300]], "TINYINT[]", "row 3.*TINYINT can't hold '300'"),
        ([None, [1, 2], [1]], "BIGINT[2]", r"row 3.*BIGINT\[2\] can't hold"),
        ([{"a": 1, "b": 2}], "STRUCT(a BIGINT)", "row 1.*can't hold"),
        (pa.array([[], [0], [1]], pa.list_(pa.time64("ns"))), None, "row 3"),
        ([[datetime.date.max, datetime.datetime.max]], None, "mixes dates and timestamps"),
        ([{"a": 1, "A": 2}], None, "two fields named 'A'"),
    ],
)
def test_a_load_changes_no_item(db, values, type, message):
    with pytest.raises(vecdb.Error, match=message):
        db.load("t", {"v": values}, types=type)
