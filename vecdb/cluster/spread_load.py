"""Loads files on the workers.

A task parses and compresses a batch of neighbouring files, and answers with pages. Only the client
writes, so a task that is lost or repeated leaves nothing behind.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from vecdb.cluster.load_parts import (
    PAGES_DIVISOR,
    ArrowPart,
    CsvPart,
    CsvReport,
    Part,
    Request,
    load_part,
)
from vecdb.cluster.pages import RowGroup
from vecdb.cluster.workers import Workers
from vecdb.errors import DataError, Error
from vecdb.io.csv.passes import CsvPlan, Findings, load_csv
from vecdb.io.csv.row_groups import has_content
from vecdb.io.load.destination import Schema
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.job import Outcome, TableJob
from vecdb.io.load.typed_inputs import ArrowPlan, open_files
from vecdb.storage.write.writer import TableWriter, memory_share

# Files join a batch until it has this many bytes, so that small ones still fill row groups.
BATCH_SIZE = 32 << 20
TASKS_PER_WORKER = 2


class ClusterLoad:
    """Implements the loader's `Elsewhere`. `writer` returns the destination's writer, once open."""

    def __init__(self, workers: Workers, writer: Callable[[], TableWriter]) -> None:
        self._workers = workers
        self._writer = writer

    def load(self, job: TableJob, files: Sequence[InputFile]) -> Outcome | str:
        if any(file.is_copy for file in files):
            return "workers can't read the copy that the client made of a pipe, URL or packed file"
        if files[0].format == "json":
            return "workers don't read JSON files"
        if not (count := len(self._workers.addresses())):
            return "the cluster has no workers"

        def load_csv_files(job: TableJob, plan: CsvPlan) -> Outcome:
            with self._tasks(job, [layout.file for layout in plan.layouts], count) as tasks:
                return _CsvLoad(job, plan, tasks).run()

        if files[0].format == "csv":
            return load_csv(job, files, load_csv_files)
        plan = ArrowPlan.of(job, open_files(files, job.options))
        with self._tasks(job, files, count) as tasks:
            tasks.start_table(plan.schema)
            parts = (ArrowPart(plan.part(batch), files[batch]) for batch in tasks.batches)
            for number, answer in enumerate(tasks.in_order(parts)):
                if isinstance(answer, Error):
                    raise answer
                tasks.store(number, answer[0])
            return Outcome(tasks.rows, plan.columns, plan.types)

    def _tasks(self, job: TableJob, files: Sequence[InputFile], workers: int) -> "_Tasks":
        return _Tasks(job, files, self._workers, workers, self._writer)


class _Tasks:
    """Hands out the batches of one load, and stores what comes back."""

    def __init__(
        self,
        job: TableJob,
        files: Sequence[InputFile],
        workers: Workers,
        worker_count: int,
        writer: Callable[[], TableWriter],
    ) -> None:
        self.batches = list(_batches(files, min(BATCH_SIZE, job.total_bytes // worker_count)))
        self._job = job
        self._files = files
        self._workers = workers
        self._window = TASKS_PER_WORKER * worker_count
        self._writer = writer
        self._codecs: list[str | None] = []
        # By batch: how many row groups and rows are stored.
        self._stored: dict[int, tuple[int, int]] = {}
        self.rows = self._bytes = 0

    def __enter__(self) -> "_Tasks":
        return self

    def __exit__(self, *exception: object) -> None:
        self._workers.abandon()

    def start_table(self, schema: Schema) -> None:
        self._job.destination.start(schema)
        self._codecs = list(map(self._writer().codec_of, range(len(schema))))

    def in_order(self, parts: Iterable[Part]) -> Iterator[Any]:
        """Yields each part's answer. Few are started ahead, as their pages wait in memory."""
        limit = memory_share(self._job.account, PAGES_DIVISOR, 1 << 62)
        requests = (Request(part, self._job.options, self._codecs, limit) for part in parts)
        started = (self._workers.start(load_part, request) for request in requests)
        running = deque(islice(started, self._window))
        while running:
            yield self._workers.answers([running.popleft()])[0]
            running.extend(islice(started, 1))

    def store(self, number: int, groups: Sequence[RowGroup]) -> None:
        """Writes a batch's row groups, in place of any that it had."""
        writer = self._writer()
        if number in self._stored:
            count, rows = self._stored[number]
            writer.discard((number, place) for place in range(count))
            self.rows -= rows
        else:
            self._bytes += sum(file.size for file in self._files[self.batches[number]])
        for place, group in enumerate(groups):
            writer.write_pages((number, place), *group)
        self._stored[number] = len(groups), sum(group.rows for group in groups)
        self.rows += self._stored[number][1]
        self._job.report_progress(self.rows, self._bytes)


