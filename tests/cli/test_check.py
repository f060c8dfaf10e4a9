from pathlib import Path

import vecdb


def test_a_flipped_bit_is_traced_to_its_table_column_and_file(cli):
    with vecdb.connect("db") as db:
        db.execute("CREATE TABLE t AS SELECT 1 AS a, random() AS b FROM range(5000)")
        (path,) = Path("db/data").iterdir()
        db.execute("CREATE TABLE u (x INT); INSERT INTO u VALUES (1)")
    sound = "t: 5,000 rows, ok\nu: 1 row, ok\n2 tables checked, no fault found\n"
    assert cli("check", "db") == (0, sound, "")
    content = bytearray(path.read_bytes())
    content[20_000] ^= 1
    path.write_bytes(content)
    status, out, err = cli("check", "db")
    assert status == 1 and "1 fault found" in err
    assert 'table "t", column "b"' in out and path.name in out and "u: 1 row, ok" in out


def test_a_missing_database_is_not_created(cli):
    assert cli("check", "absent").status == 1 and not Path("absent").exists()
