"""Runs the file fuzzer in a build of the storage layer with AddressSanitizer and UBSan.

    python -m tools.faults.sanitize [--seconds 120] [--seed 0] [--first N] [--cases N]

It compiles the C files of an ordinary build again, into build/sanitized, and needs gcc on Linux.
"""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

STAGE, TARGET = Path("build/stage"), Path("build/sanitized")
SOURCES = {"vecdb": "vecdb", "vecdb/primitives": "primitives", "vecdb/storage": "storage"}
SANITIZED = (
    "primitives/memory",
    "primitives/column",
    "storage/block",
    "storage/codecs/library",
    "storage/codecs/library_avx2",
    "storage/column_blocks",
    "storage/probe",
    "storage/rows",
)
FLAGS = (
    *("-O1", "-g1", "-shared", "-fPIC", "-w", "-fno-strict-aliasing", "-fwrapv"),
    *("-ffp-contract=off", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"),
)
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")


def copy_package() -> None:
    """Everything but the sanitized modules comes from the ordinary build."""
    own = {TARGET / "vecdb" / f"{module}{SUFFIX}" for module in SANITIZED}
    for package, folder in SOURCES.items():
        for source in (*Path(folder).rglob("*.py"), *Path(folder).rglob(f"*{SUFFIX}")):
            target = TARGET / package / source.relative_to(folder)
            if target not in own:
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(source, target)


def compile_module(module: str) -> None:
    source, target = STAGE / "vecdb" / f"{module}.c", TARGET / "vecdb" / f"{module}{SUFFIX}"
    is_avx2 = module.endswith("_avx2")
    if is_avx2 and platform.machine() != "x86_64":
        return
    if not target.exists() or target.stat().st_mtime < source.stat().st_mtime:
        includes = f"-I{STAGE}", f"-I{sysconfig.get_path('include')}"
        isa = ["-march=x86-64-v3"] if is_avx2 else []
        subprocess.run(["gcc", *FLAGS, *isa, *includes, source, "-o", target], check=True)


def main() -> None:
    copy_package()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(compile_module, SANITIZED))
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(TARGET), "."]),
        "PYTHONMALLOC": "malloc",
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
        "UBSAN_OPTIONS": "print_stacktrace=1",
    }
    command = [sys.executable, "-P", "-m", "tools.faults.fuzz_files", *sys.argv[1:]]
    for isa in ("", "baseline"):
        if status := subprocess.run(command, env={**environment, "VECDB_ISA": isa}).returncode:
            sys.exit(status)


if __name__ == "__main__":
    main()