def _batches(files: Sequence[InputFile], size: int) -> Iterator[slice]:
    start = filled = 0
    for stop, file in enumerate(files, 1):
        filled += file.size
        if filled >= size or stop == len(files):
            yield slice(start, stop)
            start, filled = stop, 0


class _CsvLoad:
    """A CSV load. Each task infers types from the evidence so far and from its own rows.

    The client merges the evidence in the files' order. A batch is read again if the total calls for
    other types than it was written in.
    """

    def __init__(self, job: TableJob, plan: CsvPlan, tasks: _Tasks) -> None:
        self._job = job
        self._plan = plan
        self._tasks = tasks
        self._inference = plan.new_inference(job.options)

    def run(self) -> Outcome:
        tasks, inference = self._tasks, self._inference
        tasks.start_table(self._plan.schema(inference))
        reports: list[CsvReport] = []
        odd_values: dict[int, str] = {}
        for number, answer in enumerate(tasks.in_order(map(self._part, tasks.batches))):
            # Run again with all earlier evidence, the task reports the same line as a local load.
            if isinstance(answer, DataError) or self._contradicts(answer):
                (answer,) = tasks.in_order([self._part(tasks.batches[number])])
            report = self._accept(number, answer)
            # An odd value isn't reported for a column that earlier batches have made text.
            odd_values |= {
                position: value
                for position, value in report.findings.odd_values.items()
                if inference.evidence[position].spellings
            }
            inference.add(report.evidence)
            reports.append(report)
        doubts = inference.conclude()
        stale = [number for number, report in enumerate(reports) if self._is_stale(report)]
        again = tasks.in_order(self._part(tasks.batches[number]) for number in stale)
        for number, answer in zip(stale, again, strict=True):
            reports[number] = self._accept(number, answer)
        findings = Findings.of_all([report.findings for report in reports])
        return self._plan.outcome(
            self._job, inference, doubts, findings._replace(odd_values=odd_values)
        )

    def _part(self, batch: slice) -> CsvPart:
        return CsvPart(self._plan.part(batch), self._inference.evidence)

    def _contradicts(self, answer: Any) -> bool:
        """Whether a column has no spelling that suits both this batch and those before it."""
        report = None if isinstance(answer, Error) else answer[1]
        return isinstance(report, CsvReport) and any(
            ours.spellings and theirs.spellings and not ours.spellings & theirs.spellings
            for ours, theirs in zip(self._inference.evidence, report.evidence, strict=True)
        )

    def _accept(self, number: int, answer: Any) -> CsvReport:
        if isinstance(answer, Error):
            raise answer
        groups, report = answer
        if not isinstance(report, CsvReport):
            raise report.kind(self._plan.layouts[self._tasks.batches[number]][report.file_number])
        self._tasks.store(number, groups)
        return report

    def _is_stale(self, report: CsvReport) -> bool:
        columns = zip(report.readings, self._inference.readings, report.findings.seen, strict=True)
        return any(
            old != new and (has_content(old, seen) or has_content(new, seen))
            for old, new, seen in columns
        )
