"""Queries on Parquet files, which read no more of them than they need."""

import datetime
import os
import re
import tempfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb.io.parquet import source
from vecdb.io.parquet.ranges import RangeReader

ROWS = 400_000


def write(path, columns, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, **options)
    return path


def pieces_read(db, sql):
    return sum(map(int, re.findall(r"blocks read\W+(\d+)", db.explain(sql, analyze=True))))


@pytest.fixture
def reads(monkeypatch):
    """Serves files through the interface of ranged reads, and lists the size of each read."""
    sizes = []

    class Counted(RangeReader):
        def __init__(self, path, label):
            with open(path, "rb") as file:
                self.data = file.read()
            super().__init__(label, len(self.data), None)

        def read_into(self, offset, buffer):
            sizes.append(len(buffer))
            buffer[:] = self.data[offset : offset + len(buffer)]

    monkeypatch.setattr(source, "LocalFile", Counted)
    return sizes


@pytest.fixture(scope="module")
def big(tmp_path_factory):
    """One row group, in which `n` rises and `noise` takes 8 bytes a row."""
    columns = {"n": np.arange(ROWS), "noise": np.random.default_rng(0).random(ROWS)}
    path = tmp_path_factory.mktemp("parquet") / "big.parquet"
    return write(path, columns, use_dictionary=False, compression="zstd", write_page_index=True)


def test_binding_reads_only_the_footer(db, big, reads, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert db.execute(f"DESCRIBE '{big}'").fetchall()[1][:3] == ("noise", "DOUBLE", "YES")
    assert db.execute(f"SELECT count(*) FROM read_parquet('{big}')").fetchall() == [(ROWS,)]
    assert sum(reads) == 2 * (pq.read_metadata(big).serialized_size + 8)


def test_only_the_columns_and_pages_in_use_are_read(db, big, reads):
    db.execute("SET threads = 1")
    n_size = pq.read_metadata(big).row_group(0).column(0).total_compressed_size
    assert db.execute(f"SELECT max(n) FROM '{big}'").fetchall() == [(ROWS - 1,)]
    assert n_size < sum(reads) < 1.4 * n_size
    reads.clear()
    rows = db.execute(f"SELECT noise FROM '{big}' WHERE n = 300000").fetchall()
    assert rows == [(pq.read_table(big)["noise"][300_000].as_py(),)]
    assert sum(reads) < 8 * ROWS // 8


def test_the_page_index_skips_pieces(big):
    with vecdb.connect(threads=1) as db:
        assert pieces_read(db, f"SELECT sum(noise) FROM '{big}'") == 7
        assert pieces_read(db, f"FROM '{big}' WHERE n BETWEEN 90000 AND 90009") == 1
        assert pieces_read(db, f"FROM '{big}' ORDER BY n DESC LIMIT 3") <= 2
        assert pieces_read(db, f"FROM '{big}' JOIN (VALUES (5), (9)) AS k (n) USING (n)") == 1


def test_footer_statistics_skip_row_groups(db, tmp_path):
    n = np.arange(1000)
    columns = {"n": n, "s": [f"{i:04}" for i in n], "x": n / 2, "few": pa.array(n, mask=n > 99)}
    path = write(tmp_path / "t.parquet", columns, row_group_size=100)
    for condition in "n = 150", "s >= '0950'", "x < 3", "few IS NOT NULL", "n IN (1, 2000)":
        assert pieces_read(db, f"FROM '{path}' WHERE {condition}") == 1


def test_bloom_filters_skip_row_groups(db, duck, tmp_path):
    path = tmp_path / "t.parquet"
    rows = "SELECT range % 20 * 100 + range // 2048 AS n, 'k' || n AS s FROM range(20480)"
    duck.execute(f"COPY ({rows}) TO '{path}' (ROW_GROUP_SIZE 2048)")
    for condition in "n = 503", "s = 'k503'", "n IN (503, 550)", "s IN ('k503', 'k550')":
        sql = f"SELECT count(*) FROM '{path}' WHERE {condition}"
        assert db.execute(sql).fetchall() == duck.execute(sql).fetchall()
        assert pieces_read(db, sql) <= 2


def test_partition_folders_are_columns_that_skip_files(db, tmp_path):
    for year, city in (2020, "Oslo"), (2021, "7"), ("NULL", "Oslo"):
        write(tmp_path / f"year={year}/city={city}/day=2020-01-02/0.parquet", {"n": [1, 2]})
    query = f"SELECT year, city, day, sum(n) FROM '{tmp_path}' GROUP BY ALL ORDER BY 1"
    day = datetime.date(2020, 1, 2)
    expected = [(2020, "Oslo", day, 3), (2021, "7", day, 3), (None, "Oslo", day, 3)]
    assert db.execute(query).fetchall() == expected
    for condition in "year = 2021", "city = '7'", "year IS NULL":
        assert pieces_read(db, f"FROM '{tmp_path}' WHERE {condition}") == 1


def test_files_are_matched_by_name_and_widened_as_in_a_load(db, tmp_path):
    day, moment = datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3)
    first = {"i": pa.array([200], pa.uint8()), "x": [1], "s": [1], "t": [day], "none": [None]}
    write(tmp_path / "1.parquet", first | {"j": pa.array([-7], pa.int32())})
    second = {"T": [moment], "s": ["a"], "x": [0.5], "i": [2**40], "j": [2**40], "new": [True]}
    write(tmp_path / "2.parquet", second)
    report = db.load("t", tmp_path)
    with pytest.warns(vecdb.Warning) as caught:
        rows = db.execute(f"FROM '{tmp_path}'").to_arrow()
    assert rows.equals(db.execute("FROM t").to_arrow())
    assert rows["s"].to_pylist() == ["1", "a"]
    assert tuple(str(each.message) for each in caught) == report.warnings


