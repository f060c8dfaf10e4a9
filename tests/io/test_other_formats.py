"""Files that vecdb can't read are named for what they are, and markers are left out."""

import gzip
import io
import lzma
import sqlite3
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb


def zipped(members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        for name, content in members.items():
            writer.writestr(name, content)
    return archive.getvalue()


def sqlite_file():
    connection = sqlite3.connect(":memory:")
    connection.execute("CREATE TABLE t (a)")
    content = connection.serialize()
    connection.close()
    return content


FORMATS = [
    ("is HTML", b"\n<!DOCTYPE html>\n<title>404</title>"),
    ("is HTML", b"<!-- export -->\n<HTML lang=en>\n<body>a,b</body></HTML>"),
    ("is HTML", b'<table border="1">\n\t<tr><td>1,5</td></tr>\n</table>'),
    ("is XML", b'<?xml version="1.0"?>\n<rows><row a="1"/></rows>'),
    ("is XML", b"<rows>\n<row>1</row>\n</rows>\n"),
    ("SQLite", sqlite_file()),
    ("office document", zipped({"[Content_Types].xml": "<a/>", "word/document.xml": "<a/>"})),
    (
        "office document",
        zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": ""}),
    ),
]
PACKINGS = {
    "data.csv": bytes,
    "data.parquet": bytes,
    "data.csv.gz": gzip.compress,
    "data": lzma.compress,
    "data.zip": lambda content: zipped({"data.csv": content}),
}


@pytest.mark.parametrize(("named", "content"), FORMATS, ids=lambda value: str(value[:12]))
def test_a_format_is_named_however_it_is_packed(db, tmp_path, named, content):
    for name, pack in PACKINGS.items():
        (tmp_path / name).write_bytes(pack(content))
        with pytest.raises(vecdb.NotSupportedError, match=named):
            db.load("t", tmp_path / name)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("[id],[name]\n1,a\n", [(1, "a")]),
        ("[1],[2]\n3,4\n", [(3, 4)]),
        ("[2020]\n5\n6\n", [(5,), (6,)]),
        ("{id};{name}\n1;a\n", [(1, "a")]),
        ('{"a":1}\tn\n{"a":2}\t5\n', [('{"a":2}', 5)]),
        ("<html>,count\n<p>,5\n", [("<p>", 5)]),
        ("<table>\t<chair>\n1\t2\n", [(1, 2)]),
        ("<DATE>,<OPEN>\n1,2\n", [(1, 2)]),
        ("<b><i>x</i></b>,n\n<b>y</b>,2\n", [("<b>y</b>", 2)]),
        ("<5,>5\n1,2\n", [(1, 2)]),
        ("ORCID,n\n1,2\n", [(1, 2)]),
    ],
)
def test_csv_may_begin_like_another_format(db, tmp_path, text, rows):
    (tmp_path / "t.csv").write_text(text)
    db.load("t", tmp_path / "t.csv", header=True)
    assert db.execute("FROM t").fetchall() == rows


def test_a_delimiter_declares_a_file_to_be_csv(db, tmp_path):
    (tmp_path / "t").write_text("[1]\n[2]\n")
    db.load("t", tmp_path / "t", delimiter="|", header=False)
    assert db.execute("FROM t").fetchall() == [("[1]",), ("[2]",)]


def test_a_folder_of_another_format_is_named(db, tmp_path):
    (tmp_path / "a.xml.gz").write_bytes(gzip.compress(b"<a/>"))
    with pytest.raises(vecdb.NotSupportedError, match="XML"):
        db.load("t", tmp_path)


def write_part(path, value):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table({"n": [value]}), path)


@pytest.mark.parametrize(
    ("named", "log"),
    [
        ("Delta Lake", "_delta_log/00000000000000000000.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Iceberg", "metadata/v1.metadata.json"),
    ],
)
def test_a_table_with_a_log_is_named(db, tmp_path, named, log):
    write_part(part := tmp_path / "lake/t/data/part-0.parquet", 1)
    (tmp_path / "lake/t" / log).parent.mkdir()
    (tmp_path / "lake/t" / log).write_text("{}")
    (tmp_path / "t.zip").write_bytes(zipped({log: "{}", "data/a.parquet": part.read_bytes()}))
    for source in ("lake", "lake/t", "lake/t/data", "lake/t/*", "lake/**/*.parquet", "t.zip"):
        with pytest.raises(vecdb.NotSupportedError, match=named):
            db.load("t", tmp_path / source)
    assert db.load("t", [part]).rows == 1


@pytest.mark.parametrize("folder", ["", "year=2020/"])
def test_markers_beside_data_are_left_out(db, tmp_path, folder):
    write_part(tmp_path / f"{folder}part-0.parquet", 1)
    write_part(tmp_path / "_temporary/0/part-1.parquet", 2)
    write_part(tmp_path / "_common_metadata", 3)
    (tmp_path / "_SUCCESS").touch()
    for name in ("_committed_12", "_started_12", "part-0.parquet.crc", ".part-0.parquet.crc"):
        (tmp_path / name).write_bytes(b"crc\0")
    for source in (
        tmp_path,
        tmp_path / "*",
        tmp_path / "**",
        list(map(str, tmp_path.glob("[!.]*"))),
    ):
        assert db.load("t", source, replace=True).warnings == ()
        assert db.execute("SELECT n FROM t").fetchall() == [(1,)]
    with pytest.raises(vecdb.DataError, match="only markers"):
        db.load("t", tmp_path / "_S*")


def test_an_empty_file_beside_parquet_is_left_out(db, tmp_path):
    write_part(tmp_path / "a.parquet", 1)
    (tmp_path / "finished").touch()
    report = db.load("t", tmp_path / "*")
    assert report.rows == 1
    assert "finished" in report.warnings[0]


def test_packed_parquet_is_known_by_its_content(db, tmp_path):
    write_part(tmp_path / "a", 7)
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a").read_bytes()))
    assert db.execute(f"FROM read_parquet('{tmp_path}/a.gz')").fetchall() == [(7,)]
