"""Runs a fuzzer of files in a build of their reader with AddressSanitizer and UBSan.

    python -m tools.faults.sanitize [parquet] [--seconds 120] [--first N] [--cases N]
    python -m tools.faults.sanitize intact-parquet [--first N] [--cases N]
    python -m tools.faults.sanitize json [--seed N] [--cases N]

It compiles the C files of an ordinary build again, into build/sanitized, and needs gcc on Linux.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

STAGE, BUILDS = Path("build/stage"), Path("build/sanitized")
SOURCES = {"vecdb": "vecdb", "vecdb/primitives": "primitives", "vecdb/storage": "storage"}
MEMORY = ("primitives/memory", "primitives/column")
STORAGE = (
    *(f"storage/codecs/{name}" for name in ("block", "library", "library_avx2", "probe")),
    *("storage/buffer/column_blocks", "storage/tables/rows"),
)
PARQUET = (
    *(f"io/parquet/{name}" for name in ("footer", "chunks", "page_loops", "page_loops_avx2")),
    *(f"storage/buffer/{name}" for name in ("array_reader", "array_loops", "array_loops_avx2")),
)
JSON = ("io/json/native",)
MODULES = {"storage": MEMORY + STORAGE, "parquet": MEMORY + PARQUET, "json": MEMORY + JSON}
# Each with its module, and the build that it runs in.
FUZZERS = {
    "storage": ("tools.faults.fuzz_files", "storage"),
    "parquet": ("tools.faults.fuzz_parquet", "parquet"),
    "intact-parquet": ("tools.fuzz.parquet", "parquet"),
    "json": ("tools.fuzz.json_parser", "json"),
}
FUZZER_OPTIONS = ("seconds", "seed", "first", "cases", "folder")
FLAGS = (
    *("-O1", "-g1", "-shared", "-fPIC", "-w", "-fno-strict-aliasing", "-fwrapv"),
    *("-ffp-contract=off", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"),
)
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")


def copy_package(build: Path, sanitized: Sequence[str]) -> None:
    """Everything but the sanitized modules comes from the ordinary build."""
    own = {build / "vecdb" / f"{module}{SUFFIX}" for module in sanitized}
    for package, folder in SOURCES.items():
        for source in (*Path(folder).rglob("*.py"), *Path(folder).rglob(f"*{SUFFIX}")):
            target = build / package / source.relative_to(folder)
            if target not in own:
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(source, target)


def compile_module(build: Path, module: str) -> None:
    source, target = STAGE / "vecdb" / f"{module}.c", build / "vecdb" / f"{module}{SUFFIX}"
    is_avx2 = module.endswith("_avx2")
    if is_avx2 and platform.machine() != "x86_64":
        return
    if not target.exists() or target.stat().st_mtime < source.stat().st_mtime:
        includes = f"-I{STAGE}", f"-I{sysconfig.get_path('include')}"
        isa = ["-march=x86-64-v3"] if is_avx2 else []
        subprocess.run(["gcc", *FLAGS, *isa, *includes, source, "-o", target], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("fuzzer", nargs="?", choices=FUZZERS, default="storage")
    for option in FUZZER_OPTIONS:
        parser.add_argument(f"--{option}", help="for the fuzzer")
    parser.add_argument("--trace", action="store_true", help="for the fuzzer")
    arguments = parser.parse_args()
    fuzzer, reader = FUZZERS[arguments.fuzzer]
    build, modules = BUILDS / reader, MODULES[reader]
    copy_package(build, modules)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(partial(compile_module, build), modules))
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(build), "."]),
        "PYTHONMALLOC": "malloc",
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
        "UBSAN_OPTIONS": "print_stacktrace=1",
    }
    options = [f"--{name}={value}" for name in FUZZER_OPTIONS if (value := vars(arguments)[name])]
    command = [sys.executable, "-P", "-m", fuzzer, *options, *["--trace"] * arguments.trace]
    for isa in ("", "baseline"):
        if status := subprocess.run(command, env={**environment, "VECDB_ISA": isa}).returncode:
            sys.exit(status)


if __name__ == "__main__":
    main()
