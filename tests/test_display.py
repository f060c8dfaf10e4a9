import gc
import weakref

import pytest

import vecdb


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_a_small_result_is_shown_whole_and_stays_to_be_read(db):
    result = db.execute("FROM (VALUES ('東京', 1.50), (NULL, 12.25)) t(city, price)")
    assert repr(result) == (
        "city            price\n"
        "VARCHAR  DECIMAL(4,2)\n"
        "-------  ------------\n"
        "東京             1.50\n"
        "NULL            12.25\n"
        "(2 rows)"
    )
    assert result.fetchone()[0] == "東京"
    assert str(result).endswith("NULL            12.25\n(1 row; after 1 already read)")
    assert len(result.fetchall()) == 1
    assert repr(result).endswith("-\n(0 rows; after 2 already read)")
    result.close()
    assert repr(result) == "<vecdb.Result (city VARCHAR, price DECIMAL(4,2)), closed>"
    assert result._repr_html_() is None


def test_only_the_first_rows_are_computed(db):
    assert repr(db.execute("FROM range(100)")).endswith("19\n(first 20 of 100 rows)")
    result = db.execute("FROM range(1000000000000000)")
    assert repr(result) == repr(result) and repr(result).endswith("19\n(first 20 rows)")
    assert result.fetchmany(200_000) == [(number,) for number in range(200_000)]


def test_a_wide_result_fits_the_terminal(db):
    columns = ", ".join(f"{number} AS column_{number}" for number in range(50))
    lines = repr(db.execute(f"SELECT repeat('x', 1000) AS text, {columns}")).split("\n")
    assert max(map(len, lines)) <= 80
    assert lines[0].split() == ["text", "column_0", "…", "column_48", "column_49"]
    assert lines[3].startswith("x" * 39 + "…") and lines[4] == "(1 row, 4 of 51 columns)"


def test_text_stays_text(db):
    result = db.execute('SELECT ? AS "<b>\x07"', ["<script>\x1b[2J\n&"])
    assert "<script>\\x1b[2J\\n&" in repr(result) and "\x07" not in repr(result)
    html = result._repr_html_()
    assert "&lt;script&gt;\\x1b[2J\\n&amp;" in html and "&lt;b&gt;\\x07" in html
    assert "<script" not in html and "<b>" not in html


def test_showing_leaves_a_failure_for_the_reader(db):
    db.load("t", {"text": ["1"] * 70_000 + ["x"]})
    result = db.execute("SELECT text::INTEGER FROM t")
    assert "a later row fails" in repr(result)
    assert result.fetchone() == (1,)
    with pytest.raises(vecdb.DataError):
        result.fetchall()
    assert repr(result).endswith(", failed>")


def test_a_result_that_was_shown_is_freed_when_dropped(db):
    gc.disable()
    try:
        result = db.execute("FROM range(10000000)")
        repr(result)
        reference = weakref.ref(result)
        del result
        assert reference() is None
    finally:
        gc.enable()
