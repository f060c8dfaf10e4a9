"""Loads JSON files into a table.

Each chunk is written in the types that the records so far suggest. Where later records change a
column's type, a second pass writes that column of the earlier chunks again. If they bring a new
column, the first pass only goes on with its survey, and the second writes all.
"""

from collections.abc import Sequence
from contextlib import suppress

from vecdb.errors import DataError, ProgrammingError
from vecdb.io.json.columns import Plan, Reading, Survey
from vecdb.io.json.reader import Reader, Records
from vecdb.io.load.files import label_of
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.job import Outcome, TableJob


def load_json(job: TableJob, files: Sequence[InputFile]) -> Outcome:
    reader = Reader(job, files)
    return reader.revising_forms(lambda: _JsonLoad(job, reader, label_of(files)).run())


def _outline(plan: Plan) -> object:
    keys = {at: reading.key for at, reading in plan.readings.items()}
    return [column.name for column in plan.columns], keys


class _JsonLoad:
    def __init__(self, job: TableJob, reader: Reader, label: str) -> None:
        self._job = job
        self._reader = reader
        self._survey = Survey(label, job.options, job.destination)
        # The columns that the destination was started with, while all records agree with them.
        self._outline: object = None
        # By chunk.
        self._written: dict[int, dict[int, Reading]] = {}

    def run(self) -> Outcome:
        reader, destination = self._reader, self._job.destination
        reader.read(self._write_by_guess, self._start)
        plan = self._survey.plan()
        if self._outline != _outline(plan):
            destination.start(plan.schema)
            self._written = {number: {} for number in self._written}
        stale = {
            number: [at for at, reading in plan.readings.items() if written.get(at) != reading]
            for number, written in self._written.items()
        }
        reader.read_again(
            lambda records: self._survey.write(records, plan, stale[records.number], destination),
            {number for number, positions in stale.items() if positions},
        )
        self._job.warnings += plan.warnings
        skipped = tuple(row for _, _, row in reader.bad_rows.first)
        types = [type for _, type in plan.schema]
        return Outcome(reader.rows, plan.columns, types, reader.bad_rows.count, skipped)

    def _start(self, records: Records) -> None:
        self._survey.add(records)
        # An option may name a column that comes later. A true fault comes up again at the end.
        with suppress(DataError, ProgrammingError):
            plan = self._survey.plan()
            self._job.destination.start(plan.schema)
            self._outline = _outline(plan)

    def _write_by_guess(self, records: Records) -> None:
        self._written[records.number] = {}
        if records.number:
            self._survey.add(records)
        plan = None
        with suppress(DataError, ProgrammingError):
            plan = self._survey.plan() if self._outline else None
        if plan is None or _outline(plan) != self._outline:
            self._outline = None
            return
        self._survey.write(records, plan, plan.readings, self._job.destination)
        self._written[records.number] = plan.readings
