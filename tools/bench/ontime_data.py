"""The generated On-Time table, as a Parquet file and as each engine's database.

python -m tools.bench.ontime_data --rows 125000000 DuckDB Hyper
"""

import argparse
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from tools.bench.data import add_data_argument, drafting, generating_duckdb, remove
from tools.bench.engines import ENGINES, Engine, add_rebuild_argument
from vecdb.ontime.generator import FULL_SIZE, SCHEMA, generate

_PARQUET_ROW_GROUP = 122_880


class Flights:
    """Builds each form of the table on first use. All engines get the same rows in one order."""

    def __init__(self, folder: Path, rows: int, *, shuffled: bool = False) -> None:
        self.folder, self.rows, self.shuffled = folder, rows, shuffled
        self._name = f"ontime-{rows}{'-shuffled' if shuffled else ''}"

    def database(self, engine: type[Engine], variant: str = "", **options: Any) -> Path:
        """`variant` names a database that is loaded with `options`."""
        stem = self.folder / (f"{self._name}-{variant}" if variant else self._name)
        if engine.path_of(stem).exists():
            return engine.path_of(stem)
        return engine.build(stem, {"ontime": self.parquet()}, **options)

    def forget(self, engine: type[Engine]) -> None:
        for path in self.folder.glob(f"ontime-*{engine.suffix}"):
            remove(path)

    def parquet(self) -> Path:
        path = self.folder / f"{self._name}.parquet"
        if not path.exists():
            with drafting(path) as draft:
                (self._shuffle if self.shuffled else self._generate)(draft)
        return path

    def _generate(self, path: Path) -> None:
        with pq.ParquetWriter(path, SCHEMA, store_decimal_as_integer=True) as writer:
            for batch in generate(self.rows):
                writer.write_batch(batch, _PARQUET_ROW_GROUP)

    def _shuffle(self, path: Path) -> None:
        ordered = Flights(self.folder, self.rows).parquet()
        with generating_duckdb(path.parent) as connection:
            connection.execute(
                "COPY (SELECT * EXCLUDE file_row_number "
                "FROM read_parquet($source, file_row_number = true) "
                "ORDER BY hash(file_row_number)) TO $target (FORMAT parquet)",
                {"source": str(ordered), "target": str(path)},
            )


def add_flights_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=int, default=FULL_SIZE, help="default: %(default)s")
    add_data_argument(parser)
    add_rebuild_argument(parser, "On-Time databases")


def flights_of(arguments: argparse.Namespace) -> Flights:
    flights = Flights(arguments.data, arguments.rows)
    for name in arguments.rebuild:
        flights.forget(ENGINES[name])
    return flights


def main() -> None:
    parser = argparse.ArgumentParser(description="Builds On-Time databases ahead of a benchmark.")
    parser.add_argument("engines", nargs="+", choices=ENGINES)
    parser.add_argument("--shuffled", action="store_true")
    add_flights_arguments(parser)
    arguments = parser.parse_args()
    ordered = flights_of(arguments)
    flights = Flights(ordered.folder, ordered.rows, shuffled=arguments.shuffled)
    for name in arguments.engines:
        print(flights.database(ENGINES[name]))


if __name__ == "__main__":
    main()
