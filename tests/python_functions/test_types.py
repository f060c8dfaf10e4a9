"""The types of a Python function, and the conversion of its arguments and results."""

import datetime as dt
import uuid
from decimal import Decimal
from fractions import Fraction
from typing import Optional, TypedDict

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vecdb
from vecdb import sqltypes
from vecdb.func import SPECIAL, PythonUDFType
from vecdb.sqltypes import BIGINT, VARCHAR, DuckDBPyType


@pytest.fixture(scope="module")
def moods():
    with vecdb.connect() as connection:
        connection.execute("CREATE TYPE mood AS ENUM ('sad', 'glad')")
        yield connection


@pytest.fixture
def call(moods):
    def run(function, query, *types, **options):
        moods.create_function("f", function, *types, **options)
        try:
            result = moods.execute(query)
            return result.types[0], [row[0] for row in result.fetchall()]
        finally:
            moods.remove_function("f")

    return run


class Point(TypedDict):
    x: int
    y: "float"


@pytest.mark.parametrize(
    ("annotation", "name", "value"),
    [
        (int, "BIGINT", -(2**63)),
        (Optional[float], "DOUBLE", 0.1),  # noqa: UP045
        ("str | None", "VARCHAR", "a text that is not short, né"),
        (bool, "BOOLEAN", True),
        (bytes, "BLOB", b"\xff"),
        (Decimal, "DECIMAL(38,10)", Decimal("1.25")),
        ("dt.date", "DATE", dt.date(2020, 2, 29)),
        ("timedelta", "INTERVAL", dt.timedelta(1, 2, 3)),
        (dt.datetime, "TIMESTAMP", dt.datetime(2020, 1, 2, 3, 4, 5, 6)),
        (dt.time, "TIME", dt.time(1, 2, 3, 4)),
        (uuid.UUID, "UUID", uuid.UUID(int=7)),
        ("list[Optional[int]]", "BIGINT[]", [1, None]),
        (dict[int, list[str]], "MAP(BIGINT, VARCHAR[])", {1: ["a"]}),
        (Point, "STRUCT(x BIGINT, y DOUBLE)", {"x": 1, "y": 2.5}),
        ({"a": int}, "STRUCT(a BIGINT)", {"a": None}),
        (np.int16, "SMALLINT", 5),
        (BIGINT, "BIGINT", 5),
        ("BIGINT", "BIGINT", 5),
        ("DECIMAL(5,2)[]", "DECIMAL(5,2)[]", [Decimal("1.50")]),
        ("mood", "ENUM('sad', 'glad')", "glad"),
    ],
)
def test_a_type_comes_from_an_annotation(moods, annotation, name, value):
    def same(x):
        return x

    same.__annotations__ = {"x": annotation, "return": annotation}
    moods.create_function("same", same)
    try:
        result = moods.execute(f"SELECT same(?::{name}), same(NULL)", [value])
        assert (result.types[0], result.fetchall()) == (name, [(value, None)])
    finally:
        moods.remove_function("same")


@pytest.mark.parametrize("form", ["native", "arrow", "numpy"])
def test_every_form_keeps_values_and_nulls(moods, call, form):
    values = [
        *(f"100::{type}" for type in ("TINYINT", "UTINYINT", "UBIGINT", "HUGEINT", "FLOAT")),
        *("true", "1.25", "'né, and not short'", "'\\xff'::BLOB", "'glad'::mood", "'[1]'::JSON"),
        *("DATE '2020-01-02'", "TIME '01:02:03'", "INTERVAL 5 SECONDS", "[1, NULL]", "{'a': [1]}"),
        *(f"'2020-01-02 03:04:05'::TIMESTAMP{unit}" for unit in ("", "_S", "_MS", "_NS")),
        *("MAP {'a': 1}", "[1, 2]::INT[2]", f"'{uuid.UUID(int=5)}'::UUID"),
        *["TIMESTAMPTZ '2020-01-02 03:04:05+01'"] * (form != "numpy"),
    ]
    for value in values:
        rows = f"FROM (VALUES ({value}), (NULL), ({value})) t(x)"
        plain = moods.execute(f"SELECT x {rows}")
        expected = plain.types[0], [x for (x,) in plain.fetchall()]
        for nulls in ("default", "special"):
            options = {"type": form, "null_handling": nulls}
            found = call(lambda x: x, f"SELECT f(x) {rows}", [expected[0]], expected[0], **options)
            assert found == expected


