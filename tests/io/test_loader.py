"""Several inputs, appends, widening, progress and memory."""

import gzip
import zipfile
from datetime import date, datetime
from decimal import Decimal as D

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb.errors import DataError, NotSupportedError
from vecdb.primitives.memory import Account


@pytest.fixture(params=["together", "appended"])
def load_all(loader, request):
    def load(*contents):
        if request.param == "together":
            return loader.load(*contents)
        return [loader.load(content) for content in contents][-1]

    return load


@pytest.mark.parametrize(
    ("first", "second", "type", "values"),
    [
        ('""', "5", "BIGINT", [None, 5]),
        ("", "a", "VARCHAR", [None, "a"]),
        ("5", "NA", "BIGINT", [5, None]),
        ("5", "1.5", "DECIMAL(18,1)", [5, D("1.5")]),
        ("1.5", "-1.25", "DECIMAL(18,2)", [D("1.5"), D("-1.25")]),
        ("1.25", "7", "DECIMAL(18,2)", [D("1.25"), 7]),
        (str(2**62), "0.5", "DECIMAL(38,1)", [2**62, D("0.5")]),
        (str(2**62 + 1), "0.12345", "DECIMAL(38,5)", [2**62 + 1, D("0.12345")]),
        ("5", str(2**70), "HUGEINT", [5, 2**70]),
        ("0.1", "1e-7", "DOUBLE", [0.1, 1e-7]),
        ("1e-7", "3", "DOUBLE", [1e-7, 3.0]),
        ("a", "1.50", "VARCHAR", ["a", "1.50"]),
        (
            "2024-01-31",
            "2024-01-31 10:00",
            "TIMESTAMP",
            [datetime(2024, 1, 31, h) for h in (0, 10)],
        ),
    ],
)
def test_later_file_widens(loader, load_all, first, second, type, values):
    assert load_all(f"id,x\n1,{first}\n", f"id,x\n2,{second}\n").types["x"] == type
    assert loader.column("x") == values


def test_columns_match_by_name(loader, load_all):
    report = load_all("a,b,c\n1,x,2", "C;A;d\n3;4;y\n")
    assert loader.columns() == {"a": [1, 4], "b": ["x", None], "c": [2, 3], "d": [None, "y"]}
    assert any("missing 'b'" in warning for warning in report.warnings)


def test_options_may_name_stored_columns_that_a_file_lacks(loader):
    for text in ("a,b,c\n1,007,x\n", "a,c\n2,y\n"):
        loader.load(text, columns=["a", "b"], types={"b": "VARCHAR"})
    assert loader.rows() == [(1, "007"), (2, None)]


def test_file_without_a_header_matches_by_position(loader, load_all):
    load_all("a,b,c\n1,x,2\n", "3,y,\n")
    assert loader.rows() == [(1, "x", 2), (3, "y", None)]


@pytest.mark.parametrize("text", ["x,y\n1,2\n", "1,2,3\n"])
def test_append_of_another_table_is_refused(loader, text):
    loader.load("a,b\n1,2\n")
    with pytest.raises(DataError, match="header"):
        loader.load(text)


@pytest.mark.parametrize("value", ["D1", "007", "2024-01-31"])
def test_append_never_turns_numbers_into_text(loader, value):
    loader.load("id,x\n1,5\n")
    with pytest.raises(DataError, match=f"line 3: column 'x' is BIGINT .*'{value}'.* types="):
        loader.load(f"id,x\n2,6\n3,{value}\n")
    with pytest.raises(DataError, match="column 'x' is BIGINT"):
        loader.load(f"id,x\n3,{value}\n", types={"x": "VARCHAR"})
    assert loader.rows() == [(1, 5)]


@pytest.mark.parametrize(
    ("stored", "added"), [("9007199254740993", "inf"), ("1e-7", "9007199254740993")]
)
def test_append_never_rounds(loader, stored, added):
    loader.load(f"id,x\n1,{stored}\n")
    with pytest.raises(DataError, match=r"column 'x'.*types"):
        loader.load(f"id,x\n2,{added}\n")


def test_append_does_not_guess_the_order_of_day_and_month(loader):
    loader.load("x\n2024-01-31\n")
    with pytest.raises(DataError, match="date_format"):
        loader.load("x\n01/02/2024\n")


