"""The files that one statement reads."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from vecdb import errors
from vecdb.binder.file_options import OF_ALL_FORMATS, OF_PARQUET
from vecdb.binder.statements.bound import (
    BoundChange,
    BoundCopy,
    BoundCreateTable,
    BoundCreateView,
    BoundExplain,
    BoundQuery,
    BoundStatement,
)
from vecdb.io.load.option_names import in_sql, respell, respelling_errors
from vecdb.io.load.options import ReadOptions
from vecdb.io.load.report import Notice
from vecdb.plan.columns import new_column
from vecdb.plan.nodes import Node, Scan, Values
from vecdb.plan.optimizer import optimize
from vecdb.plan.source import Source
from vecdb.plan.traversal import walk_deep
from vecdb.primitives.printable import printable
from vecdb.primitives.urls import without_credentials
from vecdb.session.task import Task
from vecdb.storage.tables.store import Store
from vecdb.syntax import Prepare

if TYPE_CHECKING:
    from vecdb.io.csv.source import CsvSource
    from vecdb.io.json.source import JsonSource
    from vecdb.io.load.input_file import InputFile
    from vecdb.io.load.page_spool import PageRoom

_UNUSED_FOLDERS = "as folder names give columns to Parquet files only"
# With any other option, Parquet files are loaded first.
_IN_PLACE = OF_ALL_FORMATS | OF_PARQUET | {"names", "names_are_all", "types"}


class _Misled(Exception):
    pass


class QueryFiles:
    """Opens each once, however often the statement names it or is bound.

    `surveys` is where the connection remembers the types of CSV files.
    """

    def __init__(
        self, task: Task, on_notice: Callable[[str], None] | None, surveys: dict[Any, Any]
    ) -> None:
        self._surveys = surveys
        self._task = task
        self._on_notice = on_notice
        # A failure is kept too, since a pipe can't be read again.
        self._opened: dict[str, Source | errors.Error] = {}
        self._metadata: dict[tuple[str, ...], Values] = {}
        self._text_sources: list[CsvSource | JsonSource] = []
        self._room: PageRoom | None = None

    def source(self, paths: Sequence[str], options: Mapping[str, Any]) -> Source:
        """The options are the fields of ReadOptions."""
        key = repr((paths, options))
        if key not in self._opened:
            try:
                with respelling_errors(in_sql):
                    self._opened[key] = self._open(paths, options)
            except errors.Error as error:
                self._opened[key] = error
        if isinstance(opened := self._opened[key], errors.Error):
            raise opened
        return opened

    def matching(self, pattern: str) -> list[str]:
        from vecdb.io.load.globbing import matching_files

        return matching_files(pattern, self._task.check)

    def whole(self, function: str, patterns: Sequence[str]) -> Source:
        from vecdb.io.whole_files import WholeFilesSource

        return WholeFilesSource(function, patterns, self._task.account, self._task.check)

    def parquet_metadata(self, function: str, paths: Sequence[str]) -> Values:
        from vecdb.io.load.files import find_files
        from vecdb.io.parquet.metadata import metadata_of
        from vecdb.io.parquet.source import openers_of

        # Binding a statement again must not read a pipe again.
        if (key := (function, *paths)) not in self._metadata:
            task, messages = self._task, list[str]()
            with find_files(paths, messages, task.check, is_declared_csv=False) as files:
                _require_parquet(files)
                found = metadata_of(
                    function,
                    openers_of(files),
                    task.account,
                    task.check,
                    task.settings.source_types,
                )
            self._metadata[key] = found
            self._warn(messages)
        rows, columns = self._metadata[key].rows, self._metadata[key].columns
        return Values(rows, tuple(new_column(each.type, each.name) for each in columns))

    def bind(self, attempt: Callable[[], BoundStatement]) -> BoundStatement:
        """Binds until the binder has been told only true types of CSV columns."""
        while True:
            try:
                bound = attempt()
            except _Misled:
                continue
            except errors.Error:
                if self._settle(None):
                    continue
                self._warn_of_csv()
                raise
            if not (self._text_sources and self._settle(self._scans_of(bound))):
                self._warn_of_csv()
                return bound

    def settle_early(self) -> None:
        """Lets a plan run during `bind`, which starts over if the plan has a wrong type."""
        if self._settle(None):
            raise _Misled

    def _settle(self, scans: Sequence[Scan] | None) -> bool:
        was_misled = False
        for source in self._text_sources:
            own = [scan for scan in scans or () if scan.source is source]
            scanned = {at for scan in own for at in scan.indexes}
            limits = [scan.wanted_rows for scan in own if scan.wanted_rows is not None]
            rows = max(limits, default=0) if len(limits) == len(own) else None
            with respelling_errors(in_sql):
                was_misled |= source.settle(None) if scans is None else source.settle(scanned, rows)
        return was_misled

    def _scans_of(self, statement: BoundStatement) -> list[Scan] | None:
        """The scans that the statement will run, if that is known."""
        if isinstance(statement, BoundCreateView | Prepare):
            return []
        if self._task.settings.optimizer and (plan := _plan_of(statement)) is not None:
            # With wrong types a plan may fail that is sound with the true ones.
            with suppress(errors.Error):
                return [node for node in walk_deep(optimize(plan)) if type(node) is Scan]
        return None

    def _open(self, paths: Sequence[str], given: Mapping[str, Any]) -> Source:
        # This and the sources import much that most statements need not wait for.
        from vecdb.io.load.files import find_files, is_absent

        task, stack = self._task, ExitStack()
        options = ReadOptions(
            **given, source_types=task.settings.source_types, zone=task.settings.sql.zone
        )
        task.at_end(stack.close)
        if options.allow_empty:
            present = [path for path in paths if not is_absent(path)]
            if not present:
                return self._no_files(printable(without_credentials(paths[0])) or "file", options)
            paths = present
        messages: list[str] = []
        is_csv = options.delimiter is not None or bool(options.skip)
        is_json = options.json_format is not None
        found = find_files(paths, messages, task.check, is_declared_csv=is_csv, is_json=is_json)
        files = stack.enter_context(found)
        if options.source_types and options.hive_partitioning is None and _are_partitions(files):
            options = replace(options, hive_partitioning=True)
        if options.hive_partitioning is not None:
            messages = [message for message in messages if not message.endswith(_UNUSED_FOLDERS)]
        name = printable(without_credentials(paths[0])) or "file"
        name += f" and {len(paths) - 1:,} more" if len(paths) > 1 else ""
        formats = {file.format for file in files}
        source: Source
        if OF_PARQUET & given.keys():
            _require_parquet(files)
        if is_json and (other := next((f for f in files if f.format != "json"), None)):
            raise errors.DataError(f"{other.label} is not JSON")
        if formats == {"csv"}:
            source = self._csv(name, files, options)
        elif formats == {"json"}:
            messages += options.needless_for(formats)
            source = self._json(name, files, options)
        elif formats == {"parquet"} and given.keys() <= _IN_PLACE:
            source = self._parquet(name, files, options, messages)
        elif formats == {"arrow"} and given.keys() <= OF_ALL_FORMATS:
            from vecdb.io.arrow.files import ArrowFilesSource

            source = ArrowFilesSource(name, files, task.account, messages, task.check, options)
        else:
            source = self._loaded(name, files, options, messages)
        self._warn(messages)
        return source

    def _no_files(self, name: str, options: ReadOptions) -> Source:
        """Has the given columns, or else the one that it has in DuckDB."""
        if not options.names_are_all:
            options = ReadOptions(names=["empty"], names_are_all=True, types={"empty": "BOOLEAN"})
        return self._csv(name, [], options)

    def _csv(self, name: str, files: list[InputFile], options: ReadOptions) -> Source:
        from vecdb.io.csv.source import CsvSource
        from vecdb.io.csv.surveys import Surveyor

        task = self._task
        surveyor, threads = Surveyor(self._surveys, files, options), task.settings.threads
        source = CsvSource(name, files, options, self._page_room(), threads, task.check, surveyor)
        task.at_end(source.close)
        self._text_sources.append(source)
        return source

    def _json(self, name: str, files: list[InputFile], options: ReadOptions) -> Source:
        from vecdb.io.json.source import JsonSource

        task = self._task
        room = self._page_room()
        source = JsonSource(name, files, options, room, task.settings.threads, task.check)
        task.at_end(source.close)
        self._text_sources.append(source)
        return source

    def _page_room(self) -> PageRoom:
        from vecdb.io.load.page_spool import PageRoom

        self._room = self._room or PageRoom(self._task.store.pool, self._task.account)
        return self._room

    def _parquet(
        self, name: str, files: list[InputFile], options: ReadOptions, messages: list[str]
    ) -> Source:
        from vecdb.io.parquet.source import ParquetSource, openers_of

        task = self._task
        openers = openers_of(files)
        source = ParquetSource(name, openers, task.account, messages, task.check, options)
        task.at_end(source.close)
        return source

    def _loaded(
        self, name: str, files: list[InputFile], options: ReadOptions, messages: list[str]
    ) -> Source:
        """Loads the files into a temporary database, which lasts as long as the task."""
        from vecdb.io.load.dispatch import FoundFiles
        from vecdb.session.loads import load_table

        if options.filename is not None or options.hive_partitioning is not None:
            raise errors.NotSupportedError(
                f"{name}: the options filename and hive_partitioning are not supported for a "
                "mix of Arrow and Parquet files, nor for such files beside the options of CSV"
            )
        task = self._task
        store = Store(pool=task.store.pool)
        task.at_end(store.close)
        with task.begin(store) as transaction:
            report = load_table(transaction, name, FoundFiles(files, ()), options, task)
        messages += [Notice(each) if each in report.notices else each for each in report.warnings]
        snapshot = store.snapshot()
        task.at_end(snapshot.close)
        return snapshot.table(name)

    def _warn_of_csv(self) -> None:
        for source in self._text_sources:
            with respelling_errors(in_sql):
                messages = source.warnings()
            self._warn(messages)

    def _warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            if not isinstance(message, Notice):
                warnings.warn(printable(respell(message, in_sql)), errors.Warning, stacklevel=1)
            elif self._on_notice is not None:
                self._on_notice(respell(message, in_sql))


def _are_partitions(files: Sequence[InputFile]) -> bool:
    """Whether they are text files in Hive's folders. Those of Parquet files always count."""
    from vecdb.io.load.files import partition_of

    keys = {frozenset(partition_of(file.label)) for file in files}
    is_text = {file.format for file in files} in ({"csv"}, {"json"})
    return is_text and len(keys) == 1 and all(keys)


def _require_parquet(files: Iterable[InputFile]) -> None:
    for file in files:
        if file.format != "parquet":
            raise errors.DataError(f"{file.label} is not a Parquet file")


def _plan_of(statement: BoundStatement) -> Node | None:
    match statement:
        case BoundQuery(plan=plan) | BoundChange(plan=plan):
            return plan
        case BoundCreateTable(rows=rows):
            return rows
        case BoundExplain(query=query) | BoundCopy(query=query):
            return query.plan
    return None