EXACT = [
    ("BIGINT", [5.0, Decimal("5.00"), Fraction(10, 2), np.uint8(5), "5"], 5),
    ("DOUBLE", [Decimal("0.5"), np.float32(0.5), Fraction(1, 2)], 0.5),
    ("DECIMAL(4,2)", [0.1, Decimal("0.100"), "0.1"], Decimal("0.10")),
    ("VARCHAR", [12, Decimal(12), b"12", np.str_("12")], "12"),
    ("BOOLEAN", [1, np.True_, "true"], True),
    (
        "DATE",
        ["2020-01-02", dt.datetime(2020, 1, 2), np.datetime64("2020-01-02")],
        dt.date(2020, 1, 2),
    ),
    ("JSON", [{"a": [1]}, '{"a":[1]}'], '{"a":[1]}'),
    ("INTEGER[]", [(1, 2), np.array([1.0, 2.0]), range(1, 3)], [1, 2]),
    ("STRUCT(a INT, b TEXT)", [(1, "x"), {"B": "x", "a": 1}], {"a": 1, "b": "x"}),
]
INEXACT = {
    "BIGINT": [1.5, 2**63, "x", "1.5", float("nan"), float("inf"), [1], Decimal("1e999999999")],
    "HUGEINT": [2**127, 10**5000],
    "UTINYINT": [-1, 256],
    "DOUBLE": [2**53 + 1, 10**400, "x", 1j],
    "FLOAT": [0.1, 1e300, 2**24 + 1],
    "DECIMAL(4,2)": [Decimal("0.001"), 100, 1 / 3],
    "BOOLEAN": [2, "maybe"],
    "VARCHAR": ["\ud800", b"\xff", object()],
    "DATE": [dt.datetime(2020, 1, 2, 3), 5, "2020-01-02 03:00:00"],
    "TIME": [dt.time(1, tzinfo=dt.UTC)],
    "TIMESTAMP": [dt.datetime(2020, 1, 2, tzinfo=dt.UTC), pd.Timestamp(1, unit="ns")],
    "TIMESTAMP_S": [dt.datetime(2020, 1, 2, microsecond=1)],
    "TIMESTAMPTZ": [dt.datetime(2020, 1, 2)],
    "INTERVAL": [pd.Timedelta(1), 5],
    "JSON": ["{"],
    "mood": ["mad", 0],
    "INT[]": ["12", [0.5], {1: 2}],
    "INT[2]": [[1]],
    "STRUCT(a INT)": [{}, {"a": 1, "b": 2}, (1, 2)],
    "MAP(INT, INT)": [{None: 1}, {1: 1, "1": 2}],
}


def test_a_result_is_converted_exactly_or_is_an_error(call):
    for type, values, expected in EXACT:
        query = f"SELECT f(i) FROM range({len(values)}) t(i)"
        assert call(values.__getitem__, query, [int], type)[1] == [expected] * len(values)
    for type, values in INEXACT.items():
        for value in values:
            with pytest.raises(vecdb.ConversionException, match="function f returned a bad value"):
                call(lambda value=value: value, "SELECT f()", [], type)


def test_a_vector_result_may_be_any_array(call):
    def answer(array, type="INTEGER"):
        return call(lambda _: array, "SELECT f(i) FROM range(2) t(i)", [int], type, type="arrow")[1]

    for array in (
        [1, 2],
        pa.chunked_array([[1], [2]]),
        pa.table({"a": [1.0, 2.0]}),
        np.arange(1, 3, dtype=">i2"),
        np.array([1, 2], object),
        pd.Series([1, 2]),
        pd.Series([1, 2], dtype="Int64"),
        pl.Series([1, 2]),
    ):
        assert answer(array) == [1, 2]
    assert answer(np.eye(2), "DOUBLE[]") == [[1, 0], [0, 1]]
    assert answer(pa.array(["a", "a"]).dictionary_encode(), "TEXT") == ["a", "a"]
    for array, type in [
        (np.array([1, 2**31]), "INTEGER"),
        (np.array([1, 2.0**63]), "BIGINT"),
        (np.array([1, 2**53 + 1]), "DOUBLE"),
        (np.array([1, 2**24 + 1]), "FLOAT"),
        (np.array([1, 0.1]), "FLOAT"),
        (np.array([0, 1], "M8[ns]"), "TIMESTAMP"),
        (7, "INTEGER"),
    ]:
        with pytest.raises(vecdb.ConversionException):
            answer(array, type)
    with pytest.raises(vecdb.InvalidInputException, match="returned 1 values for 2 rows"):
        answer([1])


def test_arguments_convert_only_without_loss(call):
    def shown(x: int, y: Decimal = Decimal(0), *rest) -> str:
        return repr((x, y, *rest))

    assert call(shown, "SELECT f('1')")[1] == ["(1, Decimal('0'))"]
    assert call(shown, "SELECT f(1::HUGEINT, 0.123456789012, 'a', [1])")[1] == [
        "(1, Decimal('0.123456789012'), 'a', [1])"
    ]
    for arguments in ("", "1.5", "1e0", "1, 1e0", "DATE '2020-01-01'"):
        with pytest.raises(vecdb.BinderException, match=r"used as f\(BIGINT, DECIMAL, ANY...\)"):
            call(shown, f"SELECT f({arguments})")


