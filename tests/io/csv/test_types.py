"""A column's type comes from every row, and no value changes."""

import math
import random
import struct
from datetime import date, datetime, time, timedelta
from decimal import Decimal as D

import pytest

from vecdb.errors import DataError, ProgrammingError

JAN_31, FEB_1 = date(2024, 1, 31), date(2024, 2, 1)
EVENING = datetime(2024, 1, 31, 18, 5)

TYPED = [
    (["1", "-20", "0", "+3", " 4 ", '"5"', "\u22126"], "BIGINT", [1, -20, 0, 3, 4, 5, -6]),
    ([str(2**63 - 1), str(-(2**63))], "BIGINT", [2**63 - 1, -(2**63)]),
    (["1", str(2**63)], "HUGEINT", [1, 2**63]),
    (["12345678901234567890", str(-(2**127))], "HUGEINT", [12345678901234567890, -(2**127)]),
    (["12.00", "-5.25", "3", ".5"], "DECIMAL(18,2)", [12, D("-5.25"), 3, D("0.5")]),
    (["1", "0.1234"], "DECIMAL(18,4)", [1, D("0.1234")]),
    (["12345678901234567890", "0.5"], "DECIMAL(38,1)", [12345678901234567890, D("0.5")]),
    (["1", "0.12345"], "DOUBLE", [1.0, 0.12345]),
    (["1e3", "-2.5E-3", "inf"], "DOUBLE", [1000.0, -0.0025, math.inf]),
    (["0.30000000000000004", "1.000000000000000056e-01"], "DOUBLE", [0.1 + 0.2, 0.1]),
    (["0.123456789012345678"], "DECIMAL(18,18)", [D("0.123456789012345678")]),
    (["1e3", "9007199254740993"], "BIGINT", [1000, 2**53 + 1]),
    (["9007199254740993", "0.12345"], "DECIMAL(38,5)", [2**53 + 1, D("0.12345")]),
    (["1", "NA", "N/A", "NULL", "\\N", '""', ""], "BIGINT", [1] + [None] * 6),
    (["NA", "true", "FALSE", '""'], "BOOLEAN", [None, True, False, None]),
    (['"1,234,567.5"', '"1,234"', "12"], "DECIMAL(18,1)", [D("1234567.5"), 1234, 12]),
    (["1'234.50", "1\xa0234"], "DECIMAL(18,2)", [D("1234.5"), 1234]),
    (["NULL", "2024-01-31", "2024/2/1"], "DATE", [None, JAN_31, FEB_1]),
    (["2/1/2024", "1/31/2024"], "DATE", [FEB_1, JAN_31]),
    (["01.02.2024", "31.01.2024"], "DATE", [FEB_1, JAN_31]),
    (["01.02.2024", "31.01.2024", "1/2/2024", "31/1/2024"], "DATE", [FEB_1, JAN_31] * 2),
    (["1/1/2024", "02/02/2024"], "DATE", [date(2024, 1, 1), date(2024, 2, 2)]),
    (["2024-01-31T13:05-05:00", "2024-01-31 13:05 -0500"], "TIMESTAMP", [EVENING] * 2),
    (["12e+3", "12.5E3", "10e-1"], "DOUBLE", [12000.0, 12500.0, 1.0]),
    (["31 Jan 2024", "01-FEB-2024", "31JAN2024"], "DATE", [JAN_31, FEB_1, JAN_31]),
    (['"January 31st, 2024"', '"Thu, Feb. 1, 2024"'], "DATE", [JAN_31, FEB_1]),
    (["2024-02-01", "2024-01-31T18:05"], "TIMESTAMP", [datetime(2024, 2, 1), EVENING]),
    (["1/31/2024 6:05:00 PM", "1/31/2024 6:05pm"], "TIMESTAMP", [EVENING] * 2),
    (["2024-02-01 00:05:00+06:00", "2024-01-31T18:05:00Z"], "TIMESTAMP", [EVENING] * 2),
    (["2024-01-31 13:35:00 -0430", "2024-01-31 18:05 UTC"], "TIMESTAMP", [EVENING] * 2),
    (["2024-01-31 18:05:00.120000000"], "TIMESTAMP", [EVENING.replace(microsecond=120000)]),
    (["12:00 AM", "12:30 PM", "9:05:01.5"], "TIME", [time(0), time(12, 30), time(9, 5, 1, 500000)]),
    (["00:30:00+01:00"], "TIME", [time(23, 30)]),
    (["NA", "DE", "", '""', " x "], "VARCHAR", ["NA", "DE", None, "", " x "]),
    (["", '""'], "NULL", [None, None]),
]

