"""JSON files: their forms, their types, bad records, loads, queries in place and export."""

import datetime
import gzip
import json
import zipfile
from decimal import Decimal
from random import Random

import pytest
from support.oracle import assert_same_answer

import vecdb
from tools.fuzz.json_parser import random_value
from vecdb.io.json import reader

RECORDS = [
    {
        "id": n,
        "name": f'"é\\ {n}],' * (n % 4),
        "x": n / 8 if n % 3 else n,
        "day": f"2024-02-{n % 29 + 1:02}",
        "at": f"2024-01-31 10:00:{n % 60:02}.5",
        "user": {"ok": n % 2 == 0, "tags": ["a", None, "b"][: n % 4]} if n % 5 else None,
        "items": [{"n": k} for k in range(n % 3)],
        "mixed": [1, "one", {"k": [1.5]}, None][n % 4],
    }
    for n in range(40)
]


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


FORMS = {
    "lines": lines(RECORDS).encode(),
    "blank lines": b"\xef\xbb\xbf\r\n" + lines(RECORDS).replace("\n", "\r\n\r\n").strip().encode(),
    "array": json.dumps(RECORDS, ensure_ascii=False).encode(),
    "indented array": json.dumps(RECORDS, indent=2, ensure_ascii=False).encode("utf-16"),
    "indented": "\n".join(json.dumps(each, indent=1) for each in RECORDS).encode(),
    "indented later": (lines(RECORDS[:-1]) + json.dumps(RECORDS[-1], indent=1)).encode(),
    "one line": gzip.compress("".join(map(json.dumps, RECORDS)).encode()),
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(reader, "_LARGEST_CHUNK", 2000)
    monkeypatch.setattr("vecdb.io.load.input_file.BLOCK_SIZE", 700)
    monkeypatch.setattr("vecdb.io.json.cutter._HEAD_SIZE", 700)


@pytest.fixture
def file(tmp_path):
    def write(content, name="t.json"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def loaded(db, path, **options):
    """A query in place must agree with the load."""
    report = db.load("t", path, replace=True, **options)
    rows = db.execute("FROM t").fetchall()
    if not options:
        result = db.execute(f"FROM '{path}'")
        assert (result.types, result.fetchall()) == (list(report.types.values()), rows)
    return report.types, rows


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_in_duckdb(db, duck, file, form):
    expected = duck.sql(f"FROM '{file(FORMS['lines'], 'plain.json')}'")
    types, rows = loaded(db, file(FORMS[form], "data.csv"))
    assert list(types) == expected.columns
    assert list(types.values()) == list(map(str, expected.types))
    assert rows == expected.fetchall()


@pytest.mark.parametrize(
    ("early", "late", "type", "values"),
    [
        ("1", "0.5", "DOUBLE", [1, 0.5]),
        ("1", "0.30000000000000004", "DOUBLE", [1, 0.1 + 0.2]),
        ("-9223372036854775808", "9223372036854775807", "BIGINT", [-(2**63), 2**63 - 1]),
        ("1", "18446744073709551616", "HUGEINT", [1, 2**64]),
        ("9007199254740993", "0.5", "DECIMAL(18,1)", [2**53 + 1, Decimal("0.5")]),
        ("1", "0.1234567890123456789", "DECIMAL(38,19)", [1, Decimal("0.1234567890123456789")]),
        ("1", "1" * 50, "JSON", ["1", "1" * 50]),
        ("1", "1e999", "JSON", ["1", "1e999"]),
        ("1", "-Infinity", "DOUBLE", [1, float("-inf")]),
        ("1", '"1"', "JSON", ["1", '"1"']),
        ("null", "[true]", "BOOLEAN[]", [None, [True]]),
        ('"2024-02-29"', '"2023-02-29"', "VARCHAR", ["2024-02-29", "2023-02-29"]),
        (
            '"2024-02-29"',
            '"2024-02-29T01:00:00+02:00"',
            "TIMESTAMP",
            [datetime.datetime(2024, 2, 29), datetime.datetime(2024, 2, 28, 23)],
        ),
        ('"10:00:00"', '"10:00:00.0000001"', "VARCHAR", ["10:00:00", "10:00:00.0000001"]),
        ('{"a":1}', '{"b":[]}', "STRUCT(a BIGINT, b JSON[])", None),
        ('{"a":1}', '{"A":2}', "MAP(VARCHAR, BIGINT)", [{"a": 1}, {"A": 2}]),
        ("{}", "{}", "MAP(VARCHAR, JSON)", [{}, {}]),
        ('{"a":1}', '{"a":1,"a":2}', "JSON", ['{"a":1}', '{"a":1,"a":2}']),
    ],
)
def test_the_last_record_counts_for_the_type(db, file, early, late, type, values):
    types, rows = loaded(db, file(f'{{"v": {early}}}\n' * 300 + f'{{"v": {late}}}'))
    first, last = values or [{"a": 1, "b": None}, {"a": None, "b": []}]
    assert (types, rows) == ({"v": type}, [(first,)] * 300 + [(last,)])


def test_a_late_column_and_keys_that_are_data(db, file):
    records = [{"n": n, "by_id": {f"k{n}": {"v": n}, f"k{n + 1}": None}} for n in range(250)]
    types, rows = loaded(db, file(lines([*records, None, {"late": True}])))
    assert types == {"n": "BIGINT", "by_id": "MAP(VARCHAR, STRUCT(v BIGINT))", "late": "BOOLEAN"}
    assert rows == [(*r.values(), None) for r in records] + [(None,) * 3, (None, None, True)]
    wide = {f"k{n}": n for n in range(300)}
    assert loaded(db, file(lines([{"m": wide}])))[1] == [(wide,)]
    assert loaded(db, file(lines([wide])))[1] == [tuple(wide.values())]
    assert loaded(db, file(lines({k: v} for k, v in wide.items())))[1][-1] == ({"k299": 299},)


def test_random_values_keep_their_meaning(db, file):
    random = Random(3)
    values = [random_value(random) for _ in range(300)]
    _, rows = loaded(db, file(json.dumps([{"v": value} for value in values])))
    assert [text and json.loads(text) for (text,) in rows] == values


def test_records_that_are_no_objects_and_deep_ones(db, file):
    assert loaded(db, file("[1, null]")) == ({"json": "BIGINT"}, [(1,), (None,)])
    long = list(range(400))
    assert loaded(db, file(lines([long, [1]]))) == ({"json": "BIGINT[]"}, [(long,), ([1],)])
    types, _ = loaded(db, file('{"v":' + "[" * 900 + "]" * 900 + "}"))
    assert types == {"v": "JSON" + "[]" * 31}
    assert db.execute(f"FROM '{file('[]')}'").fetchall() == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a":1}\n' * 500 + '{"a":01}\n', "line 501: a number has a leading zero"),
        ('{"a":1}\n' * 500 + '{"a":1\n{"a":2}\n', "line 502: .* starts in line 501"),
        ('{"a":1}\n' * 500 + '{"a":1,"a":2}', "line 501: an object has the same key twice"),
        ("[\n" + '{"a":1},\n' * 500 + "]", "line 502: expected a value"),
        ("[\n" + '{"a":1},\n' * 500 + '{"a":1} {"a":1}]', "line 502: expected a comma"),
        ("[\n" + '{"a":1},\n' * 500, "line 502: the array of records is not closed"),
        ('{"a":"\\ud800"}', "line 1: an escape stands for no character"),
        (b'{"a":1}\n{"a":"\xe9"}', "line 2: the text is not UTF-8"),
        ('{"a":' + "[" * 5000, "line 1: it nests more than 1,000 levels"),
        (gzip.compress(lines(RECORDS).encode())[:-30], "truncated"),
    ],
    ids=range(10),
)
def test_a_bad_record_names_its_file_and_line(db, file, text, message):
    with pytest.raises(vecdb.DataError, match=f"t.json.*{message}"):
        db.load("t", file(text))


