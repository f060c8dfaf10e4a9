"""Lets one statement scan CSV files, of which it converts only the columns that it uses.

The binder asks for types one at a time, and a true type takes a pass over all rows. So it is first
given the types of the first rows. One pass then settles all that it asked for, and keeps the values
that the plan needs. If a guess was wrong, the statement is bound again, without another pass.

Where an earlier statement has left a survey of the same files, the types are known. A pass then
reads only the columns that the plan needs, and only as many rows as a LIMIT takes.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

from vecdb.errors import DataError, OperationalError
from vecdb.io.csv.cutter import BadRows, Cutter, LayoutInDoubt
from vecdb.io.csv.given_columns import fitted_to_names, layout_for_columns
from vecdb.io.csv.inference import Inference
from vecdb.io.csv.layout import Layout
from vecdb.io.csv.passes import CsvPlan, CsvWriter, Findings, detect_layouts, revising_layouts
from vecdb.io.csv.row_groups import Converter
from vecdb.io.csv.sampling import row_limit
from vecdb.io.csv.spellings import rules_for
from vecdb.io.csv.surveys import Survey, Surveyor
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.job import Job
from vecdb.io.load.options import ReadOptions
from vecdb.io.load.page_spool import PageRoom, PageSpool
from vecdb.io.load.path_columns import path_columns
from vecdb.io.load.table_columns import match_columns
from vecdb.io.load.widening import repeated
from vecdb.plan.source import LazyTypes
from vecdb.primitives.types import VARCHAR, SqlType
from vecdb.storage.buffer.pieces import Demand, Pieces
from vecdb.storage.tables.blocks import Blocks
from vecdb.storage.tables.catalog import ColumnDefinition, ColumnStatistics, plain_columns

_GUESS_ROWS = 128
_GUESS_SIZE = 256 << 10


class _Pass(NamedTuple):
    """What one pass over all rows found. `plan` has only the columns that it read."""

    plan: CsvPlan
    inference: Inference
    findings: Findings
    sizes: Sequence[int]
    kept: dict[str, tuple[Blocks, ColumnStatistics]]
    # If it may have stopped early, the rows that it was to read at least.
    wanted_rows: int | None

    def has_rows(self, wanted: int | None) -> bool:
        return self.wanted_rows is None or (wanted is not None and wanted <= self.wanted_rows)


class CsvSource:
    """Call `settle` before the plan runs. Columns go by name, as a late row may add one."""

    def __init__(
        self,
        name: str,
        files: Sequence[InputFile],
        options: ReadOptions,
        room: PageRoom,
        threads: int,
        check: Callable[[], None],
        surveyor: Surveyor,
    ) -> None:
        self._surveyor = surveyor
        self.name = name
        self.rows = 0
        self._options = options
        self._room = room
        self._check = check
        # A scan may still be reading the spool of an earlier pass.
        self._spools = [PageSpool(room, check)]
        self._job = Job(self._spools[0], options, room.account, threads, lambda _: check())
        self._pass: _Pass | None = None
        # The columns whose types were asked for, and those whose types are more than guesses.
        self._asked: set[str] = set()
        self._settled: set[str] = set()
        self._types: dict[str, SqlType] = {}
        # The columns whose first rows leave the decimal mark to the other columns.
        self._ambiguous: set[str] = set()
        if (survey := surveyor.survey) is None:
            self._use(self._layouts_of(files))
        else:
            self._job.warnings += survey.warnings
            self._use(survey.layouts)
            self._types.update((name, column.type) for name, column in survey.columns.items())
            self._types.update((name, column.type) for name, column in self._of_paths.items())

    @property
    def layouts(self) -> Sequence[Layout]:
        return self._plan.layouts

    @property
    def column_types(self) -> Sequence[SqlType]:
        return LazyTypes(len(self.column_names), self._type_of)

    @property
    def columns(self) -> tuple[ColumnDefinition, ...]:
        return plain_columns(self.column_names, self.column_types)

    def statistics(self, column: int) -> ColumnStatistics:
        last, name = self._pass, self.column_names[column]
        if last is not None and last.has_rows(None) and (kept := last.kept.get(name)):
            return kept[1]
        return ColumnStatistics(None, None, max(self.rows, 1), self.rows)

    estimates = statistics

    def pieces(self, demand: Demand) -> Pieces:
        names = self.column_names
        if self.settle(demand.columns, demand.rows):
            raise OperationalError(f"{self.name} changed while it was being read")
        assert self._pass is not None
        kept = self._pass.kept
        return Pieces(self._pass.sizes, lambda place: kept[names[place]][0])

    def settle(self, scanned: Collection[int] | None, rows: int | None = None) -> bool:
        """Makes sure of the types that were asked for. Returns whether the binder was misled.

        It keeps the values of the `scanned` columns, or else of all that were asked for, in at
        least the first `rows` rows.
        """
        names = self.column_names
        wanted = set(self._asked) if scanned is None else {names[place] for place in scanned}
        examined = self._asked | wanted
        if self._pass is not None:
            is_kept = wanted <= self._pass.kept.keys() and self._pass.has_rows(rows)
            if examined <= self._settled and is_kept:
                return False
            self._require_unchanged()
            wanted |= self._pass.kept.keys()
            # One wrong guess can hide the next from the binder, so this pass leaves none.
            examined = self._settled if examined <= self._settled else set(names)
        told = {name: self._types[name] for name in self._asked}

        def read(layouts: Sequence[Layout]) -> None:
            if layouts != self._plan.layouts:
                self._use(layouts)
            self._read(examined, wanted, rows)

        revising_layouts(self._job, self._plan.layouts, read)
        return names != self.column_names or not told.items() <= self._types.items()

    def warnings(self) -> list[str]:
        """Those of the files, and of the columns that were asked for."""
        assert self._pass is not None
        plan, inference, findings, *_ = self._pass
        used = self._positions(plan, self._asked)
        odd_values = {at: value for at, value in findings.odd_values.items() if at in used}
        job = replace(self._job, warnings=list(self._job.warnings))
        findings = findings._replace(odd_values=odd_values)
        plan.outcome(job, inference, inference.conclude(used), findings)
        return job.warnings

    def close(self) -> None:
        self._pass = None
        while self._spools:
            self._spools.pop().close()

    def _type_of(self, place: int) -> SqlType:
        self._asked.add(self.column_names[place])
        return self._types[self.column_names[place]]

    def _layouts_of(self, files: Sequence[InputFile]) -> list[Layout]:
        job, options = self._job, self._options
        if not options.names_are_all:
            return [fitted_to_names(each, options) for each in detect_layouts(job, files, ())]
        layouts = []
        for file in files:
            self._check()
            if layout := layout_for_columns(file, options, job.account):
                layouts.append(layout)
        return layouts

    def _use(self, layouts: Sequence[Layout]) -> None:
        """Finds the columns of these layouts, and guesses their types."""
        options = self._options
        warnings: list[str] = []
        inputs = [(layout.file.label, layout.names) for layout in layouts]
        paths = [label for label, _ in inputs]
        inputs = inputs or [(self.name, tuple(options.names))]
        columns, fields = match_columns(None, inputs, options, warnings)
        delimiters = {layout.dialect.delimiter for layout in layouts}
        self._plan = CsvPlan(list(layouts), fields, columns, delimiters, warnings)
        names = {column.name.lower(): column.name for column in columns}
        self._of_paths = {
            names.setdefault(column.name.lower(), column.name): column
            for column in path_columns(paths, list(names), options, self._job.account)
        }
        self.column_names = tuple(names.values())
        guess = self._first_rows()
        self._note_types(self._plan, guess)
        self._ambiguous = {
            column.name for at, column in enumerate(columns) if guess.depends_on_neighbours(at)
        }

    def _first_rows(self) -> Inference:
        plan, account = self._plan, self._job.account
        inference = plan.new_inference(self._options)
        converter = Converter(inference, rules_for(self._options), _GUESS_ROWS, account)
        cutter = Cutter(plan.layouts[:1], plan.fields, _GUESS_SIZE, row_limit(account), False)
        # Whatever is wrong with these rows comes up again in the pass.
        with closing(cutter), closing(converter.chunk), suppress(DataError, LayoutInDoubt):
            converter.excerpts = cutter.fill(converter.chunk)
            converter.convert(BadRows(may_skip=True))
        return inference

    def _note_types(self, plan: CsvPlan, inference: Inference) -> None:
        self._types.update(plan.schema(inference))
        self._types.update((name, column.type) for name, column in self._of_paths.items())

    def _positions(self, plan: CsvPlan, names: Collection[str]) -> list[int]:
        return [
            position
            for position, column in enumerate(plan.columns)
            if column.name in names and column.name not in self._of_paths
        ]

    def _read(self, examined: Collection[str], wanted: Collection[str], rows: int | None) -> None:
        whole = self._plan
        # A value that its given type rejects then costs the whole row.
        may_lose_rows = self._options.skip_bad_rows and any(
            column.asked not in (None, VARCHAR) for column in whole.columns
        )
        plan = whole
        if not may_lose_rows and self._ambiguous.isdisjoint(examined):
            plan = whole.narrowed(self._positions(whole, examined))
        spool = PageSpool(self._room, self._check)
        self._spools.append(spool)
        survey = self._surveyor.survey
        if survey and not (survey.layouts == whole.layouts and survey.covers(plan)):
            survey = None
        inference = self._new_inference(plan, survey)
        if survey and self._needs_neighbours(plan, inference):
            plan, survey = whole, survey if survey.covers(whole) else None
            inference = self._new_inference(plan, survey)
        if survey:
            needed = plan if may_lose_rows else plan.reading_only(self._positions(plan, wanted))
            writer = self._write(needed, inference, wanted, spool, rows)
        else:
            writer = self._write(plan, inference, wanted, spool)
            if self._needs_neighbours(plan, inference):
                self._require_unchanged()
                plan, inference = whole, whole.new_inference(self._options)
                writer = self._write(plan, inference, wanted, spool)
        inference.conclude(self._positions(plan, self._asked))
        findings = writer.settle()
        if survey:
            findings = survey.findings_for(plan)
        else:
            self._surveyor.note(plan, inference, findings, self._job.warnings)
        self._note_types(plan, inference)

        places = {plan.columns[at].name: at for at in self._positions(plan, wanted)}
        for position, (name, column) in enumerate(self._of_paths.items(), len(plan.columns)):
            if name in wanted:
                places[name] = position
                for number, size in spool.row_groups:
                    value = column.values[writer.file_numbers[number]]
                    values = repeated(value, column.type, size, self._job.account)
                    spool.write(number, size, {position: values})
        kept = {
            name: spool.column(position, self._types[name], f"column {name!r} of {self.name}")
            for name, position in places.items()
        }
        self.rows = findings.rows
        self._settled = {*(column.name for column in plan.columns), *self._of_paths}
        sizes = [size for _, size in spool.row_groups]
        self._pass = _Pass(plan, inference, findings, sizes, kept, rows if survey else None)

    def _new_inference(self, plan: CsvPlan, survey: Survey | None) -> Inference:
        inference = plan.new_inference(self._options)
        if survey:
            inference.add(survey.evidence_for(plan))
        return inference

    def _needs_neighbours(self, plan: CsvPlan, inference: Inference) -> bool:
        is_partial = len(plan.columns) < len(self._plan.columns)
        return is_partial and any(map(inference.depends_on_neighbours, range(len(plan.columns))))

    def _require_unchanged(self) -> None:
        for layout in self._plan.layouts:
            layout.file.require_unchanged()

    def _write(
        self,
        plan: CsvPlan,
        inference: Inference,
        wanted: Collection[str],
        spool: PageSpool,
        rows: int | None = None,
    ) -> CsvWriter:
        job, kept = replace(self._job, destination=spool), set(self._positions(plan, wanted))
        by_file = not self._of_paths.keys().isdisjoint(wanted)
        writer = CsvWriter(job, plan, inference, kept, by_file, rows)
        writer.write()
        return writer
