"""Queries and loads of files in S3 and on a web server."""

import base64
import gzip
import io
import os
import signal
import socket
import threading
import traceback
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb.errors import DataError, NotSupportedError, OperationalError, ProgrammingError
from vecdb.io.stores.requests import ATTEMPTS
from vecdb.primitives.urls import masked, without_credentials

CSV = b"n\n" + b"".join(b"%d\n" % n for n in range(1000))
TOTAL = [(sum(range(1000)),)]


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return file.getvalue()


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("inner.csv", data)
    return file.getvalue()


FILES = {
    "a.csv": CSV,
    "a.csv.gz": gzip.compress(CSV),
    "a.zip": zipped(CSV),
    "a.parquet": parquet(n=range(1000)),
    "no-suffix": parquet(n=range(1000)),
}


@pytest.fixture(params=["s3", "web"])
def served(request):
    """A server of FILES, whose `root` is their folder and whose `store` replaces one."""
    server = request.getfixturevalue(request.param)
    if request.param == "s3":
        server.root, server.store = "s3://lake", server.put
    else:
        server.root = server.url
        server.store = lambda name, data: server.files.update({f"/{name}": data})
    for name, data in FILES.items():
        server.store(name, data)
    return server


def total(db, url):
    return db.execute(f"SELECT sum(n) FROM '{url}'").fetchall()


@pytest.mark.parametrize("name", FILES)
@pytest.mark.corpus
def test_query_and_load(db, served, name):
    url = f"{served.root}/{name}"
    assert total(db, url) == TOTAL
    assert db.load("t", [url, url]).files[0].startswith(url)
    assert db.execute("SELECT sum(DISTINCT n), count(*) FROM t").fetchall() == [(*TOTAL[0], 2000)]


def test_copy_from(db, served):
    db.execute("CREATE TABLE t (n BIGINT)")
    for name in ("a.csv", "a.parquet", "a.parquet?s3_region=us-east-1"):
        assert db.execute(f"COPY t FROM '{served.root}/{name}'").fetchall() == [(1000,)]


def test_parts_are_fetched_at_the_same_time(db, served, monkeypatch):
    monkeypatch.setattr("vecdb.io.stores.reading.PART_BYTES", len(CSV) // 4 + 1)
    all_four = threading.Barrier(4, timeout=60)

    def meet(request):
        if request.range and request.range.ranges != [(0, 1)]:
            all_four.wait()

    served.fault = meet
    db.load("t", f"{served.root}/a.csv")
    assert db.execute("FROM t").fetchall() == [(n,) for n in range(1000)]


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_errors_and_short_reads_are_retried(db, served, name):
    def is_for_data(request):
        return request.range and request.range.ranges != [(0, 1)]

    left = served.fail_first([503, "short", 500, 429, "short"], is_for_data)
    assert total(db, f"{served.root}/{name}") == TOTAL
    assert not left


@pytest.mark.parametrize(("status", "attempts"), [(503, ATTEMPTS), (403, 1), (400, 1)])
def test_a_lasting_error_names_the_file_and_the_cause(db, served, status, attempts):
    served.fault = lambda request: status
    with pytest.raises(OperationalError, match=f"can't read {served.root}/a.csv: .* {status}"):
        db.load("t", f"{served.root}/a.csv")
    assert len(served.requests) == attempts


def test_a_server_that_is_down(db):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(OperationalError, match=f"tried {ATTEMPTS} times") as caught:
            total(db, f"http://127.0.0.1:{unused.getsockname()[1]}/a.csv?token=hunter2")
    assert "hunter2" not in str(caught.value)


def test_a_missing_file(db, served):
    with pytest.raises(OperationalError, match=f"there is no file {served.root}/b.csv"):
        total(db, f"{served.root}/b.csv")


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_file_that_changes_is_noticed(db, served, name):
    def change(request):
        if len(served.requests) == 2:
            served.store(name, FILES[name][::-1])

    served.fault = change
    with pytest.raises(OperationalError, match="changed while"):
        total(db, f"{served.root}/{name}")


def test_an_empty_file_is_read_as_on_a_disk(db, served):
    served.store("empty.csv", b"")
    assert db.load("t", [f"{served.root}/a.csv", f"{served.root}/empty.csv"]).rows == 1000


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_server_without_ranges(db, web, name):
    web.files[f"/{name}"], web.serves_ranges = FILES[name], False
    assert total(db, f"{web.url}/{name}") == TOTAL


@pytest.mark.parametrize("how", ["timeout", "interrupt", "Ctrl-C"])
@pytest.mark.parametrize(
    ("sql", "method"),
    [
        ("FROM 's3://lake/a.csv'", "HEAD"),
        ("FROM 's3://lake/a.csv'", "GET"),
        ("FROM 's3://lake/*.csv'", "GET"),
        ("COPY (SELECT 1) TO 's3://lake/b.csv'", "PUT"),
    ],
)
@pytest.mark.corpus
def test_waiting_on_a_store_can_be_stopped(db, s3, monkeypatch, sql, method, how):
    def stall(request):
        if request.method != method:
            return None
        if how == "interrupt":
            db.interrupt()
        elif how == "Ctrl-C":
            os.kill(os.getpid(), signal.SIGINT)
        return "stall"

    monkeypatch.setattr("vecdb.io.export.remote._CLEANUP_SECONDS", 0)
    s3.put("a.csv", CSV)
    s3.fault = stall
    if how == "timeout":
        db.execute("SET timeout = 0.2")
    error = KeyboardInterrupt if how == "Ctrl-C" else OperationalError
    with pytest.raises(error, match=None if how == "Ctrl-C" else how):
        db.execute(sql)


TREE = [
    *("t/2.csv", "t/10.csv", "t/.hidden.csv", "t/_SUCCESS", "t/_temporary/1.csv", "t/[x].csv"),
    *("t/a/1.csv", "t/a/b/1.csv", "t/c/1 é%2F.csv", "t2/1.csv"),
]


@pytest.mark.parametrize(
    "pattern",
    "t t/ t/*.csv t/** t/**/*.csv t/*/1.csv t/?.csv t/[0-9]*.csv t/[x].csv t/[ac] */1.csv".split(),
)
@pytest.mark.corpus
def test_globs_and_folders_match_as_on_a_disk(db, s3, tmp_path, pattern):
    for key in TREE:
        s3.put(key, CSV)
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).write_bytes(CSV)
    s3.put("t/", b"")
    s3.put("t/a/", b"")
    expected = [f"s3://lake/{name}" for name in db.load("local", pattern).files]
    assert list(db.load("remote", f"s3://lake/{pattern}").files) == expected
    remote, local = (
        db.execute(f"FROM glob('{at}{pattern}')").fetchall() for at in ("s3://lake/", "")
    )
    assert remote == [(f"s3://lake/{name}",) for (name,) in local]