def test_bad_lines_are_skipped_on_request(db, file):
    path = file('{"a":1}\n{"a":[\n\n{"a":2} x\n{"a":3}\n{"a":')
    report = db.load("t", path, skip_bad_rows=True)
    assert [row.line for row in report.skipped] == [2, 4, 6]
    assert db.execute("FROM t").fetchall() == [(1,), (3,)]
    assert db.execute(f"FROM read_json('{path}', ignore_errors = true)").fetchall() == [(1,), (3,)]


def test_a_long_record_is_refused(db, file, monkeypatch):
    monkeypatch.setattr(reader, "row_limit", lambda _: 3000)
    for text in lines([{"a": 1}, {"a": "x" * 9000}]), json.dumps([{"a": [1] * 9000}], indent=0):
        with pytest.raises(vecdb.DataError, match="line 2: the record is longer than"):
            db.load("t", file(text))


def test_given_types_and_appends(db, file):
    path = file('{"zip": 7, "p": 1.25, "s": {"a": "5"}}\n{"zip": "007", "p": 2, "s": null}')
    types = {"zip": "VARCHAR", "p": "DECIMAL(5,2)", "s": "STRUCT(a INTEGER)"}
    assert loaded(db, path, types=types)[1] == [("7", Decimal("1.25"), {"a": 5}), ("007", 2, None)]
    with pytest.raises(vecdb.DataError, match="line 1: column 'p': INTEGER can't hold '1"):
        db.load("u", path, types={"p": "INTEGER"})
    report = db.load("t", file('{"P": 0.125, "s": {"b": true, "A": 1}}'))
    assert report.types["s"] == "STRUCT(a INTEGER, b BOOLEAN)"
    assert db.execute("FROM t").fetchall()[::2] == [
        ("7", Decimal("1.25"), {"a": 5, "b": None}),
        (None, Decimal("0.125"), {"a": 1, "b": True}),
    ]
    with pytest.raises(vecdb.DataError, match="has VARCHAR values here"):
        db.load("t", file('{"p": "1"}'))