@pytest.mark.parametrize(
    ("stored", "added", "type"),
    [
        ("TINYINT", "-128", "TINYINT"),
        ("TINYINT", "128", "BIGINT"),
        ("DECIMAL(4,2)", "99.99", "DECIMAL(4,2)"),
        ("DECIMAL(4,2)", "100", "DECIMAL(18,2)"),
        ("DECIMAL(12,8)", "0.12345678", "DECIMAL(12,8)"),
        ("FLOAT", "0.5", "FLOAT"),
        ("FLOAT", "16777217", "DOUBLE"),
    ],
)
def test_append_keeps_a_type_that_has_room(loader, stored, added, type):
    loader.load("x\n1\n", types=stored)
    report = loader.load(f"x\n{added}\n")
    assert (report.types["x"], loader.column("x")) == (type, [1, D(added)])
    assert len(report.warnings) == (type != stored)


def test_row_groups_are_full_across_files(loader):
    loader.load(*("a\n" + f"{number}.5\n" * 30_000 for number in range(5)))
    assert loader.row_group_sizes() == [65_536, 65_536, 18_928]
    assert loader.column("a") == [number + 0.5 for number in range(5) for _ in range(30_000)]


def test_progress_ends_at_the_total_and_can_stop_the_load(loader):
    states = []
    loader.load("a\n1\n2\n", progress=states.append)
    assert (states[-1].rows, states[-1].bytes_read, states[-1].total_bytes) == (2, 6, 6)

    def stop(state):
        if state.rows:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        loader.load("a\n3\n", progress=stop)
    assert loader.column("a") == [1, 2]