@pytest.mark.parametrize("pattern", ["t/*99.csv", "t/**/*99.csv"])
def test_a_listing_of_several_pages(db, s3, monkeypatch, pattern):
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "70")
    for number in range(300):
        s3.put(f"t/{number}.csv", b"n\n%d\n" % number)
    left = s3.fail_first([503], lambda request: "continuation-token" in request.args)
    assert db.execute(f"FROM 's3://lake/{pattern}'").fetchall() == [(99,), (199,), (299,)]
    assert not left


@pytest.mark.parametrize("pattern", ["t", "t/data/*.parquet", "*/*/*.parquet"])
@pytest.mark.parametrize(
    ("log", "name"),
    [("_delta_log/0.json", "Delta"), (".hoodie/x", "Hudi"), ("metadata/v1.metadata.json", "Ice")],
)
def test_managed_tables_are_refused(db, s3, pattern, log, name):
    s3.put("t/data/a.parquet", FILES["a.parquet"])
    s3.put(f"t/{log}", b"{}")
    with pytest.raises(NotSupportedError, match=name):
        total(db, f"s3://lake/{pattern}")
    assert total(db, "s3://lake/t/data/a.parquet") == TOTAL


def test_credentials_in_a_url_reach_the_server(db, s3, web):
    s3.put("a.csv", CSV)
    web.files["/a.csv"] = CSV
    endpoint = f"s3_endpoint={web.url.removeprefix('http://')}&s3_use_ssl=false"
    assert total(db, "s3://INURL:a/b@lake/a.csv") == TOTAL
    assert "Credential=INURL/" in s3.requests[-1].headers["Authorization"]
    assert total(db, web.url.replace("//", "//me:p%40ss@") + "/a.csv?sig=a%2Fb") == TOTAL
    assert (
        web.requests[-1].headers["Authorization"]
        == f"Basic {base64.b64encode(b'me:p@ss').decode()}"
    )
    assert web.requests[-1].query_string == b"sig=a%2Fb"
    web.fault = lambda request: 403
    with pytest.raises(OperationalError, match="403"):
        total(db, f"s3://lake/a.csv?s3_access_key_id=ASKED&s3_secret_access_key=b&{endpoint}")
    assert "Credential=ASKED/" in web.requests[-1].headers["Authorization"]


