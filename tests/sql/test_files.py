"""Runs the .test files of this folder under several settings. DuckDB checks their answers."""

from pathlib import Path

import duckdb
import pytest
from support.sqllogictest import read_records, run_record

import vecdb
from vecdb.storage.codecs.encoder import CODEC_NAMES

HERE = Path(__file__).parent
TABLES = (HERE / "tables.sql").read_text(encoding="utf-8")
SETTINGS = {
    "default": {},
    "vectors of one": {"vector_size": 1, "threads": 1},
    "vectors of three": {"vector_size": 3},
    "techniques off": {"constant_vectors": False, "dictionaries": False},
    "tiny dictionaries": {"dictionary_size": 2},
    "spilling": {"operator_memory": 1},
    "rules off": {"optimizer": False},
}

each_file = pytest.mark.parametrize("path", sorted(HERE.glob("*.test")), ids=lambda path: path.stem)


def assert_all_right(connection, path, engine):
    errors = vecdb.Error if engine == "vecdb" else duckdb.Error
    faults = []
    for record in read_records(path, engine):
        outcome = run_record(connection, record, errors, checks_messages=engine == "vecdb")
        if outcome.verdict != "right":
            faults.append(f"{record.place}: {record.sql}\n  {outcome.detail}")
    assert not faults, "\n".join(faults)


@each_file
@pytest.mark.corpus
def test_duckdb_agrees_with_the_file(duck, path):
    duck.execute(TABLES)
    assert_all_right(duck, path, "duckdb")


@each_file
@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_answers(path, settings):
    with vecdb.connect(**settings) as db:
        db.execute(TABLES)
        assert_all_right(db, path, "vecdb")


class Reopening:
    """Closes the database after each statement that ends outside a transaction."""

    def __init__(self, path):
        self.path, self.settings, self.opened = path, [], 1
        self.db = vecdb.connect(path)

    def execute(self, sql):
        if not self.db.in_transaction:
            self.db.close()
            self.db = vecdb.connect(self.path)
            self.db.execute(";".join(self.settings))
            self.opened += 1
        result = self.db.execute(sql)
        if sql.upper().startswith(("SET ", "RESET ")):
            self.settings.append(sql)
        return result


@each_file
@pytest.mark.corpus
def test_answers_when_reopened_after_each_statement(path, tmp_path):
    connection = Reopening(tmp_path / "db")
    connection.execute(TABLES)
    assert_all_right(connection, path, "vecdb")
    connection.db.close()
    assert connection.opened > 10


def test_the_settings_spill_and_leave_the_plan_alone():
    query = "SELECT a, count(*) FROM pairs, teams WHERE a = team // 10 GROUP BY a ORDER BY a"
    plans = {}
    for name in ("default", "spilling", "rules off"):
        with vecdb.connect(**SETTINGS[name]) as db:
            db.execute(TABLES)
            plans[name] = db.explain(query, analyze=True)
    assert [name for name in plans if "spilled" in plans[name]] == ["spilling"]
    assert [name for name in plans if "Join cross" in plans[name]] == ["rules off"]


@pytest.mark.parametrize("codec", CODEC_NAMES)
@pytest.mark.corpus
def test_answers_with_a_forced_codec(db, codec):
    db.execute(TABLES)
    for (table,) in db.execute("SHOW TABLES").fetchall():
        db.load(table, db.execute(f"FROM {table}").to_arrow(), replace=True, codecs=codec)
    for name in ("select", "expressions", "aggregates", "joins"):
        assert_all_right(db, HERE / f"{name}.test", "vecdb")


@each_file
@pytest.mark.corpus
def test_columns_have_duckdbs_names_and_types(db, duck, path):
    db.execute(TABLES)
    duck.execute(TABLES)
    faults = []
    for record in read_records(path, "duckdb"):
        if record.must_fail:
            continue
        result, description = db.execute(record.sql), duck.execute(record.sql).description
        if record.is_query:
            ours = zip(result.columns, map(str, result.types), strict=True)
            theirs = [(name, str(type).strip('"')) for name, type, *_ in description]
            pairs = zip(ours, theirs, strict=True)
            faults += [
                f"{record.place}: {one} is not {other}" for one, other in pairs if one != other
            ]
    assert not faults, "\n".join(faults)
