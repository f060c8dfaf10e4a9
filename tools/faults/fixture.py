"""Writes a small database that uses every part of the file format.

    python -m tools.faults.fixture tests/storage/fixtures/format-1

The tests keep one such database for each format version, and compare it with a fresh one. So once
a version is released, neither its fixture nor the rows here may change.
"""

import sys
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
    "INTERVAL": "INTERVAL (n) DAY + INTERVAL 1 MICROSECOND",
    "VARCHAR": "repeat('北京', n % 9)",
}


def _typed_rows(start: int, stop: int) -> str:
    cells = (
        f'CASE WHEN n % 10 != 3 THEN {sql} END::{type} AS "{type}"'
        for type, sql in TYPE_COLUMNS.items()
    )
    return f"SELECT n, {', '.join(cells)}, NULL AS untyped FROM range({start}, {stop}) AS r(n)"


def write(path: Path) -> None:
    cells = ", ".join(f'{sql} AS "{codec}"' for codec, sql in CODEC_COLUMNS.items())
    with vecdb.connect(path, threads=1) as db:
        rows = db.execute(f"SELECT n, {cells} FROM range(120) AS r(n)").to_arrow()
        db.load("codecs", rows, codecs={codec: codec for codec in CODEC_COLUMNS}, layout="pax")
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
        db.execute("INSERT INTO sparse (n) VALUES (-1)")
    (path / "writer.lock").unlink()


if __name__ == "__main__":
    write(Path(sys.argv[1]))
