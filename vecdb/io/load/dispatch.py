"""Hands a load's source to the reader of its format, and finishes the table."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Protocol

from vecdb.errors import DataError, NotSupportedError
from vecdb.io.csv.passes import load_csv
from vecdb.io.load.files import find_files, names_files
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.job import Outcome, TableJob
from vecdb.io.load.pipes import Check
from vecdb.io.load.report import LoadReport
from vecdb.io.load.widening import LossError, convert, repeated
from vecdb.primitives.column import Column
from vecdb.primitives.types import NULL, VARCHAR

_SECONDS_BETWEEN_REPORTS = 0.1


class Elsewhere(Protocol):
    """Other processes that can read the files."""

    def load(self, job: TableJob, files: Sequence[InputFile]) -> Outcome | str:
        """Writes the rows of files of one kind, or returns why it can't."""


@dataclass(frozen=True)
class FoundFiles:
    """A source whose files the caller has found already, as a pipe can be read only once."""

    files: list[InputFile]
    warnings: Sequence[str]


def run(job: TableJob, source: object, elsewhere: Elsewhere | None) -> LoadReport:
    labels: tuple[str, ...] = ()
    if names_files(source) or isinstance(source, FoundFiles):
        with _files_of(job, source) as files:
            labels = tuple(file.label for file in files)
            job.total_bytes = sum(file.size for file in files)
            outcome = _load_files(job, files, elsewhere)
    else:
        from vecdb.io.load.typed_inputs import load_frame  # Loads pyarrow.

        if elsewhere is not None:
            job.warnings.append("loaded locally, because workers can't read a data frame")
        job.warnings += job.options.needless_for({"frame"})
        outcome = load_frame(job, source)
    job.report_progress(outcome.rows, job.total_bytes)
    schema = list(zip((column.name for column in outcome.columns), outcome.types, strict=True))

    def widen(position: int, values: Column) -> Column:
        if outcome.columns[position].holds_markers:
            return repeated(None, outcome.types[position], values.rows, job.account)
        try:
            return convert(values, outcome.types[position], job.account)
        except LossError as error:
            problem = f"the new rows need {outcome.types[position]}, which can't hold {error.shown}"
            raise DataError(outcome.columns[position].refusal(problem)) from error

    job.destination.finish(schema, widen)
    for column, type in zip(outcome.columns, outcome.types, strict=True):
        if column.holds_markers and type != VARCHAR:
            job.warnings.append(
                f"column {column.name!r}: now {type}, so its earlier markers such as NA are NULL"
            )
        elif column.stored not in (NULL, type):
            job.warnings.append(f"column {column.name!r}: widened from {column.stored} to {type}")
    types = {name: str(type) for name, type in schema}
    return LoadReport(
        outcome.rows, types, tuple(job.warnings), labels, outcome.skipped_rows, outcome.skipped
    )


def _files_of(job: TableJob, source: object) -> AbstractContextManager[list[InputFile]]:
    if isinstance(source, FoundFiles):
        job.warnings += source.warnings
        return nullcontext(source.files)
    is_csv = job.options.delimiter is not None or bool(job.options.skip)
    return find_files(source, job.warnings, _check_of(job), is_declared_csv=is_csv)


def _check_of(job: TableJob) -> Check:
    """Reports now and then that no row is loaded yet, which is when a load can be stopped."""
    last = time.monotonic()

    def check() -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_REPORTS:
            job.report_progress(0, 0)
            last = time.monotonic()

    return check


def _load_files(job: TableJob, files: Sequence[InputFile], elsewhere: Elsewhere | None) -> Outcome:
    for text in ("csv", "json"):
        labels = {file.format == text: file.label for file in reversed(files)}
        if len(labels) > 1:
            raise NotSupportedError(
                f"one load can't mix {text.upper()} ({labels[True]}) with another format "
                f"({labels[False]}); load one kind, and then append the other"
            )
    job.warnings += job.options.needless_for({file.format for file in files})
    if elsewhere is not None:
        if not isinstance(outcome := elsewhere.load(job, files), str):
            return outcome
        job.warnings.append(f"loaded locally, because {outcome}")
    if files[0].format == "csv":
        return load_csv(job, files)
    if files[0].format == "json":
        from vecdb.io.json.loading import load_json

        return load_json(job, files)
    from vecdb.io.load.typed_inputs import load_arrow_files  # Loads pyarrow.

    return load_arrow_files(job, files)