def test_an_instant_arrives_in_the_connections_zone():
    with vecdb.connect(timezone="Asia/Tokyo") as db:
        db.create_function("hour_of", lambda at: at.hour, ["TIMESTAMPTZ"], int)
        assert db.execute("SELECT hour_of(TIMESTAMPTZ '2020-01-01 00:00:00+00')").fetchone() == (9,)


def test_null_is_returned_only_where_that_is_declared(call):
    def optional(x: int) -> int | None:
        return None

    assert call(optional, "SELECT f(1)")[1] == [None]
    assert call(lambda x: x or 7, "SELECT f(NULL)", [int], int, null_handling=SPECIAL)[1] == [7]
    for form, value in ((PythonUDFType.NATIVE, None), (PythonUDFType.ARROW, [None])):
        with pytest.raises(vecdb.InvalidInputException, match="returned NULL"):
            call(lambda _, value=value: value, "SELECT f(1)", [int], int, type=form)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("f", lambda x: x), {}, "give return_type"),
        (("f", lambda x: x, [int, int], int), {}, "has 2 types"),
        (("f", lambda x: x, "INT", int), {}, "list of types"),
        (("f", lambda x: x, [int], dict), {}, "no SQL type"),
        (("f", lambda x: x, [int], "INT + 1"), {}, "INT \\+ 1"),
        (("f", lambda x: x, [int], "nosuch"), {}, "nosuch"),
        (("f", lambda *, x: x, None, int), {}, "keyword-only"),
        (("f", 5, [], int), {}, "a function is needed"),
        (("", int, [], int), {}, "name"),
        (("Upper", int, [], int), {}, "built-in"),
        (("sum", int, [], int), {}, "built-in"),
        (("f", int, [], int), {"type": "arrow"}, "needs a parameter"),
        (("f", int, [], int), {"type": "pandas"}, "one of native, arrow, numpy"),
    ],
)
def test_a_bad_definition_is_refused(moods, arguments, options, message):
    with pytest.raises(vecdb.ProgrammingError, match=message):
        moods.create_function(*arguments, **options)


def test_type_objects_are_duckdbs(moods):
    def made(module):
        return [
            module.list_type(int),
            module.array_type("int4", 2),
            module.struct_type({"a": module.list_type(str), "b c": module.sqltypes.DATE}),
            module.row_type([int, float]),
            module.map_type(str, bool),
            module.decimal_type(5, 2),
            module.sqltype("text"),
            module.sqltypes.TIMESTAMP_TZ,
        ]

    for ours, theirs in zip(made(vecdb), made(duckdb), strict=True):
        assert (str(ours), ours.id) == (str(theirs), theirs.id)
        assert moods.sql(f"SELECT NULL::{ours}").types == [ours]
        if ours.id in ("list", "array", "struct", "map", "decimal"):
            assert repr(ours.children) == repr(theirs.children)
    assert DuckDBPyType(str) == VARCHAR == sqltypes.VARCHAR
    assert moods.sqltype("mood").children == [("values", ["sad", "glad"])]
    vecdb.close()


@pytest.mark.parametrize(
    ("returned", "type", "text"),
    [
        (["2020-01-02T03:04:05.25"], "TIMESTAMP", "2020-01-02 03:04:05.25"),
        (["2020-01-02T03:04:05.000000001"], "TIMESTAMP", vecdb.ConversionException),
        (["2020-01-02T03:04+01:00"], "TIMESTAMP", vecdb.ConversionException),
        (["03:04"], "TIME", "03:04:00"),
        (["03:04.5"], "TIME", vecdb.ConversionException),
        (["03:04+01:00"], "TIME", vecdb.ConversionException),
        ([{"a": np.int64(1)}], "JSON", '{"a":1}'),
        ([{"a": object()}], "JSON", vecdb.ConversionException),
        (pa.array([1000], pa.time64("ns")), "TIME", "00:00:00.000001"),
        (pa.array([1], pa.time64("ns")), "TIME", vecdb.ConversionException),
        (pa.array([[1]], pa.list_(pa.time64("ns"))), "TIME[]", vecdb.ConversionException),
        (pd.Series([np.nan], dtype=object), "VARCHAR", None),
        (pd.Series([np.nan]), "BIGINT", None),
        (pd.Series([pd.NaT]), "TIMESTAMP", None),
        (pd.Series([np.nan]), "DOUBLE", "nan"),
    ],
)
def test_other_libraries_spellings_keep_their_meaning(db, returned, type, text):
    db.create_function("f", lambda _: returned, [int], type, type="arrow", null_handling="special")
    if text is vecdb.ConversionException:
        with pytest.raises(text):
            db.execute("SELECT f(1)").fetchall()
    else:
        assert db.execute("SELECT f(1)::VARCHAR").fetchall() == [(text,)]
