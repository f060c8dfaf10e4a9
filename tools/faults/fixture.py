"""Writes a small database that uses every part of the file format.

    python -m tools.faults.fixture tests/storage/fixtures/format-1
    python -m tools.faults.fixture tests/storage/fixtures/format-2 --version 2

The tests keep one such database for each format version, and compare it with a fresh one. So once
a version is released, neither its fixture nor the rows here may change.
"""

import argparse
from pathlib import Path

import vecdb

# Each codec gets a column that it applies to.
CODEC_COLUMNS = {
    "plain": "n * n",
    "single": "7",
    "truncation": "1000 + n",
    "pfor": "CASE WHEN n = 50 THEN 1000000000 ELSE n % 13 END",
    "pfor_delta": "n * 1000 + n % 3",
    "pdict": "n % 5 * 1000003",
    "ordered_dictionary": "'key ' || n % 7",
    "rle": "n // 40",
    "string_rle": "'run ' || n // 40",
    "bit_vector": "n % 3",
    "null_suppression": "n * n * n",
    "alp": "n / 4",
    "fsst": "'the quiet harbour number ' || n",
    "lz4": "'again and again ' || n % 9",
    "zstd": "n % 10",
}
# Longer blocks, for exceptions, entry points, each width and each form of NULLs. By codec.
PATTERNS = [
    ("pfor", "CASE WHEN n % 97 = 5 THEN n * n * (n % 2 * 2 - 1) ELSE n % 29 END"),
    ("pfor", "n * n * n * n * 7 + n % 2"),
    ("pfor", "CASE WHEN n % 100 != 1 THEN n % 11 END"),
    ("pfor", "CASE WHEN n % 100 = 1 THEN n // 100 * 12 + 1 END::HUGEINT"),
    ("pfor", "CASE WHEN n NOT BETWEEN 200 AND 399 THEN n % 100 END::SMALLINT"),
    ("pfor_delta", "n * 3 + n % 2 - n // 150 * 9000"),
    ("pdict", "'name ' || CASE WHEN n % 23 = 0 THEN n ELSE n % 2 END"),
    ("pdict", "(n % 3)::HUGEINT * 1000000000000000000 * -1000000000000000000"),
    ("ordered_dictionary", "n * 7 % 300 * 1001"),
    ("rle", "(n // 100 / 8)::FLOAT"),
    ("single", "'the same'"),
    ("plain", "CASE WHEN n % 3 != 0 THEN 'é' || n END"),
    ("alp", "CASE n WHEN 7 THEN 'nan' WHEN 300 THEN '-inf' WHEN 301 THEN '-0' END::DOUBLE"),
    ("alp", "CASE n WHEN 7 THEN 1 / 3 WHEN 555 THEN 'inf'::DOUBLE ELSE (n - 9) / 100 END"),
    ("alp", "(n / 10)::FLOAT"),
    ("fsst", "'harbour ' || n || CASE WHEN n % 200 = 0 THEN chr(0) || '北京' ELSE '' END"),
    ("zstd", "'line ' || n % 9"),
]
TYPE_COLUMNS = {
    "BOOLEAN": "n % 2 = 0",
    "TINYINT": "n - 128",
    "SMALLINT": "n * -300",
    "INTEGER": "n * 20000000",
    "BIGINT": "n * 90000000000000000",
    "HUGEINT": "n::HUGEINT * 1000000000000000000 * -1000000000000000000",
    "FLOAT": "n / 8",
    "DOUBLE": "1 / (n + 1)",
    "DECIMAL(8,2)": "n / 4",
    "DECIMAL(38,20)": "n / 8",
    "DATE": "DATE '1969-12-25' + n::INTEGER",
    "TIME": "TIME '23:00:00.000001' + INTERVAL (n) SECOND",
    "TIMESTAMP": "TIMESTAMP '2020-02-29 12:00:00' + INTERVAL (n) HOUR",
    "INTERVAL": "INTERVAL (n - 9) MONTH + INTERVAL (5 - n) DAY + INTERVAL (n - 20) MICROSECOND",
    "VARCHAR": "repeat('北京', n % 9)",
}
TYPE_COLUMNS_2 = {
    "UTINYINT": "255 - n",
    "USMALLINT": "65535 - n",
    "UINTEGER": "4294967295 - n",
    "UBIGINT": "18446744073709551615 - n",
    "UUID": "n % 10 || '123e456-e89b-12d3-a456-42661417400f'",
    "ENUM('low', 'it''s high')": "CASE WHEN n % 2 = 0 THEN 'low' ELSE 'it''s high' END",
    "BLOB": r"repeat('\x00\xFFa', n % 7)",
    "JSON": "'[' || n || ', null]'",
    "TIMESTAMP WITH TIME ZONE": "TIMESTAMPTZ '2020-03-08 00:00:00-05' + INTERVAL (n) HOUR",
    "TIMESTAMP_S": "TIMESTAMP '1969-12-31 23:59:50' + INTERVAL (n) SECOND",
    "TIMESTAMP_MS": "TIMESTAMP '2020-02-29 12:00:00' + INTERVAL (n) MILLISECOND",
    "TIMESTAMP_NS": "'2020-02-29 12:00:00.0000000' || (n + 10)",
    "TIMESTAMPTZ_NS": "'2020-02-29 12:00:00.0000000' || (n + 10) || '-05'",
    "DATE": "CASE n % 3 WHEN 0 THEN 'infinity' WHEN 1 THEN '-infinity' ELSE '2020-01-01' END",
    "VARCHAR[][]": "[['é' || n, NULL], NULL, []][1 : n % 4]",
    "FLOAT[2]": "[n / 8, NULL]",
    "MAP(VARCHAR, DECIMAL(8,2)[])": "MAP {'k' || n: [n / 4], '': NULL}",
    'STRUCT("a b" SMALLINT, c STRUCT(d TIME, e BOOLEAN[]))': (
        "{'a b': n, 'c': CASE WHEN n % 4 > 0 THEN {'d': NULL::TIME, 'e': []::BOOLEAN[]} END}"
    ),
    "TUPLE(INTEGER, VARCHAR)": "(n, 'x')",
}
CATALOG_2 = """
    CREATE SCHEMA shop;
    CREATE TYPE shop.size AS ENUM ('S', 'M');
    CREATE SEQUENCE tickets START 100 INCREMENT BY 10 MAXVALUE 900 CYCLE;
    CREATE MACRO is_fair(price) AS price > 0;
    CREATE MACRO firsts(n) AS TABLE FROM range(n);
    CREATE TABLE shop.items (
        id INTEGER GENERATED ALWAYS AS IDENTITY PRIMARY KEY, code VARCHAR UNIQUE, size size,
        price INTEGER CHECK (is_fair(price)), twice AS (2 * price), maker VARCHAR COLLATE NOCASE);
    CREATE TABLE sales (
        item INTEGER REFERENCES shop.items, ticket BIGINT DEFAULT nextval('tickets'));
    INSERT INTO shop.items (code, size, price, maker)
        SELECT 'item ' || n, 'M', n + 1, 'Acme' FROM range(5) AS r(n);
    INSERT INTO sales (item) VALUES (2), (1);
    CREATE UNIQUE INDEX once ON sales (item, ticket);
    CREATE INDEX by_code ON shop.items (lower(code));
    CREATE VIEW shop.cheap AS FROM items WHERE price < 3;
    COMMENT ON TABLE sales IS 'a table'; COMMENT ON COLUMN sales.item IS 'a column';
    COMMENT ON VIEW shop.cheap IS 'a view'; COMMENT ON COLUMN shop.cheap.id IS 'its column';
    COMMENT ON INDEX once IS 'an index'; COMMENT ON SEQUENCE tickets IS 'an entry'
"""


