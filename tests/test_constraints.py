"""PRIMARY KEY, UNIQUE, CHECK, FOREIGN KEY and indexes, as SQL shows them."""

import re
import subprocess
import sys

import duckdb
import pytest

import vecdb

# Each statement runs on both engines. It fails alike on both, or gives the same rows.
SCRIPT = """
CREATE TABLE p (id INT PRIMARY KEY, u TEXT UNIQUE, d DOUBLE, n INT CHECK (n > 0), UNIQUE (d, n))
DESCRIBE p; INSERT INTO p VALUES (1, 'a', 0, 1), (2, NULL, 'nan', 1), (3, NULL, NULL, NULL)
INSERT INTO p (id) VALUES (1); INSERT INTO p (id) VALUES (4), (4); INSERT INTO p (u) VALUES ('b')
INSERT INTO p VALUES (4, 'a', 1, 1); INSERT INTO p VALUES (4, 'b', -0.0::DOUBLE, 1)
INSERT INTO p VALUES (4, 'b', '-nan', 1); INSERT INTO p VALUES (4, 'b', 1, 0); FROM p
UPDATE p SET id = 1; UPDATE p SET n = n - 1; UPDATE p SET id = id + 10; FROM p
DELETE FROM p WHERE id = 11; INSERT INTO p VALUES (11, 'a', 0, 1); FROM p
INSERT INTO p (id) SELECT * FROM range(13, 9000); INSERT INTO p (id) SELECT * FROM range(14, 9000)
INSERT INTO p (id) VALUES (8999); INSERT INTO p (id) SELECT 9000 + range % 5000 FROM range(5001)
CREATE TABLE c (id INT REFERENCES p, u TEXT, FOREIGN KEY (u) REFERENCES p (u))
INSERT INTO c VALUES (11, 'a'), (12, NULL), (NULL, NULL); INSERT INTO c VALUES (1, NULL)
INSERT INTO c VALUES (12, 'b'); INSERT INTO c (id) SELECT * FROM range(20, 9001); FROM c
DELETE FROM p WHERE id = 12; DELETE FROM p WHERE id > 12; UPDATE p SET id = 5 WHERE id = 12
UPDATE c SET id = 13; TRUNCATE p; DROP TABLE p; CREATE OR REPLACE TABLE p (a INT); FROM p
ALTER TABLE p DROP COLUMN id; ALTER TABLE c DROP COLUMN u; DROP TABLE c
ALTER TABLE p ALTER id DROP NOT NULL; ALTER TABLE p RENAME id TO k; INSERT INTO p (k) VALUES (11)
CREATE TABLE x (a INT REFERENCES p (n)); CREATE TABLE x (a BIGINT REFERENCES p)
CREATE TABLE x (a INT REFERENCES nope); CREATE TABLE x (a INT PRIMARY KEY, b INT PRIMARY KEY)
CREATE TABLE x (a INT, UNIQUE (a, a)); CREATE TABLE x (a INT, UNIQUE (b))
CREATE TABLE x (a INT[] UNIQUE); CREATE TABLE x (a INTERVAL UNIQUE); CREATE TABLE x (CHECK (true))
CREATE TABLE x (a INT CHECK (b > 0)); CREATE TABLE x (a INT CHECK (sum(a) > 0))
CREATE TABLE x (a INT CHECK (a > (SELECT 1))); CREATE TABLE x (a INT REFERENCES p ON DELETE CASCADE)
CREATE TABLE t (a INT, b INT CHECK (t.b < 9), s STRUCT(a INT), CONSTRAINT k CHECK (s.a > "A"))
ALTER TABLE t RENAME b TO "b b"; INSERT INTO t VALUES (1, 9, NULL); ALTER TABLE t DROP "b b"
ALTER TABLE t DROP a; INSERT INTO t VALUES (1, {a: 1}); INSERT INTO t VALUES (1, {a: 2}), (1, NULL)
ALTER TABLE t ADD PRIMARY KEY (a); CREATE UNIQUE INDEX i ON t (a); DELETE FROM t WHERE s IS NULL
CREATE UNIQUE INDEX i ON t (a); CREATE INDEX I ON p (k); CREATE INDEX IF NOT EXISTS i ON p (k)
INSERT INTO t (a) VALUES (1); DROP INDEX i; DROP INDEX i; DROP INDEX IF EXISTS i
INSERT INTO t (a) VALUES (NULL); ALTER TABLE t ADD PRIMARY KEY (a); DELETE FROM t WHERE a IS NULL
ALTER TABLE t ADD CONSTRAINT pk PRIMARY KEY (a); DESCRIBE t; INSERT INTO t (a) VALUES (1)
CREATE INDEX j ON p ((n + 1), u DESC); CREATE INDEX l ON p (nope); DROP TABLE p; DROP INDEX j
CREATE SCHEMA s; CREATE TABLE s.b (a INT PRIMARY KEY, up INT REFERENCES s.b (a))
INSERT INTO s.b VALUES (1, NULL); INSERT INTO s.b VALUES (2, 1); INSERT INTO s.b VALUES (3, 4)
DELETE FROM s.b WHERE a = 1; CREATE INDEX i ON s.b (up); DROP INDEX i; DROP INDEX s.i; FROM s.b
CREATE TEMP TABLE y (a INT UNIQUE CHECK (a < 3)); INSERT INTO y VALUES (1), (1); FROM y
"""


