"""vecdb and its peers behind one interface, each on its own stored format."""

import argparse
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from tools.bench.data import drafting

THREADS = 2

Rows = list[tuple[Any, ...]]

_run_numbers = itertools.count()


class Engine:
    """An open database. `connection` is the engine's own."""

    name: ClassVar[str]
    suffix: ClassVar[str]
    connection: Any

    def __init__(self, path: Path, threads: int = THREADS) -> None:
        self.path = path

    @classmethod
    def path_of(cls, stem: Path) -> Path:
        return stem.with_name(stem.name + cls.suffix)

    @classmethod
    def build(cls, stem: Path, tables: Mapping[str, Path], **options: Any) -> Path:
        """Loads a Parquet file per table into a database, unless that was done before."""
        path = cls.path_of(stem)
        if not path.exists():
            with drafting(path) as draft, cls(draft) as engine:
                for table, parquet in tables.items():
                    engine.load_parquet(table, parquet, **options)
        return path

    def query(self, sql: str) -> Rows:
        """From SQL text to fetched rows. No two texts are equal, so no plan is reused."""
        return self._fetch(f"/* {next(_run_numbers)} */ {sql}")

    def stored_bytes(self) -> int:
        files = self.path.rglob("*") if self.path.is_dir() else [self.path]
        return sum(file.stat().st_size for file in files if file.is_file())

    def load_parquet(self, table: str, parquet: Path, **options: Any) -> None:
        raise NotImplementedError

    def _fetch(self, sql: str) -> Rows:
        return list(self.connection.execute(sql).fetchall())

    def close(self) -> None:
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Vecdb(Engine):
    name = "vecdb"
    suffix = ".vdb"

    def __init__(self, path: Path, threads: int = THREADS, **settings: Any) -> None:
        import vecdb

        super().__init__(path)
        self.connection = vecdb.connect(path, threads=threads, **settings)

    def load_parquet(self, table: str, parquet: Path, **options: Any) -> None:
        self.connection.load(table, parquet, **options)


class DuckDB(Engine):
    name = "DuckDB"
    suffix = ".duckdb"

    def __init__(self, path: Path, threads: int = THREADS) -> None:
        import duckdb

        super().__init__(path)
        self.connection = duckdb.connect(path, config={"threads": threads})
        self.connection.execute("SET enable_progress_bar = false")

    def load_parquet(self, table: str, parquet: Path, **options: Any) -> None:
        self.connection.read_parquet(str(parquet)).create(table)
        self.connection.execute("CHECKPOINT")


class Hyper(Engine):
    """Hyper folds unquoted names to lower case, and its `/` divides integers."""

    name = "Hyper"
    suffix = ".hyper"

    def __init__(self, path: Path, threads: int = THREADS) -> None:
        import tableauhyperapi as hyper

        super().__init__(path)
        self._process = hyper.HyperProcess(
            hyper.Telemetry.DO_NOT_SEND_USAGE_DATA_TO_TABLEAU,
            parameters={
                "log_config": "",
                "hard_concurrent_query_thread_limit": str(threads),
                "plan_cache_size": "0",
                # The newest format, which has 128-bit decimals and 32-bit floats.
                "default_database_version": "4",
            },
        )
        self.connection = hyper.Connection(
            self._process.endpoint, path, hyper.CreateMode.CREATE_IF_NOT_EXISTS
        )

    def load_parquet(self, table: str, parquet: Path, **options: Any) -> None:
        import pyarrow.parquet as pq
        from tableauhyperapi import escape_name, escape_string_literal

        names = pq.read_schema(parquet).names
        columns = ", ".join(f"{escape_name(name)} AS {escape_name(name.lower())}" for name in names)
        self.connection.execute_command(
            f"CREATE TABLE {escape_name(table.lower())} AS SELECT {columns} "
            f"FROM external({escape_string_literal(str(parquet.resolve()))}, FORMAT => 'parquet')"
        )

    def query(self, sql: str) -> Rows:
        return super().query(sql.replace("//", "/"))

    def _fetch(self, sql: str) -> Rows:
        return list(map(tuple, self.connection.execute_list_query(sql)))

    def close(self) -> None:
        super().close()
        self._process.close()


ENGINES: dict[str, type[Engine]] = {engine.name: engine for engine in (Vecdb, DuckDB, Hyper)}


def add_rebuild_argument(parser: argparse.ArgumentParser, databases: str) -> None:
    parser.add_argument(
        "--rebuild",
        action="append",
        default=[],
        choices=ENGINES,
        help=f"first remove this engine's {databases}",
    )