TEXT = [
    ["0870", "12"],
    ["1", "007"],
    ["1.5", "-01.5"],
    ["+4915112345678"],
    ["1.50", "D1", "NA"],
    ["1", "true"],
    ["1", "2024-01-31"],
    ["1" * 40],
    ["1e999"],
    ["1e-999"],
    ["0." + "123456789" * 5],
    ["Nan", "Inf"],
    ["123 456 789"],
    ["192.168.100.200"],
    ["1.2.3", "1-", "-", ".", "1e", "0x10"],
    ["2023-02-29"],
    ["2024-04-31"],
    ["0000-00-00"],
    ["31/01/2024", "01/31/2024"],
    ["2024-01-31 18:05:00.123456789"],
    ["25:00"],
    ["09:00-10:00"],
    ["2024-01-31 09:00-10:00"],
    ["01/31/2024", "01.02.2024"],
    ["31-01-2024", "01/02/2024"],
    ["12345", "23E45"],
    ["2310009E13"],
    ["yes", "NO"],
]


@pytest.mark.parametrize(("fields", "type", "values"), TYPED)
def test_typed_column(loader, fields, type, values):
    assert loader.load_column(fields)[:2] == (type, values)


@pytest.mark.parametrize("fields", TEXT)
def test_text_keeps_its_spelling(loader, fields):
    assert loader.load_column(fields)[:2] == ("VARCHAR", fields)


@pytest.mark.parametrize(("fields", "type", "values"), TYPED)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.corpus
def test_type_is_the_same_wherever_row_groups_end(loader, tiny_chunks, fields, type, values, order):
    def stretched(items):
        return [item for item in items[::order] for _ in range(7)]

    assert loader.load_column(stretched(fields))[:2] == (type, stretched(values))


@pytest.mark.parametrize(
    ("last", "type", "values"),
    [("1.5", "DECIMAL(18,1)", [1, D("1.5")]), ("D1", "VARCHAR", ["1", "D1"])],
)
def test_late_value_widens(loader, last, type, values):
    found, column, warnings = loader.load_column(["1"] * 300_000 + [last])
    assert (found, column) == (type, [values[0]] * 300_000 + [values[1]])
    assert loader.row_group_sizes() == [65_536] * 4 + [37_857]
    assert any("'D1'" in text and "line 300002" in text for text in warnings) == (last == "D1")


@pytest.mark.parametrize(
    ("early", "last", "values"),
    [
        ('""', "a", ["", "a"]),
        ("", "a", [None, "a"]),
        ("NA", "a", ["NA", "a"]),
        ("NA", "1", [None, 1]),
        ('""', "1", [None, 1]),
        ("1.50", "a", ["1.50", "a"]),
        ("1/2/2024", "31/1/2024", [FEB_1, JAN_31]),
    ],
)
def test_late_value_decides_the_early_ones(loader, tiny_chunks, early, last, values):
    assert loader.load_column([early] * 30 + [last])[1] == [values[0]] * 30 + [values[1]]


def test_many_late_columns_cost_one_more_read(loader, tiny_chunks, monkeypatch):
    from vecdb.io.load.input_file import InputFile

    reads, blocks = [], InputFile.blocks
    monkeypatch.setattr(InputFile, "blocks", lambda *given: reads.append(1) or blocks(*given))
    late = [["x" if at == row else "1" for at in range(9)] for row in range(-9, 9)]
    loader.load("\n".join(map(",".join, [list("abcdefghi"), *late])))
    assert loader.rows() == list(map(tuple, late))
    assert len(reads) == 4  # The check of the format, the sample, and two passes.


@pytest.mark.parametrize(
    ("fields", "option"),
    [
        (["01/02/2024", "03/04/2024"], "date_format"),
        (["1/31/24"], "date_format"),
        (["NA"], "null_"),
    ],
)
def test_ambiguous_values_stay_text_and_name_the_option(loader, fields, option):
    type, values, (warning,) = loader.load_column(fields)
    assert (type, values) == ("VARCHAR", fields)
    assert "'x'" in warning and option in warning


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        *((field, f"because of '{field}'") for field in ["$5.00", "12 kg", "(5.25)", "5-", "7%"]),
        ("1 234 567", "option types"),
        (" Zoë ", "kept the spaces"),
    ],
)
def test_text_that_may_surprise_is_reported(loader, field, cause):
    type, values, (warning,) = loader.load_column([field])
    assert (type, values) == ("VARCHAR", [field])
    assert cause in warning