def _typed_rows(start: int, stop: int, columns: dict[str, str] = TYPE_COLUMNS) -> str:
    cells = (
        f'CASE WHEN n % 10 != 3 THEN {sql} END::{type} AS "{type.replace(chr(34), "")}"'
        for type, sql in columns.items()
    )
    return f"SELECT n, {', '.join(cells)}, NULL AS untyped FROM range({start}, {stop}) AS r(n)"


def _load(
    db: vecdb.Connection, name: str, rows: int, columns: list[tuple[str, str]], layout: str
) -> None:
    """Takes each column's codec and SQL."""
    codecs = {f"{codec}_{at}": codec for at, (codec, _) in enumerate(columns)}
    cells = ", ".join(f"{sql} AS {codec}_{at}" for at, (codec, sql) in enumerate(columns))
    table = db.execute(f"SELECT n, {cells} FROM range({rows}) AS r(n)").to_arrow()
    db.load(name, table, codecs=codecs, layout=layout)


def write(path: Path) -> None:
    with vecdb.connect(path, threads=1) as db:
        _load(db, "codecs", 120, list(CODEC_COLUMNS.items()), "pax")
        _load(db, "patterns", 600, PATTERNS, "dsm")
        _load(db, "clusters", 8192, [("pfor", "n // 512 * 7 % 16 * 32 + n % 32")], "dsm")
        db.execute("ALTER TABLE clusters ADD added DATE")
        db.execute(f"CREATE TABLE types AS {_typed_rows(0, 30)}")
        db.execute("CREATE TABLE sparse AS SELECT range AS n, 0 AS dropped FROM range(70000)")
        db.execute("DELETE FROM sparse WHERE n BETWEEN 20 AND 65600; DELETE FROM types WHERE n = 4")
        db.execute("ALTER TABLE sparse ADD note VARCHAR NOT NULL DEFAULT 'none'")
        db.execute("ALTER TABLE sparse DROP dropped")
        db.execute("CREATE VIEW small (number) AS SELECT n FROM sparse WHERE n < 10")
        # The rest stays in the log.
        db.execute(f"INSERT INTO types {_typed_rows(30, 35)}")
        db.execute("UPDATE types SET n = -n WHERE n IN (7, 31)")
        db.execute("DELETE FROM sparse WHERE n = 2 OR n BETWEEN 65700 AND 65800")
        db.execute("DELETE FROM clusters WHERE n % 3 != 0")
        db.execute("INSERT INTO sparse (n) VALUES (-1)")
    (path / "writer.lock").unlink()