@pytest.mark.parametrize(("width", "rows"), [(2, 1_500_000), (1500, 2000)])
def test_load_stays_within_a_memory_limit(loader, width, rows):
    loader.account = Account(limit=16 << 20)
    header = ",".join(f"c{at}" for at in range(width))
    report = loader.load(header + "\n" + (",".join(["ab", "12"] * (width // 2)) + "\n") * rows)
    assert report.rows == sum(loader.row_group_sizes()) == rows
    assert loader.account.peak > 1 << 20


def test_parquet_files_match_by_name_and_widen(loader):
    count = 40_000
    first = pa.table({"a": pa.array(range(count), pa.int32()), "b": ["x"] * count})
    pq.write_table(first, loader.folder / "1.parquet")
    pq.write_table(pa.table({"A": [D("0.5")] * count}), loader.folder / "2.parquet")
    report = loader.load_from(loader.folder)
    assert report.types == {"a": "DECIMAL(18,1)", "b": "VARCHAR"}
    assert loader.rows() == [(n, "x") for n in range(count)] + [(D("0.5"), None)] * count
    assert loader.row_group_sizes() == [65_536, 14_464]
    with pytest.raises(NotSupportedError, match="can't mix"):
        loader.load_from([loader.folder / "1.parquet", loader.write("a\n1\n")])


def test_wide_parquet_files_stay_within_a_memory_limit(loader):
    numbers = np.arange(70_000) % 100
    wide = pa.table({f"c{at}": numbers + at for at in range(120)})
    pq.write_table(pa.table({"c119": [-1]}), loader.folder / "1.parquet")
    pq.write_table(wide, loader.folder / "2.parquet")
    loader.account = Account(limit=60 << 20)
    assert loader.load_from(loader.folder).rows == 70_001
    assert loader.row_group_sizes() == [65_536, 4465]
    expected = {f"c{at}": [-1 if at == 119 else None, at, at + 1] for at in range(120)}
    assert loader.columns(3) == expected


def test_arrow_file_with_columns_left_out(loader):
    table = pa.table({"nested": [[1]], "a": [1], "b": [2]})
    with pa.ipc.new_file(loader.folder / "data.bin", table.schema) as writer:
        writer.write(table)
    loader.load_from(loader.folder / "data.bin", columns=["b", "a"])
    assert loader.columns() == {"b": [2], "a": [1]}


def test_frame_takes_the_types_option(loader):
    frame = {"a": np.array([1.0, 2.0]), "b": ["2024-01-31", None], "c": np.array([7, 8])}
    loader.load_from(frame, types={"a": "SMALLINT", "b": "DATE", "c": "VARCHAR"})
    assert loader.rows() == [(1, date(2024, 1, 31), "7"), (2, None, "8")]


@pytest.mark.parametrize(
    ("values", "type"), [([1.0, 1.5], "BIGINT"), ([1, 300], "TINYINT"), (["1", "x"], "DOUBLE")]
)
def test_types_option_changes_no_value_of_a_frame(loader, values, type):
    with pytest.raises(DataError, match=f"row 2: column 'a': {type} can't hold '{values[1]}'"):
        loader.load_from({"a": values}, types=type)


def test_frame_appends(loader):
    loader.load("a\n1\n")
    with pytest.raises(DataError, match=r"column 'a' is BIGINT .*'007'.*types"):
        loader.load_from({"a": ["007"]})
    assert loader.load_from({"a": np.array([2], "int8")}).types == {"a": "BIGINT"}
    assert loader.load_from({"a": np.array([0.5])}).types == {"a": "DOUBLE"}
    with pytest.raises(DataError, match="9007199254740993"):
        loader.load_from({"a": [2**53 + 1]})
    assert loader.column("a") == [1, 2, 0.5]


@pytest.mark.parametrize(
    ("later", "type", "values"),
    [
        ("5", "BIGINT", [None, None, None, 5]),
        ("2024-01-31", "DATE", [None, None, None, date(2024, 1, 31)]),
        ("DE", "VARCHAR", ["NA", None, "\\N", "DE"]),
        ("", "VARCHAR", ["NA", None, "\\N", None]),
        ('""', "VARCHAR", ["NA", None, "\\N", ""]),
    ],
)
def test_a_column_of_markers_takes_the_type_of_later_values(loader, load_all, later, type, values):
    report = load_all("k,x\n1,NA\n2,\n", "k,x\n3,\\N\n", f"k,x\n4,{later}\n")
    assert (report.types["x"], loader.column("x")) == (type, values)


def test_only_a_column_of_markers_gives_up_being_text(tmp_path):
    (tmp_path / "a.csv").write_text("late,blank,required,inserted\n1,2,3,4\n")
    with vecdb.connect() as db:
        db.execute("CREATE TABLE t (late TEXT, blank TEXT, required TEXT NOT NULL, inserted TEXT)")
        frame = {"late": ["NA"] * 69_999 + ["DE"], "required": ["NA"] * 70_000}
        db.load("t", frame | {"inserted": frame["required"]})
        db.execute("INSERT INTO t VALUES ('NA', NULL, 'NA', 'DE')")
        assert set(db.load("t", tmp_path / "a.csv").types.values()) == {"VARCHAR"}


@pytest.mark.parametrize("kind", ["frame", "stream", "file"])
@pytest.mark.corpus
def test_wide_frames_and_arrow_files_stay_within_a_memory_limit(loader, kind):
    numbers = np.arange(70_000) % 100
    source = wide = pa.table({f"c{at}": numbers + at for at in range(120)})
    if kind == "stream":
        source = wide.to_reader()
    elif kind == "file":
        with pa.ipc.new_file(source := loader.folder / "wide.arrow", wide.schema) as writer:
            writer.write_table(wide, 8192)
    loader.account = Account(limit=60 << 20)
    assert loader.load_from(source).rows == sum(loader.row_group_sizes()) == 70_000
    assert loader.columns(2) == {f"c{at}": [at, at + 1] for at in range(120)}


@pytest.mark.parametrize("limit", [None, 16 << 20])
def test_partitioned_folders_give_their_columns_back(loader, limit):
    days = [date(2024, 1, 31), date(2024, 2, 1)]
    columns = {"v": [1, 2], "year": [9, 10], "day": days, "code": ["7", "007"], "k": ["a/b=", None]}
    pq.write_to_dataset(pa.table(columns), loader.folder, partition_cols=list(columns)[1:])
    loader.account = Account(limit=limit) if limit else Account()
    loader.load_from(loader.folder)
    assert loader.columns() == columns
    loader.load_from(loader.folder, columns="year", replace=True)
    assert loader.columns() == {"year": [9, 10]}


def test_partitions_of_csv_files_are_reported(loader):
    loader.write("v\n1\n", "year=2020/part.csv")
    assert "left out 'year'" in loader.load_from(loader.folder).warnings[0]


def test_packed_parquet_files(loader):
    pq.write_table(pa.table({"a": [1]}), plain := loader.folder / "a.parquet")
    with zipfile.ZipFile(loader.folder / "a.zip", "w") as archive:
        archive.write(plain, "year=2020/a.parquet")
    packed = loader.write(gzip.compress(plain.read_bytes()), "a.parquet.gz")
    loader.load_from([loader.folder / "a.zip", packed])
    assert loader.rows() == [(1, 2020), (1, None)]