@pytest.mark.parametrize(
    ("field", "date_format", "value"),
    [
        ("01/02/2024", "%d/%m/%Y", FEB_1),
        ("02/01/2024", "%m/%d/%Y", FEB_1),
        ("01/02/2024 18:05", "%d/%m/%Y", datetime(2024, 2, 1, 18, 5)),
        ("2024-02-01", "%d/%m/%Y", FEB_1),
        ("1/31/24", "%m/%d/%y", JAN_31),
        ("20240131", "%Y%m%d", JAN_31),
        ("20241331", "%Y%m%d", 20241331),
        ("2024-01-02", "%Y-%d-%m", FEB_1),
        ("Jan 2024, 31st 06h05 PM", "%b %Y, %dst %Ih%M %p", EVENING),
    ],
)
def test_date_format(loader, field, date_format, value):
    assert loader.load_column([f'"{field}"'], date_format=date_format)[1:] == ([value], ())


@pytest.mark.parametrize(
    ("text", "options", "row"),
    [
        ("a;b\n1,5;1.234,56\n", {}, (D("1.5"), D("1234.56"))),
        ("a;b\n1,5;1.234\n", {"decimal": ","}, (D("1.5"), 1234)),
        ("a;b\n1.5;1.234\n", {}, (D("1.5"), D("1.234"))),
        ("a;b\n1.5;1,234\n", {}, (D("1.5"), 1234)),
        ("a;b\n1;1 234,5\n", {}, (1, D("1234.5"))),
        ("a;b\n1;1.234\n", {"decimal": ","}, (1, 1234)),
        ("a;b\n1;1.234\n", {"decimal": "."}, (1, D("1.234"))),
        ("a\tb\n1\t1.234\n", {}, (1, D("1.234"))),
    ],
)
def test_decimal_mark(loader, text, options, row):
    assert loader.load(text, **options).warnings == ()
    assert loader.rows() == [row]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\n1;1.234\n", "1.234"),
        ("a\tb\n1\t1,234\n", "1,234"),
        ('a,b\n1,"1,234"\n', 1234),
        ("a;b\n1;1,234\n", D("1.234")),
        ('a,b\n1,"1,5"\n', D("1.5")),
    ],
)
def test_doubtful_decimal_mark_names_the_option(loader, text, value):
    (warning,) = loader.load(text).warnings
    assert "option decimal" in warning
    assert loader.column("b") == [value]


def beside(first, fields, delimiter=";"):
    return f"a{delimiter}b\n" + "".join(f'"{first}"{delimiter}"{field}"\n' for field in fields)


CODES = [
    ["192.168.100.200"],
    ["10.100.200.250", "10.100.200.000", "0"],
    ["123.456.789", "987.654.321"],
    ["555.123.456", "555.123"],
    ["101,102,103", "101,102", "104"],
    ["612\xa0345\xa0678"],
    ["61 234 567"],
]


@pytest.mark.parametrize("fields", CODES)
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("first", ["x", "1.5", "1,5"])
@pytest.mark.corpus
def test_grouped_codes_stay_text_until_types_says_otherwise(loader, fields, delimiter, first):
    text = beside(first, fields, delimiter)
    assert "'b': loaded as text, because its groups" in loader.load(text).warnings[-1]
    assert loader.column("b") == fields
    report = loader.load(text, types={"b": "BIGINT"}, replace=True)
    assert not any("'b'" in warning for warning in report.warnings)
    assert loader.column("b") == [int("".join(filter(str.isdigit, field))) for field in fields]


def test_the_decimal_option_makes_no_number_of_an_address(loader):
    loader.load("a;b\n1.234.567;192.168.100.200\n", decimal=",")
    assert loader.rows() == [(1234567, "192.168.100.200")]


@pytest.mark.parametrize("fields", [["1.100.200", "2.101.300"], ["12.345.678", "0"]])
def test_semicolons_alone_make_no_number_of_a_version_or_an_id(loader, fields):
    (warning,) = loader.load(beside("x", fields)).warnings
    assert "option decimal" in warning
    assert loader.column("b") == fields