def test_a_conflict_between_files_matters_only_to_its_column(db, tmp_path):
    odd = pa.array([[1]], pa.list_(pa.decimal256(50)))
    write(tmp_path / "1.parquet", {"n": [1], "clash": [True], "long": [2**53 + 1], "odd": odd})
    write(tmp_path / "2.parquet", {"n": [2], "clash": [1], "long": [0.5], "odd": odd})
    assert db.execute(f"SELECT n FROM '{tmp_path}'").fetchall() == [(1,), (2,)]
    with pytest.raises(vecdb.DataError, match=r"'clash' is BIGINT in .*2\.parquet, but BOOLEAN"):
        db.execute(f"SELECT clash FROM '{tmp_path}'")
    with pytest.raises(vecdb.DataError, match=r"1\.parquet, row 1: column 'long': DOUBLE can't"):
        db.execute(f"SELECT long FROM '{tmp_path}'").fetchall()
    with pytest.raises(vecdb.NotSupportedError, match=r"'odd' has the type decimal256.*EXCLUDE"):
        db.execute(f"SELECT odd FROM '{tmp_path}'")


@pytest.mark.parametrize("use_dictionary", [True, False])
def test_nanoseconds_are_refused_with_their_row(db, tmp_path, use_dictionary):
    moments = pa.array([0, None] * 2000 + [None, 1000, 1], pa.timestamp("ns"))
    path = write(
        tmp_path / "t.parquet", {"t": moments}, row_group_size=3000, use_dictionary=use_dictionary
    )
    with pytest.raises(vecdb.DataError, match=r"t\.parquet: column 't', row 4,003: TIMESTAMP"):
        db.execute(f"FROM '{path}'").fetchall()


def test_a_range_index_of_pandas_is_a_column(db, tmp_path):
    index = pd.RangeIndex(10, -200_000, -3, name="id")
    pd.DataFrame({"x": 1}, index).to_parquet(tmp_path / "t.parquet")
    assert db.execute(f"FROM '{tmp_path}'").to_arrow()["id"].to_pylist() == list(index)


def test_an_empty_file_has_types(db, tmp_path):
    path = write(tmp_path / "t.parquet", {"s": pa.array([], pa.string())})
    assert db.execute(f"SELECT count(*), min(s) FROM '{path}' WHERE s > ''").fetchall() == [
        (0, None)
    ]


