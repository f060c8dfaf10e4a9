"""Paths, globs, folders, pipes, archives and compression."""

import bz2
import gzip
import io
import lzma
import os
import threading
import zipfile

import pyarrow as pa
import pytest

from vecdb.errors import DataError, NotSupportedError, OperationalError, ProgrammingError

NUMBERS = [number * 7919 % 100_003 for number in range(200_000)]
TEXT = ("a,b\n" + "".join(f"{number},x\n" for number in NUMBERS)).encode()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


COMPRESSORS = {
    "gz": lambda data: gzip.compress(data, 1),
    "bz2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_compressed_streams_in_a_row(loader, suffix):
    compress = COMPRESSORS[suffix]
    loader.load_from(loader.write(compress(b"a\n1\n") + compress(b"2\n"), f"a.csv.{suffix}"))
    assert loader.column("a") == [1, 2]


@pytest.mark.parametrize("suffix", COMPRESSORS)
@pytest.mark.corpus
def test_truncated_stream(loader, suffix):
    content = COMPRESSORS[suffix](TEXT)
    path = loader.write(content[: len(content) // 2], f"cut.csv.{suffix}")
    with pytest.raises(DataError, match=rf"cut\.csv\.{suffix}, line \d+: .*truncated"):
        loader.load_from(path)
    assert not loader.has_table()
    report = loader.load_from(path, skip_bad_rows=True)
    assert report.rows > 50_000
    assert loader.rows() == [(number, "x") for number in NUMBERS[: report.rows]]
    assert [row.line for row in report.skipped] == [report.rows + 2]


def test_damaged_stream_is_never_skipped(loader):
    content = bytearray(COMPRESSORS["gz"](TEXT))
    content[-6] ^= 1
    with pytest.raises(DataError, match="damaged"):
        loader.load(bytes(content), skip_bad_rows=True)


def test_zip_with_a_readme(loader):
    members = {"readme.html": "<p>", "README.txt": "hi", "__MACOSX/._a.csv": "\0"}
    members |= {"d/b.csv.gz": gzip.compress(b"a\n2\n"), "a.csv": "a\n1\n"}
    path = loader.write(zipped(members), "data.zip")
    report = loader.load_from(path)
    assert loader.column("a") == [1, 2]
    assert (report.files, report.warnings) == ((f"{path}/a.csv", f"{path}/d/b.csv.gz"), ())


@pytest.mark.parametrize(
    ("content", "error", "cause"),
    [
        (zipped({"a.csv": "a\n1\n"})[:-9], DataError, "truncated"),
        (zipped({"readme.txt": "hi"}), DataError, "holds no CSV"),
        (zipped({"[Content_Types].xml": ""}), NotSupportedError, "office document"),
    ],
    ids=["truncated", "no data", "document"],
)
def test_unusable_zip(loader, content, error, cause):
    with pytest.raises(error, match=rf"bad\.zip.*{cause}"):
        loader.load_from(loader.write(content, "bad.zip"))


def test_globs_and_folders_go_in_natural_order(loader):
    for month in (10, 2, 1):
        loader.write(f"m\n{month}\n", f"data/2007_{month}.csv")
    loader.write("m\n99\n", "data/.hidden.csv")
    loader.write("words", "data/notes.md")
    loader.load_from(str(loader.folder / "data/2007_*.csv"))
    report = loader.load_from(loader.folder / "data")
    assert loader.column("m") == [1, 2, 10] * 2
    assert "notes.md" in report.warnings[0]


def test_name_that_looks_like_a_glob(loader):
    loader.load_from(loader.write("a\n1\n", "sales [2024].csv"))
    assert loader.rows() == [(1,)]


@pytest.mark.parametrize("name", ["absent.csv", "absent*.csv"])
def test_missing_file(loader, name):
    with pytest.raises(OperationalError, match="absent"):
        loader.load_from(loader.folder / name)


@pytest.mark.parametrize("source", [[], [1], 7])
def test_source_of_the_wrong_kind(loader, source):
    with pytest.raises(ProgrammingError):
        loader.load_from(source)


def test_standard_input_can_be_read_twice(loader, monkeypatch):
    piped = gzip.compress(b"a\n" + b"1.50\n" * 150_000 + b"D1\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert loader.load_from("-").files == ("standard input",)
    assert loader.column("a") == ["1.50"] * 150_000 + ["D1"]


def test_named_pipe(loader):
    path = loader.folder / "pipe"
    os.mkfifo(path)
    writer = threading.Thread(target=path.write_text, args=["a\n1\n"])
    writer.start()
    loader.load_from(path)
    writer.join()
    assert loader.rows() == [(1,)]


def test_closed_standard_input(loader, monkeypatch):
    monkeypatch.setattr("sys.stdin", None)
    with pytest.raises(OperationalError, match="standard input is closed"):
        loader.load_from("-")
