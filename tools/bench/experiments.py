"""Measures what each technique gains, and writes docs/experiments.md with its plots."""

import argparse
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

from tools.bench import codec_experiments
from tools.bench.engines import THREADS
from tools.bench.measure import describe_machine
from tools.bench.ontime_data import Flights, add_flights_arguments, flights_of
from tools.bench.plots import Plots
from tools.bench.query_experiments import RUNS, QueryExperiments

LINE_LENGTH = 100


def paragraphs(flights: Flights, plots: Plots) -> Iterator[str]:
    yield "# Experiments"
    yield (
        f"`tools/benchmark experiments` writes this page. Queries run on {flights.rows:,} "
        f"generated flights and {THREADS} threads unless a section says otherwise. A query's time "
        f"is the median of at least {RUNS} warm runs, and its answer is checked."
    )
    yield f"Measured on {describe_machine(('vecdb',))}."
    yield (
        "The thesis is Alicja Łuszczak's \"Simple Solutions for Compressed Execution in Vectorized "
        'Database System" (2011). It used the real flights, on a 2.4 GHz Intel Q6600.'
    )
    queries = QueryExperiments(flights, plots)
    yield from queries.constant_vectors()
    yield from queries.dictionaries()
    yield from queries.every_technique()
    yield from queries.vector_size()
    yield from queries.layouts()
    yield from queries.sorting()
    yield from codec_experiments.exception_rates(plots)
    yield from codec_experiments.runs_and_cardinality(plots)
    yield from codec_experiments.posting_lists()


def wrapped(paragraph: str) -> str:
    if paragraph.startswith(("|", "!", "#")):
        return paragraph
    return textwrap.fill(paragraph, LINE_LENGTH, break_on_hyphens=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_flights_arguments(parser)
    parser.add_argument("--page", type=Path, default=Path("docs/experiments.md"))
    arguments = parser.parse_args()
    written = []
    for paragraph in paragraphs(flights_of(arguments), Plots(arguments.page)):
        if paragraph.startswith("#"):
            print(paragraph, file=sys.stderr)
        written.append(wrapped(paragraph))
    arguments.page.write_text("\n\n".join(written) + "\n", "utf-8")


if __name__ == "__main__":
    main()