def test_each_query_sees_the_file_as_it_is(db, tmp_path):
    for value in range(5):
        path = write(tmp_path / "t.parquet", {"n": [value]})
        os.utime(path, (0, 0))
        assert db.execute(f"FROM '{path}' WHERE n = {value}").fetchall() == [(value,)]


def test_a_file_may_be_replaced_under_a_query_but_not_rewritten(tmp_path):
    path, columns = tmp_path / "t.parquet", {"n": np.arange(ROWS)}
    with vecdb.connect(threads=1) as db:
        result = db.execute(f"FROM '{write(path, columns)}'")
        write(tmp_path / "other", {"n": [1]}).replace(path)
        assert len(result.to_arrow()) == ROWS
        result = db.execute(f"FROM '{write(path, columns)}'")
        write(path, {"n": np.arange(ROWS + 1)})
        with pytest.raises(vecdb.OperationalError, match=r"t\.parquet changed while"):
            result.to_arrow()


def test_many_files_are_not_all_open(tmp_path):
    for number in range(100):
        write(tmp_path / f"{number}.parquet", {"n": np.full(3000, number)})
    with vecdb.connect(threads=1) as db:
        before = len(os.listdir("/dev/fd"))
        assert db.execute(f"SELECT sum(n) FROM '{tmp_path}'").fetchall() == [(3000 * 4950,)]
        assert len(os.listdir("/dev/fd")) == before
        result = db.execute(f"FROM '{tmp_path}'")
        assert len(os.listdir("/dev/fd")) < before + 40
        write(tmp_path / "99.parquet", {"n": [1]})
        with pytest.raises(vecdb.OperationalError, match=r"99\.parquet changed while"):
            result.to_arrow()


def test_one_huge_row_group_is_shared_out_within_the_memory_limit(tmp_path):
    path = write(tmp_path / "t.parquet", {"n": np.arange(3_000_000)}, row_group_size=3_000_000)
    with vecdb.connect(memory_limit="16MB", threads=2) as db:
        assert db.execute(f"SELECT sum(n) FROM '{path}'").fetchall() == [(sum(range(3_000_000)),)]
        result = db.execute(f"FROM '{path}'")
        assert result._task.morsels_left() >= 2


def test_many_large_dictionaries_fit_a_small_memory_limit(tmp_path):
    numbers = np.random.default_rng(0).integers(10**13, 10**14, 100_000)
    kinds = pa.array(numbers, mask=numbers % 9 == 0), pa.array(numbers).cast(pa.string())
    columns = {f"c{place}": kinds[place % 8 == 0] for place in range(32)}
    path = write(tmp_path / "t.parquet", columns, compression="none")
    expected = [(str(numbers.max()), *[int(numbers[numbers % 9 > 0].max())] * 7) * 4]
    with vecdb.connect(memory_limit="32MB", threads=2) as db:
        assert db.execute(f"SELECT max(COLUMNS(*)) FROM '{path}'").fetchall() == expected
        db.load("t", path, layout="pax")
        assert db.execute("SELECT max(COLUMNS(*)) FROM t").fetchall() == expected


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY"])
def test_long_text_is_read_in_pieces(tmp_path, encoding):
    texts = ["short"] * 5000 * (encoding == "PLAIN") + [
        f"{'x' * 20_000}{i:04}" for i in range(2000)
    ]
    options = {"use_dictionary": False, "column_encoding": encoding, "write_batch_size": 16}
    path = write(tmp_path / "t.parquet", {"s": texts}, **options)
    with vecdb.connect(memory_limit="24MB", threads=2) as db:
        query = f"SELECT sum(length(s)), max(right(s, 4)) FROM '{path}' WHERE s > 't'"
        assert db.execute(query).fetchall() == [(2000 * 20_004, "1999")]


def test_a_file_can_fill_a_table_in_a_transaction(db, big):
    db.execute(f"CREATE TABLE t AS FROM '{big}' LIMIT 0; BEGIN; INSERT INTO t FROM '{big}'")
    assert db.execute(f"SELECT count(*) FROM t JOIN '{big}' USING (n, noise)").fetchone() == (ROWS,)
    db.execute("ROLLBACK")
    assert db.execute("FROM t").fetchall() == []


