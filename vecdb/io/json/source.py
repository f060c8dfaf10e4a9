"""Lets one statement scan JSON files, of which it converts only the columns that it uses.

Any record may add a column, so one pass checks and surveys all records before the statement is
bound. A second converts the columns that the plan scans.
"""

from collections.abc import Callable, Collection, Sequence

from vecdb.io.json.columns import Survey
from vecdb.io.json.reader import Reader, Records
from vecdb.io.load.files import label_of
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.job import Job
from vecdb.io.load.options import ReadOptions
from vecdb.io.load.page_spool import PageRoom, PageSpool
from vecdb.io.load.path_columns import path_columns
from vecdb.io.load.widening import repeated
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.buffer.pieces import Demand, Pieces
from vecdb.storage.tables.catalog import ColumnStatistics, plain_columns


class JsonSource:
    def __init__(
        self,
        name: str,
        files: Sequence[InputFile],
        options: ReadOptions,
        room: PageRoom,
        threads: int,
        check: Callable[[], None],
    ) -> None:
        self.name = name
        self._account = room.account
        self._spool = PageSpool(room, check)
        self._kept: dict[int, tuple[ColumnPieces, ColumnStatistics]] = {}
        job = Job(self._spool, options, room.account, threads, lambda _: check())
        by_file = options.filename is not None or bool(options.hive_partitioning)
        self._reader = Reader(job, files, by_file=by_file)
        self._survey, self._sizes = self._reader.revising_forms(
            lambda: self._surveyed(Survey(label_of(files), options, None))
        )
        self._plan = self._survey.plan()
        self.rows = self._reader.rows

        schema = self._plan.schema
        places = {name.lower(): place for place, (name, _) in enumerate(schema)}
        self._of_paths = {}
        for column in path_columns([f.label for f in files], list(places), options, room.account):
            place = places.get(column.name.lower(), len(schema))
            schema[place : place + 1] = [(column.name, column.type)]
            self._of_paths[place] = column
        self.column_names = tuple(name for name, _ in schema)
        self.column_types = tuple(type for _, type in schema)
        self.columns = plain_columns(self.column_names, self.column_types)

    def _surveyed(self, survey: Survey) -> tuple[Survey, dict[int, int]]:
        """Also gives the rows of each chunk, in order."""
        sizes = {}

        def add(records: Records) -> None:
            survey.add(records)
            sizes[records.number] = records.values.rows

        self._reader.read(add)
        return survey, dict(sorted(sizes.items()))

    def statistics(self, column: int) -> ColumnStatistics:
        if kept := self._kept.get(column):
            return kept[1]
        return ColumnStatistics(None, None, max(self.rows, 1), self.rows)

    estimates = statistics

    def pieces(self, demand: Demand) -> Pieces:
        self.settle(demand.columns)
        kept = self._kept
        return Pieces(list(self._sizes.values()), lambda place: kept[place][0])

    def settle(self, scanned: Collection[int] | None, wanted_rows: int | None = None) -> bool:
        """Converts the columns that will be scanned, in all rows. The binder is never misled."""
        wanted = sorted(set(scanned or ()) - self._kept.keys())
        own = [place for place in wanted if place not in self._of_paths]

        def write(records: Records) -> None:
            self._survey.write(records, self._plan, own, self._spool)
            rows, file_number = records.values.rows, records.excerpts[0].file_number
            for place in self._of_paths.keys() & wanted:
                column = self._of_paths[place]
                values = repeated(column.values[file_number], column.type, rows, self._account)
                self._spool.write(records.number, rows, {place: values})

        if wanted:
            self._reader.read_again(write, self._sizes)
        for place in wanted:
            label = f"column {self.column_names[place]!r} of {self.name}"
            self._kept[place] = self._spool.column(place, self.column_types[place], label)
        return False

    def warnings(self) -> list[str]:
        """There are none: bad lines are skipped only on request, as in a CSV file."""
        return []

    def close(self) -> None:
        self._kept = {}
        self._spool.close()
