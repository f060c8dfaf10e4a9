"""However a table was saved, it loads as the clean file does."""

import csv
import io
import json
import random
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from vecdb.io.export.writers import write_csv
from vecdb.primitives.column import Column
from vecdb.primitives.types import VARCHAR

NAMES = ["id", "name", "price", "day"]
FIELDS = [
    ["1", "Zoë", "1234.50", "2024-01-15"],
    ["2", 'a, "b"; c|d', "-5.25", "2024-02-03"],
    ["3", "two\nlines", "7.00", "2024-12-25"],
]
ROWS = [(int(n), name, Decimal(price), date.fromisoformat(day)) for n, name, price, day in FIELDS]


def saved(rows=(NAMES, *FIELDS), **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return text.getvalue()


def spaced(separator):
    def quoted(field):
        return saved([[field]])[:-1]

    return "".join(separator.join(map(quoted, row)) + "\n" for row in [NAMES, *FIELDS])


CLEAN = saved()
QUIET_FORMS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be with a mark": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "semicolons": saved(delimiter=";"),
    "tabs": saved(delimiter="\t"),
    "pipes": saved(delimiter="|"),
    "decimal commas": saved(delimiter=";").replace(".", ",").replace("1234", "1.234"),
    "crlf": saved(lineterminator="\r\n"),
    "cr": saved(lineterminator="\r", quoting=csv.QUOTE_ALL),
    "no last line break": CLEAN[:-1],
    "all quoted": saved(quoting=csv.QUOTE_ALL),
    "backslashes in quotes": saved(doublequote=False, escapechar="\\"),
    "backslashes only": saved(quoting=csv.QUOTE_NONE, escapechar="\\"),
    "trailing delimiter": saved([[*row, ""] for row in [NAMES, *FIELDS]]),
    "trailing delimiter in rows": saved([NAMES] + [[*row, ""] for row in FIELDS]),
    "trailing delimiter in header": saved([[*NAMES, ""], *FIELDS]),
    "sep line": "sep=:\r\n" + saved(delimiter=":"),
    "blank lines": "\n\n" + CLEAN.replace("\n2,", "\n\n  \r\n2,") + "\n\x1a",
    "space after delimiters": spaced(", "),
    "spaces around delimiters": spaced(" | "),
    "spaces around names": CLEAN.replace("id,name", " id , name "),
}
REPORTED_FORMS = {
    "windows-1252": (CLEAN.encode("cp1252"), "Windows-1252"),
    "title": ("Sales\n\n" + CLEAN, "title above line 3"),
    "padded title": ("Sales,,,\n,,,\n" + CLEAN, "title above line 3"),
    "title with a comma": ("Sales, March 2024\n" + CLEAN, "title above line 2"),
    "comments": ("# a\n# b, c\n# d\n# e\n# f\n" + saved(delimiter="\t"), "line 1 and 4 more"),
    "group names": ("What,,Numbers,\n" + CLEAN, "title above line 2"),
}


@pytest.mark.parametrize("form", QUIET_FORMS)
@pytest.mark.corpus
def test_form_gives_the_clean_result(loader, any_chunks, form):
    report = loader.load(QUIET_FORMS[form])
    assert (list(report.types), loader.rows(), report.warnings) == (NAMES, ROWS, ())


@pytest.mark.parametrize("form", REPORTED_FORMS)
def test_guess_is_reported(loader, form):
    content, notice = REPORTED_FORMS[form]
    report = loader.load(content)
    assert (list(report.types), loader.rows()) == (NAMES, ROWS)
    assert len(report.warnings) == 1 and notice in report.warnings[0]