@pytest.mark.parametrize(
    ("first", "fields", "values", "is_guess"),
    [
        ("1,5", ["1.234"], [1234], True),
        ("1,5", ["12.345.678"], [12345678], True),
        ("1,5", ["-123.456.789"], [-123456789], True),
        ("1,5", ["1.100.200.256"], [1100200256], True),
        ("x", ["123.456.789", "1.234"], [123456789, 1234], True),
        ("x", ["123.456.789", "0,5"], [123456789, D("0.5")], False),
        ("x", ["123,456,789", "1,234"], [123456789, 1234], False),
        ("x", ["123'456'789"], [123456789], False),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_grouped_amounts_are_numbers(loader, tiny_chunks, first, fields, values, is_guess, order):
    report = loader.load(beside(first, [field for field in fields[::order] for _ in range(20)]))
    assert loader.column("b") == [value for value in values[::order] for _ in range(20)]
    assert ["as thousands" in warning for warning in report.warnings] == [True] * is_guess


def test_codes_appended_to_numbers_are_reported(loader):
    loader.load("a;b\nx;1\n")
    (warning,) = loader.load("a;b\nx;123.456.789\n").warnings
    assert "as thousands" in warning
    assert loader.column("b") == [1, 123456789]


def test_a_list_of_ids_does_not_decide_the_mark_of_other_columns(loader):
    loader.load("a;b\n101,102,103;1,234\n")
    assert loader.rows() == [("101,102,103", D("1.234"))]


def test_null_values_replace_the_markers_and_apply_to_text(loader):
    loader.load("a,b,c\n-999,?,NA\n1,x,1\n-999,y,2\n", null_values=["-999", "?"])
    assert loader.columns() == {"a": [None, 1, None], "b": [None, "x", "y"], "c": ["NA", "1", "2"]}


@pytest.mark.parametrize(
    ("type", "fields", "values"),
    [
        ("SMALLINT", ["0870", "12.0", "NA", "-32768"], [870, 12, None, -32768]),
        ("DECIMAL(4,2)", ["99.99", "1e1"], [D("99.99"), 10]),
        ("DOUBLE", ["9007199254740993"], [2.0**53]),
        ("FLOAT", ["0.5"], [0.5]),
        ("BOOLEAN", ["yes", "0", "T"], [True, False, True]),
        ("DATE", ["1/31/2024 12:00:00 AM"], [JAN_31]),
        ("VARCHAR", ["1.50", "NA", '""', ""], ["1.50", "NA", "", None]),
        ("BIGINT", [""], [None]),
    ],
)
def test_types_option(loader, type, fields, values):
    assert loader.load_column(fields, types={"X": type})[:2] == (type, values)


@pytest.mark.parametrize(
    ("type", "field"),
    [
        ("TINYINT", "128"),
        ("INTEGER", "1.5"),
        ("DECIMAL(4,2)", "1.2345"),
        ("DECIMAL(4,2)", "100"),
        ("FLOAT", "1e39"),
        ("DATE", "2024-01-31 10:00"),
        ("BOOLEAN", "2"),
    ],
)
def test_types_option_never_changes_a_value(loader, type, field):
    with pytest.raises(DataError, match=f"line 3: column 'x' .* can't take '{field}'"):
        loader.load_column(["", field], types={"x": type})


def test_given_date_type_does_not_guess_the_order(loader):
    with pytest.raises(DataError, match="date_format"):
        loader.load_column(["01/02/2024"], types={"x": "DATE"})


@pytest.mark.parametrize(
    "options",
    [
        {"types": {"y": "BIGINT"}},
        {"types": "NUMBER"},
        {"columns": ["y"]},
        {"columns": []},
        {"delimiter": "ab"},
        {"encoding": "base64"},
        {"decimal": ";"},
        {"date_format": "dd/mm/yyyy"},
        {"date_format": "%Y%m%"},
        {"null_values": [1]},
        {"header": "no"},
    ],
)
def test_bad_option(loader, options):
    with pytest.raises(ProgrammingError):
        loader.load_column(["1"], **options)


def test_an_interval_is_read_by_its_cast(db, tmp_path):
    (path := tmp_path / "t.csv").write_text("span\n1 day 02:00:00\nNA\n")
    db.load("t", path, types="INTERVAL")
    assert db.execute("SELECT span::VARCHAR FROM t").fetchall() == [("1 day 02:00:00",), (None,)]


@pytest.mark.parametrize("spell", [repr, "{:.17g}".format, "{:.18e}".format, "{:.9e}".format])
def test_doubles_equal_pythons(loader, spell):
    rng = random.Random(1)
    numbers = [rng.uniform(-1, 1) * 10 ** rng.randint(-12, 12) for _ in range(20_000)]
    numbers += [x for (x,) in struct.iter_unpack("d", rng.randbytes(40_000)) if math.isfinite(x)]
    fields = list(map(spell, numbers))
    assert loader.load_column(fields)[:2] == ("DOUBLE", list(map(float, fields)))


@pytest.mark.parametrize("places", range(5))
def test_exact_numbers_equal_pythons(loader, places):
    rng = random.Random(places)
    bounds = [10 ** rng.randint(1, 14) for _ in range(5000)]
    numbers = [D(rng.randrange(-n, n)).scaleb(-rng.randint(0, places)) for n in bounds]
    assert loader.load_column([f"{number:f}" for number in numbers])[1] == numbers


def test_dates_equal_pythons(loader):
    days = [date.min + timedelta(days) for days in range(0, 3_652_059, 173)]
    assert loader.load_column([day.isoformat() for day in days])[1] == days
