"""Compares vecdb with pyarrow on the files of apache/parquet-testing.

    python -m tools.parquet_testing path/to/parquet-testing/data

Each column of a type that vecdb has is queried and loaded, with and without `source_types`. Any
other must be refused by name.
"""

import argparse
import sys
from contextlib import suppress
from itertools import product
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import vecdb
from tools.fuzz.parquet import same_values
from vecdb.io.arrow.types import sql_type

_COUNT = "WITH e (c) AS (FROM expected) SELECT count(*) FROM ({}) AS t (c) WHERE c {}"
_TESTS = ("IN (SELECT min(c) FROM e)", "IN (SELECT max(c) FROM e)", "IS NULL", "IS NOT NULL")
# pyarrow misreads the last of these. The file's description lists them, in microseconds.
_SPARK_MOMENTS = [
    *(1704141296123456, 1704070800000000, 253402225200000000),
    *(1735599600000000, None, 9089380393200000000),
]
# pyarrow takes a timestamp with only a converted type for an instant. DuckDB and vecdb don't.
_WITH_LEGACY_TIMESTAMPS = {"nested_structs.rust.parquet"}
# Its keys have 1 GiB each, which is more than a value may have. pyarrow takes 4 GiB to read them.
_TOO_LARGE = "large_string_map.brotli.parquet"
# Refuses the pages of that file at once.
_MEMORY = "1GB"


def _read(path: Path, field: pa.Field) -> pa.ChunkedArray:
    if path.name == _TOO_LARGE:
        raise vecdb.DataError("its values are too large")
    if path.name == "int96_from_spark.parquet":
        return pa.chunked_array([_SPARK_MOMENTS], pa.timestamp("us"))
    file = pq.ParquetFile(path, page_checksum_verification=True, coerce_int96_timestamp_unit="us")
    return file.read([field.name])[0]


def _keeps_its_values(expected: pa.ChunkedArray, wanted: pa.ChunkedArray) -> bool:
    """The expected values pass through vecdb too, which must not hide a change."""
    if pa.types.is_nested(expected.type):
        # Arrow casts no item to one that is required, and has no Python value for a far year.
        with suppress(OverflowError):
            return repr(wanted.to_pylist()) == repr(expected.to_pylist())
    return same_values(wanted.cast(expected.type), expected)


def compare_column(path: Path, field: pa.Field, *, source_types: bool) -> str:
    """Returns what became of the column, or raises AssertionError."""
    with vecdb.connect(threads=2, memory_limit=_MEMORY, source_types=source_types) as db:
        query = f"""SELECT "{field.name}" FROM read_parquet('{path}')"""
        try:
            sql_type(field.name, field.type)
            expected = _read(path, field)
            db.register("expected", pa.table({"column": expected}))
            wanted = db.execute("FROM expected").to_arrow()[0]
        except (vecdb.Error, OSError, pa.ArrowException) as refusal:
            try:
                db.execute(query).to_arrow()
            except vecdb.Error as error:
                assert path.name in str(error), f"the error doesn't name the file: {error}"
                return "refused by both"
            raise AssertionError(f"it was read, but: {refusal}") from None
        assert _keeps_its_values(expected, wanted), "it changed on its way through Arrow"
        db.load("loaded", path, columns=[field.name])
        for sql in query, "FROM loaded":
            actual = db.execute(sql).to_arrow()[0]
            if path.name in _WITH_LEGACY_TIMESTAMPS:
                actual = actual.cast(wanted.type)
            assert same_values(actual, wanted), f"{sql} differs"
        # The file's statistics must not lose a row.
        for test in () if pa.types.is_null(field.type) else _TESTS:
            found, right = (
                db.execute(_COUNT.format(rows, test)).fetchall() for rows in (query, "FROM e")
            )
            assert found == right, f"{test} finds {found}, not {right}"
    return "equal"


def compare_file(path: Path) -> list[str]:
    try:
        fields = list(pq.read_schema(path))
    except (OSError, pa.ArrowException):
        return ["in a file that pyarrow refuses"]
    outcomes = []
    for field, source_types in product(fields, (False, True)):
        try:
            outcomes.append(compare_column(path, field, source_types=source_types))
        except (AssertionError, vecdb.Error) as error:
            print(f"{path.name}, column {field.name!r}, {source_types=}: {error}")
            outcomes.append("WRONG")
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.rglob("*.parquet"))
    if not paths:
        parser.error("the folder has no Parquet file")
    outcomes = [outcome for path in paths for outcome in compare_file(path)]
    counts = (f"{outcomes.count(outcome)} {outcome}" for outcome in sorted(set(outcomes)))
    print(f"Columns of {len(paths)} files, each read twice: {', '.join(counts)}")
    sys.exit("WRONG" in outcomes)


if __name__ == "__main__":
    main()