def test_no_header(loader):
    report = loader.load(saved([[*row, ""] for row in FIELDS], delimiter="|"))
    assert list(report.types) == ["column0", "column1", "column2", "column3"]
    assert loader.rows() == ROWS
    assert "no header" in report.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "columns"),
    [
        ("a,b\n", {}, {"a": [], "b": []}),
        ("a,b", {}, {"a": [], "b": []}),
        ("a,b\nc,d\n", {}, {"a": ["c"], "b": ["d"]}),
        ("a,b\nc,d\n", {"header": False}, {"column0": ["a", "c"], "column1": ["b", "d"]}),
        ("1,2\n3,4\n", {"header": True}, {"1": [3], "2": [4]}),
        ("land,2019,2020\nDE,1,2\n", {}, {"land": ["DE"], "2019": [1], "2020": [2]}),
        (",0,1\n0,5,6\n", {}, {"column0": [0], "0": [5], "1": [6]}),
        (",x\n1,2\n", {}, {"column0": [1], "x": [2]}),
        (",x\na,b\nc,d\n", {}, {"column0": ["a", "c"], "x": ["b", "d"]}),
        ("a,A,a_1,a\n1,2,3,4\n", {}, {"a": [1], "A_2": [2], "a_1": [3], "a_3": [4]}),
        ("a,\n1,2\n", {}, {"a": [1], "column1": [2]}),
        ("x\n1\n\n2\n", {}, {"x": [1, None, 2]}),
        ("x\na;b\nc\nd\n", {}, {"x": ["a;b", "c", "d"]}),
        ("x\n1,5\n2,5\n", {"delimiter": ";"}, {"x": [Decimal("1.5"), Decimal("2.5")]}),
        ('a,b\n5" nail,C:\\\n', {}, {"a": ['5" nail'], "b": ["C:\\"]}),
        ('a,b\n"C:\\",\\n\n', {}, {"a": ["C:\\"], "b": ["\\n"]}),
        ("a,b\n1,\n,\n", {}, {"a": [1, None], "b": [None, None]}),
        ("a,b,c\n1,2,3\n", {"columns": ["C", "a"]}, {"c": [3], "a": [1]}),
        ("a,b\n1,Жук\n".encode("cp1251"), {"encoding": "cp1251"}, {"a": [1], "b": ["Жук"]}),
        ("a,b\n1,é\n".encode("utf-16"), {"encoding": "UTF-16"}, {"a": [1], "b": ["é"]}),
    ],
)
def test_small_file(loader, text, options, columns):
    loader.load(text, **options)
    assert loader.columns() == columns


FILLER = "1,plain\n" * 50_000


@pytest.mark.parametrize(
    ("last", "value"), [("2,café\n".encode("cp1252"), "café"), (b'2,"a \\"b\\""\n', 'a "b"')]
)
def test_form_that_shows_only_late(loader, last, value):
    report = loader.load(f"a,b\n{FILLER}".encode() + last + b"3,x\n")
    assert loader.rows()[-3:] == [(1, "plain"), (2, value), (3, "x")]
    assert any("Windows-1252" in warning for warning in report.warnings) == (value == "café")


def test_late_value_after_what_seemed_a_trailing_delimiter(loader):
    loader.load("1,a,\n" * 70_000 + "2,b,note\n")
    assert loader.column("column2") == [None] * 70_000 + ["note"]


TEXTS = st.lists(st.sampled_from([*'ab,"\n\r \\é1', "x" * 30]), max_size=8).map("".join)
REUSES_FIXTURES = settings(max_examples=60, suppress_health_check=list(HealthCheck))


@REUSES_FIXTURES
@given(st.lists(st.tuples(TEXTS, TEXTS, TEXTS), max_size=12), st.sampled_from(["\n", "\r\n", "\r"]))
def test_reads_what_pythons_csv_writes(loader, tiny_chunks, rows, line_break):
    text = saved([["a", "b", "c"], *rows], quoting=csv.QUOTE_ALL, lineterminator=line_break)
    loader.load(text, types="VARCHAR", replace=True)
    assert loader.rows() == rows


@REUSES_FIXTURES
@given(st.lists(st.none() | TEXTS, max_size=12), st.integers(1, 3))
def test_null_and_empty_text_survive_export(loader, values, width):
    file = io.BytesIO()
    write_csv(file.write, list("abc")[:width], [[Column.from_values(VARCHAR, values)] * width])
    loader.load(file.getvalue(), types="VARCHAR", replace=True)
    assert loader.rows() == [(value,) * width for value in values]


def test_csv_spectrum(loader, shared):
    paths = sorted((shared / "data/csv-spectrum").glob("*.csv"))
    assert paths
    for path in paths:
        names = loader.load_from(path, types="VARCHAR", replace=True).types
        rows = [dict(zip(names, row, strict=True)) for row in loader.rows()]
        assert rows == json.loads(path.with_suffix(".json").read_text("utf-8")), path.name


def test_quotes_and_delimiters_at_every_offset_of_a_long_row(loader):
    rng = random.Random(0)
    rare = ['"', "\n", "\r\n", "é"]

    def field():
        pieces = rng.choices(["a", "bcdefg", ",", *rare], [200, 200, 60, 1, 1, 1, 3], k=8)
        return "".join(pieces[: rng.randrange(9)]) or None

    rows = [tuple(field() for _ in range(12)) for _ in range(4000)]
    loader.load(saved([list("abcdefghijkl"), *rows], lineterminator="\r\n"))
    assert loader.rows() == rows
