"""The options for a file's form mean what they do in DuckDB, and messages name them rightly."""

import subprocess
import sys
import warnings

import duckdb
import pytest

import vecdb
from vecdb.errors import DataError, ProgrammingError
from vecdb.io.load.option_names import as_flag, in_sql, respell

FORMS = [
    ("a,b\n1,'x,''y'''\n2,\"z\n", {"quote": "'"}),
    ('a,b\n1,"x"\n2,"y\n', {"quote": ""}),
    ('a,b\n1,"x\\\\y\\"z"\n2,a\\\\b\n', {"escape": "\\"}),
    ("a,b\n1,|x!|,!!|\n2,y!\n", {"quote": "|", "escape": "!"}),
    ('a,b\n1,"x\\"\n2,"y""z"\n', {"escape": '"'}),
    ('%c,d\na,b\n1,x %c\n%2,y\n3,"y%"%,e\n', {"comment": "%"}),
    ("a,b\n#1,x\n2,y#z\n", {"comment": "#"}),
    ("a,b\n#1,x\n2,y#z\n", {"comment": ""}),
    ("x,y\n1,2\na,b\n3,z\n", {"skip": 2}),
    ("a,b\n1,x\n", {"skip": 0}),
    ("a,b,c,d\n1,v\n2\n\n3,w,x\n", {"null_padding": True}),
    ("a,b\n1,x,y\n2\n", {"null_padding": True}),
    ("a b\n1 'x y'\n", {"delimiter": " ", "quote": "'"}),
]


def arguments(options):
    return "".join(f", {name} = ${name}" for name in options)


@pytest.mark.parametrize(("text", "options"), FORMS)
@pytest.mark.corpus
def test_option_means_what_it_does_in_duckdb(loader, any_chunks, text, options):
    path = loader.write(text)
    query, parameters = f"FROM read_csv($path{arguments(options)})", {"path": str(path), **options}
    expected = duckdb.execute(query.replace("delimiter =", "delim ="), parameters)
    names, rows = [each[0] for each in expected.description], expected.fetchall()
    report = loader.load_from(path, **options)
    assert (list(report.types), loader.rows(), report.notices) == (names, rows, ())
    with vecdb.connect() as db, warnings.catch_warnings(action="ignore"):
        assert db.execute(query, parameters).fetchall() == rows


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\r"])
def test_skip_passes_the_sample_and_keeps_line_numbers(loader, encoding, line_break):
    text = ('junk, "and more\n' * 30_000 + "a,b\n1,é\n2\n").replace("\n", line_break)
    report = loader.load(*[text.encode(encoding)] * 2, skip=30_000, skip_bad_rows=True)
    assert loader.columns() == {"a": [1, 1], "b": ["é", "é"]}
    assert [row.line for row in report.skipped] == [30_003] * 2


def test_skip_beyond_the_end(loader):
    with pytest.raises(DataError, match="empty after line 5"):
        loader.load("a,b\n1,2\n", skip=5)


def test_null_padding_cuts_no_long_row(loader):
    with pytest.raises(DataError, match="line 202: expected 2"):
        loader.load("a,b\n" + "1\n" * 200 + "1,2,3\n", null_padding=True)


@pytest.mark.parametrize(
    "options",
    [
        {"quote": "ab"},
        {"quote": "é"},
        {"quote": ";", "delimiter": ";"},
        {"comment": '"'},
        {"comment": "!", "escape": "!"},
        {"escape": "\n"},
        {"escape": 1},
        {"skip": -1},
        {"skip": True},
        {"null_padding": "yes"},
    ],
)
def test_bad_option(loader, options):
    with pytest.raises(ProgrammingError, match=f"the option {next(iter(options))}"):
        loader.load("a\n1\n", **options)


@pytest.mark.parametrize("skip_bad_rows", [False, True])
def test_wide_header_is_blamed(loader, saved_as, skip_bad_rows):
    text = saved_as("id,answer,Approve,Reject\n1,yes\n2,no\n")
    with pytest.raises(DataError, match=r"line 1: the header .*null_padding"):
        loader.load(text, skip_bad_rows=skip_bad_rows)
    assert not loader.has_table()


def test_skipping_every_row_is_an_error(loader):
    with pytest.raises(DataError, match=r"every row.*line 2: column 'a'"):
        loader.load("a,b\nx,1\ny,2\n", types={"a": "INTEGER"}, skip_bad_rows=True)


