"""A commit works only on the tables that it changes."""

import json

import vecdb
from vecdb.storage.tables import manifest


def test_a_commit_encodes_only_what_changed(tmp_path, monkeypatch):
    encoded, to_json = [], manifest._table_to_json
    monkeypatch.setattr(manifest, "_table_to_json", lambda t: encoded.append(t.name) or to_json(t))
    with vecdb.connect() as db:
        for number in range(30):
            db.execute(f"CREATE TABLE t{number} AS SELECT {number} AS n")
    assert encoded == [f"t{number}" for number in range(30)]


def test_the_manifest_follows_every_kind_of_change(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("""
            CREATE TABLE a AS SELECT 1 AS n; CREATE TABLE b AS SELECT 2 AS n;
            CREATE TABLE c AS SELECT 3 AS n; CREATE VIEW v AS FROM c; CREATE VIEW w AS FROM c;
            INSERT INTO c VALUES (4); DROP TABLE a; CREATE VIEW a AS SELECT 5; DROP VIEW v;
            ALTER TABLE b RENAME TO v; BEGIN; DROP TABLE c; ROLLBACK; CREATE TABLE "é" (n INT)
        """)
        (manifest,) = (tmp_path / "manifests").iterdir()
        document = json.loads(manifest.read_bytes()[24:])
        assert [table["name"] for table in document["tables"]] == ["c", "v", "é"]
        assert [view["name"] for view in document["views"]] == ["w", "a"]
        segments = [segment for table in document["tables"] for segment in table["segments"]]
        named = {extent[0] for segment in segments for extent in segment[2]}
        assert {file.name for file in (tmp_path / "data").iterdir()} == named
    with vecdb.connect(tmp_path) as db:
        rows = db.execute("FROM v UNION ALL FROM w UNION ALL FROM a").fetchall()
        assert rows == [(2,), (3,), (4,), (5,)]


def test_a_drop_among_many_files_frees_its_own_at_once(monkeypatch, tmp_path):
    monkeypatch.setattr("vecdb.storage.disk.folder.NAMES_PER_COMMIT", 1)
    with vecdb.connect(tmp_path) as db:
        for number in range(8):
            db.execute(f"CREATE TABLE t{number} AS SELECT 1 AS n")
        db.execute("DROP TABLE t3")
        assert len(list((tmp_path / "data").iterdir())) == 7