def test_an_interrupt_stops_a_scan_between_pieces(big, reads, monkeypatch):
    with vecdb.connect(threads=1) as db:
        read_into = source.LocalFile.read_into

        def interrupt_at_first_page(self, offset, buffer):
            read_into(self, offset, buffer)
            if len(buffer) > 100_000:
                db.interrupt()

        monkeypatch.setattr(source.LocalFile, "read_into", interrupt_at_first_page)
        with pytest.raises(vecdb.OperationalError, match="interrupted"):
            db.execute(f"SELECT count(*) FROM '{big}' WHERE noise = 2").fetchall()
        assert sum(reads) < 8 * ROWS // 2


def test_a_piece_may_end_anywhere_in_a_word_of_its_null_mask(db, tmp_path):
    for rows in range(64, 129, 3):
        texts = [None, *map(str, range(rows))]
        path = write(tmp_path / "t.parquet", {"s": texts}, use_dictionary=False)
        assert db.execute(f"FROM '{path}'").to_arrow()["s"].to_pylist() == texts


def test_a_top_n_jumps_about_in_a_chunk_without_walking_it_again(tmp_path, reads):
    # Each piece has one high value, so none can be skipped, and the last is the most promising.
    n = np.zeros(20 << 16, np.int32)
    n[:: 1 << 16] = np.arange(1, 21)
    options = {"use_dictionary": False, "compression": None, "write_page_index": True}
    path = write(tmp_path / "x.parquet", {"n": n}, row_group_size=len(n), **options)
    with vecdb.connect(threads=1) as db:
        rows = db.execute(f"FROM '{path}' ORDER BY n DESC LIMIT 20").fetchall()
    assert rows == [(value,) for value in range(20, 0, -1)]
    assert len(reads) < 4 * len(n) // 20_000


def test_a_join_is_right_while_its_range_rests(db, tmp_path):
    n = np.arange(300_000) % 1000
    path = write(tmp_path / "x.parquet", {"n": pa.array(n, mask=n == 5)}, row_group_size=20_000)
    sql = f"SELECT count(*), sum(n) FROM '{path}' JOIN range(1, 900) t(n) USING (n)"
    assert db.execute(sql).fetchall() == [(300 * 898, 300 * (sum(range(900)) - 5))]
    assert db.execute(sql + " WHERE n < 800").fetchone()[0] == 300 * 798


@pytest.mark.parametrize(
    ("rest", "expected", "pieces"),
    [
        ("JOIN (VALUES (5), (NULL), (95)) t(n) USING (n)", [5, 95], 2),
        ("JOIN (VALUES ('{0}19'), ('{0}20'), (NULL), ('a')) t(url) USING (url)", [19, 20], 2),
        ("WHERE url = '{0}10'", [10], 1),
        ("WHERE url IN ('{0}09', '{0}095', '{0}99')", [9, 99], 2),
        ("WHERE file_row_number BETWEEN 29 AND 30", [29, 30], 2),
    ],
)
def test_single_keys_long_texts_and_row_numbers_skip(db, tmp_path, rest, expected, pieces):
    prefix = "https://example.org/items/"
    columns = {"n": range(100), "url": [f"{prefix}{n:02}" for n in range(100)]}
    path = write(tmp_path / "x.parquet", columns, row_group_size=10)
    sql = f"SELECT n FROM read_parquet('{path}', file_row_number = true) {rest.format(prefix)}"
    assert sorted(n for (n,) in db.execute(sql).fetchall()) == expected
    assert pieces_read(db, sql) == pieces


def test_a_join_on_text_skips_partitions(db, tmp_path):
    for n, city in enumerate(["Oslo", "Rome", "NULL"]):
        write(tmp_path / f"city={city}" / "x.parquet", {"n": [n] * 9})
    sql = f"SELECT n FROM '{tmp_path}' JOIN (VALUES ('Rome'), ('Bern')) t(city) USING (city)"
    assert (db.execute(sql).fetchall(), pieces_read(db, sql)) == ([(1,)] * 9, 1)
