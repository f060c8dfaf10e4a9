"""Has pyarrow, DuckDB and Polars write random tables under random settings, and queries the files.

    python -m tools.fuzz.parquet [--first 0] [--cases 300]

The answers must equal those on a stored table of the same rows.
"""

import argparse
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import vecdb

SIZES = (1, 9, 300, 5000, 70_000, 140_000)
_INTEGERS = [
    pa.type_for_alias(f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)
]
_TYPES = [
    *_INTEGERS,
    *(pa.bool_(), pa.float32(), pa.float64(), pa.date32(), pa.time64("us")),
    *(pa.timestamp("ms"), pa.timestamp("us", "UTC"), pa.timestamp("ns")),
    *(pa.decimal128(4, 1), pa.decimal128(9, 2), pa.decimal128(18, 3), pa.decimal128(30, 4)),
    *[pa.string()] * 5,
]
_ONLY_FOR_PYARROW = [pa.float16(), pa.duration("ms"), pa.time32("ms"), pa.null()]
# To Arrow, no NaN in a list equals another. Items keep their milliseconds only in a frame.
_ITEM_TYPES = [t for t in _TYPES if not (pa.types.is_floating(t) or t == pa.timestamp("ms"))]
_MOST_NESTED_ROWS = 5000
_WORDS = ("", "a", "é北", "a common start that is long, ", "z" * 140)


