"""Imports point down the list of layers, and the heavy ones wait for their first use."""

import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import vecdb

ROOT = Path(__file__).parent.parent
# From the top. Packages on one line may not import each other. "" is vecdb's own modules.
LAYERS = [
    ["cli"],
    ["ontime"],
    ["integrations"],
    [""],
    ["session"],
    ["settings"],
    ["cluster"],
    ["io", "binder"],
    ["engine"],
    ["plan"],
    ["algebra", "storage"],
    ["syntax"],
    ["primitives"],
    ["errors"],
]
DEPTH = {package: depth for depth, layer in enumerate(LAYERS) for package in layer}
# Libraries that only some packages may import.
CONFINED = {"rich": {"cli"}, "prompt_toolkit": {"cli"}, "duckdb": {"ontime"}}
CONFINED |= {"dask": {"cluster"}, "distributed": {"cluster"}}
IMPORT = re.compile(r"^\s*(?:from ([\w.]+) c?import (\w*)|c?import ([\w.]+))", re.MULTILINE)


def package_of(module):
    name = [*module.split("."), ""][1]
    return "cli" if name == "__main__" else name if name in DEPTH else ""


def violations(package, source):
    for origin, first_name, whole in IMPORT.findall(source):
        module = whole or f"{origin}.{first_name}"
        library = module.partition(".")[0]
        if library == "vecdb":
            target = package_of(module)
            if target != package and DEPTH[target] <= DEPTH[package]:
                yield module
        elif library == "" or package not in CONFINED.get(library, {package}):
            yield module


def test_imports_point_down():
    found = {}
    for folder in ("vecdb", "storage", "primitives"):
        for path in (ROOT / folder).rglob("*"):
            if path.suffix in {".py", ".pyi", ".pyx", ".pxd", ".pxi", ".tp"}:
                module = ".".join(path.relative_to(ROOT).parts)
                package = package_of(module if folder == "vecdb" else f"vecdb.{module}")
                found[module] = list(violations(package, path.read_text("utf-8")))
    assert len(found) > 50
    assert {module: bad for module, bad in found.items() if bad} == {}


@pytest.mark.parametrize(
    ("package", "line"),
    [
        ("plan", "from vecdb.engine import workers"),
        ("storage", "    from vecdb.engine.scan.operators cimport Scan"),
        ("io", "import vecdb"),
        ("syntax", "from vecdb import plan"),
        ("plan", "import rich.table"),
        ("plan", "from ..engine import workers"),
    ],
)
def test_a_wrong_import_is_noticed(package, line):
    assert len(list(violations(package, line))) == 1


@pytest.mark.parametrize("module", ["vecdb", "vecdb.cli"])
def test_importing_loads_no_heavy_library(module, tmp_path):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert {
        "numpy",
        "pyarrow",
        "pandas",
        "rich",
        "distributed",
        "vecdb.cluster",
        "prompt_toolkit",
        "sqlalchemy",
    }.isdisjoint(loaded)


def test_no_module_hides_a_name_of_duckdbs_api():
    duckdb = pytest.importorskip("duckdb")
    modules = {module.name for module in pkgutil.iter_modules(vecdb.__path__)}
    assert "engine" in modules
    # These are DuckDB's modules of the same names.
    assert modules & {*dir(duckdb), *vecdb.__all__} <= {"func", "sqltypes"}
