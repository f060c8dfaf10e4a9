"""Finds the files of a load: in globs, folders, archives, pipes and stores."""

import glob
import os
import re
import stat
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

from vecdb.errors import (
    DataError,
    IOException,
    NotSupportedError,
    OperationalError,
    ProgrammingError,
)
from vecdb.io.load import other_formats, remote_tables
from vecdb.io.load.input_file import Archives, InputFile, opening, typed_format
from vecdb.io.load.pipes import Check, blocks_of_pipe, blocks_of_stream
from vecdb.io.load.remote_files import RemoteParquet, input_files
from vecdb.io.stores import listing
from vecdb.io.stores.access import Location, locate
from vecdb.io.stores.reading import RemoteFile
from vecdb.primitives.urls import without_credentials

# What stands for NULL in the name of a folder.
NULL_PARTITIONS = ("__HIVE_DEFAULT_PARTITION__", "NULL")

_COMPRESSED = r"(\.(gz|bz2|zst|zstd|xz))?$"
_DATA_NAME = re.compile(
    rf"\.(csv|tsv|psv|tab|tbl|zip|parquet|pq|arrow|arrows|feather|ipc)(\.\d+)?{_COMPRESSED}", re.I
)
_TYPED_NAME = re.compile(rf"\.(parquet|pq|arrow|arrows|feather|ipc){_COMPRESSED}", re.I)
_PARTITION = re.compile(r"([^=]+)=([^=]*)")
_POSSIBLE_DATA_NAME = re.compile(rf"(^[^.]+|\.txt|\.dat|\.data){_COMPRESSED}", re.I)
# Excel keeps a lock file, whose name starts with ~$, beside an open workbook.
_WORKBOOK_NAME = re.compile(rf"(?!~\$).*\.(xlsx|xlsm|xlsb|xls|ods){_COMPRESSED}", re.I)
_JSON_NAME = re.compile(rf"\.(json|jsonl|ndjson|geojson){_COMPRESSED}", re.I)
_DOCUMENT_NAME = re.compile(r"read_?me|licen[cs]e", re.I)
_CSV_NAME = re.compile(rf"\.(csv|tsv|psv|tab|tbl|txt|zip){_COMPRESSED}", re.I)
# What Hadoop, Spark, Dask and file managers leave beside data.
_MARKER = re.compile(
    r"_SUCCESS|_DONE|_(common_)?metadata|_(started|committed)_\w+|_temporary|_spark_metadata"
    r"|.*\.crc|.*_\$folder\$|__MACOSX|\.DS_Store|Thumbs\.db|desktop\.ini"
)
_DIGITS = re.compile(r"([0-9]+)")
_WILDCARD = re.compile(r"[*?\[]")


def names_files(source: object) -> bool:
    return isinstance(source, str | os.PathLike | list | tuple)


@contextmanager
def find_files(
    source: Any, warnings: list[str], check: Check, *, is_declared_csv: bool, is_json: bool = False
) -> Iterator[list[InputFile]]:
    """Expands paths, globs, folders and archives. Pipes and URLs are copied to temporary files.

    `check` is called often, and may raise. A file that `is_declared_csv` may look like JSON.
    With `is_json`, text is JSON whatever it looks like.
    """
    given = list(source) if isinstance(source, list | tuple) else [source]
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise ProgrammingError("a list to load must hold one or more paths, and nothing else")
    patterns = list(map(os.fsdecode, given))
    # A shell expands `folder/*` to a list, markers and all.
    patterns = [each for each in patterns if not _is_marker(PurePath(each).parts[-1:])] or patterns
    with ExitStack() as stack:
        archives = Archives()
        stack.callback(archives.close)
        files: list[InputFile] = []
        for pattern in patterns:
            for file in _files_of(pattern, stack, warnings, check):
                if isinstance(file, RemoteParquet):
                    files.append(file)
                    continue
                found = _members(file, archives, warnings) if file.format == "zip" else [file]
                for each in found:
                    check()
                    each.is_copy = file.is_copy
                    if each.format == "csv" and (is_json or _is_json_part(each, file, pattern)):
                        each.format = "json"
                    is_packed = _examine(each, is_declared_csv) and each.format == "csv"
                    files.append(_unpacked(each, stack, check) if is_packed else each)
        if any(file.format == "json" for file in files):
            for file in files:
                file.format = "json" if _JSON_NAME.search(file.label) else file.format
        files = _without_empty_ones(files, warnings)
        if not is_declared_csv and (doubtful := [f.label for f in files if _may_be_json(f)]):
            warnings.append(f"read {listed(doubtful)} as CSV; read_json reads it as JSON")
        for file in files:
            if file.format != "parquet" and (keys := list(partition_of(file.label))):
                warnings.append(
                    f"{file.label}: left out {listed(keys)}, as folder names give columns to "
                    "Parquet files only"
                )
                break
        yield files