def test_folders_and_archives_give_json_only_without_other_data(db, file, tmp_path):
    paths = [file('{"a": 1}', "1.json"), file(gzip.compress(b'[{"b": "x"}]'), "2.jsonl.gz")]
    assert loaded(db, tmp_path)[1] == [(1, None), (None, "x")]
    query = f"SELECT filename FROM read_json('{tmp_path}/*', filename = true)"
    assert db.execute(query).fetchall() == [(str(path),) for path in paths]
    file("c\n5\n", "3.txt")
    db.load("t", tmp_path, replace=True)
    assert db.execute("FROM t").fetchall() == [(5,)]
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("numbers.json", "1\n2\n")
    assert loaded(db, tmp_path / "a.zip") == ({"json": "BIGINT"}, [(1,), (2,)])
    # The first release read this as CSV.
    assert loaded(db, file("a,b\n1,2\n", "csv.json"))[1] == [(1, 2)]
    with pytest.raises(vecdb.NotSupportedError, match="can't mix"):
        db.load("t", [paths[0], tmp_path / "3.txt"])


@pytest.mark.parametrize(
    "call",
    [
        "read_ndjson(?, columns = {id: 'INTEGER', user: 'STRUCT(ok BOOLEAN)', absent: 'DATE'})",
        "read_json_auto(?, maximum_depth = 2, format = 'newline_delimited')",
        "(SELECT json.user FROM read_json(?, records = false))",
        "(SELECT json ->> 'name' FROM read_json_objects(?))",
        "(SELECT count(*) FROM read_json(?))",
        "(SELECT sum(x), max(user.tags) FROM read_json(?) WHERE id > 5)",
    ],
)
def test_options_mean_what_they_do_in_duckdb(db, duck, file, call):
    assert_same_answer(db, duck, f"FROM {call}", [str(file(FORMS["lines"]))])


def test_a_date_format(db, file):
    query = f"FROM read_json('{file(lines([{'d': '01/02/2024'}]))}', dateformat = '%d/%m/%Y')"
    assert db.execute(query).fetchall() == [(datetime.date(2024, 2, 1),)]


@pytest.mark.parametrize(("name", "options"), [("o.jsonl.gz", ""), ("o", "(FORMAT json, ARRAY)")])
def test_export_writes_what_duckdb_does_and_reads_back(db, duck, file, tmp_path, name, options):
    path, ours, theirs = file(FORMS["lines"]), tmp_path / name, tmp_path / f"their_{name}"
    for each, target in (db, ours), (duck, theirs):
        each.execute(f"CREATE TABLE t AS FROM '{path}'; COPY t TO '{target}' {options}")
    unpack = bytes if options else gzip.decompress
    assert unpack(ours.read_bytes()) == unpack(theirs.read_bytes())
    db.execute(f"CREATE TABLE u AS FROM t LIMIT 0; COPY u FROM '{ours}' {options}")
    assert db.execute("FROM u").fetchall() == db.execute("FROM t").fetchall()


def test_a_json_name_on_what_is_taken_for_csv_gets_a_warning(db, tmp_path):
    (path := tmp_path / "t.jsonl").write_text('{"a":1}\n5\n')
    with pytest.warns(vecdb.Warning, match="as CSV; read_json"):
        assert db.execute(f"FROM '{path}'").fetchall() == [(5,)]
    assert db.execute(f"FROM read_json('{path}')").fetchall() == [('{"a":1}',), ("5",)]


def test_keys_that_become_equal_are_refused(db, tmp_path):
    (path := tmp_path / "t.json").write_text(
        '{"m":null}\n{"m":{"1.0":1}}\n{"m":{"1.0":1,"1.00":2}}'
    )
    with pytest.raises(vecdb.DataError, match="line 3: column 'm'"):
        db.execute(f"FROM read_json('{path}', columns = {{m: 'MAP(DOUBLE, INT)'}})").fetchall()
