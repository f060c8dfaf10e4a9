import sys
from decimal import Decimal

import pyarrow as pa
import pytest

import vecdb

COUNTING = "SELECT range AS n FROM range(?)"
FAILS_LATE = "SELECT CAST(range // 10000 AS TINYINT) FROM range(100000000)"


def test_columns_and_types(db):
    result = db.execute("SELECT 1.50 AS a, 'x' AS a, NULL::DATE AS d")
    assert result.columns == ["a", "a", "d"]
    assert result.types == ["DECIMAL(3,2)", "VARCHAR", "DATE"]
    assert list(result) == [(Decimal("1.50"), "x", None)]


def test_each_way_of_reading_goes_on_where_the_last_stopped(db):
    result = db.execute(COUNTING, [200_000])
    assert result.fetchone() == (0,)
    assert result.fetchmany(0) == []
    assert result.fetchmany() == [(1,)]
    assert result.fetchmany(70_000) == [(n,) for n in range(2, 70_002)]
    assert next(iter(result)) == (70_002,)
    assert result.to_arrow()["n"].to_pylist() == list(range(70_003, 200_000))
    assert (result.fetchone(), result.fetchall(), result.to_arrow().num_rows) == (None, [], 0)
    with pytest.raises(vecdb.ProgrammingError, match="0 or more"):
        result.fetchmany(-1)


@pytest.mark.parametrize("rows", [0, 3])
@pytest.mark.parametrize("method", ["to_numpy", "to_pandas", "to_polars"])
def test_conversions(db, method, rows):
    assert list(getattr(db.execute(COUNTING, [rows]), method)()["n"]) == list(range(rows))


def test_endless_rows_stream(db):
    assert db.execute(COUNTING, [10**15]).fetchmany(2) == [(0,), (1,)]
    reader = pa.RecordBatchReader.from_stream(db.execute(COUNTING, [10**15]))
    assert reader.read_next_batch()["n"][1].as_py() == 1


def test_an_early_error_comes_from_execute(db):
    with pytest.raises(vecdb.DataError):
        db.execute("SELECT CAST(range + 200 AS TINYINT) FROM range(3)")


def test_a_failed_result_never_looks_finished(db):
    result = db.execute(FAILS_LATE)
    with pytest.raises(vecdb.DataError):
        result.to_arrow()
    with pytest.raises(vecdb.InterfaceError, match="has failed"):
        result.fetchall()


def test_a_closed_result_is_refused(db):
    with db.execute(COUNTING, [10]) as result:
        result.fetchone()
    other = db.execute(COUNTING, [10**15])
    db.close()
    for read in (result.fetchone, result.to_arrow, other.fetchone):
        with pytest.raises(vecdb.InterfaceError, match="closed"):
            read()


@pytest.mark.parametrize("ending", ["", "LIMIT 5", "ORDER BY i", "ORDER BY i LIMIT 5"])
def test_a_cast_that_changes_no_bits_still_changes_the_type(db, ending):
    db.load("s", {"b": [True], "i": [7]})
    query = f"SELECT b::TINYINT, i::DECIMAL(9,0)::BIGINT FROM s {ending}"
    assert repr(db.execute(query).fetchall()) == "[(1, 7)]"


@pytest.mark.parametrize(
    ("value", "method"),
    [
        ("(1::HUGEINT << 126) + (1::HUGEINT << 125)", "to_arrow"),
        ("(1::HUGEINT << 126) + (1::HUGEINT << 125)", "to_polars"),
        ("INTERVAL 2000000000 DAY", "fetchall"),
    ],
)
def test_the_rest_does_not_pass_for_the_answer_after_a_failed_conversion(db, value, method):
    result = db.execute(f"SELECT CASE WHEN range = 5000 THEN {value} END FROM range(1000000)")
    with pytest.raises(vecdb.DataError):
        getattr(result, method)()
    with pytest.raises(vecdb.InterfaceError, match="has failed"):
        result.to_numpy()


def test_the_end_of_the_day_does_not_become_its_start(db):
    assert str(db.execute("SELECT TIME '23:59:59.999999'").fetchall()[0][0]) == "23:59:59.999999"
    with pytest.raises(vecdb.DataError, match="TIME is outside the range that Python can hold"):
        db.execute("SELECT TIME '24:00:00'").fetchall()


def test_a_missing_library_costs_no_rows(db, monkeypatch):
    monkeypatch.setitem(sys.modules, "polars", None)
    result = db.execute(COUNTING, [2])
    with pytest.raises(vecdb.ProgrammingError, match="pip install polars"):
        result.to_polars()
    assert result.fetchall() == [(0,), (1,)]