def outcome(engine, statement):
    try:
        rows = engine.execute(statement).fetchall()
    except (vecdb.IntegrityError, duckdb.ConstraintException):
        return "breach"
    except (vecdb.ProgrammingError, vecdb.NotSupportedError, duckdb.Error):
        return "error"
    return sorted(map(repr, rows)) if statement.startswith(("FROM", "DESCRIBE")) else "done"


def test_constraints_hold_as_in_duckdb(db, duck):
    for statement in re.split("; |\n", SCRIPT.strip()):
        assert outcome(db, statement) == outcome(duck, statement), statement


@pytest.fixture
def shop(db):
    db.execute("""
        CREATE TABLE items (id INT PRIMARY KEY, name TEXT UNIQUE, price INT CHECK (price > 0));
        CREATE TABLE sales (item INT CONSTRAINT sold REFERENCES items);
        INSERT INTO items VALUES (1, 'nut', 5), (2, 'bolt', 7);
        INSERT INTO sales VALUES (1)""")
    return db


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (
            "INSERT INTO items VALUES (2, 'pin', 1)",
            'table "items": the duplicate key id = 2 breaks the PRIMARY KEY constraint '
            '"items_id_pkey"',
        ),
        ("UPDATE items SET name = e'a\\n'", "name = 'a\\n' breaks the UNIQUE constraint"),
        (
            "UPDATE items SET price = price - 6",
            'a row with price = -1 breaks the CHECK constraint "items_price_check": price > 0',
        ),
        ("INSERT INTO sales VALUES (3)", 'item = 3 breaks the FOREIGN KEY constraint "sold"'),
        ("DELETE FROM items", "removing the key id = 1 breaks the FOREIGN KEY constraint"),
        ("ALTER TABLE items ADD CHECK (price < 6)", "price = 7"),
        ("ALTER TABLE items ADD COLUMN c INT DEFAULT 4 UNIQUE", "c = 4"),
        ("ALTER TABLE items ADD FOREIGN KEY (price) REFERENCES items", "price = 5"),
    ],
)
def test_a_breach_is_named_and_undone_alone(shop, statement, message):
    shop.execute("BEGIN; INSERT INTO sales VALUES (NULL)")
    with pytest.raises(vecdb.IntegrityError, match=re.escape(message)):
        shop.execute(statement)
    shop.execute("COMMIT")
    assert shop.execute("FROM items").fetchall() == [(1, "nut", 5), (2, "bolt", 7)]
    assert shop.execute("FROM sales").fetchall() == [(1,), (None,)]


@pytest.mark.parametrize("row", [(1, "pin", 1), (3, "nut", 1), (3, "pin", 0)])
def test_every_way_of_writing_is_checked(shop, tmp_path, row):
    path = tmp_path / "rows.csv"
    path.write_text("id,name,price\n9,cog,1\n{},{},{}\n".format(*row))
    writes = [
        lambda: shop.load("items", path),
        lambda: shop.load("items", path, sort_by=["price"]),
        lambda: shop.execute(f"COPY items FROM '{path}'"),
        lambda: shop.executemany("INSERT INTO items VALUES (?, ?, ?)", [(9, "cog", 1), row]),
        lambda: shop.execute(
            f"MERGE INTO items USING '{path}' ON false WHEN NOT MATCHED THEN INSERT"
        ),
    ]
    for write in writes:
        with pytest.raises(vecdb.IntegrityError):
            write()
    assert shop.execute("SELECT count(*) FROM items").fetchall() == [(2,)]


def test_constraints_hold_at_the_end_of_a_statement(shop):
    shop.execute("UPDATE items SET id = 3 - id")
    assert shop.execute("FROM items ORDER BY id").fetchall() == [(1, "bolt", 7), (2, "nut", 5)]
    shop.execute("CREATE TABLE tree (id INT PRIMARY KEY, up INT REFERENCES tree)")
    shop.execute(
        "INSERT INTO tree VALUES (1, 2), (2, 2), (3, 1); UPDATE tree SET id = -id, up = -up"
    )
    assert shop.execute("DELETE FROM tree").fetchall() == [(3,)]