def is_absent(pattern: str) -> bool:
    """Whether a path, a glob or a URL names nothing."""
    if "\0" in pattern or pattern == "-":
        return False
    if isinstance(place := locate(pattern), Location):
        return not listing.find(place).entries
    return not (os.path.exists(place) or any(glob.iglob(os.path.expanduser(place), recursive=True)))


def _files_of(
    pattern: str, stack: ExitStack, warnings: list[str], check: Check
) -> Iterator[InputFile]:
    if "\0" in pattern:
        raise ProgrammingError(f"{without_credentials(pattern)!r} is not a path")
    if isinstance(place := locate(pattern), Location):
        yield from input_files(_expand_remote(place, warnings), stack, check)
        return
    for path in _expand(place, warnings):
        status = None if path == "-" else _status_if_plain(path)
        yield InputFile(path, path, status=status) if status else _spooled(path, stack, check)


def _status_if_plain(path: str) -> os.stat_result | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def _is_json_part(part: InputFile, file: InputFile, pattern: str) -> bool:
    """A folder or an archive gives JSON by its name. A file that is named itself may hold CSV."""
    return bool(_JSON_NAME.search(part.label)) and (part is not file or os.path.isdir(pattern))


def _may_be_json(file: InputFile) -> bool:
    """Whether a file that was taken for CSV is named as JSON, and starts as that does."""
    is_named = file.format == "csv" and bool(_JSON_NAME.search(file.label))
    return is_named and file.head(other_formats.HEAD_SIZE).lstrip().startswith((b"{", b"["))


def _examine(file: InputFile, is_declared_csv: bool) -> bool:
    """Refuses the formats that vecdb can't read. Returns whether it brings its own types."""
    if file.starts_as_parquet or file.format == "workbook":
        return True
    if file.format == "json":
        return False
    head = file.head(other_formats.HEAD_SIZE)
    if (format := other_formats.format_of_head(head)) is other_formats.DOCUMENT:
        return True
    if format is other_formats.JSON and not is_declared_csv:
        file.format = "json"
        return False
    if format and not (format.is_text and is_declared_csv):
        raise format.refusal(file.label)
    return bool(typed_format(head) or _TYPED_NAME.search(file.label))


def _without_empty_ones(files: list[InputFile], warnings: list[str]) -> list[InputFile]:
    """Beside Parquet or Arrow files, an empty file is some tool's marker and not CSV."""
    if all(file.format == "csv" for file in files):
        return files
    empty = {file.label: None for file in files if file.format == "csv" and not file.size}
    if empty:
        warnings.append(f"left out {listed(list(empty))}, as empty")
    return [file for file in files if file.label not in empty]


def _is_marker(parts: Iterable[str]) -> bool:
    return any(map(_MARKER.fullmatch, parts))


def partition_of(path: str, nulls: Sequence[str] = NULL_PARTITIONS) -> dict[str, str | None]:
    """Returns the columns that folders such as `year=2020` stand for, as Hive writes them.

    One of `nulls` gives None, unless a character of it is encoded, which makes it text.
    """
    matches = filter(None, map(_PARTITION.fullmatch, PurePath(path).parent.parts))
    return {unquote(each[1]): None if each[2] in nulls else unquote(each[2]) for each in matches}


def _expand(pattern: str, warnings: list[str]) -> Iterator[str]:
    paths = [pattern] if pattern == "-" or os.path.exists(pattern) else _matches(pattern)
    # The matches are all folders, or none is.
    if pattern == "-" or not os.path.isdir(paths[0]):
        yield from paths
        return
    for path in paths:
        with opening(path):
            names = sorted(_names_in_folder(path), key=_natural_order)
        _refuse_managed_tables(os.path.join(path, name) for name in names)
        yield from (os.path.join(path, name) for name in _data_names(path, names, warnings))


def _expand_remote(location: Location, warnings: list[str]) -> list[RemoteFile]:
    found = listing.find(location)
    entries = {entry.key: entry for entry in found.entries}
    keys = sorted(entries, key=_natural_order)
    if not keys:
        problem = "no file matches" if found.is_glob else "there is no file"
        raise IOException(f"{problem} {location.label}")
    if found.is_glob:
        keys = _without_markers(keys, location.key, location.label)
    if found.folder is not None:
        typed = (key for key in keys if not _CSV_NAME.search(key))
        remote_tables.refuse_managed_tables(location, found, typed)
    if found.folder is not None and not found.is_glob:
        by_name = {key.removeprefix(found.folder).lstrip("/"): key for key in keys}
        keys = [by_name[name] for name in _data_names(location.label, list(by_name), warnings)]
    return [RemoteFile(location, entries[key]) for key in keys]


def _matches(pattern: str) -> list[str]:
    expanded = os.path.expanduser(pattern)
    paths = sorted(glob.glob(expanded, recursive=True), key=_natural_order)
    if not paths:
        problem = "no file matches" if _WILDCARD.search(pattern) else "there is no file"
        raise IOException(f"{problem} {pattern}")
    if not _WILDCARD.search(pattern):
        return paths
    paths = _without_markers(paths, expanded, pattern)
    # A glob such as `**` matches folders as well as the files in them.
    files = [path for path in paths if not os.path.isdir(path)]
    _refuse_managed_tables(files)
    return files or paths


