import datetime
import gzip
import sys
import zipfile

import openpyxl
import pytest

import vecdb

DAY, MOMENT = datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3, 4, 5)
ROWS = [
    ("007", 1, 2.5, DAY, MOMENT, datetime.time(1, 2, 3), True),
    ("1e3", None, 3.0, None, datetime.datetime(2021, 1, 1), None, False),
]
NAMES = ["code", "n", "x", "day", "moment", "clock", "flag"]


def save(path, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def test_cells_keep_their_types_below_titles(db, tmp_path):
    rows = [[], ["Sales"], ["Printed", DAY], [], NAMES, ROWS[0], [], ROWS[1]]
    path = save(tmp_path / "w.xlsx", first=[[None, *row] for row in rows], second=[["a"], [5]])
    report = db.load("t", path)
    assert list(report.types) == NAMES
    assert " ".join(report.types.values()) == "VARCHAR BIGINT DOUBLE DATE TIMESTAMP TIME BOOLEAN"
    assert db.execute("FROM t").fetchall() == db.execute(f"FROM '{path}'").fetchall() == ROWS
    assert "choose 'second'" in report.notices[0]
    assert "row 5 for the header" in report.notices[1]
    assert db.execute(f"FROM read_xlsx('{path}', sheet = 'SECOND')").fetchall() == [(5,)]
    with pytest.raises(vecdb.ProgrammingError, match=r"no sheet 'third', only .*'second'"):
        db.load("u", path, sheet="third")


def test_doubts_are_reported_and_options_settle_them(db, tmp_path):
    path = save(tmp_path / "w.xlsx", s=[["name", 2020], ["a", 1.5], ["b", "NA"]])
    report = db.load("t", path)
    assert db.execute("FROM t").fetchall() == [("name", "2020"), ("a", "1.5"), ("b", "NA")]
    assert "took row 1 for data" in report.warnings[0]
    assert "rows 1 and 2" in report.warnings[1]
    report = db.load("u", path, header=True, null_values=["NA"])
    assert (report.types, report.warnings) == ({"name": "VARCHAR", "2020": "DOUBLE"}, ())
    assert db.load("v", path, skip=2, header=False).rows == 1


def test_a_packed_workbook_and_a_folder_of_them_load(db, tmp_path):
    (folder := tmp_path / "books").mkdir()
    content = save(folder / "a.xlsx", s=[["n"], [1]]).read_bytes()
    (folder / "b.xlsx.gz").write_bytes(gzip.compress(content))
    (folder / "~$a.xlsx").write_bytes(b"lock")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.xlsx", content)
    assert db.load("t", [folder, tmp_path / "all.zip"]).rows == 3
    (folder / "c.csv").write_text("n\n7\n")
    assert db.load("t", folder).files == (str(folder / "c.csv"),)


def test_an_opendocument_sheet_loads(db, tmp_path):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    cells = [
        '<table:table-cell office:value-type="string"><text:p>day</text:p></table:table-cell>',
        '<table:table-cell office:value-type="date" office:date-value="2020-01-02"/>',
    ]
    rows = "".join(f"<table:table-row>{cell}</table:table-row>" for cell in cells)
    with zipfile.ZipFile(tmp_path / "w.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="s">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert db.execute(f"SELECT day FROM '{tmp_path}/w.ods'").fetchall() == [(DAY,)]


def test_what_can_not_be_read_is_named(db, tmp_path, monkeypatch):
    (tmp_path / "old.xls").write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600))
    with pytest.raises(vecdb.DataError, match=r"can't read .*old\.xls as a workbook"):
        db.load("t", tmp_path / "old.xls")
    with pytest.raises(vecdb.DataError, match="no visible sheet with cells"):
        db.load("t", save(tmp_path / "empty.xlsx"))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(vecdb.NotSupportedError, match=r"vecdb\[workbooks\]"):
        db.load("t", tmp_path / "old.xls")


def test_names_lose_the_spaces_around_them(db, tmp_path):
    path = save(tmp_path / "w.xlsx", only=[["id ", " name"], [1, " a "]])
    assert db.execute(f"SELECT id, name FROM '{path}'").fetchall() == [(1, " a ")]
