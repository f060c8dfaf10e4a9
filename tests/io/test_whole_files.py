"""The table functions read_text and read_blob, and repeat and repeat_row, against DuckDB."""

import duckdb
import pytest

import vecdb


@pytest.fixture
def folder(tmp_path):
    for name, content in {
        "a.txt": "Föö".encode(),
        "b.txt": b"",
        "c.bin": b"\xff\0",
        "big.log": b"x" * 1_100_000,
        "k=1/p": b"one",
        "k=2/p": b"two",
        "k=2/q": b"three",
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    return tmp_path


def test_rows_and_names_equal_duckdb(folder):
    columns = "* REPLACE (epoch_ms(last_modified) // 1000 AS last_modified)"
    with vecdb.connect() as db, duckdb.connect() as oracle:
        for query in [
            f"SELECT {columns} FROM read_text('{folder}/*.txt')",
            f"SELECT {columns} FROM read_blob(['{folder}/*.*', '{folder}/none'])",
            f"SELECT {columns} FROM read_text('{folder}/k=*/*')",
            f"SELECT {columns} FROM read_text('{folder}/none')",
            f"SELECT size FROM read_text('{folder}/c.bin')",
            "FROM repeat('a', 3000)",
            "FROM repeat(NULL, 1), repeat([1, 2], 2), repeat(DATE '2020-01-01', 1)",
            "FROM repeat_row(1, 'a', NULL, num_rows = 2)",
            "SELECT count(*) AS n FROM repeat(1, 0)",
        ]:
            ours, theirs = db.execute(query), oracle.execute(query)
            assert ours.columns == [each[0] for each in theirs.description]
            assert ours.fetchall() == theirs.fetchall()


def test_bad_input_is_named(folder):
    with vecdb.connect() as db:
        with pytest.raises(vecdb.DataError, match=r"c\.bin is not UTF-8 at byte 0"):
            db.execute(f"FROM read_text('{folder}/c.bin')")
        with pytest.raises(vecdb.ProgrammingError, match="must be 0 or more"):
            db.execute("FROM repeat(1, NULL)")


def test_a_file_in_a_store():
    memory = pytest.importorskip("fsspec").filesystem("memory")
    memory.pipe("/whole/a.txt", b"far")
    with vecdb.connect() as db:
        db.register_filesystem(memory)
        rows = db.execute("SELECT content, size FROM read_text('memory://whole/*')").fetchall()
    memory.rm("/whole", recursive=True)
    assert rows == [("far", 3)]