@pytest.mark.parametrize("delimiter", "~^\x1f")
def test_rare_delimiter(loader, delimiter):
    report = loader.load("id~name\n1~Ann, Lee\n2~Bob\n".replace("~", delimiter))
    assert loader.rows() == [(1, "Ann, Lee"), (2, "Bob")]
    assert repr(delimiter) in report.notices[0]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("x y\n1 2.5\n4 5.5\n", "' '"),
        ("x   y\n1   2.5\n14  5.5\n", "runs of spaces"),
        ("a:b\nx:y\n", "':'"),
        ("a¦b\n1¦2\n", "'¦'"),
        ("Title\nid~n\n1~2\n3~4\n", "'~'"),
    ],
)
def test_likely_delimiter_is_named(loader, text, named):
    report = loader.load(text)
    assert len(report.types) == 1 and not report.notices
    assert named in report.warnings[0] and "option delimiter" in report.warnings[0]


@pytest.mark.parametrize("header", ["name n", '"name" "n"'])
def test_likely_delimiter_explains_a_bad_quote(loader, header):
    with pytest.raises(DataError, match="option delimiter to ' '"):
        loader.load(f'{header}\n"Ann Lee" 2\n')


@pytest.mark.parametrize("text", ["name\nAnn Lee\nBo Ray\n", "at time\n2024-01-31 10:00\n"])
def test_one_column_with_spaces_is_no_news(loader, text):
    assert loader.load(text).warnings == ()


@pytest.mark.parametrize(
    ("message", "sql", "flag"),
    [
        ("the option skip_bad_rows loads", "ignore_errors loads", "--skip-bad-rows loads"),
        ("the option skip to 4", "skip to 4", "--skip to 4"),
        ("the option header to false if", "header to false if", "--no-header if"),
        (
            "the option date_format or decimal",
            "dateformat or decimal_separator",
            "--date-format or --decimal",
        ),
        (
            "the option types={'a b': 'VARCHAR'}",
            "types = {'a b': 'VARCHAR'}",
            "--types 'a b=VARCHAR'",
        ),
    ],
)
def test_spelling(message, sql, flag):
    start = "can't take 'the option decimal'; set "
    assert respell(start + message, in_sql) == f"{start}the option {sql}"
    assert respell(start + message, as_flag) == f"{start}the option {flag}"


def test_query_raises_warnings_in_its_own_spelling_and_no_notices(loader):
    path = loader.write("# note\nday,n\n01/02/2024,1\n")
    with vecdb.connect() as db:
        with pytest.warns(vecdb.Warning, match="the option dateformat") as caught:
            db.execute(f"FROM '{path}'")
        assert len(caught) == 1
        ragged = loader.write("a,b\n1,2,3\n")
        with pytest.raises(DataError, match="the option ignore_errors"):
            db.execute(f"FROM '{ragged}'")
        with pytest.raises(ProgrammingError, match="the option decimal_separator must"):
            db.execute(f"FROM read_csv('{path}', decimal_separator = ';')")


PEAK = """
import sys, vecdb
def peak():
    return int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]) << 10
db = vecdb.connect(memory_limit=32 << 20)
db.load("warm", sys.argv[1])
before = peak()
for path in sys.argv[2:]:
    try:
        db.load("t", path)
    except vecdb.DataError as error:
        print(error)
print(peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_overlong_row_is_refused_within_the_memory_limit(loader):
    long, rows = b"x" * (48 << 20), b"a,b\n" + b"1,x\n" * 30
    starts = [b"", b"a,b\n1,", rows + b"2,", rows + b'2,"\n']
    paths = [loader.write(rows), *(loader.write(start + long) for start in starts)]
    run = subprocess.run([sys.executable, "-c", PEAK, *paths], capture_output=True, check=True)
    *errors, growth = run.stdout.decode().splitlines()
    for error, line in zip(errors, [1, 2, 32, 32], strict=True):
        assert f"line {line}: " in error and "memory_limit" in error
    assert int(growth) < 32 << 20


def test_data_frame_warns_of_the_options_that_it_ignores(loader):
    options = {"quote": "", "escape": "!", "comment": "#", "skip": 1, "null_padding": True}
    (warning,) = loader.load_from({"x": [1, 2]}, **options).warnings
    assert loader.column("x") == [1, 2]
    assert respell(warning, as_flag) == (
        "ignored the option --quote, the option --escape, the option --comment, the option "
        "--skip, the option --null-padding, which only a CSV file needs"
    )
