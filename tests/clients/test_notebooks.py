"""pandas on a plain connection, JupySQL and marimo."""

import datetime

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:pandas only supports SQLAlchemy")


@pytest.mark.parametrize("method", [None, "multi"])
def test_to_sql_creates_appends_and_replaces(db, method):
    frame = pd.DataFrame(
        {
            "order": [2**62 + 1, 2, 3],
            'x "y"': [0.1, None, 1e300],
            "name": ["it's", None, ""],
            "flag": [True, False, True],
            "at": pd.to_datetime(["2020-01-02 03:04:05.000006", None, None]),
            "day": [datetime.date(2020, 2, 29), None, None],
        }
    )
    types = {"flag": "BOOLEAN"}

    def write(rows, **options):
        return rows.to_sql("t", db, dtype=types, method=method, chunksize=2, **options)

    assert write(frame) == 3
    back = pd.read_sql("FROM t", db, index_col="index").rename_axis(None)
    pd.testing.assert_frame_equal(back, frame, check_exact=True)
    with pytest.raises(ValueError, match="already exists"):
        write(frame)
    assert write(frame[:1], if_exists="append") == 1
    chunks = pd.read_sql('FROM t WHERE "order" > ?', db, params=[2], chunksize=2)
    assert [len(chunk) for chunk in chunks] == [2, 1]
    write(frame[1:], if_exists="replace", index=False)
    assert db.execute("SELECT #1 FROM t").fetchall() == [(2,), (3,)]


def test_only_pandas_means_sqlites_types(db):
    pd.DataFrame({"a": [1], "x": [0.5]}).to_sql("t", db, index=False)
    db.cursor().execute("CREATE TABLE u (a INTEGER, x REAL)")
    types = [row[1] for row in db.execute("DESCRIBE FROM t, u")]
    assert types == ["BIGINT", "DOUBLE", "INTEGER", "FLOAT"]


def test_jupysql(db, tmp_path, monkeypatch):
    monkeypatch.setenv("PLOOMBER_STATS_ENABLED", "false")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    shells = pytest.importorskip("IPython.core.interactiveshell")
    pytest.importorskip("sql.magic")
    # The shell would put a module of its own in the place of __main__.
    monkeypatch.setattr(shells.InteractiveShell, "init_sys_modules", lambda _: None)
    shell = shells.InteractiveShell(user_ns={"db": db})
    shell.run_line_magic("load_ext", "sql")
    for name, source in ("t", "db"), ("u", f"vecdb:///{tmp_path}/other"):
        shell.run_line_magic("sql", source)
        shell.run_cell_magic("sql", "", f"CREATE TABLE {name} AS FROM range(4)")
        result = shell.run_line_magic("sql", f"SELECT sum(range) AS total FROM {name}")
        assert result.DataFrame()["total"].tolist() == [6]
    assert db.execute("SHOW TABLES").fetchall() == [("t",)]


def test_marimo(db):
    marimo = pytest.importorskip("marimo")
    marimo.sql("CREATE TABLE t AS FROM range(4)", engine=db, output=False)
    frame = marimo.sql("SELECT max(range) AS top FROM t", engine=db, output=False)
    assert list(frame["top"]) == [3]