def test_without_keys_or_a_metadata_service_requests_are_unsigned(db, s3, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    s3.fault = lambda request: 403
    with pytest.raises(OperationalError, match="403"):
        total(db, "s3://lake/a.csv")
    assert [(each.path, each.authorization) for each in s3.requests] == [("/lake/a.csv", None)]


@pytest.mark.parametrize(
    "form",
    [
        "s3://hunter2id:/hunter2@lake/{}",
        "s3://lake/{}?s3_access_key_id=hunter2id&s3_secret_access_key=hunter2",
        "http://hunter2id:hunter2@HOST/{}?token=hunter2",
    ],
)
@pytest.mark.corpus
def test_credentials_never_show(db, s3, web, form):
    def url(name):
        return form.replace("HOST", web.url.removeprefix("http://")).format(name)

    def failure(sql):
        with pytest.raises(vecdb.Error) as caught:
            db.execute(sql).fetchall()
        error = caught.value
        causes = traceback.format_exception(error.__cause__ or error.__context__ or error)
        return f"{error}{causes}"

    for name, data in (FILES | {"bad.parquet": b"PAR1\0 cut short"}).items():
        s3.put(name, data)
        web.files[f"/{name}"] = data
    shown = [repr(db.load("t", url("a.zip")))]
    for source in (f"glob('{url('a.csv')}')", f"read_csv(['{url('a.csv')}'], filename = true)"):
        shown += db.explain(f"FROM {source}"), repr(db.execute(f"FROM {source} LIMIT 1").fetchall())
    for name in ("a.csv", "a.parquet", "no-suffix"):
        shown.append(db.explain(f"FROM '{url(name)}' JOIN t USING (n)", analyze=True))
        shown.append(failure(f"SELECT n FROM '{url(name)}', t"))
    for sql in (
        f"FROM '{url('absent.csv')}'",
        f"FROM '{url('bad.parquet')}'",
        f"FROM '{url('a.csv')}' WHERE x",
        f"FROM read_csv('{url('a.csv')}', nonsense = 1)",
        f"FROM t '{url('a.csv')}' '{url('a.csv')}'",
        f"FROM '{url('a.csv')}",
        f"COPY t FROM '{url('absent.csv')}'",
        f"COPY t FROM '{url('a.csv')}' (NONSENSE)",
        f"COPY t TO '{url('a.xlsx')}'",
        f"COPY t TO '{url('a.csv')}' (NONSENSE)",
    ):
        shown.append(failure(sql))
    for status in (403, 500):
        s3.fault = web.fault = lambda request, status=status: status
        shown += map(failure, (f"FROM '{url('a.csv')}'", f"COPY t TO '{url('a.csv')}'"))
    assert [text for text in shown if "hunter" in text or "dummy-secret" in text] == []


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("http://u:p@ss@127.0.0.1:1/a@b?x#y", "http://127.0.0.1:1/a@b"),
        ("http://127.0.0.1:1/a@b", "http://127.0.0.1:1/a@b"),
        ("s3://id:12/3@lake/a b?.csv", "s3://lake/a b?.csv"),
        ("az://box/a.csv?sv=1&sig=2", "az://box/a.csv"),
        ("folder/a@b?x=1", "folder/a@b?x=1"),
    ],
)
def test_what_counts_as_credentials(url, shown):
    assert without_credentials(url) == shown
    assert masked(f"FROM '{url}' t").replace("*", "") == f"FROM '{shown}' t"


@pytest.mark.parametrize(
    ("url", "error", "message"),
    [
        ("unknown://a/b.csv", NotSupportedError, "register_filesystem"),
        ("s3:///a.csv", ProgrammingError, "no bucket"),
        ("s3://lake/a.csv?nonsense=1", ProgrammingError, "may set only s3_region"),
        ("s3://lake/a//b.csv", OperationalError, "empty path segment"),
        ("s3://lake/*.tsv", OperationalError, "no file matches s3://lake/"),
        ("s3://absent/*.csv", OperationalError, "NoSuchBucket"),
        ("s3://lake/notes", DataError, "holds no CSV"),
    ],
)
def test_bad_urls(db, s3, url, error, message):
    s3.put("notes/a.md", b"text")
    with pytest.raises(error, match=message):
        db.load("t", url)
