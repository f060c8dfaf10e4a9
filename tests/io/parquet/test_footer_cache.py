"""Footers that are kept from query to query."""

import os
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from vecdb.io.load import input_file
from vecdb.io.parquet import file, source
from vecdb.io.parquet.footer_cache import FooterCache


@pytest.fixture
def footers_read(monkeypatch):
    """Lists the footers that are read, with a small cache that takes new files too."""
    labels, read = [], file.Footer

    def noting(reader, account):
        footer = read(reader, account)
        labels.append(os.path.basename(reader.label))
        return footer

    monkeypatch.setattr(file, "Footer", noting)
    monkeypatch.setattr(file, "FOOTERS", FooterCache(most_footers=3, most_bytes=20_000))
    monkeypatch.setattr(input_file, "SETTLING_NANOSECONDS", -(10**9))
    return labels


def write(path, **columns):
    pq.write_table(pa.table(columns), path)
    return path


@pytest.mark.parametrize("open_files", [0, 32])
def test_a_change_is_noticed_though_size_and_time_stay(
    db, tmp_path, footers_read, monkeypatch, open_files
):
    monkeypatch.setattr(source, "_OPEN_FILES", open_files)
    before = (path := write(tmp_path / "x.parquet", n=[1])).stat()
    sql = f"FROM '{path}' WHERE n = 2"
    assert db.execute(sql).fetchall() == db.execute(sql).fetchall() == []
    assert footers_read == ["x.parquet"]
    while path.stat().st_ctime_ns == before.st_ctime_ns:
        time.sleep(0.001)
        os.utime(write(path, n=[2]), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    assert db.execute(sql).fetchall() == db.execute(sql).fetchall() == [(2,)]
    assert len(footers_read) == 2


def test_a_file_that_was_just_written_is_not_kept(db, tmp_path, footers_read, monkeypatch):
    monkeypatch.setattr(input_file, "SETTLING_NANOSECONDS", 10**12)
    path = write(tmp_path / "x.parquet", n=[1])
    for _ in range(2):
        db.execute(f"FROM '{path}'").fetchall()
    assert len(footers_read) == 2


def test_the_cache_is_bounded(db, tmp_path, footers_read):
    paths = [write(tmp_path / f"{name}.parquet", n=[1]) for name in "abcd"]
    wide = write(tmp_path / "w.parquet", n=[1], **{f"c{at}": [1] for at in range(300)})
    for path in [*paths, paths[3], paths[0], wide, wide]:
        assert db.execute(f"SELECT n FROM '{path}'").fetchall() == [(1,)]
    assert "".join(name[0] for name in footers_read) == "abcdaww"


def test_options_leave_a_kept_footer_as_it_was(db, tmp_path, footers_read):
    (tmp_path / "k=1").mkdir()
    path = write(tmp_path / "k=1" / "x.parquet", n=[2])
    for options, row in ("", (2, 1)), (", hive_partitioning = false", (2,)), ("", (2, 1)):
        assert db.execute(f"FROM read_parquet('{path}'{options})").fetchall() == [row]
    assert len(footers_read) == 1
