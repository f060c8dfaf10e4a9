"""Timing, and Markdown tables of the results."""

import multiprocessing
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TypeVar

RUNS = 5

Answer = TypeVar("Answer")


def timed(work: Callable[[], Answer], runs: int = RUNS) -> tuple[float, Answer]:
    """Warms the caches with one run. Returns the median seconds of the rest, and the answer."""
    return timed_in_turns([work], runs)[0]


def timed_in_turns(
    works: Sequence[Callable[[], Answer]], runs: int = RUNS
) -> list[tuple[float, Answer]]:
    """Like `timed` for each. They take turns, so that a drift in speed meets them alike."""
    answers = {place: work() for place, work in enumerate(works)}
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(runs):
        for place, work in enumerate(works):
            del answers[place]
            start = time.perf_counter()
            answers[place] = work()
            seconds[place].append(time.perf_counter() - start)
    return [(statistics.median(each), answers[place]) for place, each in enumerate(seconds)]


def in_own_process(work: Callable[[], Answer]) -> Answer:
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work).result()


def resident(field: str) -> int:
    """This process's bytes in RAM on Linux: VmRSS now, or VmHWM at their peak."""
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f}"


def times(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 10 else 1}f}x"


def verdict(target: str, measured: str, is_met: bool) -> str:
    return f"- {target}: {measured} ({'met' if is_met else 'MISSED'})"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column is aligned left, and the others right."""
    cells = [[str(cell).replace("|", "\\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    padded = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells)
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def describe_machine(packages: Sequence[str] = ("vecdb", "duckdb", "tableauhyperapi")) -> str:
    processor = platform.machine()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        models = (line for line in cpuinfo.read_text().splitlines() if "model name" in line)
        processor = next(models, f":{processor}").partition(":")[2].strip()
    parts = [f"{processor}, {os.cpu_count()} cores", f"Python {platform.python_version()}"]
    for package in packages:
        try:
            parts.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    return "; ".join(parts)
