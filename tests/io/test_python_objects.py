"""Columns of Python's lists and dicts."""

import datetime as dt
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import vecdb

ID = uuid.UUID(int=2**127 + 1)


def loaded(db, data):
    db.register("data", data)
    return [value for (value,) in db.execute("FROM data").fetchall()]


@pytest.mark.parametrize(
    "values",
    [
        [[ID, None], None, []],
        [{"id": ID, "n": [2**64, -1]}, None],
        [{1: "a", 2: None}, None, {}],
        [{dt.date(2020, 1, 1): [{b"\xff": 1.5}]}],
        [{str(n): n} for n in range(300)],
        [{}, None],
    ],
)
def test_items_load_as_a_column_of_them_would(db, values):
    assert loaded(db, {"c": values}) == values == loaded(db, pd.DataFrame({"c": values}))


def test_nan_is_missing_only_in_pandas(db):
    assert loaded(db, pd.DataFrame({"c": [np.nan, ["a", np.nan], pd.NA]})) == [
        None,
        ["a", None],
        None,
    ]
    assert str(loaded(db, {"c": [[np.nan]]})) == "[[nan]]"


def test_numpy_arrays_keep_their_values(db):
    assert loaded(db, {"c": [np.array(["a\0b"]), np.array(["c"]), np.array([])]}) == [
        ["a\0b"],
        ["c"],
        [],
    ]
    assert loaded(db, {"c": [np.array([1], "m8[10s]")]}) == [[dt.timedelta(seconds=10)]]
    assert loaded(db, {"c": [np.eye(2), None]}) == [[[1, 0], [0, 1]], None]


def test_what_would_change_is_refused(db):
    endless = []
    endless.append(endless)
    for values in (
        [[1], "ab"],
        [{"a": 1}, [1]],
        [[True], [2]],
        [{None: 1}],
        [{1: 1, "a": 2}],
        [endless],
    ):
        with pytest.raises(vecdb.DataError, match="column 'c'"):
            loaded(db, {"c": values})


def test_a_map_with_one_key_twice_is_refused(db):
    type = pa.map_(pa.string(), pa.int8())
    with pytest.raises(vecdb.DataError, match="row 2"):
        loaded(db, {"c": pa.array([None, [("a", 1), ("a", 2)]], type)})
    spellings = pa.table({"c": pa.array([[("1.0", 1), ("1.00", 2)]], type)})
    with pytest.raises(vecdb.DataError, match="row 1"):
        db.load("t", spellings, types={"c": "MAP(DOUBLE, INT)"})
