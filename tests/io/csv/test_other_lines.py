"""Comments, headers of numbers, second tables and totals are told from data."""

import gzip

import pytest

from vecdb.errors import DataError

ROWS = [(1, 3), (2, 7)]


@pytest.mark.parametrize(
    "text",
    [
        "# exported\n# kg\nid;kg\n1;3\n# swapped\n2;7\n# end\n",
        "id,kg\n1,3\n#note\n2,7\n#",
        '#a="b\n##c,d,e\nid,kg\n# "open\n1,3\n#x,y,z\n2,7\n',
        "# made on Monday, by Ann\nid,kg\n1,3\n2,7\n",
        "# a,b\n# c\n\nid,kg\n1,3\n2,7\n",
        "##key=value\n" * 300 + "id\tkg\n1\t3\n2\t7\n",
    ],
    ids=range(6),
)
def test_comments(loader, saved_as, text):
    report = loader.load(saved_as(text))
    assert (list(report.types), loader.rows()) == (["id", "kg"], ROWS)
    assert report.notices == report.warnings and "option comment" in report.notices[0]


def test_comments_beyond_the_sample(loader):
    text = "# a long preamble\n" * 9000 + "#id,kg\n" + "1,3\n" * 70_000 + "# late\n2,7\n"
    report = loader.load(gzip.compress(text.encode()))
    assert (list(report.types), report.rows) == (["#id", "kg"], 70_001)
    assert "line 1 and 9,000 more" in report.notices[0]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("tag,n\n#a,1\n# b,2\n", {"tag": ["#a", "# b"], "n": [1, 2]}),
        ("# c\ntag,n\nx,1\n#a,2\n", {"tag": ["x", "#a"], "n": [1, 2]}),
        ("#,n\n1,2\n", {"#": [1], "n": [2]}),
        ("#id,n,\n1,2\n", {"#id": [1], "n": [2]}),
        ("#a;b\n1,5;2,5\n", {"#a": [1.5], "b": [2.5]}),
        ("tag\n#a\n# b\n", {"tag": ["#a", "# b"]}),
        ('a,b\n1,"x\n# y"\n', {"a": [1], "b": ["x\n# y"]}),
    ],
)
def test_full_row_with_a_hash_is_data(loader, text, columns):
    loader.load(text)
    assert loader.columns() == columns


@pytest.mark.parametrize("text", ["c,n,m\nred,1,2\n#ff0,3\n", "c,n\n#f00,1\n#ff0\n"])
def test_ragged_row_with_a_hash_is_no_comment(loader, text):
    with pytest.raises(DataError, match="line 3: expected"):
        loader.load(text)


@pytest.mark.parametrize(
    ("first", "line"),
    [
        ("id,qty\n1,5\n2,6\n\n", 5),
        ("id,qty\n1,5\n", 3),
        ("1,5\n\n", 3),
        ("id\n1\n2\n\n", 5),
        ("Name,Qty\nAnn,5\nBob,6\n\n", 5),
        ("name,city\nAnn,Oslo\n\n", 4),
        ("Name,Qty\nAnn,5\n\n", 4),
        ("Team,Wins\nHawks,5\n\n", 4),
        ("City,Population\nKansas City,5\n\n", 4),
        ("Fruit,Taste\nApple,Sour\nPear,Sweet\n\n", 5),
        ("Name\nAnn\nBob\n\n", 5),
        ("id;qty\n1;5\n2;6\n\n", 5),
        ("Stock\n\nid,qty\n1,5\n\nPrices\n", 7),
        ("id,qty,\n1,5,\n,,\n", 4),
        ("id,qty,note\n1,5,x\n\n", 4),
        ("a,b,c\n1,5,7\n\n", 4),
        ("a,b,c,d\n" + "1,2,3,4\n" * 9 + "\n", 12),
    ],
)
@pytest.mark.corpus
def test_second_table(loader, saved_as, first, line):
    text = saved_as(first + "id,qty,price\n" + "4,8,1.5\n" * 6)
    with pytest.raises(DataError, match=f"line {line}: a second table"):
        loader.load(text)
    assert loader.load(text, skip=line - 1).warnings == ()
    assert loader.rows() == [(4, 8, 1.5)] * 6


@pytest.mark.parametrize(
    "second", ["id,qty,price\n4,8,1.5\n", "id,price\n4,1.5\n", "id,qty\n4,8\n"]
)
def test_late_second_table(loader, second):
    with pytest.raises(DataError, match="line 70003: a second table"):
        loader.load("id,qty\n" + "1,5\n" * 70_000 + "\n" + second)


def test_only_the_same_header_may_be_skipped(loader):
    report = loader.load("id,kg\n1,3\n\nid,kg\n2,7\n", skip_bad_rows=True)
    assert (loader.rows(), report.skipped[0].line) == (ROWS, 4)
    with pytest.raises(DataError, match="second table"):
        loader.load("id,kg\n1,3\n\nid,price\n2,7\n", skip_bad_rows=True)