def _without_markers(paths: Sequence[str], pattern: str, label: str) -> list[str]:
    """A part that the pattern names literally is never left out as a marker."""
    parts = set("/".join(paths).split("/")).difference(PurePath(pattern).parts)
    markers = set(filter(_MARKER.fullmatch, parts))
    kept = [path for path in paths if not markers or markers.isdisjoint(path.split("/"))]
    if not kept:
        raise DataError(f"{label} matches only markers such as _SUCCESS, and no data file")
    return kept


def _refuse_managed_tables(paths: Iterable[str]) -> None:
    """A CSV file is no part of such a table, wherever it lies."""
    other_formats.refuse_managed_tables(path for path in paths if not _CSV_NAME.search(path))


def _names_in_folder(folder: str) -> Iterator[str]:
    def fail(error: OSError) -> None:
        raise error

    for parent, _, names in os.walk(folder, onerror=fail):
        yield from (os.path.relpath(os.path.join(parent, name), folder) for name in names)


def _natural_order(name: str) -> list[Any]:
    """Puts 2007_2 before 2007_10."""
    parts = _DIGITS.split(name)
    parts[1::2] = map(int, parts[1::2])
    return parts


def _data_names(container: str, names: Sequence[str], warnings: list[str]) -> list[str]:
    """Picks the data files of a folder or an archive."""
    visible = [
        name
        for name in names
        if not any(
            part.startswith((".", "__MACOSX", "_temporary")) for part in PurePath(name).parts
        )
        and not _is_marker(PurePath(name).parts)
    ]
    certain = [name for name in visible if _DATA_NAME.search(name)]
    others = [name for name in visible if not _DOCUMENT_NAME.match(PurePath(name).name)]
    chosen = certain or [name for name in others if _POSSIBLE_DATA_NAME.search(PurePath(name).name)]
    chosen = chosen or [name for name in others if _WORKBOOK_NAME.match(PurePath(name).name)]
    chosen = chosen or [name for name in others if _JSON_NAME.search(name)]
    if not chosen:
        for name in others:
            if format := other_formats.format_of_name(name):
                raise format.refusal(f"{container} holds no CSV, Parquet or Arrow file, and {name}")
        raise DataError(f"{container} holds no CSV, Parquet or Arrow file")
    if left_out := sorted(set(others) - set(chosen)):
        warnings.append(f"{container}: left out {listed(left_out)}, as not named like data")
    return chosen


def label_of(files: Sequence[InputFile]) -> str:
    return files[0].label + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")


def listed(names: Sequence[str], most: int = 8) -> str:
    """Quotes names for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def _spooled(path: str, stack: ExitStack, check: Check) -> InputFile:
    label = "standard input" if path == "-" else path
    with opening(label):
        copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="vecdb-"))  # noqa: SIM115
        if path != "-":
            copy.writelines(blocks_of_pipe(path, check))
        elif sys.stdin is None:
            raise OperationalError("standard input is closed")
        else:
            copy.writelines(blocks_of_stream(sys.stdin.buffer, check))
        copy.flush()
    return InputFile(label, copy.name, is_copy=True)


def _unpacked(file: InputFile, stack: ExitStack, check: Check) -> InputFile:
    """Parquet files and their like are not read from start to end, so they need a plain copy."""
    with opening(file.label):
        descriptor, path = tempfile.mkstemp(prefix="vecdb-")
        stack.callback(os.unlink, path)
        try:
            with open(descriptor, "wb") as copy, closing(file.blocks()) as blocks:
                for block in blocks:
                    check()
                    copy.write(block)
        except DataError as error:
            raise DataError(f"{file.label}: {error}") from error
    if (unpacked := InputFile(file.label, path, is_copy=True)).format == "zip":
        raise other_formats.DOCUMENT.refusal(file.label)
    return unpacked


def _members(archive: InputFile, archives: Archives, warnings: list[str]) -> list[InputFile]:
    try:
        with opening(archive.label):
            entries = archives.open(archive.path).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise DataError(
            f"{archive.label}: the zip archive is truncated or damaged ({error})"
        ) from error
    names = [entry.filename for entry in entries if not entry.is_dir()]
    if format := other_formats.format_of_archive(names):
        raise format.refusal(archive.label)
    chosen = set(_data_names(archive.label, names, warnings))
    members = [entry for entry in entries if entry.filename in chosen]
    if any(member.flag_bits & 1 for member in members):
        raise NotSupportedError(f"{archive.label} is encrypted; unpack it first")
    return [
        InputFile(f"{archive.label}/{member.filename}", archive.path, (archives, member))
        for member in sorted(members, key=lambda member: _natural_order(member.filename))
    ]
