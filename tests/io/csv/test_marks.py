"""Points and commas in exponents, beside lists, and in amounts."""

from decimal import Decimal as D

import pytest

from vecdb.errors import DataError


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("p;n\n1.234e-05;1\n2,5;3\n", {}, [0.00001234, 2.5]),
        ("p;n\n2,5;1\n1.234E-05;3\n", {"decimal": ","}, [2.5, 0.00001234]),
        ("p;n\n1.201e+04;-34,0667\n", {}, [12010]),
        ("p\tn\n1,201e+04\t1.5\n", {}, [12010]),
        ("p;n\n1.201e+04;1,5\n", {"types": {"p": "INTEGER"}}, [12010]),
        ("p;n\n1.5e3;1\n1.234;1\n", {}, [1500, 1.234]),
        ("p;n\n1.201e+04;1,5\n2,500;1\n", {}, [12010, 2.5]),
        ("p;n\n1.234;1.5e3\n", {}, [D("1.234")]),
        ("p;n\n1.234.567e3;1,5\n", {}, ["1.234.567e3"]),
        ("p;n\n1.2e3;1\n2,5;1\n1.250;1\n", {}, ["1.2e3", "2,5", "1.250"]),
    ],
)
def test_exponent_has_no_thousands(loader, any_chunks, text, options, values):
    header, *rows = text.splitlines(True)
    loader.load(header + "".join(row * 7 for row in rows), **options)
    assert loader.column("p") == [value for value in values for _ in range(7)]


@pytest.mark.parametrize("delimiter", "\t|")
@pytest.mark.parametrize(
    ("neighbour", "is_firm"),
    [("3,4", False), ("10,20", False), ("3,04", True), ("-3,4", True), ("1.000,5", True)],
)
@pytest.mark.corpus
def test_list_multiplies_no_neighbour(loader, any_chunks, delimiter, neighbour, is_firm):
    text = "score|exons\n" + "1.250|1,2\n" * 600 + f"3.125|{neighbour}\n"
    warning, *others = loader.load(text.replace("|", delimiter)).warnings
    assert ["'exons'" in other and "lists" in other for other in others] == [True] * (not is_firm)
    assert loader.column("score")[-2:] == ([1250, 3125] if is_firm else ["1.250", "3.125"])
    assert "'score'" in warning


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("score\texons\n1.25\t1,2\n", True),
        ("score\texons\n1\t1,2\n", False),
        ("score\texons\n1.25\t1,02\n", False),
        ("score;exons\n1.25;1,2\n", False),
    ],
)
def test_commas_beside_decimal_points_may_be_lists(loader, text, warns):
    assert ["lists" in warning for warning in loader.load(text).warnings] == [True] * warns


def test_list_multiplies_no_appended_number(loader):
    loader.load("score\texons\n1.5\t7\n")
    with pytest.raises(DataError, match="option decimal"):
        loader.load("score\texons\n1.250\t1,2\n")


@pytest.mark.parametrize(
    ("fields", "values"),
    [
        (["$1,200.50", "($31.00)", "-$5", "$-5", "$ (7)", "+$.50"], [1200.5, -31, -5, -5, -7, 0.5]),
        (["1.250,50-", "-1.100,00 €", "€ 3", "7,5\xa0€"], [-1250.5, -1100, 3, 7.5]),
        (["CHF 1'200.50", "12.25 USD", "(£0.00)", "R$ 4", "5-"], [1200.5, 12.25, 0, 4, -5]),
    ],
)
@pytest.mark.parametrize("type", ["DECIMAL(10,2)", "DOUBLE"])
def test_amounts(loader, any_chunks, fields, values, type):
    quoted = [f'"{field}"' for field in fields]
    assert loader.load_column(quoted, types={"x": type})[:2] == (type, values)
    assert loader.load_column(quoted)[:2] == ("VARCHAR", fields)
    loader.load_from({"x": fields}, types=type, decimal=".,"["€" in "".join(fields)], replace=True)
    assert loader.column("x") == values


@pytest.mark.parametrize(
    "field", ["(-5)", "-5-", "+5-", "$5€", "$", "$-", "(5", "5%", "ABC5", "$nan", "$1.005", "5-3"]
)
def test_what_is_no_amount(loader, field):
    with pytest.raises(DataError, match="can't take"):
        loader.load_column([field], types={"x": "DECIMAL(10,2)"}, decimal=".")