def test_second_table_of_the_same_width_with_other_names(loader):
    with pytest.raises(DataError, match="line 4: a second table"):
        loader.load("name,n\nAnn,2\n\ncity,population\nOslo,6\n")


def test_year_beside_an_empty_corner_is_a_header(loader):
    report = loader.load(",2022\nChad,17723315\nPeru,34049588\n")
    assert (list(report.types), report.rows) == (["column0", "2022"], 2)


@pytest.mark.parametrize(("header", "notices"), [("full name", 0), ("name city", 1)])
def test_name_of_two_words_suggests_no_delimiter(loader, header, notices):
    report = loader.load(f"{header}\nAnn Lee\nBob Ek\n")
    assert (loader.column(header), len(report.warnings)) == (["Ann Lee", "Bob Ek"], notices)


def test_row_of_words_after_a_blank_line_is_data(loader):
    loader.load("name,n\nAnn,5\n\nBob,unknown\n")
    assert loader.column("n") == ["5", "unknown"]


@pytest.mark.parametrize(
    "notes",
    [
        "Report,Sales\nDate,2024-01-31\n",
        "From:,2023\nTo:,2024\nBy:,7\n",
        "Sales\n2024\n",
        "Station,Oslo\nLatitude,59.9\n",
        "Table,Sales\nYear,2024\n",
        "Kunde,Meier\nZeitraum,Januar\n",
        "Spectrometer,X200\nGain,5\n",
        "Acme\nOverview\nConfidential\n",
    ],
)
def test_notes_are_still_a_title(loader, notes):
    report = loader.load(notes + "\na,b,c,d\n" + "1,2,3,4\n" * 4)
    assert report.rows == 4 and "skipped the title" in report.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "country,2022\nChad,17723315\nPeru,34049588\n",
        "country,2022,2019,2020\nChad,1.5,2,3\n",
        "country,code,2022\nChad,TD,17\n",
        "team,0,1,2\nHawks,0.51,0.52,0.53\n",
        "team,1,2,3\nHawks,51,72,13\n",
        "dose,10,20,30\nA,0.5,0.6,0.7\n",
        "0,1,2\n0.5,0.6,0.7\n",
        "name,1,2,3\nAnn,4,7,5\n",
        "judge,1,2\nAnn,1,0\nBob,0,1\n",
        "Country,2022\nChad,1772\nPeru,3404\n",
        "Size,0.25,0.5,0.75\nA,12,15,19\n",
    ],
)
def test_header_of_numbers(loader, text):
    header, *rows = text.splitlines()
    report = loader.load(text, text)
    assert (list(report.types), report.rows) == (header.split(","), 2 * len(rows))
    assert report.warnings == report.notices
    assert loader.load(text).rows == len(rows)


@pytest.mark.parametrize(
    "text",
    [
        "Ann,1990\nBob,1985\n",
        "Oslo,2000\nRome,3500\n",
        "a,1,2\nb,3,4\n",
        "a,1,2,3\nb,4,5,6\n",
        "a,2022\na,15\n",
        "sales,10,20,30\ncosts,5,9,7\n",
        "year,2022\ncount,1500\n",
        "Item 1,1,2,3\nItem 2,7,5,6\n",
        "1,2,3\n4.5,5.5,6.5\n",
    ],
)
def test_row_of_numbers_is_still_data(loader, text):
    assert loader.load(text).rows == 2


def test_append_without_a_header_keeps_its_first_row(loader):
    loader.load("city,n\nBern,1\n")
    loader.load("Oslo,2000\nRome,15\n")
    assert loader.column("n") == [1, 2000, 15]


@pytest.mark.parametrize(
    ("text", "is_total"),
    [
        ("city,n\nOslo,5\nRome,6\nTotal,11\n", True),
        ("city,n\nOslo,5\nRome,6\nBern,\nGRAND TOTAL:,11\n\n# end\n", True),
        ("n;city\n0,1;Oslo\n1.000,2;Rome\n1.000,3;Summe\n;\n", True),
        ("city,rate,n\nOslo,0.5,$5\nRome,0.7,$6\nTotal,0.6,$11\n", True),
        ("city,n\nOslo,5\nRome,6\nTotal,12\n", False),
        ("city,n\nOslo,500000000000\nRome,6\nTotal,500000000007\n", False),
        ("city,n\nOslo,5\nRome,6\nBern,11\n", False),
        ("city,n\nOslo,5\nTotal,5\nRome,10\n", False),
    ],
)
def test_total(loader, saved_as, text, is_total):
    report = loader.load(saved_as(text))
    assert any("the total of 'n'" in notice for notice in report.notices) == is_total


def test_each_large_file_has_a_total_of_its_own(loader):
    def file(rows):
        return "city,n\n" + "Oslo,0.1\n" * rows + f"Total,{rows // 10}\n"

    report = loader.load(file(70_000), "city,n\nRome,3\n", gzip.compress(file(30).encode()))
    assert report.rows == 70_033
    assert [notice.split(", ")[1][:10] for notice in report.notices] == ["line 70002", "line 32: t"]
