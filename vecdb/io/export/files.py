"""Exports batches of Columns to a file or a folder. Each file appears whole, or not at all."""

import os
import posixpath
import re
import uuid
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

from vecdb.errors import ProgrammingError
from vecdb.io.arrow.output import Batches
from vecdb.io.export import local, remote
from vecdb.io.export.databases import refuse_inside_database
from vecdb.io.export.options import settle, suffix_of
from vecdb.io.export.partitions import partitions
from vecdb.io.export.writers import write_file
from vecdb.io.load.pipes import Check
from vecdb.io.stores.access import Location, locate
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType
from vecdb.primitives.urls import without_credentials
from vecdb.syntax import ExportOptions

_DEFAULTS = ExportOptions()


def export(
    path: str | os.PathLike[str],
    names: Sequence[str],
    types: Sequence[SqlType],
    batches: Batches,
    options: ExportOptions = _DEFAULTS,
    key_count: int = 0,
    check: Check = lambda: None,
    account: Account | None = None,
) -> int:
    """Returns the rows written. `check` is called often, and may raise to stop.

    With a `key_count`, so many last columns are partition keys, by which the rows are sorted.
    """
    target = _target_of(path)
    is_folder = key_count > 0 or options.per_thread_output
    options = settle(options, _label_of(target), is_folder=is_folder)
    if not is_folder:
        with _replacing(target, check) as file:
            return write_file(file, names, types, batches, options, account)
    rows, width = 0, len(names) - key_count
    name = _file_stem(options) + suffix_of(options)
    parts = partitions(names[width:], batches, account) if key_count else [("", batches)]
    with _filling(target, options, check) as create:
        for folder, its_batches in parts:
            check()
            with create(posixpath.join(folder, name)) as file:
                rows += write_file(
                    file, names[:width], types[:width], its_batches, options, account
                )
    return rows


def filling_folder(
    path: str, options: ExportOptions, check: Check
) -> AbstractContextManager[local.Create]:
    """The files that the block creates appear together, if it ends without an error."""
    return _filling(_target_of(path), options, check)


def replacing_file(path: str) -> AbstractContextManager[BinaryIO]:
    """What the block writes appears at a path or a URL, if it ends without an error."""
    return _replacing(_target_of(path), lambda: None)


def check_export(path: str, options: ExportOptions | None) -> None:
    """Raises the errors of an export to one file that can be foreseen without its rows."""
    target = _target_of(path)
    if options is not None:
        settle(options, _label_of(target), is_folder=False)
    if isinstance(target, Path):
        with local.writing(target):
            refuse_inside_database(target)


def _file_stem(options: ExportOptions) -> str:
    """A folder gets one file, so {i} is 0. It is added to a pattern that has no placeholder."""
    pattern = options.filename_pattern or ("data_{uuid}" if options.append else "data_{i}")
    if any(mark in pattern for mark in "/\\\0") or pattern.startswith("."):
        raise ProgrammingError(f"FILENAME_PATTERN must be a plain name of a file, not {pattern!r}")
    stem = re.sub(r"\{uuid(v4)?\}", lambda _: str(uuid.uuid4()), pattern)
    if options.append and stem == pattern:
        raise ProgrammingError("with APPEND, FILENAME_PATTERN must hold {uuid}")
    stem = stem.replace("{i}", "0")
    if "{" in stem:
        raise ProgrammingError(f"FILENAME_PATTERN knows only {{i}} and {{uuid}}: {pattern!r}")
    return stem + "0" * (stem == pattern)


def _target_of(path: str | os.PathLike[str]) -> Path | Location:
    name = os.fspath(path)
    target = "" if "\0" in name else locate(name)
    if not target:
        raise ProgrammingError(f"can't export to {without_credentials(name)!r}: it is not a path")
    return Path(os.path.expanduser(target)) if isinstance(target, str) else target


def _label_of(target: Path | Location) -> str:
    return str(target) if isinstance(target, Path) else target.label


def _replacing(target: Path | Location, check: Check) -> AbstractContextManager[BinaryIO]:
    return local.replacing(target, check) if isinstance(target, Path) else remote.replacing(target)


def _filling(
    target: Path | Location, options: ExportOptions, check: Check
) -> AbstractContextManager[local.Create]:
    if isinstance(target, Path):
        return local.filling(target, options, check)
    return remote.filling(target, options)
