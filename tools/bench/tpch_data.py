"""The generated TPC-H and Star Schema tables, and the queries over them.

python -m tools.bench.tpch_data --scale 10 vecdb DuckDB
"""

import argparse
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tools.bench.data import add_data_argument, drafting, generate_tpch, generating_duckdb, remove
from tools.bench.engines import ENGINES, Engine, add_rebuild_argument

SUITES = {"tpch": "TPC-H", "ssb": "Star Schema"}
_TEXTS = Path(__file__).with_name("queries")


def read_statements(path: Path) -> dict[str, str]:
    """The statements of a file, each named by the first word of the comment line above it."""
    found = re.findall(r"^-- ([\w.]+)(?::.*)?\n((?:(?!--).*\n?)+)", path.read_text(), re.MULTILINE)
    return {name: text.strip().removesuffix(";") for name, text in found}


@dataclass(frozen=True)
class Query:
    name: str
    sql: str

    @property
    def limit(self) -> int | None:
        found = re.search(r"\nLIMIT (\d+)$", self.sql)
        return int(found[1]) if found else None

    def sort_places(self, columns: Sequence[str]) -> list[int]:
        found = re.search(r"\nORDER BY (.*)", self.sql)
        return [columns.index(key.split()[0]) for key in found[1].split(",")] if found else []


def queries(suite: str, scale: float = 1) -> list[Query]:
    texts = read_statements(_TEXTS / f"{suite}.sql")
    if suite == "tpch":
        # The one parameter that the specification ties to the scale factor.
        fraction = f"{0.0001 / scale:.10f}".rstrip("0")
        texts["Q11"] = texts["Q11"].replace("0.0001", fraction)
    return [Query(name, sql) for name, sql in texts.items()]


class Warehouse:
    """One suite's tables at one scale factor. Builds each form of them on first use."""

    def __init__(self, folder: Path, suite: str, scale: float) -> None:
        self.folder, self.suite, self.scale = folder, suite, scale
        self._stem = folder / f"{suite}-{scale:g}"

    def database(self, engine: type[Engine]) -> Path:
        if engine.path_of(self._stem).exists():
            return engine.path_of(self._stem)
        return engine.build(self._stem, self.parquet())

    def forget(self, engine: type[Engine]) -> None:
        remove(engine.path_of(self._stem))

    def parquet(self) -> dict[str, Path]:
        folder = self._stem.with_name(f"{self._stem.name}-parquet")
        if not folder.exists():
            with drafting(folder) as draft:
                if self.suite == "tpch":
                    generate_tpch("parquet", self.scale, draft)
                else:
                    self._derive(draft)
        return {path.stem: path for path in sorted(folder.glob("*.parquet"))}

    def _derive(self, folder: Path) -> None:
        folder.mkdir()
        with generating_duckdb(folder) as connection:
            for table, path in Warehouse(self.folder, "tpch", self.scale).parquet().items():
                connection.read_parquet(str(path)).create_view(table)
            for table, sql in read_statements(_TEXTS / "ssb_tables.sql").items():
                connection.sql(sql).write_parquet(str(folder / f"{table}.parquet"))


def add_warehouse_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scale", type=float, default=1, help="default: %(default)s")
    parser.add_argument("--suite", action="append", choices=SUITES, help="default: both")
    add_data_argument(parser)
    add_rebuild_argument(parser, "databases of these suites and this scale factor")


def warehouses_of(arguments: argparse.Namespace) -> list[Warehouse]:
    suites = arguments.suite or SUITES
    warehouses = [Warehouse(arguments.data, suite, arguments.scale) for suite in suites]
    for warehouse in warehouses:
        for name in arguments.rebuild:
            warehouse.forget(ENGINES[name])
    return warehouses


def main() -> None:
    parser = argparse.ArgumentParser(description="Builds the databases ahead of a benchmark.")
    parser.add_argument("engines", nargs="+", choices=ENGINES)
    add_warehouse_arguments(parser)
    arguments = parser.parse_args()
    for warehouse in warehouses_of(arguments):
        for name in arguments.engines:
            print(warehouse.database(ENGINES[name]))


if __name__ == "__main__":
    main()
