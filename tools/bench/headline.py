"""Draws the README's plot from the On-Time table of docs/benchmarks.md. It measures nothing."""

import argparse
from itertools import takewhile
from pathlib import Path

from tools.bench.plots import Plots

PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"
ENGINES = ("vecdb", "DuckDB", "Hyper")


def milliseconds(page: str) -> dict[str, dict[str, float]]:
    """By engine and query, from the section's first table."""
    section = page[page.index("\n## On-Time\n") :]
    lines = takewhile(bool, section[section.index("|") :].splitlines())
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {
        engine: {row[0]: float(row[header.index(f"{engine}, ms")].replace(",", "")) for row in rows}
        for engine in ENGINES
    }


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    times = milliseconds(PAGE.read_text())
    series = {f"{name}: {each.pop('Total'):,g} ms in all": each for name, each in times.items()}
    heights = {label: list(each.values()) for label, each in series.items()}
    print(
        Plots(PAGE).bars(
            "headline",
            list(times["vecdb"]),
            heights,
            "Milliseconds (less is better)",
            shows_values=True,
        )
    )


if __name__ == "__main__":
    main()