def _ranks(chance: np.random.Generator, rows: int) -> Any:
    """Small integers in a random pattern."""
    distinct = int(chance.choice([1, 2, 7, 200, 257, 3000, 70_000, 10**6]))
    ranks = chance.integers(0, distinct, rows)
    match chance.integers(5):
        case 0:
            ranks.sort()
        case 1:
            ranks = np.repeat(ranks, chance.geometric(1 / chance.choice([5, 40]), rows))[:rows]
        case 2:
            ranks[: rows // 2] %= 3
    return ranks


def _nulls(chance: np.random.Generator, rows: int) -> Any:
    if chance.random() < 0.2:
        return np.arange(rows) // max(rows // 4, 1) % 2 == chance.integers(2)
    return chance.random(rows) < chance.choice([0, 0, 0, 0.001, 0.05, 0.9, 1])


def _column(chance: np.random.Generator, type: pa.DataType, rows: int) -> pa.Array:
    ranks, nulls = _ranks(chance, rows), _nulls(chance, rows)
    if pa.types.is_null(type):
        return pa.nulls(rows)
    if pa.types.is_string(type):
        distinct, codes = np.unique(ranks, return_inverse=True)
        texts = [f"{_WORDS[rank % 5]}{rank or ''}" for rank in distinct.tolist()]
        return pa.array(texts).take(pa.array(codes, mask=nulls))
    if pa.types.is_boolean(type):
        return pa.array(ranks % 2 == 1, mask=nulls)
    if pa.types.is_floating(type):
        values = (ranks % 60_000 - 100) / 4
        for special in chance.choice([np.nan, np.inf, -np.inf, -0.0], chance.integers(3)):
            values[ranks == chance.choice(ranks)] = special
        return pa.array(values.astype(type.to_pandas_dtype()), mask=nulls)
    spread = ranks * int(chance.choice([1, 100, 0x5851F42D4C957F2D])) - int(chance.integers(3)) * 50
    if pa.types.is_integer(type):
        return pa.array(spread.astype(type.to_pandas_dtype()), mask=nulls)
    if pa.types.is_decimal(type):
        digits = np.fmod(spread, 10 ** min(type.precision, 18))
        words = np.stack([digits, (digits >> 63) + (ranks % 3 - 1) * (type.precision > 20)], 1)
        return pa.Array.from_buffers(
            type, rows, [pa.array(~nulls).buffers()[1], pa.py_buffer(words)]
        )
    if pa.types.is_time(type):
        spread %= 86_400_000
    spread = np.fmod(spread, 50_000 if pa.types.is_date(type) else 10**12)
    scaled = spread * (1000 if getattr(type, "unit", "") == "ns" else 1)
    return pa.array(scaled.astype(f"i{type.bit_width // 8}"), mask=nulls).view(type)


def _nested(chance: np.random.Generator, type: pa.DataType, rows: int, depth: int) -> pa.Array:
    """Lists, maps and structs around values of the type."""
    if not (depth and rows):
        return _column(chance, type, max(rows, 1))[:rows]
    nulls, kind = _nulls(chance, rows), chance.choice(["list", "list", "map", "struct"])
    if kind == "struct":
        fields = [_nested(chance, type, rows, depth - 1), _column(chance, pa.string(), rows)]
        return pa.StructArray.from_arrays(fields, ["a", "b"], mask=pa.array(nulls))
    lengths = np.where(nulls, 0, _ranks(chance, rows) % 4)
    offsets = np.cumsum([0, *lengths], dtype=np.int32)
    items = _nested(chance, type, int(offsets[-1]), depth - 1)
    if kind == "map":
        return pa.MapArray.from_arrays(offsets, np.arange(len(items)), items, mask=pa.array(nulls))
    return pa.ListArray.from_arrays(offsets, items, mask=pa.array(nulls))


def _encodings_of(type: pa.DataType, decimals_are_integers: bool) -> list[str]:
    if pa.types.is_string(type):
        return ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"]
    if pa.types.is_boolean(type):
        return ["RLE"]
    if pa.types.is_floating(type):
        return ["BYTE_STREAM_SPLIT"]
    if pa.types.is_decimal(type) and not (decimals_are_integers and type.precision <= 18):
        return ["BYTE_STREAM_SPLIT", "DELTA_BYTE_ARRAY"]
    return ["BYTE_STREAM_SPLIT", "DELTA_BINARY_PACKED"]


def _group_size(choose: random.Random, rows: int) -> int:
    return max(rows // choose.choice([1, 1, 2, 7]), 1)


def write_with_pyarrow(table: pa.Table, path: Path, choose: random.Random) -> None:
    def flip() -> bool:
        return choose.random() < 0.5

    fields = [f.with_nullable(table[f.name].null_count > 0 or flip()) for f in table.schema]
    coded = [field.name for field in fields if choose.random() < 0.6]
    as_integers, as_int96 = flip(), choose.random() < 0.1
    encodings = {
        field.name: choose.choice(["PLAIN", *_encodings_of(field.type, as_integers)])
        for field in fields
        if field.name not in coded and not (as_int96 or pa.types.is_nested(field.type))
    }
    filtered = [f.name for f in fields if f.type not in (pa.bool_(), pa.null()) and flip()]
    has_filters = "bloom_filter_options" in (pq.write_table.__doc__ or "")
    pq.write_table(
        pa.table(table.columns, pa.schema(fields)),
        path,
        row_group_size=_group_size(choose, len(table)),
        compression=choose.choice(["none", "none", "snappy", "zstd", "gzip", "lz4", "brotli"]),
        use_dictionary=coded,
        column_encoding=encodings,
        data_page_version=choose.choice(["1.0", "2.0"]),
        data_page_size=choose.choice([100, 10_000, 1 << 20]),
        write_batch_size=choose.choice([13, 1024]) if len(table) < 10_000 else 1000,
        max_rows_per_page=choose.choice([20_000, 1 << 20]),
        dictionary_pagesize_limit=choose.choice([300, 20_000, 1 << 20]),
        write_statistics=choose.random() < 0.8,
        write_page_index=flip(),
        write_page_checksum=choose.random() < 0.1,
        store_decimal_as_integer=as_integers,
        use_deprecated_int96_timestamps=as_int96,
        store_schema=flip(),
        **{"bloom_filter_options": {n: {"ndv": 2000} for n in filtered}} if has_filters else {},
    )


def write_with_duckdb(table: pa.Table, path: Path, choose: random.Random) -> None:
    import duckdb

    options = {
        "COMPRESSION": choose.choice(["uncompressed", "snappy", "zstd", "gzip", "lz4_raw"]),
        "ROW_GROUP_SIZE": max(_group_size(choose, len(table)), 2048),
        "PARQUET_VERSION": choose.choice(["V1", "V2"]),
        "DICTIONARY_SIZE_LIMIT": choose.choice([1, 500, 100_000]),
    }
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.register("rows", table)
        spelt = ", ".join(f"{name} {value}" for name, value in options.items())
        connection.execute(f"COPY rows TO '{path}' (FORMAT parquet, {spelt})")


def write_with_polars(table: pa.Table, path: Path, choose: random.Random) -> None:
    import polars

    frame = polars.DataFrame(table)
    if choose.random() < 0.3:
        frame = frame.cast({polars.String: polars.Categorical})
    frame.write_parquet(
        path,
        compression=choose.choice(["uncompressed", "snappy", "zstd", "gzip", "lz4", "brotli"]),
        statistics=choose.random() < 0.8,
        row_group_size=_group_size(choose, len(table)),
        data_page_size=choose.choice([1000, 1 << 20]),
    )


WRITERS: list[Callable[[pa.Table, Path, random.Random], None]] = [
    write_with_pyarrow,
    write_with_duckdb,
    write_with_pyarrow,
    write_with_polars,
]


def write_random_file(seed: int, path: Path, sizes: tuple[int, ...] = SIZES) -> pa.Table:
    """Its columns are `n`, which numbers the rows, and `c0` to `c3`. `c0` may be nested."""
    choose, chance = random.Random(seed), np.random.default_rng(seed)
    writer, rows = WRITERS[seed % len(WRITERS)], choose.choice(sizes)
    types = choose.choices(_TYPES + _ONLY_FOR_PYARROW * (writer is write_with_pyarrow), k=4)
    columns = {f"c{place}": _column(chance, type, rows) for place, type in enumerate(types)}
    if rows <= _MOST_NESTED_ROWS and (depth := choose.choice([0, 1, 2, 3])):
        columns["c0"] = _nested(chance, choose.choice(_ITEM_TYPES), rows, depth)
    table = pa.table({"n": np.arange(rows), **columns})
    writer(table, path, choose)
    return table


def same_values(actual: pa.ChunkedArray, expected: pa.ChunkedArray) -> bool:
    """NaN equals NaN."""
    if actual.type != expected.type or not pa.types.is_floating(actual.type):
        return bool(actual.equals(expected))
    return bool(actual.is_null().equals(expected.is_null())) and np.array_equal(
        actual.to_numpy(), expected.to_numpy(), equal_nan=True
    )


def _quoted(text: str) -> str:
    """For a string of SQL that `str.format` is yet to be called on."""
    return text.replace("'", "''").replace("{", "{{").replace("}", "}}")


def _queries(db: vecdb.Connection, rows: int, choose: random.Random) -> Iterator[str]:
    """Each reads `{}`."""
    yield "FROM {}"
    yield f"FROM {{}} LIMIT 3 OFFSET {choose.randrange(rows)}"
    yield f"FROM {{}} WHERE n BETWEEN {(start := choose.randrange(rows))} AND {start + rows // 9}"
    yield f"FROM {{}} WHERE n % {choose.choice([3, 50, 30_000])} = 1"
    for name, type, *_ in db.execute("DESCRIBE expected").fetchall()[1:]:
        if "NULL" in type:
            continue
        other = f"c{choose.randrange(4)}"
        if type.startswith("STRUCT") and type.endswith(")"):
            yield f"SELECT n, {name}.a FROM {{}} WHERE {name}.b < 'b' OR {name} IS NULL"
        elif type.endswith("]"):
            yield f"SELECT n, len({name}) FROM {{}} WHERE n % 3 = 0"
        sample = f"SELECT {name}::VARCHAR FROM expected WHERE n = {choose.randrange(rows)}"
        ((text,),) = db.execute(sample).fetchall()
        value = "NULL" if text is None else f"'{_quoted(text)}'::{type}"
        for test in f"= {value}", f"{choose.choice('<>')} {value}", "IS NULL":
            yield f"SELECT n, {other} FROM {{}} WHERE {name} {test}"
        yield f"SELECT min(n), count(*) FROM {{}} WHERE {name} IS NOT NULL AND {name} <> {value}"
        yield f"SELECT {name}, count(*) FROM {{}} GROUP BY 1 ORDER BY 1"
        pairs = f"SELECT {name}, {other}, count(*) FROM {{}} WHERE n % 7 > 0"
        yield f"{pairs} GROUP BY 1, 2 ORDER BY 1, 2"
        yield f"SELECT n FROM {{}} ORDER BY {name} {choose.choice(['ASC', 'DESC'])}, n LIMIT 3"
        keys = f"SELECT {name} FROM expected WHERE n IN ({start}, {choose.choice([start, 0])})"
        yield f"SELECT count(*), sum(n) FROM {{}} WHERE {name} IN ({keys})"


def check_case(seed: int, folder: Path) -> None:
    path, choose = folder / f"{seed}.parquet", random.Random(seed)
    table = write_random_file(seed, path)
    # pyarrow can't read some of the delta encoded pages that DuckDB writes.
    if WRITERS[seed % len(WRITERS)] is not write_with_duckdb:
        table = pq.ParquetFile(path).read(use_threads=False)
    with vecdb.connect(threads=choose.choice([1, 2])) as db:
        rows = db.load("expected", table).rows
        db.load("loaded", path)
        pairs = [(query, f"'{path}'") for query in _queries(db, rows, choose)]
        # So little makes the readers give up their pages after each piece.
        db.execute(f"SET operator_memory = {choose.choice([0, 0, 0, 1 << 20])}")
        for query, source in [*pairs, ("FROM {}", "loaded")]:
            actual, expected = (
                db.execute(query.format(s)).to_arrow() for s in (source, "expected")
            )
            assert actual.schema == expected.schema, f"seed {seed}: {query}"
            assert all(map(same_values, actual.columns, expected.columns)), f"seed {seed}: {query}"
    path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--cases", type=int, default=300)
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        for seed in range(arguments.first, arguments.first + arguments.cases):
            try:
                check_case(seed, Path(folder))
            except BaseException as error:
                error.add_note(f"with the seed {seed}")
                raise
    print(f"{arguments.cases} files gave the right answers")


if __name__ == "__main__":
    main()