def write_version_2(path: Path) -> None:
    """Uses what version 2 adds."""
    with vecdb.connect(path, threads=1) as db:
        db.execute(f"CREATE TABLE types AS {_typed_rows(0, 20, TYPE_COLUMNS_2)}")
        db.execute(
            "CREATE TABLE long AS SELECT n, [{'half': x // 20000} FOR x IN range(n * 22000)] AS l "
            "FROM range(3) AS r(n)"
        )
        db.execute("ALTER TABLE long ADD filled INTEGER[] DEFAULT [1, NULL]")
        db.execute("ALTER TABLE long ADD unfilled STRUCT(a INTEGER[])")
        db.execute(CATALOG_2)
        # The rest stays in the log.
        db.execute("INSERT INTO shop.items (code) VALUES ('hot')")
        db.execute(f"INSERT INTO types {_typed_rows(20, 25, TYPE_COLUMNS_2)}")
        db.execute("UPDATE types SET n = -n WHERE n IN (7, 21)")
    (path / "writer.lock").unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="where to make the database")
    parser.add_argument("--version", type=int, choices=(1, 2), default=1, help="of the format")
    arguments = parser.parse_args()
    (write if arguments.version == 1 else write_version_2)(arguments.folder)


if __name__ == "__main__":
    main()