def test_constraints_outlast_renames_and_reopening(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("""
            CREATE TABLE p (x INT PRIMARY KEY, xs INT[] CHECK ([x + 1 FOR x IN p.xs] != [x + 9]));
            CREATE TABLE c (x INT REFERENCES p); INSERT INTO p VALUES (1, [1]);
            ALTER TABLE p RENAME x TO "select"; ALTER TABLE p RENAME xs TO x;
            ALTER TABLE p RENAME TO q; ALTER TABLE c RENAME x TO y""")
    with vecdb.connect(tmp_path) as db:
        for breach in ("q VALUES (1, [])", "q VALUES (2, [10])", "c VALUES (2)"):
            with pytest.raises(vecdb.IntegrityError):
                db.execute(f"INSERT INTO {breach}")
        db.execute("INSERT INTO q VALUES (2, [11]); INSERT INTO c VALUES (2)")


def test_a_constraint_is_dropped_after_those_that_need_it(shop):
    with pytest.raises(vecdb.ProgrammingError, match='"sold" of table "sales" depends on it'):
        shop.execute("ALTER TABLE items DROP CONSTRAINT items_id_pkey")
    with pytest.raises(vecdb.ProgrammingError, match='no constraint "bought"; it has sold'):
        shop.execute("ALTER TABLE sales DROP CONSTRAINT bought")
    shop.execute("""
        ALTER TABLE sales DROP CONSTRAINT SOLD; ALTER TABLE sales DROP CONSTRAINT IF EXISTS sold;
        ALTER TABLE items DROP CONSTRAINT items_id_pkey; UPDATE items SET id = 7;
        CREATE SCHEMA s; CREATE TABLE s.a (id INT UNIQUE);
        CREATE TABLE s.b (id INT REFERENCES a (id)); DROP SCHEMA s CASCADE""")
    assert shop.execute("SELECT id FROM items").fetchall() == [(7,), (7,)]


def test_a_load_that_widens_a_key_checks_it_anew(shop):
    shop.execute("CREATE TABLE t (id INT PRIMARY KEY); INSERT INTO t VALUES (2), (1)")
    with pytest.raises(vecdb.IntegrityError, match=r"id = 2\.0"):
        shop.load("t", {"id": [2.0, 2.5]})
    shop.load("t", {"id": [2.5]})
    with pytest.raises(vecdb.IntegrityError, match=r"id = 1\.0"):
        shop.execute("INSERT INTO t VALUES (1)")
    with pytest.raises(vecdb.DataError, match=r"'id' must stay \w+ in the table"):
        shop.load("items", {"id": [2.5]})


def test_a_load_keeps_the_types_that_others_depend_on(db):
    db.execute("""
        CREATE TABLE p (id SMALLINT PRIMARY KEY);
        CREATE TABLE c (
            id SMALLINT REFERENCES p, price DECIMAL(8,2), cents AS ((100 * price)::INT))""")
    db.load("p", {"id": [1]})
    db.load("c", {"id": [1.0], "price": [1.25]})
    assert db.execute("SELECT typeof(id), cents FROM c").fetchall() == [("SMALLINT", 125)]


def test_a_row_that_is_ignored_holds_back_no_other(db):
    script = """
        CREATE TABLE t (a INT PRIMARY KEY, b INT UNIQUE); INSERT INTO t VALUES (1, 1);
        INSERT OR IGNORE INTO t VALUES (1, 5), (2, 5); FROM t ORDER BY a"""
    assert db.execute(script).fetchall() == [(1, 1), (2, 5)]
    db.load("t", {"a": [1, 4, 3], "b": [7, 7, 7]}, on_conflict="ignore")
    db.execute("INSERT OR IGNORE INTO t VALUES (1, 8), (6, 8), (5, 8)")
    assert db.execute("SELECT a FROM t WHERE b > 5 ORDER BY a").fetchall() == [(4,), (6,)]


RIVAL = """
import sys, vecdb
db, won = vecdb.connect(sys.argv[1], threads=1), []
print(flush=True)
sys.stdin.readline()
for key in range(30):
    try:
        keys = range(key * 3000, key * 3000 + (1 if key % 20 else 3000))
        db.execute(f"INSERT INTO t SELECT -range, ? FROM {keys}", sys.argv[2:])
        won.append(key)
    except vecdb.IntegrityError:
        pass
print(*won)
"""


def test_of_two_processes_that_insert_a_key_one_succeeds(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE t (id BIGINT PRIMARY KEY, who TEXT)")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", RIVAL, tmp_path]
        rivals = {who: subprocess.Popen([*command, who], cwd=tmp_path, **pipes) for who in "ab"}
        for rival in rivals.values():
            rival.stdout.readline()
        for rival in rivals.values():
            print(file=rival.stdin, flush=True)
        wins = [
            (int(k), who) for who, each in rivals.items() for k in each.communicate()[0].split()
        ]
        stored = db.execute("SELECT DISTINCT -id // 3000, who FROM t ORDER BY 1").fetchall()
    assert sorted(wins) == stored and [key for key, _ in stored] == list(range(30))
