"""Making the files that benchmarks keep between runs."""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

DATA = Path(".bench")


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", type=Path, default=DATA, metavar="DIR", help="where the databases are kept"
    )


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Where to make a file or folder, so that one that is cut short can't pass for finished."""
    folder = path.with_name(f"{path.name}.draft")
    remove(folder)
    folder.mkdir(parents=True)
    yield folder / path.name
    (folder / path.name).rename(path)
    remove(folder)


@contextmanager
def generating_duckdb(folder: Path) -> Iterator[Any]:
    """A DuckDB that generates data quietly, and spills into `folder`."""
    import duckdb

    with (
        TemporaryDirectory(dir=folder) as spill,
        duckdb.connect(config={"memory_limit": "4GB", "temp_directory": spill}) as connection,
    ):
        connection.execute("SET enable_progress_bar = false")
        yield connection


def generate_tpch(format: str, scale: float, folder: Path, *options: str) -> None:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    generator = shutil.which("tpchgen-cli", path=path)
    if generator is None:
        raise SystemExit("the data comes from tpchgen-cli: pip install tpchgen-cli")
    folder.mkdir(exist_ok=True)
    options = (f"--scale-factor={scale}", f"--output-dir={folder}", "--quiet", *options)
    subprocess.run([generator, format, *options], check=True)
